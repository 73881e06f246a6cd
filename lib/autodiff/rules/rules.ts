/**
 * Gradient rules in place of those that TensorFlow.js lacks or gets wrong. Each is made of differentiable operations,
 * so it holds to any order. An element-wise rule may return the broadcast shape: `backpropagate` sums it down.
 */
import { axesOf, keptShape, range, sizeOf } from '../../array/shape.js';
import { COMPOSITIONS } from '../../tensor/compositions.js';
import { runKernel } from '../../tensor/engine.js';
import { asFloat, keepWhere, moveAxis, positions, reduceTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { define, defineAs, type Rule } from './define.js';

const stockRule = (kernelName: string): Rule => tf.getGradient(kernelName).gradFunc as Rule;

function defineByComposition(kernelName: keyof typeof COMPOSITIONS, saves: string[] | 'all'): void {
  defineAs(kernelName, saves, COMPOSITIONS[kernelName]);
}

/** The adjoint of gathering `x`'s elements from the flat positions `from`. */
function scatterBack(dy: Tensor, from: Tensor, x: Tensor): Tensor {
  return tf.reshape(tf.unsortedSegmentSum(tf.reshape(dy, [-1]), tf.reshape<tf.Rank.R1>(from, [-1]), x.size), x.shape);
}

// Kernels that have no stock rule.
defineByComposition('Einsum', 'all');
defineByComposition('Cumprod', ['x']);
defineByComposition('Diag', ['x']);
defineByComposition('StridedSlice', ['x']);
defineByComposition('DepthToSpace', ['x']);
defineByComposition('FlipLeftRight', ['image']);
defineByComposition('GatherNd', ['params', 'indices']);
defineByComposition('ScatterNd', ['indices', 'updates']);
defineByComposition('_FusedMatMul', ['a', 'b', 'bias', 'preluActivationWeights']);

define('TopK', ['x'], (dys, [x], attrs) => ({
  x: () => {
    const { indices } = tf.topk(x, attrs.k as number, attrs.sorted as boolean);
    const length = x.shape.at(-1)!;
    const starts = tf.mul(positions([...x.shape.slice(0, -1), 1]), tf.scalar(length, 'int32'));
    return scatterBack([dys].flat()[0], tf.add(indices, starts), x);
  },
}));

define('TensorScatterUpdate', ['tensor', 'indices', 'updates'], (dy, [tensor, indices, updates]) => {
  // For each element of the result, the update that ended up there, or −1.
  const writers = tf.tensorScatterUpdate(tf.fill(tensor.shape, -1, 'int32'), indices, positions(updates.shape));
  return { tensor: () => keepWhere(tf.less(writers, 0), dy), updates: () => scatterBack(dy, writers, updates) };
});

// Stock rules that are silently wrong. They ignore the mirrored elements, transpose the result for any axis but the last,
// and give every tied element the whole cotangent.
defineByComposition('MirrorPad', ['x']);

define('Cumsum', [], (dy, _, { axis, exclusive, reverse }) => ({
  x: () => runKernel('Cumsum', { x: dy }, { axis, exclusive, reverse: !reverse }),
}));

for (const kernelName of ['Max', 'Min']) {
  define(kernelName, ['x', 'output'], (dy, [x, y], { axis, reductionIndices }) => ({
    x: () => {
      const axes = axesOf(axis ?? reductionIndices, x.rank);
      const kept = keptShape(x.shape, axes);
      const chosen = asFloat(tf.equal(x, tf.reshape(y, kept)));
      return tf.mul(chosen, tf.div(tf.reshape(dy, kept), tf.sum(chosen, axes, true)));
    },
  }));
}

// Stock rules that give NaN or infinity where the derivative is finite.
define('Select', ['condition'], (dy, [condition]) => ({
  t: () => keepWhere(condition, dy),
  e: () => tf.where(condition, tf.zerosLike(dy), dy),
}));

define('Pow', ['a', 'b', 'output'], (dy, [base, exponent, y]) => {
  const oneWhere = (mask: Tensor): Tensor => tf.where(mask, tf.onesLike(base), base);
  return {
    // x⁰ is constant at 0 too, and every polynomial comes to it after enough derivatives.
    a: () => {
      const guarded = oneWhere(tf.logicalAnd(tf.equal(base, 0), tf.equal(exponent, 0)));
      return tf.mul(dy, tf.mul(exponent, tf.pow(guarded, tf.sub(exponent, 1))));
    },
    b: () => tf.mul(dy, tf.mul(y, tf.log(oneWhere(tf.equal(base, 0))))),
  };
});

// These rules avoid the square of a divisor, which leaves the range of float32 long before the derivative does.
define('RealDiv', ['b', 'output'], (dy, [b, y]) => ({
  a: () => tf.div(dy, b),
  b: () => tf.neg(tf.mul(tf.div(dy, b), y)),
}));

define('Reciprocal', ['output'], (dy, [y]) => ({ x: () => tf.neg(tf.mul(tf.mul(dy, y), y)) }));

define('Atan2', ['a', 'b'], (dy, [a, b]) => {
  const unit = tf.maximum(tf.abs(a), tf.abs(b));
  const sine = tf.div(a, unit);
  const cosine = tf.div(b, unit);
  const factor = tf.div(tf.div(dy, unit), tf.add(tf.square(sine), tf.square(cosine)));
  return { a: () => tf.mul(factor, cosine), b: () => tf.neg(tf.mul(factor, sine)) };
});

define('Rsqrt', ['x', 'output'], (dy, [x, y]) => ({ x: () => tf.mul(dy, tf.mul(tf.div(y, x), -0.5)) }));

/** The slope of `elu`. Clamping first keeps exp from overflowing where it is not used. */
const eluSlope = (x: Tensor): Tensor => tf.exp(tf.minimum(0, x));
define('Elu', ['x'], (dy, [x]) => ({ x: () => tf.mul(dy, eluSlope(x)) }));
define('Selu', ['x'], (dy, [x]) => {
  const { SELU_SCALE, SELU_SCALEALPHA } = tf.backend_util;
  return { x: () => tf.mul(dy, tf.mul(eluSlope(x), tf.where(tf.greaterEqual(x, 0), SELU_SCALE, SELU_SCALEALPHA))) };
});

// Stock rules that throw for a negative axis, batch axes, broadcast operands, high ranks, absent inputs or a single output.
const prodRule = stockRule('Prod');
define('Prod', ['x'], (dy, [x], { axis }) => prodRule(dy, [x], { axis: axesOf(axis, x.rank) }));

define('GatherV2', ['x', 'indices'], (dy, [x, indices], attrs) => ({
  x: () => {
    if (attrs.batchDims) return scatterBack(dy, runKernel('GatherV2', { x: positions(x.shape), indices }, attrs), x);
    const [axis] = axesOf(attrs.axis, x.rank);
    const flat = tf.reshape(dy, [sizeOf(x.shape.slice(0, axis)), indices.size, sizeOf(x.shape.slice(axis + 1))]);
    const sums = tf.unsortedSegmentSum(moveAxis(flat, 1, 0), tf.reshape<tf.Rank.R1>(indices, [-1]), x.shape[axis]);
    return tf.reshape(moveAxis(sums, 0, 1), x.shape);
  },
}));

define('BatchMatMul', ['a', 'b'], (dy, [a, b], { transposeA, transposeB }) => {
  const ta = Boolean(transposeA);
  const tb = Boolean(transposeB);
  return {
    a: () => reduceTo(ta ? tf.matMul(b, dy, tb, true) : tf.matMul(dy, b, false, !tb), a.shape),
    b: () => {
      // For one matrix applied to a batch, a single tall product also does the sum over the batch.
      const stack = (x: Tensor): Tensor =>
        b.rank === 2 && !ta && x.rank > 2 ? tf.reshape(x, [-1, x.shape.at(-1)!]) : x;
      const product = tb ? tf.matMul(stack(dy), stack(a), true, ta) : tf.matMul(stack(a), stack(dy), !ta, false);
      return reduceTo(product, b.shape);
    },
  };
});

define('Tile', ['x'], (dy, [x], { reps }) => ({
  x: () => {
    const split = x.shape.flatMap((length, axis) => [(reps as number[])[axis], length]);
    const copies = range(x.rank).map((axis) => 2 * axis);
    return tf.sum(tf.reshape(dy, split), copies);
  },
}));

defineByComposition('FusedBatchNorm', ['x', 'mean', 'variance', 'scale', 'offset']);
define('Unpack', [], (dys, _, { axis }) => ({ value: () => tf.stack([dys].flat(), axis as number) }));
define('SplitV', [], (dys, _, { axis }) => ({ x: () => tf.concat([dys].flat(), axis as number) }));

define('UnsortedSegmentSum', ['segmentIds'], (dy, [ids]) => ({
  x: () => {
    // Rows whose segment is out of range were left out of the sums.
    const clamped = tf.minimum(tf.maximum(ids, tf.scalar(0, 'int32')), tf.scalar(dy.shape[0] - 1, 'int32'));
    const counted = tf.reshape(tf.equal(ids, clamped), [...ids.shape, ...dy.shape.slice(1).fill(1)]);
    return keepWhere(counted, tf.gather(dy, clamped));
  },
}));
