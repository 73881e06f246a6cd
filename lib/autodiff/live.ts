/**
 * Liveness analysis for cotangents. An element is dead if it never reaches the result: `tf.where` did not take it, or a
 * slice or a gather left it out. Multiplying its zero cotangent by the derivative of the branch not taken gives NaN in
 * where(x > 0, √x, 0), so dead elements are masked to 0 instead. Zeros that merely arise from arithmetic are left alone:
 * 0 · ∞ there is a true singularity, and stays NaN.
 *
 * Every flow must treat a mask that is all true like no mask, and one that is all false like no cotangent. A compiled loop
 * has a mask in all iterations or in none, and that rule is what makes it agree with an eager one.
 */
import { axesOf, keptShape, sameShape, type Shape } from '../array/shape.js';
import { offTape, type TapeEntry } from '../tensor/engine.js';
import { peek } from '../tensor/known-values.js';
import { broadcastTo, keepWhere, reduceTo } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';

/** The elements that reach the result, or `undefined` if all may. */
export type Live =
  | {
      mask: Tensor;
      /** Shared by the two sides of one `where`, which together are `whole`. */
      fork?: { whole: Live };
    }
  | undefined;

interface Flow {
  /** What to hand the gradient rule in place of the tensors it saved. */
  saved: Tensor[];
  liveAt(input: string): Live;
  mayPolluteDeadElements: boolean;
}

const names = (list: string): Set<string> => new Set(list.split(/\s+/));

const SUMS = names('Add AddN Sub Neg Identity Cast');
const POINTWISE = names(`Abs Acos Acosh Asin Asinh Atan Atan2 Atanh ClipByValue Cos Cosh Elu Erf Exp Expm1
  LeakyRelu Log Log1p Maximum Minimum Mod Multiply Pow Prelu RealDiv Reciprocal Relu Relu6 Rsqrt Selu Sigmoid
  Sin Sinh Softplus Sqrt Square SquaredDifference Tan Tanh`);
/** Kernels that are linear with non-negative coefficients, so that their own gradient rule carries a mask backwards. */
const ROUTING = names(`Concat Cumsum Diag ExpandDims GatherNd GatherV2 Mean MirrorPad Pack PadV2 Reshape Reverse
  ScatterNd Slice SplitV StridedSlice Sum TensorScatterUpdate Tile TopK Transpose Unpack UnsortedSegmentSum`);
/** The routing kernels that may leave elements of an input out of all their outputs. */
const SELECTING = names('Cumsum GatherNd GatherV2 Slice StridedSlice TensorScatterUpdate TopK UnsortedSegmentSum');
const REDUCTIONS = names('Max Min Prod');

/** Whether a rule may return a cotangent of the broadcast shape, to be summed down to the input's. */
export function broadcasts(kernelName: string): boolean {
  return POINTWISE.has(kernelName) || kernelName === 'BatchMatMul';
}

/** Drops a mask that is known to be all true, which spares the operations before it the work of applying it. */
function liveWhere(mask: Tensor): Live {
  return peek(mask)?.includes(0) === false ? undefined : { mask };
}

/** Like `liveWhere`, for a mask that is yet to be broadcast to `shape`. */
function liveAcross(mask: Tensor, shape: Shape): Live {
  return liveWhere(mask) && { mask: broadcastTo(mask, shape) };
}

export function unionOfLive(a: Live, b: Live): Live {
  if (!a || !b) return undefined;
  if (a === b || b.fork?.whole === a) return a;
  if (a.fork?.whole === b) return b;
  return a.fork && a.fork === b.fork ? a.fork.whole : liveWhere(tf.logicalOr(a.mask, b.mask));
}

export function reduceLive(live: Live, shape: Shape): Live {
  return !live || sameShape(live.mask.shape, shape) ? live : liveWhere(reduceTo(live.mask, shape, tf.any));
}

function throughWhere({ saved }: TapeEntry, whole: Live): Flow {
  const fork = { whole };
  const liveAt = (input: string): Live => {
    const taken = input === 't' ? saved[0] : tf.logicalNot(saved[0]);
    return { mask: whole ? tf.logicalAnd(whole.mask, taken) : taken, fork };
  };
  return { saved, liveAt, mayPolluteDeadElements: false };
}

