/** Equal for rows of equal numbers, where −0 is 0 and NaN is NaN. Doubles keep all their digits. */
function rowKey(values: ArrayLike<number>): string {
  const doubles = Float64Array.from(values, (value) => (Number.isNaN(value) ? NaN : value + 0));
  return Buffer.from(doubles.buffer).toString('latin1');
}

/** A hash table whose keys are rows of numbers, by their content. Beyond `capacity`, it forgets the oldest. */
export class RowMap<Value> {
  private readonly entries = new Map<string, Value>();

  constructor(private readonly capacity = Infinity) {}

  get size(): number {
    return this.entries.size;
  }

  get(row: ArrayLike<number>): Value | undefined {
    return this.entries.get(rowKey(row));
  }

  set(row: ArrayLike<number>, value: Value): void {
    this.entries.set(rowKey(row), value);
    if (this.entries.size > this.capacity) this.entries.delete(this.entries.keys().next().value!);
  }

  delete(row: ArrayLike<number>): boolean {
    return this.entries.delete(rowKey(row));
  }
}
