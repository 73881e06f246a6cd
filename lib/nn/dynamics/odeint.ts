import type { TensorLike } from '../../array/arrays.js';
import { sameShape, shapeMismatch, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { detach } from '../../autodiff/tape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { scan } from '../../compile/scan.js';
import { checkArgumentCount, warnIfIgnored } from '../../host/arguments.js';
import { offTape } from '../../tensor/engine.js';
import { keepWhere, moveAxis } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { callAsModule } from '../calls/call-frames.js';
import { type CallContext, checkContext, CONTEXT_KEYS } from '../calls/context.js';
import { toFloats } from '../inputs.js';
import { Module } from '../module.js';
import { DEFERRED_KEY_OPTIONS } from '../options.js';
import { intervalsOf, timeGridOf } from './odeint-times.js';

/** The rate of change of the state `x` at time `t`, given the inputs `u` if there are any. */
export type VectorField = (x: Tensor, t: Tensor, u: Tensor) => Tensor;

const ODEINT_OPTIONS = {
  ...Object.fromEntries(CONTEXT_KEYS.map((name) => [name, is.checkedLater()])),
  ...DEFERRED_KEY_OPTIONS,
  /** Default `'rk4'`, the classical Runge–Kutta method. */
  method: is.oneOf(['euler', 'rk4']).orNull().default('rk4'),
  /** The number of equal steps between consecutive times. Default 1. */
  substeps: is.integer(1).orNull().default(1),
  /** Driving inputs at the given times, `[..., times, m]`. */
  inputs: is.checkedLater<TensorLike>(),
  /** How inputs vary between two times: linearly, or held at the earlier value. Default `'linear'`. */
  interpolation: is.oneOf(['linear', 'hold']).orNull().default('linear'),
  /** A whole context, in place of its keys one by one. */
  context: is.checkedLater<CallContext>(),
};

/** `key`, `training` and `sample` go to the modules that `f` calls, which otherwise inherit the enclosing context. */
export type OdeintOptions = CallContext & OptionsOf<typeof ODEINT_OPTIONS>;

/** The rate at a state, some fraction of the way through a step. */
type Derivative = (x: Tensor, fraction: number) => Tensor;

/** How far one step of length `h` moves the state. */
const METHODS = {
  euler: (derivative: Derivative, x: Tensor, h: Tensor): Tensor => tf.mul(derivative(x, 0), h),
  rk4: (derivative: Derivative, x: Tensor, h: Tensor): Tensor => {
    const stage = (k: Tensor, fraction: number): Tensor =>
      derivative(tf.add(x, tf.mul(k, tf.mul(h, fraction))), fraction);
    const k1 = derivative(x, 0);
    const k2 = stage(k1, 0.5);
    const k3 = stage(k2, 0.5);
    const k4 = stage(k3, 1);
    return tf.mul(tf.add(tf.add(k1, k4), tf.mul(tf.add(k2, k3), 2)), tf.div(h, 6));
  },
};

/** A state, and the rounding error that it has accumulated. */
type CompensatedSum = [x: Tensor, remainder: Tensor];

/** Kahan's compensated summation, which keeps the increments that are small beside the state. */
function compensatedAdd([x, remainder]: CompensatedSum, increment: Tensor): CompensatedSum {
  // In exact arithmetic the remainder is 0 whatever the inputs are, so it has no gradient.
  const total = tf.add(increment, detach(remainder));
  const next = tf.add(x, total);
  const nextRemainder = offTape(() => {
    const error = tf.sub(total, tf.sub(next, x));
    return keepWhere(tf.isFinite(error), error);
  });
  return [next, nextRemainder];
}

/** The context that the options hold, if any. */
function contextIn(options: OdeintOptions): CallContext | undefined {
  const given = Object.entries(options).filter(([name, value]) => CONTEXT_KEYS.includes(name) && value !== undefined);
  if (given.length === 0) return options.context && checkContext('odeint', options.context);
  return { ...checkContext('odeint', options.context), ...Object.fromEntries(given) };
}

/**
 * Solves ẋ = f(x, t, u) with fixed steps, from the states `x0` `[..., n]` at the first of `times`. Returns the states
 * at all the times, `[..., times, n]`. A module is called with `x`, or with `{ x, u }` if there are inputs.
 */
export function odeint(
  f: VectorField | Module,
  x0: TensorLike,
  times: TensorLike,
  options: OdeintOptions = {},
): Tensor {
  checkArgumentCount('odeint', arguments, 4);
  const settings = readOptions('odeint', ODEINT_OPTIONS, options);
  const { substeps, interpolation } = settings;
  if (options.inputs === undefined) warnIfIgnored('odeint', options, ['interpolation'], 'without inputs');
  const context = contextIn(settings);
  if (typeof f !== 'function' && !(f instanceof Module))
    throw invalidOption('odeint: the first argument', 'a function or a module', f);
  const method = METHODS[settings.method];
  const isHeld = interpolation === 'hold';

  return tf.tidy(() => {
    const initial = toFloats(x0, 'odeint: x0');
    if (initial.rank === 0) throw shapeMismatch('odeint: x0 must have shape [..., n]. For a single state, pass [x0].');
    const timeAxis = initial.rank - 1;
    const grid = timeGridOf(times);
    const inputs = options.inputs === undefined ? null : toFloats(options.inputs, 'odeint: inputs');
    const leading = [...initial.shape.slice(0, -1), grid.intervals.start.size + 1];
    if (inputs && !sameShape(inputs.shape.slice(0, -1), leading)) {
      throw shapeMismatch(
        `odeint: inputs must have shape [${leading.join(', ')}, m], but has shape ${showShape(inputs.shape)}.`,
      );
    }

    const rate = (x: Tensor, t: Tensor, u: Tensor | null): Tensor => {
      // Every stage has the same key, so masks and drawn weights hold through the solve.
      const result =
        f instanceof Module
          ? f.call(u ? { x, u } : x, context)
          : callAsModule("odeint's function", context, () => f(x, t, u!));
      if (isTensor(result) && sameShape(result.shape, x.shape)) return result;
      throw shapeMismatch(
        `odeint: the rate must have the shape of the state, ${showShape(x.shape)}, but is ${describe(result)}.`,
      );
    };
    const rows = { time: grid.intervals, input: inputs && intervalsOf(moveAxis(inputs, timeAxis, 0)) };
    function crossInterval(start: CompensatedSum, { time, input }: typeof rows): [CompensatedSum, Tensor] {
      const step = (sum: CompensatedSum, done: Tensor): CompensatedSum => {
        const derivative: Derivative = (x, fraction) => {
          const progress = tf.div(tf.add(done, fraction), substeps);
          const u = input && (isHeld ? input.start : tf.add(input.start, tf.mul(input.change, progress)));
          return grid.at(time, tf.mul(time.change, progress), (t) => rate(x, t, u));
        };
        return compensatedAdd(sum, method(derivative, sum[0], tf.div(time.change, substeps)));
      };
      const end =
        substeps === 1
          ? step(start, tf.scalar(0))
          : scan((sum, done) => [step(sum, done), null], start, tf.range(0, substeps))[0];
      return [end, end[0]];
    }
    const [, states] = scan(crossInterval, [initial, tf.zeros(initial.shape)] as CompensatedSum, rows);
    return moveAxis(tf.concat([tf.expandDims(initial, 0), states]), 0, timeAxis);
  });
}
