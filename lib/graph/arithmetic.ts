/** Builds the nodes that compute, simplifying as it goes. No rewrite here changes a value, not even an infinity or NaN. */
import { keptShape, range, sameShape, type Shape, showShape, sizeOf, withLength } from '../array/shape.js';
import type { ElementType } from './elements.js';
import type { Graph } from './graph.js';
import {
  isMasked,
  isWellTyped,
  layoutOf,
  type MapFunction,
  type Node,
  type Reduction,
  resultType,
  uniformValue,
} from './node.js';
import { broadcast, dense, reshape, reshapedStrides, slice, transposeMatrices } from './views.js';

/** A node, or a number that takes the type of the nodes beside it. */
export type Operand = Node | number;

/** The shape that `shapes` broadcast to, by NumPy's rule. */
export function broadcastShape(...shapes: Shape[]): Shape {
  if (shapes.every((shape) => sameShape(shape, shapes[0]))) return shapes[0];
  const rank = Math.max(...shapes.map(({ length }) => length));
  return range(rank).map((axis) => {
    const lengths = shapes.map((shape) => shape.at(axis - rank) ?? 1).filter((length) => length !== 1);
    if (lengths.every((length) => length === lengths[0])) return lengths[0] ?? 1;
    throw new RangeError(`${shapes.map(showShape).join(' and ')} cannot be broadcast together`);
  });
}

/** Algebraic simplification: the existing node that `fn` of `inputs` equals, if there is one. */
function simplify(fn: MapFunction, inputs: Node[]): Node | undefined {
  const [a, b, c] = inputs;
  const [first, second] = inputs.map(uniformValue);
  switch (fn) {
    case 'mul':
      return first === 1 ? b : second === 1 ? a : undefined;
    case 'div':
      return second === 1 ? a : undefined;
    case 'neg':
      return a.op === 'map' && a.fn === 'neg' ? a.inputs[0] : undefined;
    case 'and':
      return first === 0 || second === -1 ? a : second === 0 || first === -1 ? b : undefined;
    case 'select':
      return first === -1 || b === c ? b : first === 0 ? c : undefined;
    default:
      return undefined;
  }
}

/** `fn` of `operands`, element by element, after broadcasting them against each other. */
export function map(graph: Graph, fn: MapFunction, operands: Operand[], bits?: number): Node {
  const typed = operands.slice(isMasked(fn) ? 1 : 0).find((operand) => typeof operand !== 'number');
  const operandType = typed?.dtype ?? 'float32';
  const nodes = operands.map((operand) => (typeof operand === 'number' ? graph.fill(operand, operandType) : operand));
  const shape = broadcastShape(...nodes.map((node) => node.shape));
  const inputs = nodes.map((node) => broadcast(graph, node, shape));
  const dtype = resultType(fn, operandType);
  const existing = simplify(fn, inputs);
  const zero = fn === 'select' ? inputs.findLastIndex((input) => Object.is(uniformValue(input), 0)) : -1;
  // An ill-typed operation is not simplified, so that the graph refuses it.
  if ((existing || zero > 0) && isWellTyped({ op: 'map', fn, bits, shape, dtype }, inputs))
    return existing ?? map(graph, zero === 1 ? 'drop' : 'keep', inputs.toSpliced(zero, 1));
  return addMap(graph, fn, dtype, inputs, bits);
}

/** Along an axis where no operand varies, a map is computed once and its result is broadcast. */
function addMap(graph: Graph, fn: MapFunction, dtype: ElementType, inputs: Node[], bits?: number): Node {
  const { shape } = inputs[0];
  const strides = inputs.map((input) => layoutOf(input).strides);
  const varying = shape.map((length, axis) => (strides.some((stride) => stride[axis] !== 0) ? length : 1));
  const distinct = sameShape(varying, shape) ? inputs : inputs.map((input) => slice(graph, input, varying));
  if (fn === 'add' || fn === 'mul') distinct.sort((a, b) => a.id - b.id);
  return broadcast(graph, graph.add({ op: 'map', fn, bits, shape: varying, dtype }, distinct), shape);
}

export function cast(graph: Graph, x: Node, dtype: ElementType): Node {
  if (x.dtype === dtype) return x;
  return dtype === 'bool' ? map(graph, 'ne', [x, 0]) : addMap(graph, 'cast', dtype, [x]);
}

/** Reduces over `axes`, which keep length 1. */
export function reduce(graph: Graph, fn: Reduction, x: Node, axes: readonly number[]): Node {
  const shape = keptShape(x.shape, axes);
  if (sameShape(shape, x.shape)) return x;
  // The copies that a broadcast makes add nothing to `all` or `any`, and the masks of a gradient are mostly broadcasts.
  const { strides } = layoutOf(x);
  const distinct = x.shape.map((length, axis) => (strides[axis] === 0 ? 1 : length));
  if (x.dtype === 'bool' && !sameShape(distinct, x.shape))
    return broadcast(graph, reduce(graph, fn, slice(graph, x, distinct), axes), shape);
  return graph.add({ op: 'reduce', fn, shape, dtype: x.dtype }, [x]);
}

export function matMul(graph: Graph, a: Node, b: Node): Node {
  const [rows, depth] = a.shape.slice(-2);
  const columns = b.shape.at(-1)!;
  if (a.shape.length < 2 || depth !== b.shape.at(-2)) {
    throw new RangeError(`${showShape(a.shape)} cannot be multiplied by ${showShape(b.shape)}`);
  }
  if (depth === 1) return map(graph, 'mul', [a, b]);
  if (columns === 1) {
    const terms = map(graph, 'mul', [a, transposeMatrices(graph, b)]);
    return reduce(graph, 'add', terms, [terms.shape.length - 1]);
  }
  const batch = broadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const right = layoutOf(b).strides.at(-1) === 1 ? b : dense(graph, b);
  const tall = [sizeOf(a.shape) / depth, depth];
  const product = (left: Node, over: Shape): Node =>
    graph.add({ op: 'matmul', shape: [...over, left.shape.at(-2)!, columns], dtype: a.dtype }, [
      broadcast(graph, left, [...over, ...left.shape.slice(-2)]),
      sizeOf(over) === 1
        ? reshape(graph, right, [...over, depth, columns])
        : broadcast(graph, right, [...over, depth, columns]),
    ]);
  // One matrix applied to a whole batch is a single tall product.
  if (sizeOf(b.shape) === depth * columns && reshapedStrides(a, tall)) {
    return reshape(graph, product(reshape(graph, a, tall), []), [...batch, rows, columns]);
  }
  return product(a, batch);
}

export function concat(graph: Graph, parts: readonly Node[], axis: number): Node {
  const filled = parts.filter((part) => sizeOf(part.shape) > 0);
  if (filled.length <= 1) return filled[0] ?? parts[0];
  const length = filled.reduce((sum, part) => sum + part.shape[axis], 0);
  const [{ shape, dtype }] = filled;
  return graph.add({ op: 'concat', axis, shape: withLength(shape, axis, length), dtype }, filled);
}
