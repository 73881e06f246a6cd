import { type DType, positionArray } from '../../array/host-array.js';
import { axesOf, keptShape, sizeOf } from '../../array/shape.js';
import { cast, map, matMul, reduce } from '../../graph/arithmetic.js';
import type { ElementType } from '../../graph/elements.js';
import type { Graph } from '../../graph/graph.js';
import type { Node, Reduction } from '../../graph/node.js';
import { reshape, slice, transposeMatrices } from '../../graph/views.js';
import type { Lowering } from './lowering.js';

/** A lowering of a kernel over `axis` or `reductionIndices`, from a `formula` that keeps the reduced axes. */
function overAxes(dtypes: ElementType[], formula: (graph: Graph, x: Node, axes: number[]) => Node): Lowering {
  return (graph, { x }, { axis, reductionIndices, keepDims }) => {
    if (!dtypes.includes(x.dtype)) return undefined;
    const axes = axesOf(axis ?? reductionIndices, x.shape.length);
    const result = formula(graph, x, axes);
    const remaining = x.shape.filter((_, index) => !axes.includes(index));
    return keepDims ? result : reshape(graph, result, remaining);
  };
}

const NUMBERS: ElementType[] = ['float32', 'int32'];
const plain = (dtypes: ElementType[], fn: Reduction): Lowering =>
  overAxes(dtypes, (graph, x, axes) => reduce(graph, fn, x, axes));

/** 0, 1, …, as a column that broadcasts along the axis with `after` more axes behind it. */
function indices(graph: Graph, count: number, after: number): Node {
  return graph.constant(positionArray([count, ...new Array<number>(after).fill(1)]));
}

/** The first position of the extreme. As on the CPU backend, NaN wins in the first place and loses in any other. */
function position(fn: 'min' | 'max'): Lowering {
  return overAxes(NUMBERS, (graph, x, axes) => {
    if (axes.length !== 1) throw new RangeError('the position of an extreme is taken along one axis');
    const length = x.shape[axes[0]];
    const isNumber = map(graph, 'eq', [x, x]);
    const clean = map(graph, 'select', [isNumber, x, fn === 'max' ? -Infinity : Infinity]);
    const isExtreme = map(graph, 'eq', [clean, reduce(graph, fn, clean, axes)]);
    const places = map(graph, 'select', [isExtreme, indices(graph, length, x.shape.length - 1 - axes[0]), length]);
    const startsWithNumber = slice(graph, isNumber, keptShape(x.shape, axes));
    return map(graph, 'select', [startsWithNumber, reduce(graph, 'min', places, axes), 0]);
  });
}

export const REDUCTIONS: Record<string, Lowering> = {
  Sum: plain(NUMBERS, 'add'),
  Prod: plain(NUMBERS, 'mul'),
  Max: plain(NUMBERS, 'max'),
  Min: plain(NUMBERS, 'min'),
  All: plain(['bool'], 'and'),
  Any: plain(['bool'], 'or'),
  // Divided first, as on the CPU backend, so that the mean of large values does not overflow.
  Mean: overAxes([...NUMBERS, 'bool'], (graph, x, axes) => {
    const count = sizeOf(axes.map((axis) => x.shape[axis]));
    return reduce(graph, 'add', map(graph, 'div', [cast(graph, x, 'float32'), count]), axes);
  }),
  ArgMax: position('max'),
  ArgMin: position('min'),

  OneHot: (graph, { indices: hot }, { depth, onValue, offValue, dtype }) => {
    const isHot = map(graph, 'eq', [reshape(graph, hot, [...hot.shape, 1]), indices(graph, depth as number, 0)]);
    const values = [onValue, offValue].map((value) => graph.fill(value as number, dtype as DType));
    return map(graph, 'select', [isHot, ...values]);
  },

  BatchMatMul: (graph, { a, b }, { transposeA, transposeB }) => {
    if (a.dtype !== 'float32') return undefined;
    return matMul(graph, transposeA ? transposeMatrices(graph, a) : a, transposeB ? transposeMatrices(graph, b) : b);
  },
};
