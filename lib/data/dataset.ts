import { checkFinite, isNestedArray, isTensorLike, type TensorLike, toHostArray } from '../array/arrays.js';
import type { ArrayType, HostArray } from '../array/host-array.js';
import { PrecisionMonitor } from '../array/precision.js';
import { shapeMismatch, showShape } from '../array/shape.js';
import { invalidOption } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';
import { warnIfReordered } from '../table/row-order.js';
import type { Tensor } from '../tensor/tf.js';
import { flattenTree } from '../tree/flatten.js';
import { spreadPrefix } from '../tree/match.js';
import { leafPaths, type ModuleLike, type Structure, withStatics } from '../tree/structure.js';
import type { Prefix } from '../tree/types.js';

/** The axis that counts rows, for the whole data or subtree by subtree. `null` leaves a subtree unbatched. */
export type BatchAxis = Prefix<number | null>;

type Converted<T> = T extends TensorLike ? Tensor : T extends ModuleLike ? T : Batch<T>;

/** The tree `T` with each of its arrays as a tensor. At the top level, an array is a tuple. */
export type Batch<T> = unknown extends T
  ? unknown
  : T extends readonly unknown[]
    ? { -readonly [K in keyof T]: Converted<T[K]> }
    : T extends TensorLike
      ? Tensor
      : T extends ReadonlyMap<infer K, infer Child>
        ? Map<K, Converted<Child>>
        : T extends (...args: never[]) => unknown
          ? T
          : T extends object
            ? { -readonly [K in keyof T]: Converted<T[K]> }
            : T;

export interface DataLeaf {
  /** Such as `data.x`. */
  name: string;
  /** The leaf as the user gave it. */
  source: unknown;
  array: HostArray;
  axis: number | null;
}

/** A tree of data, checked and converted. */
export interface Dataset {
  structure: Structure;
  leaves: DataLeaf[];
  /** The length of every batch axis, or 1 if there is none. */
  rows: number;
}

function resolveAxis(axis: unknown, { shape }: ArrayType, name: string): number | null {
  if (axis === null) return null;
  if (typeof axis !== 'number' || !Number.isInteger(axis))
    throw invalidOption(`The batchAxis of ${name}`, 'an integer or null', axis);
  if (axis >= -shape.length && axis < shape.length) return axis < 0 ? axis + shape.length : axis;
  const hint = /^\w+\.\d+$/.test(name)
    ? ' (An array at the top level is a tuple such as [x, y], not a list of rows.)'
    : '';
  throw shapeMismatch(
    `${name} has shape ${showShape(shape)}, so it has no batch axis ${axis}. Set its batchAxis to null to pass it whole.${hint}`,
  );
}

function countRows(leaves: DataLeaf[]): number {
  const batched = leaves.filter(({ axis }) => axis !== null);
  const lengths = batched.map(({ array, axis }) => array.shape[axis!]);
  const account = (index: number): string => {
    const { name, array, axis } = batched[index];
    return `${name} has ${counted(lengths[index], 'row')} (axis ${axis} of ${showShape(array.shape)})`;
  };
  const odd = lengths.findIndex((length) => length !== lengths[0]);
  if (odd < 0) return lengths[0] ?? 1;
  throw shapeMismatch(
    `${account(0)}, but ${account(odd)}. Give every leaf the same length, or set batchAxis to null for one that has no rows.`,
  );
}

/** `subject` names the data in errors. Pass a `monitor` if the converted arrays will be computed with. */
export function readDataset(
  data: unknown,
  batchAxis: BatchAxis,
  subject: string,
  monitor: PrecisionMonitor | null = null,
): Dataset {
  const [sources, whole] = flattenTree(data, { isLeaf: (value, path) => path.length > 0 && isNestedArray(value) });
  const axes = spreadPrefix(batchAxis, whole, `batchAxis does not fit ${subject}`);
  const paths = leafPaths(whole);
  const statics = new Map<number, unknown>();
  const leaves: DataLeaf[] = [];
  sources.forEach((source, index) => {
    if (axes[index] === null && !isTensorLike(source)) return void statics.set(index, source);
    const name = paths[index] === '' ? subject : `${subject}.${paths[index]}`;
    const array = toHostArray(source, name, monitor);
    leaves.push({ name, source, array, axis: resolveAxis(axes[index], array, name) });
  });
  return { structure: withStatics(whole, statics), leaves, rows: countRows(leaves) };
}

/** Like `readDataset`, for data to learn from: it must have rows, and no NaN or infinity. */
export function readTrainingData(
  data: unknown,
  batchAxis: BatchAxis,
  subject: string,
  monitor: PrecisionMonitor | null = new PrecisionMonitor(),
): Dataset {
  const dataset = readDataset(data, batchAxis, subject, monitor);
  if (dataset.rows === 0) throw new SurrofitError('INVALID_DATA', `${subject} has no rows.`);
  for (const { array, name } of dataset.leaves) checkFinite(array, name);
  warnIfReordered(dataset.leaves.filter(({ axis }) => axis === 0));
  return dataset;
}

/** Like `readTrainingData`, but the data may be absent. It must have the axes of `training`, or a loss could broadcast it. */
export function readValidationData(data: unknown, batchAxis: BatchAxis, training: Dataset): Dataset | undefined {
  if (data === undefined || data === null) return undefined;
  const dataset = readTrainingData(data, batchAxis, 'validationData');
  for (const { name, array } of dataset.leaves) {
    const twin = training.leaves.find((leaf) => leaf.name === name.replace('validationData', 'data'));
    if (!twin || twin.array.shape.length === array.shape.length) continue;
    throw shapeMismatch(
      `${name} has shape ${showShape(array.shape)}, but ${twin.name} has ${showShape(twin.array.shape)}. Give them the same axes.`,
    );
  }
  return dataset;
}
