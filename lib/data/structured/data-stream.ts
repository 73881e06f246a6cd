/** Data that comes row by row, and need never be in memory all at once. */
import { KEY_OPTIONS, seedOf } from '../../array/key.js';
import { PrecisionMonitor } from '../../array/precision.js';
import { checkFunction, checkInteger, invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkArgumentCount, limitArguments } from '../../host/arguments.js';
import { foldSeed, Rng } from '../../numeric/random/rng.js';
import type { Tensor } from '../../tensor/tf.js';
import type { Batch } from '../dataset.js';
import { copyRow, padRow, sequencesIn, stackRows } from './collate.js';

type Items<T> = Iterable<T> | AsyncIterable<T>;
type Stacked<T> = T extends readonly unknown[] ? Tensor : Batch<T>;

const SIZE = is.integer(1).required();

const SHUFFLE_OPTIONS = {
  /** The number of items in the buffer. */
  size: SIZE,
  ...KEY_OPTIONS,
};

const BATCH_OPTIONS = {
  /** The number of rows in a batch. */
  size: SIZE,
  /** Whether to leave out a last batch that has fewer rows. Default false. */
  dropRemainder: is.boolean.orNull(),
};

const WINDOW_OPTIONS = {
  /** The number of rows in a window. */
  size: SIZE,
  /** The number of rows from the start of one window to that of the next. Default 1. */
  stride: is.integer(1).orNull().default(1),
};

const notEmpty = (expected: string) => (where: string, list: readonly unknown[]) => {
  if (list.length === 0) throw invalidOption(where, expected, list);
};

const PADDING_OPTIONS = {
  /** The keys of a row that hold sequences, along their first axis. */
  fields: is.names.and(notEmpty('the names of one or more sequences')).required(),
  /** The value to pad with. Default 0. */
  fill: is.number('a finite number').default(0),
};

const PAD_OPTIONS = {
  ...PADDING_OPTIONS,
  /** The length to pad to. */
  length: SIZE,
};

const BUCKET_OPTIONS = {
  ...PADDING_OPTIONS,
  /** The lengths to pad to. */
  lengths: is.listOf('an array of positive integers', SIZE).and(notEmpty('an array of one or more')).required(),
  /** The number of rows in a batch. */
  size: SIZE,
};

const isIterable = (value: unknown): boolean =>
  Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value);

