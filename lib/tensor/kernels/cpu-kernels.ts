/** Replaces the kernels of the CPU backend that give wrong values, so that eager and compiled code agree, and its slow `GatherV2`. */
import { allocate, type DType, isDType } from '../../array/host-array.js';
import { axesOf, sizeOf } from '../../array/shape.js';
import { copyToTensor, readTensor, wrapArray } from '../../array/tensors.js';
import { einsum } from '../einsum.js';
import { engine, type KernelInputs, runKernel } from '../engine.js';
import { broadcastBatches } from '../ops.js';
import { type Tensor, tf } from '../tf.js';
import { type Kernel, type KernelArguments, overrideKernel } from './registry.js';

// The stock kernel pairs matrices by their position modulo the batch size, which is wrong for [2, 1] against [2, 3].
overrideKernel('BatchMatMul', (args, stock) => {
  const { a, b } = args.inputs as KernelInputs;
  const batches = [a, b].map(({ shape }) => shape.slice(0, -2));
  const batch = tf.backend_util.assertAndGetBroadcastShape(batches[0], batches[1]);
  if (sizeOf(batch) === 0) {
    const rows = a.shape.at(args.attrs!.transposeA ? -1 : -2)!;
    const columns = b.shape.at(args.attrs!.transposeB ? -2 : -1)!;
    return wrapArray(allocate({ shape: [...batch, rows, columns], dtype: a.dtype as DType }));
  }
  if (batches.every((shape) => sizeOf(shape) === 1 || sizeOf(shape) === sizeOf(batch))) return stock(args);
  return tf.tidy(() => {
    const [left, right] = broadcastBatches(a, b);
    return tf.matMul(left, right, args.attrs!.transposeA as boolean, args.attrs!.transposeB as boolean);
  });
});

// The stock kernel multiplies by a mask, so that one NaN or infinity spoils every segment.
overrideKernel('UnsortedSegmentSum', (args, stock) => {
  const { x, segmentIds } = args.inputs as KernelInputs;
  if (segmentIds.rank !== 1 || segmentIds.size !== x.shape[0]) return stock(args);
  const count = args.attrs!.numSegments as number;
  const dtype = x.dtype === 'bool' ? 'int32' : (x.dtype as DType);
  const result = allocate({ shape: [count, ...x.shape.slice(1)], dtype });
  const values = engine.readSync(x.dataId);
  const width = sizeOf(x.shape.slice(1));
  engine.readSync(segmentIds.dataId).forEach((segment, row) => {
    if (segment < 0 || segment >= count) return;
    for (let column = 0; column < width; column++)
      result.values[segment * width + column] += values[row * width + column];
  });
  return wrapArray(result);
});

// The stock kernel sums over the wrong axis when a summed letter is in one operand only, as in "ij,k->i".
overrideKernel('Einsum', ({ inputs, attrs }) =>
  tf.tidy(() => tf.clone(einsum(attrs!.equation as string, Object.values(inputs as KernelInputs)))),
);

// The stock kernels return garbage for a negative axis.
function alongAxis(args: KernelArguments, stock: Kernel): tf.TensorInfo {
  const [axis] = axesOf(args.attrs!.axis, args.inputs.x!.shape.length);
  return stock({ ...args, attrs: { ...args.attrs, axis } });
}

overrideKernel('Cumprod', alongAxis);

// The stock kernel also rounds its running sum to float32, which after ten million equal terms is several percent off.
overrideKernel('Cumsum', (args, stock) => {
  const { shape, dtype, dataId } = args.inputs.x!;
  if (dtype !== 'float32' || shape.length === 0) return alongAxis(args, stock);
  const { exclusive, reverse } = args.attrs!;
  const [axis] = axesOf(args.attrs!.axis, shape.length);
  const length = shape[axis];
  const stride = sizeOf(shape.slice(axis + 1));
  const terms = engine.readSync(dataId);
  const result = allocate({ shape, dtype });
  for (let start = 0; start < terms.length; start += length * stride) {
    for (let first = start; first < start + stride; first++) {
      for (let step = 0, sum = -0; step < length; step++) {
        const at = first + (reverse ? length - 1 - step : step) * stride;
        result.values[at] = exclusive ? sum + 0 : sum + terms[at];
        sum += terms[at];
      }
    }
  }
  return wrapArray(result);
});

