/** A dynamically scoped variable: it has a value for the length of a synchronous call, and then its earlier one again. */
export class Scoped<T> {
  constructor(public value: T) {}

  with<Result>(value: T, fn: () => Result): Result {
    const outer = this.value;
    this.value = value;
    try {
      return fn();
    } finally {
      this.value = outer;
    }
  }
}
