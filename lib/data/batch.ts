import { checkInteger, checkOptions } from '../base/options.js';
import { onBackend } from '../tensor/engine.js';
import { allocate, wrapArray } from '../tensor/host-array.js';
import type { KeyLike } from '../tensor/key.js';
import type { Tensor } from '../tensor/tf.js';
import { unflattenTree } from '../tree/flatten.js';
import { type Batch, type BatchAxis, type DataLeaf, readTrainingData } from './dataset.js';
import { rowCopier, typeOfRows } from './rows.js';
import { RowSampler } from './sampler.js';

export interface BatchOptions {
  /** Default 32. Data with fewer rows gives batches of its own size. */
  batchSize?: number;
  /** Default 0. */
  batchAxis?: BatchAxis;
  /** Default 0. */
  key?: KeyLike;
}

export function takeRows(leaf: DataLeaf, rows: Int32Array): Tensor {
  const array = allocate(typeOfRows(leaf, rows.length));
  rowCopier(leaf, array.values)(rows);
  // Where the garbage collector frees it.
  return onBackend('cpu', () => wrapArray(array));
}

/** Endless random batches of `data`, as tensors. It draws without replacement, and reshuffles when less than a batch is left. */
export function batchData<T>(data: T, options: BatchOptions = {}): Generator<Batch<T>, never> {
  checkOptions('batchData', options, ['batchSize', 'batchAxis', 'key']);
  const { batchSize = 32, batchAxis = 0, key = 0 } = options;
  checkInteger('batchData: batchSize', batchSize, 1);
  const { structure, leaves, rows } = readTrainingData(data, batchAxis, 'data');
  const sampler = new RowSampler(rows, batchSize, key, 'batchData');
  return (function* () {
    for (;;) {
      const chosen = sampler.next();
      yield unflattenTree(
        structure,
        leaves.map((leaf) => takeRows(leaf, chosen)),
      ) as Batch<T>;
    }
  })();
}
