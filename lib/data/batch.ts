import { SurrofitError } from '../base/errors.js';
import { checkInteger, checkOptions } from '../base/checks.js';
import { checkFinite } from '../array/arrays.js';
import { onBackend } from '../tensor/engine.js';
import { allocate } from '../array/host-array.js';
import { wrapArray } from '../array/tensors.js';
import type { KeyLike } from '../array/key.js';
import type { Tensor } from '../tensor/tf.js';
import type { Path } from '../tree/structure.js';
import { type Batch, type BatchAxis, type DataLeaf, readTrainingData } from './dataset.js';
import { isListOfRows, pickNested, readMixed, zerosLike } from './mixed.js';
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

function isText(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string' || isText(item));
}

function refuseRows(value: unknown, path: Path, batchAxis: BatchAxis): false {
  if (!isListOfRows('batchData', value, path, batchAxis)) return false;
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `batchData: ${['data', ...path].join('.')} is a list of rows, but an array of objects or one at the top level is a tuple, such as [x, y]. ` +
      'Put each field in an array of its own, as in { x: rows }. If it is a tuple, give batchAxis as a list.',
  );
}

/**
 * Endless random batches of `data`, with numbers as tensors and text as it is. It draws without replacement, and reshuffles
 * when less than a batch is left.
 */
export function batchData<T>(data: T, options: BatchOptions = {}): Generator<Batch<T>, never> {
  checkOptions('batchData', options, ['batchSize', 'batchAxis', 'key']);
  const { batchSize = 32, batchAxis = 0, key = 0 } = options;
  checkInteger('batchData: batchSize', batchSize, 1);
  const { leaves, rows, build } = readMixed(data, {
    isLeaf: (value, path) => refuseRows(value, path, batchAxis),
    standIn: (leaf) => (isText(leaf) ? zerosLike(leaf) : leaf),
    read: (numbers) => readTrainingData(numbers, batchAxis, 'data'),
  });
  const texts = new Set<unknown>(leaves.map(({ source }) => source).filter(isText));
  for (const { array, name, axis } of leaves) if (axis === null) checkFinite(array, name);
  const sampler = new RowSampler(rows, batchSize, key, 'batchData');
  return (function* () {
    for (;;) {
      const chosen = sampler.next();
      const take = (leaf: DataLeaf): unknown => {
        if (!texts.has(leaf.source)) return takeRows(leaf, chosen);
        return leaf.axis === null ? leaf.source : pickNested(leaf.source as unknown[], leaf.axis, chosen);
      };
      yield build(take) as Batch<T>;
    }
  })();
}
