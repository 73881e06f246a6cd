/** Shape operations. They move no data unless strides cannot express the result. */
import { sameShape, type Shape, showShape, sizeOf } from '../array/shape.js';
import type { Graph } from './graph.js';
import { denseStrides, layoutOf, type Node } from './node.js';

/** `x`, or a copy of it if its elements are not consecutive in memory. */
export function dense(graph: Graph, x: Node): Node {
  return sameShape(layoutOf(x).strides, denseStrides(x.shape)) ? x : graph.copy(x);
}

/** The strides that read `x` as `shape`, if there are any. */
export function reshapedStrides(x: Node, shape: Shape): number[] | undefined {
  const { strides } = layoutOf(x);
  const result = new Array<number>(shape.length).fill(0);
  // From the last axis on, split each evenly spaced run of the old axes among the new ones.
  let old = x.shape.length - 1;
  let remaining = 1;
  let stride = 0;
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    while (remaining % shape[axis] !== 0) {
      if (remaining === 1) stride = strides[old];
      else if (x.shape[old] > 1 && strides[old] !== stride * remaining) return undefined;
      remaining *= x.shape[old--];
    }
    result[axis] = stride;
    stride *= shape[axis];
    remaining /= shape[axis];
  }
  return result;
}

export function reshape(graph: Graph, x: Node, shape: Shape): Node {
  if (sizeOf(shape) !== sizeOf(x.shape))
    throw new RangeError(`${showShape(x.shape)} cannot become ${showShape(shape)}`);
  const strides = sizeOf(shape) > 0 ? reshapedStrides(x, shape) : undefined;
  const source = strides ? x : dense(graph, x);
  return graph.view(source, shape, layoutOf(source).offset, strides ?? denseStrides(shape));
}

export function broadcast(graph: Graph, x: Node, shape: Shape): Node {
  if (sameShape(x.shape, shape)) return x;
  const { offset, strides } = layoutOf(x);
  return graph.view(x, shape, offset, [...new Array<number>(shape.length - strides.length).fill(0), ...strides]);
}

export function transpose(graph: Graph, x: Node, order: readonly number[]): Node {
  const { offset, strides } = layoutOf(x);
  const permute = (values: readonly number[]): number[] => order.map((axis) => values[axis]);
  return graph.view(x, permute(x.shape), offset, permute(strides));
}

/** Swaps the last two axes. */
export function transposeMatrices(graph: Graph, x: Node): Node {
  const rank = x.shape.length;
  return transpose(graph, x, [...x.shape.slice(2).keys(), rank - 1, rank - 2]);
}

/** The block of the given shape that starts at `begin`, by default the first element. */
export function slice(graph: Graph, x: Node, shape: Shape, begin: readonly number[] = []): Node {
  const { offset, strides } = layoutOf(x);
  const start = begin.reduce((sum, index, axis) => sum + index * strides[axis], offset);
  return graph.view(x, shape, start, strides);
}

export function reverse(graph: Graph, x: Node, axes: readonly number[]): Node {
  const { offset, strides } = layoutOf(x);
  const last = axes.reduce((sum, axis) => sum + (x.shape[axis] - 1) * strides[axis], offset);
  const flipped = strides.map((stride, axis) => (axes.includes(axis) ? 0 - stride : stride));
  return graph.view(x, x.shape, last, flipped);
}

export function tile(graph: Graph, x: Node, repeats: readonly number[]): Node {
  const { offset, strides } = layoutOf(x);
  const split = x.shape.flatMap((length, axis) => [repeats[axis], length]);
  const splitStrides = strides.flatMap((stride) => [0, stride]);
  const shape = x.shape.map((length, axis) => length * repeats[axis]);
  return reshape(graph, graph.view(x, split, offset, splitStrides), shape);
}
