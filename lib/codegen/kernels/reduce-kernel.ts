import { range, sizeOf } from '../../array/shape.js';
import { isFloat } from '../../graph/elements.js';
import type { Step } from '../../graph/fuse.js';
import { IDENTITIES, layoutOf, type Node, type Reduction } from '../../graph/node.js';
import { apply, convert, type Value, type Variable } from '../ir/ir.js';
import type { Target } from '../target.js';
import { type Axis, type Kernel, laneCounts, transpose } from './loops.js';
import { type Chunk, Traversal } from './traversal.js';

/** For int32, and for masks, in which true is all ones. */
const INTEGER_IDENTITIES = { ...IDENTITIES, min: 2 ** 31 - 1, max: -(2 ** 31), and: -1 };

/** A float32 sum of more terms accumulates in float64, so that its error does not grow with their number. */
const MAX_FLOAT32_TERMS = 64;
/** How many rows are combined with each other before they join the accumulators. */
const ROWS_PER_STEP = 4;

function pairwise(fn: Reduction, terms: Value[]): Value {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : apply(fn, [pairwise(fn, terms.slice(0, half)), pairwise(fn, terms.slice(half))]);
}

/** Combines in the order of `horizontal`: the second half onto the first, again and again. */
function foldHalves(fn: Reduction, terms: Value[]): Value {
  const half = terms.length >> 1;
  const folded = range(half).map((index) => apply(fn, [terms[index], terms[half + index]]));
  return half === 0 ? terms[0] : foldHalves(fn, folded);
}

/** A reduction, together with the maps that feed it. */
export function reduceKernel(target: Target, step: Step, node: Node & { op: 'reduce' }): Kernel {
  const { fn, dtype } = node;
  const [source] = node.inputs;
  const traversal = new Traversal(target, source.shape, step, [layoutOf(node)]);
  const { ir, cursor, vector, others, unroll, isLight } = traversal;
  const { lanes } = ir;
  const output = step.reads.length;
  const isReduced = ({ strides }: Axis): boolean => strides[output] === 0;
  const reduced = others.filter(isReduced);
  const kept = others.filter((axis) => !isReduced(axis));
  const identity = isFloat(dtype) ? IDENTITIES[fn] : INTEGER_IDENTITIES[fn];
  const isLong = sizeOf(source.shape) > MAX_FLOAT32_TERMS * sizeOf(node.shape);
  const isWidened = dtype === 'float32' && (fn === 'mul' || (fn === 'add' && isLong));
  /** Light work gains from more vectors in a tile than a map has, for a reduction stores none. */
  const tileVectors = isLight ? 2 * unroll : unroll;

  const newAccumulator = (): Variable => ir.variable(ir.constant(identity, isWidened ? 'float64' : dtype));

  function accumulate(accumulator: Variable, vectors: Value[]): void {
    // A few terms are summed before they are widened. A few factors could already leave the range of float32.
    for (const term of isWidened && fn === 'mul' ? vectors : [pairwise(fn, vectors)])
      ir.assign(accumulator, apply(fn, [accumulator, isWidened ? convert(ir.bind(term), 'float64') : term]));
  }

  function store({ strides }: Axis, first: number, count: number, result: Value): void {
    ir.store(cursor.pointer(output), first * strides[output], strides[output], count, convert(result, dtype));
  }

  /** Each lane has a result of its own. */
  function reduceVertically(width: number): void {
    const rows = reduced.at(-1) ?? traversal.unitAxis;
    const counts = laneCounts(ir, width);
    const accumulators = counts.map(newAccumulator);
    const include = (height: number): void => {
      const tile = traversal.compute(rows, height, width);
      const columnAt = (index: number): Value[] => tile.map((chunks) => chunks[index].values.get(source)!);
      accumulators.forEach((accumulator, index) => accumulate(accumulator, columnAt(index)));
    };
    cursor.each(reduced.slice(0, -1), () => cursor.inBlocks(rows, Math.min(ROWS_PER_STEP, tileVectors), include));
    counts.forEach((count, index) => store(vector, lanes * index, count, accumulators[index]));
  }

  /** All lanes go into one result, for each of `height` positions along `rows`. */
  function reduceHorizontally(rows: Axis, height: number): void {
    const accumulators = range(height).map(newAccumulator);
    const padded = ({ count, values }: Chunk): Value =>
      count === lanes ? values.get(source)! : ir.bind(apply('pad', [values.get(source)!, identity], count));
    const include = (width: number): void =>
      traversal
        .compute(rows, height, width)
        .forEach((chunks, row) => accumulate(accumulators[row], chunks.map(padded)));
    cursor.each(reduced, () => cursor.inBlocks(vector, lanes * Math.floor(tileVectors / height), include));
    // Both ways combine the lanes in the same order, so that a row's result does not depend on its place.
    if (height === lanes && !isWidened) return store(rows, 0, lanes, foldHalves(fn, transpose(ir, accumulators)));
    for (const [row, operand] of accumulators.entries())
      store(rows, row, 1, { op: 'horizontal', dtype: operand.dtype, lanes, fn, operand });
  }

  if (isReduced(vector)) {
    const rows = kept.at(-1) ?? traversal.unitAxis;
    cursor.each(kept.slice(0, -1), () =>
      cursor.inBlocks(rows, Math.min(lanes, tileVectors), (height) => reduceHorizontally(rows, height)),
    );
  } else cursor.each(kept, () => cursor.inBlocks(vector, isLight ? 2 * lanes : lanes, reduceVertically));
  return traversal;
}
