import { axesOf, range, sameShape, sizeOf, withLength } from '../../array/shape.js';
import { concat } from '../../graph/arithmetic.js';
import type { Graph } from '../../graph/graph.js';
import type { Node } from '../../graph/node.js';
import { dense, reshape, reverse, slice, tile, transpose } from '../../graph/views.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Lowering } from './lowering.js';

/** TensorFlow.js's own parameter checks read no more of a tensor than this. */
const shapeOnly = ({ shape }: Node): Tensor => ({ shape: [...shape], rank: shape.length }) as Tensor;

function expand(graph: Graph, x: Node, axis: unknown): Node {
  return reshape(graph, x, x.shape.toSpliced(axesOf(axis, x.shape.length + 1)[0], 0, 1));
}

function split(graph: Graph, x: Node, axis: number, lengths: number[]): Node[] {
  const begin = x.shape.map(() => 0);
  return lengths.map((length) => {
    const part = slice(graph, x, withLength(x.shape, axis, length), begin);
    begin[axis] += length;
    return part;
  });
}

function join(graph: Graph, parts: Node[], axis: number): Node | undefined {
  const shapes = parts.map(({ shape }) => [...shape]);
  tf.backend_util.assertParamsConsistent(shapes, axis);
  const sameType = parts.every(({ dtype }) => dtype === parts[0].dtype);
  return sameType && parts.some(({ shape }) => sizeOf(shape) > 0) ? concat(graph, parts, axis) : undefined;
}

export const SHAPES: Record<string, Lowering> = {
  Reshape: (graph, { x }, { shape }) =>
    reshape(graph, x, tf.util.inferFromImplicitShape(shape as number[], sizeOf(x.shape))),
  ExpandDims: (graph, { input }, { dim }) => expand(graph, input, dim),
  Transpose: (graph, { x }, { perm }) =>
    sameShape(axesOf(perm, x.shape.length), range(x.shape.length)) ? transpose(graph, x, perm as number[]) : undefined,
  Reverse: (graph, { x }, { dims }) => reverse(graph, x, axesOf(dims, x.shape.length)),
  Tile: (graph, { x }, { reps }) => tile(graph, x, reps as number[]),

  Slice: (graph, { x }, attrs) => {
    const [begin, size] = tf.slice_util.parseSliceParams(shapeOnly(x), attrs.begin as number[], attrs.size as number[]);
    tf.slice_util.assertParamsValid(shapeOnly(x), begin, size);
    return begin.every((index) => index >= 0) ? slice(graph, x, size, begin) : undefined;
  },
  SplitV: (graph, { x }, { numOrSizeSplits, axis: given }) => {
    const [axis] = axesOf(given, x.shape.length);
    return split(graph, x, axis, tf.backend_util.prepareSplitSize(shapeOnly(x), numOrSizeSplits as number, axis));
  },
  Unpack: (graph, { value }, { axis: given }) => {
    const [axis] = axesOf(given, value.shape.length);
    const parts = split(graph, value, axis, new Array<number>(value.shape[axis]).fill(1));
    return parts.map((part) => reshape(graph, part, value.shape.toSpliced(axis, 1)));
  },

  Concat: (graph, inputs, { axis }) => join(graph, Object.values(inputs), axesOf(axis, inputs[0].shape.length)[0]),
  Pack: (graph, inputs, { axis }) => {
    const parts = Object.values(inputs).map((part) => expand(graph, part, axis));
    return join(graph, parts, axesOf(axis, parts[0].shape.length)[0]);
  },
  PadV2: (graph, { x }, { paddings, constantValue }) => {
    const widths = paddings as [number, number][];
    if (widths.length !== x.shape.length || widths.flat().some((width) => width < 0)) return undefined;
    return widths.reduce((padded, [before, after], axis) => {
      const margin = (width: number): Node =>
        graph.fill(constantValue as number, x.dtype, withLength(padded.shape, axis, width));
      return concat(graph, [margin(before), padded, margin(after)], axis);
    }, x);
  },

  GatherV2: (graph, { x, indices }, { axis, batchDims }) => {
    const { batchSize, outerSize, dimSize, sliceSize, outputShape } =
      tf.backend_util.segment_util.collectGatherOpShapeInfo(
        shapeOnly(x),
        shapeOnly(indices),
        axesOf(axis, x.shape.length)[0],
        (batchDims as number | undefined) ?? 0,
      );
    const count = sizeOf(indices.shape) / batchSize;
    const gathered = graph.add({ op: 'gather', shape: [batchSize, outerSize, count, sliceSize], dtype: x.dtype }, [
      reshape(graph, x, [batchSize, outerSize, dimSize, sliceSize]),
      reshape(graph, indices, [batchSize, count]),
    ]);
    return reshape(graph, gathered, outputShape);
  },
  UnsortedSegmentSum: (graph, { x, segmentIds }, { numSegments }) => {
    if (x.dtype === 'bool' || !sameShape(segmentIds.shape, x.shape.slice(0, 1)) || x.shape.length === 0)
      return undefined;
    const count = numSegments as number;
    const width = sizeOf(x.shape.slice(1));
    const rows = reshape(graph, x, [x.shape[0], width]);
    const sums = graph.add({ op: 'scatter', shape: [count, width], dtype: x.dtype }, [rows, dense(graph, segmentIds)]);
    return reshape(graph, sums, withLength(x.shape, 0, count));
  },
};
