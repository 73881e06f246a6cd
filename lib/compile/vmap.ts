import { isNestedArray, toTensor } from '../array/arrays.js';
import { axesOf, shapeMismatch } from '../array/shape.js';
import { checkFunction } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { moveAxis } from '../tensor/ops.js';
import type { Tensor } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { map } from '../tensor/trees/tree.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { spreadPrefix } from '../tree/match.js';
import type { Prefix } from '../tree/types.js';
import { scan } from './scan.js';

const VMAP_OPTIONS = {
  /** The axis of the rows: one for all, or a list with one for each argument. `null` passes an argument whole. Default 0. */
  inAxes: is.checkedLater<Prefix<number | null>>().default(0),
  /** The axis that counts the rows in each result. Default 0. */
  outAxis: is.integer(-32).default(0),
};

export type VmapOptions = OptionsOf<typeof VMAP_OPTIONS>;

/** Turns a function of one row into one of many. Compiled, that is a loop whose body is traced once. */
export function vmap<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  options: VmapOptions = {},
): (...args: { [I in keyof Args]: unknown }) => Result {
  checkFunction('vmap: the first argument', fn);
  const { inAxes, outAxis } = readOptions('vmap', VMAP_OPTIONS, options);
  return (...args) =>
    tidyTree(() => {
      const [leaves, structure] = flattenTree(args, {
        isLeaf: (value, path) => path.length > 0 && isNestedArray(value),
      });
      const axes = spreadPrefix(inAxes, structure, 'vmap: inAxes does not fit the arguments');
      const arrays = leaves.map((leaf, at) => {
        if (axes[at] === null) return null;
        const tensor = toTensor(leaf, 'vmap: an argument whose inAxes is not null');
        return moveAxis(tensor, axesOf(axes[at], tensor.rank)[0], 0);
      });
      const lengths = new Set(arrays.flatMap((each) => (each ? each.shape[0] : [])));
      if (lengths.size !== 1 || lengths.has(0))
        throw shapeMismatch(
          `vmap: the arguments must have one number of rows, above 0, but have [${[...lengths].join(', ')}].`,
        );
      const leavesFor = (rows: (Tensor | null)[]): unknown[] => rows.map((row, at) => row ?? leaves[at]);
      const ofRow = (rows: (Tensor | null)[]): Result => fn(...(unflattenTree(structure, leavesFor(rows)) as Args));
      const [, results] = scan((none, rows) => [none, ofRow(rows)], null, arrays);
      return map((leaf: Tensor) => moveAxis(leaf, 0, axesOf(outAxis, leaf.rank)[0]), results as Tensor) as Result;
    });
}
