/**
 * Gradient rules for pooling, resizing and convolution. The stock ones count padding in an average, ignore
 * `halfPixelCenters` and `dimRoundingMode`, and mostly stop at the first derivative.
 */
import { range } from '../../array/shape.js';
import { SurrofitError } from '../../base/errors.js';
import { type KernelAttributes, runKernel } from '../../tensor/engine.js';
import { moveAxis } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { define, defineAs } from './define.js';

interface Windows {
  count: number;
  size: number;
  stride: number;
  before: number;
}

/** The windows along each spatial axis of `x`, whose channels come last. */
function windowsOf(x: Tensor, { filterSize, strides, pad, dimRoundingMode }: KernelAttributes): Windows[] {
  const { computePool2DInfo, computePool3DInfo } = tf.backend_util;
  const compute = (x.rank === 4 ? computePool2DInfo : computePool3DInfo) as (...args: unknown[]) => unknown;
  const info = compute(x.shape, filterSize, strides, 1, pad, dimRoundingMode) as tf.backend_util.Conv3DInfo;
  return [
    { count: info.outDepth, size: info.filterDepth, stride: info.strideDepth, before: info.padInfo.front },
    { count: info.outHeight, size: info.filterHeight, stride: info.strideHeight, before: info.padInfo.top },
    { count: info.outWidth, size: info.filterWidth, stride: info.strideWidth, before: info.padInfo.left },
  ].slice(5 - x.rank);
}

/** Replaces each spatial axis in turn by `transform` of it, which gets that axis last. */
function axisByAxis(x: Tensor, transform: (x: Tensor, spatialAxis: number) => Tensor): Tensor {
  const last = x.rank - 1;
  return range(x.rank - 2).reduce(
    (y, index) => moveAxis(transform(moveAxis(y, index + 1, last), index), last, index + 1),
    x,
  );
}

for (const kernelName of ['AvgPool', 'AvgPool3D', 'MaxPool', 'MaxPool3D']) {
  defineAs(kernelName, ['x'], ({ x }, attrs) => {
    const windows = windowsOf(x, attrs);
    return axisByAxis(x, (y, axis) => {
      const { count, size, stride, before } = windows[axis];
      const places = range(count).map((window) => range(size).map((offset) => window * stride - before + offset));
      // A place in the padding repeats the edge, which leaves a maximum as it is and gets no weight in a mean.
      const nearest = places.map((row) => row.map((place) => Math.min(Math.max(place, 0), y.shape.at(-1)! - 1)));
      const clamped = tf.tensor(nearest, undefined, 'int32');
      const values = tf.gather(y, clamped, y.rank - 1);
      if (kernelName.startsWith('Max')) return tf.max(values, -1);
      const inside = tf.cast(tf.equal(clamped, tf.tensor(places, undefined, 'int32')), 'float32');
      return tf.sum(tf.mul(values, tf.div(inside, tf.sum(inside, -1, true))), -1);
    });
  });
}

for (const kernelName of ['ResizeBilinear', 'ResizeNearestNeighbor']) {
  defineAs(kernelName, ['images'], ({ images }, attrs) =>
    axisByAxis(images, (y, axis) => {
      // Resizing the identity gives the matrix that resizes anything.
      const from = y.shape.at(-1)!;
      const to = (attrs.size as number[])[axis];
      const identity = tf.reshape(tf.eye(from), [1, from, 1, from]);
      const weights = runKernel(kernelName, { images: identity }, { ...attrs, size: [to, 1] });
      return tf.matMul(y, tf.reshape(weights, [to, from]), false, true);
    }),
  );
}

// A convolution and its two gradients are the partial derivatives of one trilinear form in (x, filter, dy), so the
// rule of each is the other two.
for (const [forward, byInput, byFilter] of [
  ['Conv2D', 'Conv2DBackpropInput', 'Conv2DBackpropFilter'],
  ['Conv3D', 'Conv3DBackpropInputV2', 'Conv3DBackpropFilterV2'],
  ['DepthwiseConv2dNative', 'DepthwiseConv2dNativeBackpropInput', 'DepthwiseConv2dNativeBackpropFilter'],
]) {
  const partials = (x: Tensor, filter: Tensor, dy: Tensor, given: KernelAttributes): Record<string, () => Tensor> => {
    const attrs = { ...given, dilations: given.dilations ?? 1, inputShape: x.shape, filterShape: filter.shape };
    if ([attrs.dilations].flat().some((rate) => rate !== 1)) {
      throw new SurrofitError('NO_GRADIENT', `${forward} has no gradient for dilations other than 1.`);
    }
    return {
      x: () => runKernel(byInput, { dy, filter }, attrs),
      filter: () => runKernel(byFilter, { x, dy }, attrs),
      dy: () => runKernel(forward, { x, filter }, attrs),
    };
  };
  define(forward, ['x', 'filter'], (dy, [x, filter], attrs) => partials(x, filter, dy, attrs));
  define(byInput, ['filter', 'dy'], (x, [filter, dy], attrs) => partials(x, filter, dy, attrs));
  define(byFilter, ['x', 'dy'], (filter, [x, dy], attrs) => partials(x, filter, dy, attrs));
}
