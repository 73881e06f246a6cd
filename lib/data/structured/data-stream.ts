/** Data that comes row by row, and need never be in memory all at once. */
import { checkArgumentCount, limitArguments } from '../../host/arguments.js';
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkNumber,
  checkOptions,
  invalidOption,
} from '../../base/checks.js';
import { foldSeed, Stream } from '../../numeric/random/rng.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { PrecisionMonitor } from '../../array/precision.js';
import type { Tensor } from '../../tensor/tf.js';
import type { Batch } from '../dataset.js';
import { checkList } from '../../table/options.js';
import { held, padded, sequencesIn, stacked } from './collate.js';

type Items<T> = Iterable<T> | AsyncIterable<T>;
type Stacked<T> = T extends readonly unknown[] ? Tensor : Batch<T>;

interface Padding {
  /** The keys of a row that hold sequences, along their first axis. */
  fields: readonly string[];
  /** Default 0. */
  fill?: number;
}

function checkPadding(owner: string, { fields, fill = 0 }: Padding): Required<Padding> {
  checkList(`${owner}: fields`, fields);
  if (!fields?.length) throw invalidOption(`${owner}: fields`, 'the names of one or more sequences', fields);
  return { fields, fill: checkNumber(`${owner}: fill`, fill, 'a finite number') };
}

const isIterable = (value: unknown): boolean =>
  Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value);

/** An async iterable. Its methods give new ones, and nothing is read until one is iterated. */
export class DataStream<T> implements AsyncIterable<T> {
  /** @internal Each pass is shuffled in its own way. */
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

  /** The first so many. */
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

  /** Each item comes from a buffer of the next `size`, at random. */
  shuffle(options: { size: number; key?: KeyLike }): DataStream<T> {
    checkOptions('shuffle', options, ['size', 'key']);
    const [size, seed] = [checkInteger('shuffle: size', options.size, 1), seedOf('shuffle', options.key)];
    return this.through(async function* (items, pass) {
      const [random, buffer] = [new Stream(foldSeed(seed, pass)), [] as T[]];
      function drawn(): T {
        const at = random.below(buffer.length);
        [buffer[at], buffer[buffer.length - 1]] = [buffer.at(-1)!, buffer[at]];
        return buffer.pop()!;
      }
      for await (const item of items) if (buffer.push(held(item)) === size) yield drawn();
      while (buffer.length > 0) yield drawn();
    });
  }

  /** Stacks `size` rows at a time into tensors. The last batch may be smaller, unless `dropRemainder`. */
  batch(options: { size: number; dropRemainder?: boolean }): DataStream<Stacked<T>> {
    checkOptions('batch', options, ['size', 'dropRemainder']);
    const [size, drops] = [
      checkInteger('batch: size', options.size, 1),
      checkBoolean('batch: dropRemainder', options.dropRemainder ?? false),
    ];
    return this.through(async function* (items) {
      const rows: T[] = [];
      const monitor = new PrecisionMonitor();
      for await (const item of items)
        if (rows.push(held(item)) === size) yield stacked(rows.splice(0), monitor) as Stacked<T>;
      if (rows.length > 0 && !drops) yield stacked(rows, monitor) as Stacked<T>;
    });
  }

  /** Stacks each `size` consecutive rows, starting at every `stride`, by default 1. Only whole windows are given. */
  windows(options: { size: number; stride?: number }): DataStream<Stacked<T>> {
    checkOptions('windows', options, ['size', 'stride']);
    const [size, stride] = [
      checkInteger('windows: size', options.size, 1),
      checkInteger('windows: stride', options.stride ?? 1, 1),
    ];
    return this.through(async function* (items) {
      const rows: T[] = [];
      const monitor = new PrecisionMonitor();
      let start = -size;
      for await (const item of items) {
        if (rows.push(held(item)) > size) rows.shift();
        if (++start >= 0 && start % stride === 0) yield stacked(rows, monitor) as Stacked<T>;
      }
    });
  }

  /** Fills each row's sequences up to `length`, and adds a `mask` that is 1 at its own steps. A longer one is an error. */
  pad(options: Padding & { length: number }): DataStream<T & { mask: Float32Array }> {
    checkOptions('pad', options, ['fields', 'length', 'fill']);
    const [{ fields, fill }, length] = [checkPadding('pad', options), checkInteger('pad: length', options.length, 1)];
    const monitor = new PrecisionMonitor();
    return this.map((row) => padded(row, fields, length, fill, monitor) as T & { mask: Float32Array });
  }

  /** Batches of `size` rows of like length, each padded to the least of `lengths` that holds it. So few shapes are compiled. */
  bucket(options: Padding & { lengths: readonly number[]; size: number }): DataStream<Stacked<T> & { mask: Tensor }> {
    checkOptions('bucket', options, ['fields', 'lengths', 'size', 'fill']);
    const [{ fields, fill }, size] = [checkPadding('bucket', options), checkInteger('bucket: size', options.size, 1)];
    if (!Array.isArray(options.lengths) || options.lengths.length === 0)
      throw invalidOption('bucket: lengths', 'an array of one or more', options.lengths);
    const lengths = options.lengths
      .map((length) => checkInteger('bucket: each of the lengths', length, 1))
      .sort((a, b) => a - b);
    return this.through(async function* (items) {
      const buckets = new Map(lengths.map((length) => [length, [] as unknown[]]));
      const monitor = new PrecisionMonitor();
      for await (const item of items) {
        const [, own] = sequencesIn(item, fields);
        const length = lengths.find((each) => each >= own) ?? lengths.at(-1)!;
        if (buckets.get(length)!.push(padded(held(item), fields, length, fill, monitor)) === size)
          yield stacked(buckets.get(length)!.splice(0), monitor);
      }
      for (const rows of buckets.values()) if (rows.length > 0) yield stacked(rows, monitor);
    }) as DataStream<Stacked<T> & { mask: Tensor }>;
  }

  private through<R>(step: (items: Items<T>, pass: number) => AsyncIterable<R>): DataStream<R> {
    return new DataStream((pass) => step(this.open(pass), pass));
  }
}

limitArguments(DataStream, { map: 1, filter: 1, take: 1, shuffle: 1, batch: 1, windows: 1, pad: 1, bucket: 1 });

/** From an iterable or an async one, or from a function that opens one for each pass. Only that, or an array, can be read again. */
export function stream<T>(source: Items<T> | (() => Items<T>)): DataStream<T> {
  checkArgumentCount('stream', arguments, 1);
  if (source instanceof DataStream) return source as DataStream<T>;
  const opened = (items: Items<T>): Items<T> => {
    if (isIterable(items)) return items;
    throw invalidOption('stream: the source', 'an iterable, an async iterable, or a function that gives one', items);
  };
  if (typeof source === 'function')
    return new DataStream((pass) => {
      const items = opened(source());
      return items instanceof DataStream ? (items as DataStream<T>).open(pass) : items;
    });
  opened(source);
  return new DataStream((pass) => (pass === 0 || Array.isArray(source) ? source : []));
}
