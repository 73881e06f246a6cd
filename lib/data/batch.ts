import { checkFinite } from '../array/arrays.js';
import { allocate } from '../array/host-array.js';
import { KEY_OPTIONS } from '../array/key.js';
import { shapeMismatch } from '../array/shape.js';
import { type Tensor, wrapArray } from '../array/tensors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { RowSampler } from '../numeric/random/sampler.js';
import { onBackend } from '../tensor/engine.js';
import type { Path } from '../tree/structure.js';
import { type Batch, type BatchAxis, type DataLeaf, readTrainingData } from './dataset.js';
import { isListOfRows, pickNested, readMixed, zerosLike } from './mixed.js';
import { rowCopier, typeOfRows } from './rows.js';

const BATCH_OPTIONS = {
  /** The rows in a batch. Default 32. Data with fewer rows gives batches of its own size. */
  batchSize: is.integer(1).default(32),
  /** The axis that counts rows, for all the data or subtree by subtree. Default 0. */
  batchAxis: is.checkedLater<BatchAxis>().default(0),
  ...KEY_OPTIONS,
};

export type BatchOptions = OptionsOf<typeof BATCH_OPTIONS>;

export function takeRows(leaf: DataLeaf, rows: Int32Array): Tensor {
  const array = allocate(typeOfRows(leaf, rows.length));
  rowCopier(leaf, array.values)(rows);
  // The garbage collector frees a tensor on the CPU backend.
  return onBackend('cpu', () => wrapArray(array));
}

function isText(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string' || isText(item));
}

function refuseRows(value: unknown, path: Path, batchAxis: BatchAxis): false {
  if (!isListOfRows('batchData', value, path, batchAxis)) return false;
  throw shapeMismatch(
    `batchData: ${['data', ...path].join('.')} is a list of rows, but an array of objects or one at the top level is a tuple, such as [x, y]. ` +
      'Put each field in an array of its own, as in { x: rows }. If it is a tuple, give batchAxis as a list.',
  );
}

/**
 * Endless random batches of `data`, with numbers as tensors and text as it is. It draws without replacement, and reshuffles
 * when less than a batch is left.
 */
export function batchData<T>(data: T, options: BatchOptions = {}): Generator<Batch<T>, never> {
  const { batchSize, batchAxis, key } = readOptions('batchData', BATCH_OPTIONS, options);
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
