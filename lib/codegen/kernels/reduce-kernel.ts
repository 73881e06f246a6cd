import { range, sizeOf } from '../../array/shape.js';
import { isPolynomial } from '../../graph/cost.js';
import type { Step } from '../../graph/fuse.js';
import { layoutOf, type Node, type Reduction } from '../../graph/node.js';
import { instruction } from './expressions.js';
import type { FunctionWriter } from '../wasm/function.js';
import { type Code, f64x2, narrow, v128, widen } from '../wasm/instructions.js';
import type { Kernel } from './kernel.js';
import { type Axis, lanesOf, storeLanes, transposed } from './loops.js';
import { Traversal, type Vector } from './traversal.js';

const IDENTITIES: Record<Reduction, { float: number; int: number }> = {
  add: { float: 0, int: 0 },
  mul: { float: 1, int: 1 },
  min: { float: Infinity, int: 2 ** 31 - 1 },
  max: { float: -Infinity, int: -(2 ** 31) },
  and: { float: NaN, int: -1 },
  or: { float: NaN, int: 0 },
};

/** A sum of more terms accumulates in float64, so that its error does not grow with their number. */
const MOST_NARROW_TERMS = 64;

type Combine = (a: Code, b: Code) => Code;

interface Accumulator {
  include: (vectors: Code[]) => void;
  /** The result of each lane. */
  lanes(): Code;
  /** The result of all lanes together, in lane 0. */
  total(): Code;
}

function pairwise(combine: Combine, terms: Code[]): Code {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : combine(pairwise(combine, terms.slice(0, half)), pairwise(combine, terms.slice(half)));
}

function fold(w: FunctionWriter, combine: Combine, vector: Code, lanes: number[]): Code {
  return w.bind(combine(vector, v128.shuffle(vector, vector, lanes)));
}

function narrowAccumulator(w: FunctionWriter, combine: Combine, identity: Code): Accumulator {
  const partial = w.local('v128', identity);
  return {
    include: (vectors) => w.emit(partial.set(combine(partial.get, pairwise(combine, vectors)))),
    lanes: () => partial.get,
    total: () => fold(w, combine, fold(w, combine, partial.get, [2, 3, 0, 1]), [1, 0, 3, 2]),
  };
}

function wideAccumulator(w: FunctionWriter, fn: 'add' | 'mul', identity: Code): Accumulator {
  const halves = widen(identity).map((half) => w.local('v128', half));
  const both = halves.map(({ get }) => get);
  return {
    include(vectors) {
      // A few terms are summed before they are widened. A few factors could already leave the range of float32.
      for (const vector of fn === 'add' ? [w.bind(pairwise(instruction(fn, 'float32'), vectors))] : vectors)
        widen(vector).forEach((half, index) => w.emit(halves[index].set(f64x2[fn](both[index], half))));
    },
    lanes: () => narrow(both),
    total: () => {
      const sum = fold(w, f64x2[fn], w.bind(f64x2[fn](...both)), [2, 3, 0, 1]);
      return narrow([sum, sum]);
    },
  };
}

/** A reduction, together with the maps that feed it. */
export function reduceKernel(step: Step, node: Extract<Node, { op: 'reduce' }>): Kernel {
  const { fn, dtype } = node;
  const [source] = node.inputs;
  const traversal = new Traversal(source.shape, step, [layoutOf(node)]);
  const { w, cursor, vector, others, capacity } = traversal;
  const target = step.reads.length;
  const isReduced = ({ strides }: Axis): boolean => strides[target] === 0;
  const [reduced, kept] = [others.filter(isReduced), others.filter((axis) => !isReduced(axis))];
  const identity = dtype === 'float32' ? w.float(IDENTITIES[fn].float) : w.int(IDENTITIES[fn].int);
  const combine = instruction(fn, dtype);
  const isLong = sizeOf(source.shape) > MOST_NARROW_TERMS * sizeOf(node.shape);
  const isWide = dtype === 'float32' && (fn === 'mul' || (fn === 'add' && isLong));
  const accumulator = (): Accumulator =>
    isWide ? wideAccumulator(w, fn, identity) : narrowAccumulator(w, combine, identity);
  const store = (along: Axis, first: number, lanes: number, result: Code, stride = along.strides[target]): void =>
    w.emit(storeLanes(cursor.address(target), 4 * first * stride, stride, lanes, w.bind(result)));
  /** The vectors in a tile. Light work gains from more of them than a map has, for it stores none. */
  const size = capacity === 4 && !step.nodes.some(isPolynomial) ? 8 : capacity;

  /** Each lane has a result of its own. */
  function acrossLanes(width: number): void {
    const rows = reduced.at(-1) ?? traversal.flat;
    const results = lanesOf(width).map(accumulator);
    const include = (height: number): void => {
      const tile = traversal.compute(rows, height, width);
      results.forEach((result, index) => result.include(tile.map((line) => line[index].values.get(source)!)));
    };
    cursor.each(reduced.slice(0, -1), () => cursor.inBlocks(rows, Math.min(4, size), include));
    lanesOf(width).forEach((lanes, index) => store(vector, 4 * index, lanes, results[index].lanes()));
  }

  /** All lanes go into one result, for each of `height` positions along `rows`. */
  function withinLanes(rows: Axis, height: number): void {
    const results = range(height).map(accumulator);
    const padded = ({ lanes, values }: Vector): Code => {
      const picks = range(4).map((lane) => (lane < lanes ? lane : 4));
      return lanes === 4 ? values.get(source)! : w.bind(v128.shuffle(values.get(source)!, identity, picks));
    };
    const include = (width: number): void =>
      traversal.compute(rows, height, width).forEach((line, row) => results[row].include(line.map(padded)));
    cursor.each(reduced, () => cursor.inBlocks(vector, 4 * Math.floor(size / height), include));
    if (height < 4 || isWide) return results.forEach((result, row) => store(rows, row, 1, result.total()));
    // In the order in which `total` folds, so that a row's result does not depend on its place.
    const [a, b, c, d] = transposed(
      w,
      results.map((result) => result.lanes()),
    );
    store(rows, 0, 4, pairwise(combine, [a, c, b, d]));
  }

  if (isReduced(vector)) {
    const rows = kept.at(-1) ?? traversal.flat;
    cursor.each(kept.slice(0, -1), () =>
      cursor.inBlocks(rows, Math.min(4, size), (height) => withinLanes(rows, height)),
    );
  } else cursor.each(kept, () => cursor.inBlocks(vector, size === 8 ? 8 : 4, acrossLanes));
  return traversal.kernel;
}
