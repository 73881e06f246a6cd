/** Replacements for the kernels that a device gets wrong. Tests compare all other kernels with those of the CPU backend. */
import { axesOf, sameShape } from '../../array/shape.js';
import { COMPOSITIONS } from '../compositions.js';
import { runKernel } from '../engine.js';
import { badIndex } from '../kernels/assertions.js';
import { broadcastBatches } from '../ops.js';
import { type Tensor, tf } from '../tf.js';
import type { KernelOverride } from './device.js';

const each = (kernels: string, replacement: KernelOverride): Record<string, KernelOverride> =>
  Object.fromEntries(kernels.split(/\s+/).map((kernel) => [kernel, replacement]));

/** The stock kernels subtract 1 from e^x, which loses the digits of a small x. */
const elu = (x: Tensor, slope: number, scale: number): Tensor =>
  tf.where(tf.greaterEqual(x, 0), tf.mul(x, slope), tf.mul(tf.expm1(x), scale));

const COMPOSED = ['Einsum', 'Cumsum', 'Cumprod', 'FusedBatchNorm', '_FusedMatMul', 'GatherNd'] as const;

const COMMON: Record<string, KernelOverride> = {
  ...Object.fromEntries(COMPOSED.map((kernel) => [kernel, COMPOSITIONS[kernel]])),
  // On a device, these kernels have another result type or other special cases, or depend on the order of the work.
  ...each('FloorDiv Mod TensorScatterUpdate Unique', () => 'host'),
  ...each('Add Sub Neg Max Min Maximum Minimum Prod', (inputs) =>
    Object.values(inputs).some(({ dtype }) => dtype === 'bool') ? 'host' : undefined,
  ),
  StridedSlice: (inputs, attrs) => (attrs.shrinkAxisMask ? COMPOSITIONS.StridedSlice(inputs, attrs) : undefined),
  Prelu: ({ x, alpha }) => tf.where(tf.less(x, 0), tf.mul(x, alpha), x),
  Elu: ({ x }) => elu(x, 1, 1),
  Selu: ({ x }) => elu(x, tf.backend_util.SELU_SCALE, tf.backend_util.SELU_SCALEALPHA),

  // Devices broadcast batch axes wrongly, or not at all.
  BatchMatMul: ({ a, b }, attrs) => {
    if (sameShape(a.shape.slice(0, -2), b.shape.slice(0, -2))) return undefined;
    const [left, right] = broadcastBatches(a, b);
    return runKernel('BatchMatMul', { a: left, b: right }, attrs);
  },

  // A GPU gives zeros for an index out of range. The composition of GatherNd comes here too.
  GatherV2: (inputs, attrs) => {
    const [axis] = axesOf(attrs.axis, inputs.x.rank);
    if (axis !== attrs.axis) return runKernel('GatherV2', inputs, { ...attrs, axis });
    const length = inputs.x.shape[axis];
    const bad = inputs.indices.dataSync().find((index) => index < 0 || index >= length);
    return bad === undefined ? undefined : badIndex(bad, length);
  },
};

const WINDOWED = `AvgPool AvgPoolGrad MaxPool MaxPoolGrad AvgPool3D AvgPool3DGrad MaxPool3D MaxPool3DGrad Conv2D
  Conv2DBackpropInput Conv2DBackpropFilter FusedConv2D DepthwiseConv2dNative DepthwiseConv2dNativeBackpropInput
  DepthwiseConv2dNativeBackpropFilter FusedDepthwiseConv2D`;

const VOLUMES = 'Conv3D Conv3DBackpropInputV2 Conv3DBackpropFilterV2';

/** The native binding takes padding only as `'same'` or `'valid'`, and does not round up. A number often equals one of the two. */
function byName(kernel: string): KernelOverride {
  return (inputs, attrs) => {
    const { pad, dimRoundingMode, strides, dilations = 1 } = attrs;
    if (dimRoundingMode) return 'host';
    if (typeof pad === 'string') return undefined;
    const window = (inputs.filter as Tensor | undefined)?.shape ?? (attrs.filterShape as number[] | undefined);
    const isPlain = [strides, dilations].flat().every((step) => step === 1);
    const isSame = typeof pad === 'number' && isPlain && window?.slice(0, 2).every((length) => length === 2 * pad + 1);
    return pad === 0 || isSame ? runKernel(kernel, inputs, { ...attrs, pad: isSame ? 'same' : 'valid' }) : 'host';
  };
}

export const NATIVE_OVERRIDES: Record<string, KernelOverride> = {
  ...COMMON,
  ...Object.fromEntries(WINDOWED.split(/\s+/).map((kernel) => [kernel, byName(kernel)])),
  ...each(VOLUMES, (_, { pad }) => (pad === 'valid' ? undefined : 'host')),
};

function wholePower(x: Tensor, power: number): Tensor {
  if (power < 0) return tf.div(1, wholePower(x, -power));
  return power === 0 ? tf.onesLike(x) : power === 1 ? tf.clone(x) : tf.mul(x, wholePower(x, power - 1));
}

/** Booleans cannot be transposed, as a reduction over other than the last axes needs. */
function overFloats(extreme: (x: Tensor, axes: number[], keepDims: boolean) => Tensor): KernelOverride {
  return ({ x }, { axis, keepDims }) => {
    const axes = axesOf(axis, x.rank);
    if (tf.backend_util.axesAreInnerMostDims(axes, x.rank)) return undefined;
    return tf.greater(extreme(tf.cast(x, 'float32'), axes, keepDims as boolean), 0);
  };
}

/** For a vector, WebGPU's kernel returns the position with shape `[1]` and not as a scalar. */
function ofVector(position: (x: Tensor, axis: number) => Tensor): KernelOverride {
  return ({ x }) => (x.rank === 1 ? tf.reshape(position(tf.expandDims(x), 1), []) : undefined);
}

export const WEBGPU_OVERRIDES: Record<string, KernelOverride> = {
  ...COMMON,
  // See wgsl.ts, which replaces the functions that networks are made of.
  ...each('Tan Asin Acos Atan Atan2 Sinh Cosh Asinh Acosh Atanh', () => 'host'),
  Pow: ({ a, b }) => {
    const power = b.rank === 0 ? b.dataSync()[0] : NaN;
    return Number.isInteger(power) && Math.abs(power) <= 8 ? wholePower(a, power) : 'host';
  },
  Cast: ({ x }, { dtype }) => (dtype === 'bool' ? tf.notEqual(x, tf.zerosLike(x)) : undefined),
  Softmax: COMPOSITIONS.Softmax,
  // A shader can bind only a few buffers.
  AddN: (terms) => Object.values(terms).reduce((sum, term) => tf.add(sum, term)),
  All: overFloats(tf.min),
  Any: overFloats(tf.max),
  ArgMax: ofVector(tf.argMax),
  ArgMin: ofVector(tf.argMin),
  UnsortedSegmentSum: ({ segmentIds }, { numSegments }) =>
    segmentIds.dataSync().some((id) => id < 0 || id >= (numSegments as number)) ? 'host' : undefined,
};
