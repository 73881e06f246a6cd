/**
 * Tracks which elements of a cotangent are zero because `tf.where` did not take them. Multiplying such a zero by
 * the derivative of the branch not taken gives NaN in where(x > 0, √x, 0); knowing it for a dead element gives 0.
 * Zeros that merely arise from arithmetic are left alone: 0 · ∞ there is a true singularity, and stays NaN.
 */
import { offTape, type TapeEntry } from '../tensor/engine.js';
import { broadcastTo, keepWhere, reduceTo } from '../tensor/ops.js';
import { axesOf, keptShape, sameShape, type Shape } from '../tensor/shape.js';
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
/** Linear with non-negative coefficients, so that their own rule carries a mask backwards. */
const ROUTING = names(`Concat Cumsum Diag ExpandDims GatherNd GatherV2 Mean MirrorPad Pack PadV2 Reshape Reverse
  ScatterNd Slice SplitV StridedSlice Sum Tile Transpose Unpack UnsortedSegmentSum`);
const REDUCTIONS = names('Max Min Prod');

/** Whether a rule may return a cotangent of the broadcast shape, to be summed down to the input's. */
export function broadcasts(kernelName: string): boolean {
  return POINTWISE.has(kernelName) || kernelName === 'BatchMatMul';
}

export function either(a: Live, b: Live): Live {
  if (!a || !b) return undefined;
  if (a === b || b.fork?.whole === a) return a;
  if (a.fork?.whole === b) return b;
  return a.fork && a.fork === b.fork ? a.fork.whole : { mask: tf.logicalOr(a.mask, b.mask) };
}

export function reduceLive(live: Live, shape: Shape): Live {
  return !live || sameShape(live.mask.shape, shape) ? live : { mask: reduceTo(live.mask, shape, tf.any) };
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
  const [a, b] = [-1, -2].map((axis, side) => {
    const lines = tf.any(mask, axis);
    const oriented = tf.expandDims(lines, (side === 0) === !attrs[side === 0 ? 'transposeA' : 'transposeB'] ? -1 : -2);
    return broadcastTo(oriented, [...mask.shape.slice(0, -2), ...saved[side].shape.slice(-2)]);
  });
  return {
    saved: [keepWhere(a, saved[0]), keepWhere(b, saved[1])],
    liveAt: (input) => ({ mask: input === 'a' ? a : b }),
    mayPolluteDeadElements: true,
  };
}

function throughRouting({ rule, saved, attrs, outputs }: TapeEntry, lives: ({ live: Live } | undefined)[]): Flow {
  const weights = outputs.map(({ shape }, index) => {
    const live = lives[index]?.live;
    return live ? tf.cast(live.mask, 'float32') : tf.fill(shape, lives[index] ? 1 : 0);
  });
  const routed = offTape(() => rule!(weights.length > 1 ? weights : weights[0], saved, attrs));
  return { saved, liveAt: (input) => ({ mask: tf.greater(offTape(routed[input]), 0) }), mayPolluteDeadElements: false };
}

/** How liveness passes backwards through `entry`, given that of each output that has a cotangent. */
export function liveFlow(entry: TapeEntry, outputs: ({ live: Live } | undefined)[]): Flow {
  const { kernelName, saved, attrs } = entry;
  const live = outputs.find((output) => output?.live)?.live;
  const flow = (result: Live, mayPolluteDeadElements: boolean, given = saved): Flow => ({
    saved: given,
    liveAt: () => result,
    mayPolluteDeadElements,
  });
  if (kernelName === 'Select') return throughWhere(entry, live);
  if (!live || SUMS.has(kernelName)) return flow(live, false);
  if (POINTWISE.has(kernelName)) {
    // Broadcast first, so that the rule leaves the sum over broadcast axes until dead elements are cleared.
    const stretched = saved.map((tensor) => broadcastTo(tensor, live.mask.shape));
    return flow(live, true, stretched);
  }
  if (ROUTING.has(kernelName)) return throughRouting(entry, outputs);
  if (kernelName === 'BatchMatMul') return throughProduct(entry, live.mask);
  if (kernelName === 'Softmax') return flow({ mask: broadcastTo(tf.any(live.mask, -1, true), live.mask.shape) }, true);
  if (!REDUCTIONS.has(kernelName)) return flow(undefined, false);
  const { shape } = entry.inputs.x!;
  const kept = keptShape(shape, axesOf(attrs.axis ?? attrs.reductionIndices, shape.length));
  return flow({ mask: broadcastTo(tf.reshape(live.mask, kept), shape) }, true);
}
