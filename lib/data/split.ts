import { isMatrix, isNestedArray } from '../array/arrays.js';
import { type DataFrame, indexOfFrame, isFrame } from '../array/frame.js';
import { KEY_OPTIONS, seedOf } from '../array/key.js';
import { isTensor } from '../array/tensors.js';
import { checkNumber, invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { counted } from '../base/text.js';
import { isTypedArray } from '../base/typed-arrays.js';
import { warn } from '../host/warnings.js';
import { splitRows } from '../surrogate/validation/folds.js';
import { isRecords } from '../table/forms.js';
import { takeFromFrame } from '../table/frames.js';
import { invalidData } from '../table/limits.js';
import { Table } from '../table/table.js';
import { takeRows } from './batch.js';
import { type BatchAxis, type DataLeaf, readDataset } from './dataset.js';
import { isListOfRows, pickNested, readMixed, zerosLike } from './mixed.js';

const SPLIT_OPTIONS = {
  /** The axis along which the rows lie. Default 0. */
  batchAxis: is.checkedLater<BatchAxis>(),
  ...KEY_OPTIONS,
};

export type SplitOptions = OptionsOf<typeof SPLIT_OPTIONS>;

const isTabular = (value: unknown): value is Table | DataFrame | object[] =>
  value instanceof Table || isFrame(value) || isRecords(value);

/** The given rows, in the form and precision that the leaf came in. */
function takeLeafRows(leaf: DataLeaf, rows: Int32Array): unknown {
  const { source, axis } = leaf;
  if (axis === null) return source;
  if (source instanceof Table) return source.take(rows);
  if (isFrame(source)) return takeFromFrame(source, rows);
  if (isTensor(source)) return takeRows(leaf, rows);
  if (isMatrix(source)) return axis === 0 ? source.subMatrixRow([...rows]) : source.subMatrixColumn([...rows]);
  if (isTypedArray(source)) return source.subarray(0, rows.length).map((_, index) => source[rows[index]]);
  return pickNested(source as unknown[], axis, rows);
}

/**
 * Splits the rows of `data` at random into one subset for each of `proportions`, which need not sum to 1. Each leaf
 * keeps its form, and a single number or string is in every subset. An empty subset raises a process warning with
 * the code `SURROFIT_EMPTY_SPLIT`.
 */
export function splitData<T, const P extends readonly number[]>(
  data: T,
  proportions: P,
  options: SplitOptions = {},
): { -readonly [I in keyof P]: T } {
  const { batchAxis = 0, key } = readOptions('splitData', SPLIT_OPTIONS, options);
  if (Array.isArray(proportions)) {
    for (const [index, value] of proportions.entries())
      checkNumber(`splitData: proportions[${index}]`, value, 'a non-negative number');
  }
  if (!Array.isArray(proportions) || !proportions.some((value) => value > 0)) {
    throw invalidOption('splitData: proportions', 'an array with at least one positive number', proportions);
  }
  const { leaves, rows, build } = readMixed(data, {
    isLeaf: (value, path) => isTabular(value) || isListOfRows('splitData', value, path, batchAxis),
    // Only the number of rows matters, so cells may hold text and gaps.
    standIn(leaf) {
      if (leaf instanceof Table) return new Float32Array(leaf.rows);
      if (isFrame(leaf)) return new Float32Array(indexOfFrame(leaf).length);
      if (!Array.isArray(leaf)) return leaf;
      return leaf !== data && isNestedArray(leaf) ? zerosLike(leaf) : new Float32Array((leaf as unknown[]).length);
    },
    read: (numbers) => readDataset(numbers, batchAxis, 'data'),
  });
  if (leaves.every(({ axis }) => axis === null))
    throw invalidData('splitData: the data has no leaf with a batch axis, so there are no rows to split.');
  return splitRows(rows, proportions, seedOf('splitData', key)).map((subset, index) => {
    if (subset.length === 0) {
      const message = `splitData: subset ${index} is empty, as proportion ${proportions[index]} of ${counted(rows, 'row')}.`;
      warn('EMPTY_SPLIT', message);
    }
    return build((leaf) => takeLeafRows(leaf, subset));
  }) as { -readonly [I in keyof P]: T };
}
