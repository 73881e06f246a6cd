export interface HeapEntry<Item> {
  priority: number;
  item: Item;
}

type Ranked<Item> = HeapEntry<Item> & { arrival: number };

const order = <Item>(a: Ranked<Item>, b: Ranked<Item>): number => a.priority - b.priority || a.arrival - b.arrival;

/** A binary heap: the least priority first, and of equals the earliest. Beyond `capacity`, it drops what would come last. */
export class Heap<Item> {
  private readonly entries: Ranked<Item>[] = [];
  private arrivals = 0;

  constructor(
    private readonly capacity = Infinity,
    private readonly onDrop?: (item: Item) => void,
  ) {}

  get size(): number {
    return Math.min(this.entries.length, this.capacity);
  }

  push(priority: number, item: Item): void {
    const { entries } = this;
    let at = entries.push({ priority, item, arrival: this.arrivals++ }) - 1;
    for (let parent; at > 0 && order(entries[at], entries[(parent = (at - 1) >> 1)]) < 0; at = parent)
      [entries[at], entries[parent]] = [entries[parent], entries[at]];
    if (entries.length > 2 * this.capacity) this.trim();
  }

  /** The first `count`, or all that there are. */
  peek(count: number): HeapEntry<Item>[] {
    return count === 1 ? this.entries.slice(0, 1) : this.entries.sort(order).slice(0, Math.min(count, this.size));
  }

  pop(count: number): HeapEntry<Item>[] {
    const { entries } = this;
    if (entries.length > this.capacity) this.trim();
    return Array.from({ length: Math.min(count, entries.length) }, () => {
      const first = entries[0];
      const last = entries.pop()!;
      let at = 0;
      for (let child = 1; child < entries.length; at = child, child = 2 * at + 1) {
        if (child + 1 < entries.length && order(entries[child + 1], entries[child]) < 0) child++;
        if (order(last, entries[child]) < 0) break;
        entries[at] = entries[child];
      }
      if (entries.length > 0) entries[at] = last;
      return first;
    });
  }

  /** A sorted list is a heap too. */
  private trim(): void {
    for (const { item } of this.entries.sort(order).splice(this.capacity)) this.onDrop?.(item);
  }
}
