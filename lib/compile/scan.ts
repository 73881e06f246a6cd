import { range, shapeMismatch } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { checkFunction, checkInteger } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { describe } from '../base/text.js';
import type { ScanOrder } from '../graph/loop.js';
import { Scoped } from '../tensor/scoped.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { TypedTree } from '../tensor/trees/typed-tree.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { leafPaths, showPath } from '../tree/structure.js';
import { activeTracer } from './trace/backend.js';
import { type FlatStep, tracedScan } from './trace/traced-scan.js';
import type { Tracer } from './trace/tracer.js';

const SCAN_OPTIONS = {
  /** The number of iterations, which is needed if there is nothing to scan over. */
  length: is.checkedLater<number>(),
  /** Goes from the last row to the first. What is emitted stays in the order of the rows. */
  reverse: is.boolean.orNull().default(false),
};

export type ScanOptions = OptionsOf<typeof SCAN_OPTIONS>;

const inBody = new Scoped(false);

/** Whether the body of a scan is running. A value can leave the body only as one of its results. */
export const isInScan = (): boolean => inBody.value;

function tensorsIn(tree: unknown, subject: string): [Tensor[], TypedTree] {
  const [leaves, structure] = flattenTree(tree);
  const other = leaves.findIndex((leaf) => !isTensor(leaf));
  if (other < 0) return [leaves as Tensor[], new TypedTree(structure, leaves as Tensor[])];
  const where = showPath(leafPaths(structure)[other]);
  throw new SurrofitError(
    'INVALID_DATA',
    `scan: ${subject} must hold only tensors, but has ${describe(leaves[other])} at ${where}.`,
  );
}

function lengthOf(arrays: Tensor[], given: number | undefined): number {
  if (arrays.some(({ rank }) => rank === 0))
    throw shapeMismatch('scan: xs holds a scalar, which has no axis to loop over.');
  const lengths = [...arrays.map(({ shape }) => shape[0]), ...(given === undefined ? [] : [given])];
  if (lengths.every((length) => length === lengths[0]))
    return checkInteger('scan: the length, from xs or the option,', lengths[0], 1);
  throw shapeMismatch(`scan: the first axes of xs and the option length must agree, but are ${describe(lengths)}.`);
}

function eagerScan(step: FlatStep, initial: Tensor[], arrays: Tensor[], { length, reverse }: ScanOrder): Tensor[] {
  const rows = arrays.map((array) => tf.unstack(array));
  const emitted: Tensor[][] = [];
  let carry = initial;
  for (const index of reverse ? range(length).reverse() : range(length)) {
    const row = rows.map((each) => each[index]);
    [carry, emitted[index]] = tf.tidy(() => step(carry, row));
  }
  return [
    ...carry.map((tensor) => tf.clone(tensor)),
    ...emitted[0].map((_, leaf) => tf.stack(emitted.map((each) => each[leaf]))),
  ];
}

/**
 * Loops `fn(carry, x) => [nextCarry, y]` over the first axis of the tree `xs`, and returns the last carry with the
 * `y`s stacked. Compiled, `fn` is traced once however long the loop is, and so is its gradient.
 */
export function scan<Carry, X = null, Y = null>(
  fn: (carry: Carry, x: X) => readonly [Carry, Y],
  init: Carry,
  xs: X = null as X,
  options: ScanOptions = {},
): [carry: Carry, ys: Y] {
  checkFunction('scan: the first argument', fn);
  const { length, reverse } = readOptions('scan', SCAN_OPTIONS, options);
  const [initial, carried] = tensorsIn(init, 'the initial carry');
  const [arrays, scanned] = tensorsIn(xs, 'xs');
  const order = { length: lengthOf(arrays, length), reverse };
  let emitted: TypedTree | undefined;

  const step: FlatStep = (carry, rows) => {
    const result = inBody.with(true, () => fn(carried.build(carry) as Carry, scanned.build(rows) as X));
    if (!Array.isArray(result) || result.length !== 2) {
      throw shapeMismatch(
        `scan: the function must return [carry, y], with null for no y, but returned ${describe(result)}.`,
      );
    }
    emitted ??= tensorsIn(result[1], 'y')[1];
    return [
      carried.tensorsOf(result[0], 'scan: the next carry differs from the initial one'),
      emitted.tensorsOf(result[1], 'scan: y differs from the first'),
    ];
  };

  return tidyTree(() => {
    const tracer = activeTracer() as Tracer | undefined;
    const results = tracer ? tracedScan(tracer, step, initial, arrays, order) : eagerScan(step, initial, arrays, order);
    return [
      carried.build(results.slice(0, initial.length)) as Carry,
      unflattenTree(emitted!.structure, results.slice(initial.length)) as Y,
    ];
  });
}
