/**
 * TensorFlow.js kernels written in terms of simpler ones. The compiler traces these in place of the kernel, and
 * `autodiff` differentiates them where the kernel's own gradient is missing or wrong.
 */
import { axesOf, range, type Shape, sizeOf, stridesOf, withLength } from '../array/shape.js';
import { einsum } from './einsum.js';
import { type KernelAttributes, type KernelInputs, runKernel } from './engine.js';
import { keepWhere, positions } from './ops.js';
import { type Tensor, tf } from './tf.js';

export type Composition = (inputs: KernelInputs, attrs: KernelAttributes) => Tensor;

/** For a kernel that only moves elements: run it on their positions, and gather from there. */
function rearranging(kernel: string, name = 'x'): Composition {
  return (inputs, attrs) => {
    const from = runKernel(kernel, { ...inputs, [name]: positions(inputs[name].shape) }, attrs);
    return tf.reshape(tf.gather(tf.reshape(inputs[name], [-1]), tf.reshape(from, [-1])), from.shape);
  };
}

/** A running sum or product in ⌈log₂ n⌉ whole-array passes (Hillis and Steele), with no division to fail at 0. */
function cumulative(combine: (a: Tensor, b: Tensor) => Tensor, identity: number): Composition {
  return (inputs, { axis: given, exclusive, reverse }) => {
    const x = inputs.x.dtype === 'bool' ? tf.cast(inputs.x, 'int32') : inputs.x;
    const [axis] = axesOf(given, x.rank);
    const length = x.shape[axis];
    const shift = (values: Tensor, by: number): Tensor => {
      const begin = range(x.rank).map((index) => (index === axis && reverse ? by : 0));
      const rest = tf.slice(values, begin, withLength(x.shape, axis, length - by));
      const filler = tf.fill(withLength(x.shape, axis, by), identity, x.dtype);
      return tf.concat(reverse ? [rest, filler] : [filler, rest], axis);
    };
    let result = exclusive && length > 0 ? shift(x, 1) : x;
    for (let by = 1; by < length; by *= 2) result = combine(result, shift(result, by));
    return result;
  };
}

/** For each index tuple along the last axis of `indices`, its row in `shape` flattened over the indexed axes. */
function rowsOf(indices: Tensor, shape: Shape): { rows: Tensor; count: number; width: number } {
  const depth = indices.shape.at(-1)!;
  const strides = tf.tensor1d(stridesOf(shape.slice(0, depth)), 'int32');
  const rows = tf.sum(tf.mul(tf.reshape(indices, [-1, depth]), strides), 1);
  return { rows, count: sizeOf(shape.slice(0, depth)), width: sizeOf(shape.slice(depth)) };
}

function scatter(indices: Tensor, updates: Tensor, shape: Shape): Tensor {
  const { rows, count, width } = rowsOf(indices, shape);
  return tf.reshape(tf.unsortedSegmentSum(tf.reshape(updates, [-1, width]), rows as tf.Tensor1D, count), [...shape]);
}

const FUSED_ACTIVATIONS: Record<string, (x: Tensor, inputs: KernelInputs, attrs: KernelAttributes) => Tensor> = {
  linear: (x) => x,
  relu: (x) => tf.relu(x),
  relu6: (x) => tf.relu6(x),
  elu: (x) => tf.elu(x),
  sigmoid: (x) => tf.sigmoid(x),
  prelu: (x, { preluActivationWeights }) => tf.prelu(x, preluActivationWeights),
  leakyrelu: (x, _, { leakyreluAlpha }) => tf.leakyRelu(x, leakyreluAlpha as number),
};

export const COMPOSITIONS = {
  Einsum: (inputs, { equation }) => einsum(equation as string, Object.values(inputs)),
  Cumsum: cumulative(tf.add, 0),
  Cumprod: cumulative(tf.mul, 1),
  StridedSlice: rearranging('StridedSlice'),
  MirrorPad: rearranging('MirrorPad'),
  DepthToSpace: rearranging('DepthToSpace'),
  FlipLeftRight: rearranging('FlipLeftRight', 'image'),
  GatherNd: ({ params, indices }) => {
    const { rows, count, width } = rowsOf(indices, params.shape);
    const shape = [...indices.shape.slice(0, -1), ...params.shape.slice(indices.shape.at(-1))];
    return tf.reshape(tf.gather(tf.reshape(params, [count, width]), rows), shape);
  },
  ScatterNd: ({ indices, updates }, { shape }) => scatter(indices, updates, shape as number[]),
  Diag: ({ x }) => {
    const diagonal = tf.cast(tf.eye(x.size), 'bool');
    return tf.reshape(keepWhere(diagonal, tf.reshape(x, [-1, 1])), [...x.shape, ...x.shape]);
  },
  Softmax: ({ logits }) => {
    const powers = tf.exp(tf.sub(logits, tf.max(logits, -1, true)));
    return tf.div(powers, tf.sum(powers, -1, true));
  },
  FusedBatchNorm: ({ x, mean, variance, scale, offset }, { varianceEpsilon }) => {
    const normalised = tf.div(tf.sub(x, mean), tf.sqrt(tf.add(variance, (varianceEpsilon as number | null) ?? 0.001)));
    const scaled = scale ? tf.mul(normalised, scale) : normalised;
    return offset ? tf.add(scaled, offset) : scaled;
  },
  _FusedMatMul: (inputs, attrs) => {
    const product = tf.matMul(inputs.a, inputs.b, attrs.transposeA as boolean, attrs.transposeB as boolean);
    const sum = inputs.bias ? tf.add(product, inputs.bias) : product;
    return FUSED_ACTIVATIONS[(attrs.activation as string | undefined) ?? 'linear'](sum, inputs, attrs);
  },
} satisfies Record<string, Composition>;