/** An async iterable. Its methods give new ones, and nothing is read until one is iterated. */
export class DataStream<T> implements AsyncIterable<T> {
  /** @internal `open` gets the number of the pass, so that each pass is shuffled differently. */
  constructor(readonly open: (pass: number) => Items<T>) {}

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    yield* this.open(0);
  }

  map<R>(fn: (item: T) => R | PromiseLike<R>): DataStream<R> {
    checkFunction('map: the argument', fn);
    return this.through(async function* (items) {
      for await (const item of items) yield await fn(item);
    });
  }

  filter(test: (item: T) => boolean | PromiseLike<boolean>): DataStream<T> {
    checkFunction('filter: the argument', test);
    return this.through(async function* (items) {
      for await (const item of items) {
        const isKept: unknown = await test(item);
        if (typeof isKept === 'object' && isKept !== null)
          throw invalidOption('filter: what the test returns', 'true or false', isKept);
        if (isKept) yield item;
      }
    });
  }

  /** The first `count` items. */
  take(count: number): DataStream<T> {
    checkInteger('take: count', count, 1);
    return this.through(async function* (items) {
      let left = count;
      for await (const item of items) {
        yield item;
        if (--left === 0) return;
      }
    });
  }

  /** Draws each item at random from a buffer of the next `size` items. */
  shuffle(options: OptionsOf<typeof SHUFFLE_OPTIONS>): DataStream<T> {
    const { size, key } = readOptions('shuffle', SHUFFLE_OPTIONS, options);
    const seed = seedOf('shuffle', key);
    return this.through(async function* (items, pass) {
      const rng = new Rng(foldSeed(seed, pass));
      const buffer: T[] = [];
      function drawn(): T {
        const at = rng.below(buffer.length);
        [buffer[at], buffer[buffer.length - 1]] = [buffer.at(-1)!, buffer[at]];
        return buffer.pop()!;
      }
      for await (const item of items) if (buffer.push(copyRow(item)) === size) yield drawn();
      while (buffer.length > 0) yield drawn();
    });
  }

  /** Stacks `size` rows at a time into tensors. The last batch may be smaller, unless `dropRemainder`. */
  batch(options: OptionsOf<typeof BATCH_OPTIONS>): DataStream<Stacked<T>> {
    const { size, dropRemainder } = readOptions('batch', BATCH_OPTIONS, options);
    return this.through(async function* (items) {
      const rows: T[] = [];
      const monitor = new PrecisionMonitor();
      for await (const item of items)
        if (rows.push(copyRow(item)) === size) yield stackRows(rows.splice(0), monitor) as Stacked<T>;
      if (rows.length > 0 && !dropRemainder) yield stackRows(rows, monitor) as Stacked<T>;
    });
  }

  /** Stacks sliding windows of `size` consecutive rows. Only whole windows are given. */
  windows(options: OptionsOf<typeof WINDOW_OPTIONS>): DataStream<Stacked<T>> {
    const { size, stride } = readOptions('windows', WINDOW_OPTIONS, options);
    return this.through(async function* (items) {
      const rows: T[] = [];
      const monitor = new PrecisionMonitor();
      let start = -size;
      for await (const item of items) {
        if (rows.push(copyRow(item)) > size) rows.shift();
        if (++start >= 0 && start % stride === 0) yield stackRows(rows, monitor) as Stacked<T>;
      }
    });
  }

  /** Pads each row's sequences to `length`, and adds a `mask` that is 0 at the padding. A longer sequence is an error. */
  pad(options: OptionsOf<typeof PAD_OPTIONS>): DataStream<T & { mask: Float32Array }> {
    const { fields, fill, length } = readOptions('pad', PAD_OPTIONS, options);
    const monitor = new PrecisionMonitor();
    return this.map((row) => padRow(row, fields, length, fill, monitor) as T & { mask: Float32Array });
  }

  /** Batches rows of similar length, each padded to the least of `lengths` that holds it, so that few shapes are compiled. */
  bucket(options: OptionsOf<typeof BUCKET_OPTIONS>): DataStream<Stacked<T> & { mask: Tensor }> {
    const { fields, fill, size, lengths: given } = readOptions('bucket', BUCKET_OPTIONS, options);
    const lengths = given.toSorted((a, b) => a - b);
    return this.through(async function* (items) {
      const buckets = new Map(lengths.map((length) => [length, [] as unknown[]]));
      const monitor = new PrecisionMonitor();
      for await (const item of items) {
        const [, own] = sequencesIn(item, fields);
        const length = lengths.find((each) => each >= own) ?? lengths.at(-1)!;
        if (buckets.get(length)!.push(padRow(copyRow(item), fields, length, fill, monitor)) === size)
          yield stackRows(buckets.get(length)!.splice(0), monitor);
      }
      for (const rows of buckets.values()) if (rows.length > 0) yield stackRows(rows, monitor);
    }) as DataStream<Stacked<T> & { mask: Tensor }>;
  }

  private through<R>(step: (items: Items<T>, pass: number) => AsyncIterable<R>): DataStream<R> {
    return new DataStream((pass) => step(this.open(pass), pass));
  }
}

limitArguments(DataStream, { map: 1, filter: 1, take: 1, shuffle: 1, batch: 1, windows: 1, pad: 1, bucket: 1 });

/** Streams an iterable, an async iterable, or a function that opens one. Only a function or an array can be read twice. */
export function stream<T>(source: Items<T> | (() => Items<T>)): DataStream<T> {
  checkArgumentCount('stream', arguments, 1);
  if (source instanceof DataStream) return source as DataStream<T>;
  const checked = (items: Items<T>): Items<T> => {
    if (isIterable(items)) return items;
    throw invalidOption('stream: the source', 'an iterable, an async iterable, or a function that gives one', items);
  };
  if (typeof source === 'function')
    return new DataStream((pass) => {
      const items = checked(source());
      return items instanceof DataStream ? (items as DataStream<T>).open(pass) : items;
    });
  checked(source);
  return new DataStream((pass) => (pass === 0 || Array.isArray(source) ? source : []));
}