// The stock kernel writes into the tensor that it is given.
overrideKernel('TensorScatterUpdate', (args, stock) => {
  const given = readTensor(args.inputs.tensor as Tensor);
  const tensor = copyToTensor(given, given.values);
  const result = stock({ ...args, inputs: { ...args.inputs, tensor } });
  tensor.dispose();
  return result;
});

// The stock kernel walks the wrong axes when one is shrunk and another has a stride.
overrideKernel('StridedSlice', (args, stock) => {
  const x = args.inputs.x as Tensor;
  const options = args.attrs as Record<string, number> & Record<'begin' | 'end' | 'strides', number[]>;
  const { beginMask, endMask, ellipsisMask, newAxisMask, shrinkAxisMask } = options;
  const bounds = [options.begin, options.end, options.strides] as const;
  const masks = [beginMask, endMask, ellipsisMask, newAxisMask, shrinkAxisMask] as const;
  const { begin, end, strides, finalShape } = tf.slice_util.sliceInfo(x.shape, ...bounds, ...masks);
  if (!shrinkAxisMask) return stock(args);
  return tf.tidy(() => {
    const along = (rest: Tensor, _: number, axis: number): Tensor =>
      tf.gather(rest, tf.range(begin[axis], end[axis], strides[axis], 'int32'), axis);
    return tf.reshape(x.shape.reduce(along, x), finalShape);
  });
});

// The stock kernels keep the type, in which false − true is 255.
for (const kernelName of ['Sub', 'Neg']) {
  overrideKernel(kernelName, (args, stock) => {
    const inputs = Object.entries(args.inputs as KernelInputs);
    if (inputs.some(([, { dtype }]) => dtype !== 'bool')) return stock(args);
    return tf.tidy(() =>
      runKernel(kernelName, Object.fromEntries(inputs.map(([name, x]) => [name, tf.cast(x, 'int32')]))),
    );
  });
}

// The stock kernel computes the position of every element anew, which is slow for an eager convolution.
overrideKernel('GatherV2', (args, stock) => {
  const { x, indices } = args.inputs as KernelInputs;
  const [axis] = axesOf(args.attrs!.axis, x.shape.length);
  const length = x.shape[axis];
  const rows = engine.readSync(indices.dataId);
  if (args.attrs!.batchDims || !isDType(x.dtype) || !rows.every((row) => row >= 0 && row < length)) return stock(args);
  const result = allocate({ shape: x.shape.toSpliced(axis, 1, ...indices.shape), dtype: x.dtype });
  const source = engine.readSync(x.dataId);
  const target = result.values;
  const width = sizeOf(x.shape.slice(axis + 1));
  for (let at = 0, start = 0; at < target.length; start += length * width)
    for (const row of rows)
      for (let from = start + row * width, end = from + width; from < end;) target[at++] = source[from++];
  return wrapArray(result);
});

// The stock kernel rounds −0.5 to 0 and not to −0, whose reciprocal is the other infinity.
overrideKernel('Round', (args, stock) => {
  const result = stock(args);
  const rounded = (args.backend as tf.KernelBackend).readSync(result.dataId) as Float32Array;
  engine.readSync(args.inputs.x!.dataId).forEach((value, index) => {
    if (value === -0.5) rounded[index] = -0;
  });
  return result;
});

// The stock kernels store an empty result as a plain array, on which a later slice throws.
for (const kernelName of ['Concat', 'GatherNd', 'Pack']) {
  overrideKernel(kernelName, (args, stock) => {
    const result = stock(args);
    const { shape, dtype } = result;
    if (sizeOf(shape) > 0 || !isDType(dtype)) return result;
    (args.backend as tf.KernelBackend).disposeData(result.dataId);
    return wrapArray(allocate({ shape, dtype }));
  });
}

// tf.where leaves an axis of length 1 that meets one of length 0, and the stock kernel then gives elements that are not there.
overrideKernel('Select', (args, stock) => {
  const { condition, t, e } = args.inputs as KernelInputs;
  const dtype = tf.upcastType(t.dtype, e.dtype);
  if ([condition, t, e].every(({ shape }) => sizeOf(shape) > 0) || !isDType(dtype)) return stock(args);
  const shape = [t.shape, e.shape].reduce(tf.backend_util.assertAndGetBroadcastShape, condition.shape);
  return wrapArray(allocate({ shape, dtype }));
});
