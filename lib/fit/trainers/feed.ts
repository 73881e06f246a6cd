import type { HostArray } from '../../array/host-array.js';
import { PrecisionMonitor } from '../../array/precision.js';
import { range } from '../../array/shape.js';
import { copyToTensor, wrapArray } from '../../array/tensors.js';
import { invalidOption } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { type Dataset, readTrainingData } from '../../data/dataset.js';
import { prefetcher } from '../../data/rows.js';
import { MAX_CACHED_ROWS, RowSampler } from '../../numeric/random/sampler.js';
import { discardingTensors } from '../../tensor/engine.js';
import { split } from '../../tensor/random.js';
import type { Batcher, FitSettings } from '../options.js';
import type { Trainer } from './trainer.js';

/** Supplies a trainer with batches. */
export interface Feed {
  /** Writes the next batch. */
  next(): void | Promise<void>;
  /** Skips batches that an earlier run has used. */
  skip(count: number): void | Promise<void>;
  close?(): Promise<void>;
}

const LOOKAHEAD_ROWS = 512;

/** The sampler's batches, drawn several at a time so that their rows can be prefetched into the cache together. */
function withLookahead(sampler: RowSampler, { leaves }: Dataset): () => Int32Array {
  const size = sampler.batch.length;
  const rows = new Int32Array(size * Math.ceil(LOOKAHEAD_ROWS / size));
  const batches = range(rows.length / size).map((index) => rows.subarray(index * size, (index + 1) * size));
  const prefetchers = leaves.map(prefetcher);
  let used = 0;
  return () => {
    if (used % batches.length === 0) {
      for (const batch of batches) batch.set(sampler.next());
      for (const prefetch of prefetchers) prefetch(rows);
    }
    return batches[used++ % batches.length];
  };
}

function concatenated(draws: (() => Int32Array)[], size: number): () => Int32Array {
  const rows = new Int32Array(draws.length * size);
  return () => {
    draws.forEach((draw, index) => rows.set(draw(), index * size));
    return rows;
  };
}

/** The batches of `batchData`, or `count` of them at a time, each from its own shuffle. */
export function sampledFeed(trainer: Trainer, data: Dataset, batchSize: number, key: HostArray, count: number): Feed {
  const samplers = discardingTensors(() =>
    (count === 1 ? [wrapArray(key)] : split(wrapArray(key), count)).map(
      (each) => new RowSampler(data.rows, batchSize, each, 'fit'),
    ),
  );
  const [{ batch, isWhole }] = samplers;
  const choose = trainer.sample(data, count * batch.length);
  const draws = samplers.map((sampler) =>
    data.rows > MAX_CACHED_ROWS ? withLookahead(sampler, data) : () => sampler.next(),
  );
  const draw = count === 1 ? draws[0] : concatenated(draws, batch.length);
  return {
    next() {
      if (!isWhole) choose(draw());
    },
    skip(steps) {
      for (let step = 0; step < steps && !isWhole; step++) draw();
    },
  };
}

/** The batches of a user's batcher, which may differ in shape. */
export function customFeed(
  trainer: Trainer,
  batcher: Batcher,
  data: unknown,
  { batchSize, batchAxis, steps }: FitSettings,
  key: HostArray,
): Feed {
  const batches = batcher(data, { batchSize, batchAxis, key: copyToTensor(key, key.values) }) as
    Partial<Iterable<unknown> & AsyncIterable<unknown>> | undefined;
  const iterator = batches?.[Symbol.asyncIterator]?.() ?? batches?.[Symbol.iterator]?.();
  if (!iterator) throw invalidOption('fit: what the batcher returns', 'an iterable of batches', batches);
  const monitor = new PrecisionMonitor();
  return {
    async next() {
      const result = await iterator.next();
      if (result.done) {
        throw new SurrofitError(
          'INVALID_DATA',
          `fit: the batcher ended after ${counted(trainer.step, 'batch', 'batches')}, but steps is ${steps}. Make it endless, or ask for fewer steps.`,
        );
      }
      trainer.load(readTrainingData(result.value, batchAxis, 'batch', monitor));
    },
    async skip(count) {
      for (let batch = 0; batch < count; batch++) await iterator.next();
    },
    close: async () => void (await iterator.return?.()),
  };
}