/** A row of A or a column of B that feeds only dead elements is dead, and must not reach the other's gradient. */
function throughProduct({ saved, attrs }: TapeEntry, mask: Tensor): Flow {
  const lives = [-1, -2].map((axis, side) => {
    const lines = tf.any(mask, axis);
    const oriented = tf.expandDims(lines, (side === 0) === !attrs[side === 0 ? 'transposeA' : 'transposeB'] ? -1 : -2);
    return liveAcross(oriented, [...mask.shape.slice(0, -2), ...saved[side].shape.slice(-2)]);
  });
  return {
    saved: lives.map((live, side) => (live ? keepWhere(live.mask, saved[side]) : saved[side])),
    liveAt: (input) => lives[input === 'a' ? 0 : 1],
    mayPolluteDeadElements: true,
  };
}

function throughRouting({ rule, saved, attrs, outputs }: TapeEntry, lives: ({ live: Live } | undefined)[]): Flow {
  const weights = outputs.map(({ shape }, index) => {
    const live = lives[index]?.live;
    return live ? tf.cast(live.mask, 'float32') : tf.fill(shape, lives[index] ? 1 : 0);
  });
  const routed = offTape(() => rule!(weights.length > 1 ? weights : weights[0], saved, attrs));
  const liveAt = (input: string): Live => liveWhere(tf.greater(offTape(routed[input]), 0));
  return { saved, liveAt, mayPolluteDeadElements: false };
}

/** The live elements of `x`, if all that was gathered from it is live. Only the indices are needed, so this is cheap. */
function gatheredFrom(x: Tensor, indices: Tensor, axis: number): Live {
  const uses = tf.unsortedSegmentSum(tf.ones([indices.size]), tf.reshape<tf.Rank.R1>(indices, [-1]), x.shape[axis]);
  const alongAxis = x.shape.map((length, index) => (index === axis ? length : 1));
  return liveAcross(tf.reshape(tf.greater(uses, 0), alongAxis), x.shape);
}

/** For a kernel whose elements cannot be followed: its inputs are dead if all of its result is. */
function throughWhole({ saved, inputs }: TapeEntry, mask: Tensor): Flow {
  const isUsed = tf.any(mask);
  return { saved, liveAt: (input) => liveAcross(isUsed, inputs[input]!.shape), mayPolluteDeadElements: true };
}

/** How liveness passes backwards through `entry`, given that of each output that has a cotangent. */
export function liveFlow(entry: TapeEntry, outputs: ({ live: Live } | undefined)[]): Flow {
  const { kernelName, inputs, saved, attrs } = entry;
  const live = outputs.find((output) => output?.live)?.live;
  const flow = (result: Live, mayPolluteDeadElements: boolean, given = saved): Flow => ({
    saved: given,
    liveAt: () => result,
    mayPolluteDeadElements,
  });
  if (kernelName === 'Select') return throughWhere(entry, live);
  if (kernelName === 'GatherV2' && !live && !attrs.batchDims) {
    const [x, indices] = saved;
    return flow(gatheredFrom(x, indices, axesOf(attrs.axis, x.rank)[0]), false);
  }
  if (ROUTING.has(kernelName) && (live || SELECTING.has(kernelName) || !outputs.every(Boolean)))
    return throughRouting(entry, outputs);
  if (!live || SUMS.has(kernelName)) return flow(live, false);
  if (POINTWISE.has(kernelName)) {
    // Broadcast first, so that the rule leaves the sum over broadcast axes until dead elements are cleared.
    const broadcastSaved = saved.map((tensor) => broadcastTo(tensor, live.mask.shape));
    return flow(live, true, broadcastSaved);
  }
  if (kernelName === 'BatchMatMul') return throughProduct(entry, live.mask);
  if (kernelName === 'Softmax') return flow(liveAcross(tf.any(live.mask, -1, true), live.mask.shape), true);
  if (!REDUCTIONS.has(kernelName)) return throughWhole(entry, live.mask);
  const { shape } = inputs.x!;
  const kept = keptShape(shape, axesOf(attrs.axis ?? attrs.reductionIndices, shape.length));
  return flow(liveAcross(tf.reshape(live.mask, kept), shape), true);
}
