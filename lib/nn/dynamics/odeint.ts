import { detach } from '../../autodiff/tape.js';
import { checkArgumentCount, warnIfIgnored } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkChoice, checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { scan } from '../../compile/scan.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { offTape } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { asFloat, keepWhere, moveAxis } from '../../tensor/ops.js';
import { sameShape, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { delegating } from '../calls/call-frames.js';
import { type CallContext, checkContext, CONTEXT_KEYS } from '../calls/context.js';
import { Module } from '../module.js';
import { clockOf, intervalsOf } from './odeint-times.js';

/** The rate of change of the state `x` at time `t`, given the inputs `u` if there are any. */
export type VectorField = (x: Tensor, t: Tensor, u: Tensor) => Tensor;

/** `key`, `training` and `sample` go to the modules that `f` calls. Without them, those inherit the enclosing context. */
export interface OdeintOptions extends CallContext {
  /** Default `'rk4'`, the classical Runge–Kutta method. */
  method?: 'euler' | 'rk4';
  /** Equal steps between two of the times. Default 1. */
  substeps?: number;
  /** Driving inputs at the given times, `[..., times, m]`. */
  inputs?: TensorLike;
  /** How inputs run between two times: `'linear'`, the default, or `'hold'` at the earlier value. */
  interpolation?: 'linear' | 'hold';
  /** A whole context, in place of its keys one by one. */
  context?: CallContext;
}

/** The rate at a state, some fraction of the way through a step. */
type Slope = (x: Tensor, fraction: number) => Tensor;

/** How far one step of length `h` moves the state. */
const METHODS = {
  euler: (slope: Slope, x: Tensor, h: Tensor): Tensor => tf.mul(slope(x, 0), h),
  rk4: (slope: Slope, x: Tensor, h: Tensor): Tensor => {
    const stage = (k: Tensor, fraction: number): Tensor => slope(tf.add(x, tf.mul(k, tf.mul(h, fraction))), fraction);
    const k1 = slope(x, 0);
    const k2 = stage(k1, 0.5);
    const k3 = stage(k2, 0.5);
    const k4 = stage(k3, 1);
    return tf.mul(tf.add(tf.add(k1, k4), tf.mul(tf.add(k2, k3), 2)), tf.div(h, 6));
  },
};

function wrongShape(problem: string): SurrofitError {
  return new SurrofitError('SHAPE_MISMATCH', `odeint: ${problem}`);
}

/** A state, and what rounding has left out of it so far. */
type Sum = [x: Tensor, remainder: Tensor];

/** Kahan's compensated summation, which keeps the increments that are small beside the state. */
function advanced([x, remainder]: Sum, increment: Tensor): Sum {
  // In exact arithmetic the remainder is 0 whatever the inputs are, so it has no gradient.
  const total = tf.add(increment, detach(remainder));
  const next = tf.add(x, total);
  return [
    next,
    offTape(() => {
      const left = tf.sub(total, tf.sub(next, x));
      return keepWhere(tf.isFinite(left), left);
    }),
  ];
}

/** The context that the options hold, if any. */
function contextIn(options: OdeintOptions): CallContext | undefined {
  const own = Object.entries(options).filter(([name, value]) => CONTEXT_KEYS.includes(name) && value !== undefined);
  if (own.length === 0) return options.context && checkContext('odeint', options.context);
  return { ...checkContext('odeint', options.context), ...Object.fromEntries(own) };
}

/**
 * Solves ẋ = f(x, t, u) with fixed steps, from the states `x0` `[..., n]` at the first of `times`. It gives the states
 * at all of them, `[..., times, n]`. A module is called with `x`, or with `{ x, u }` if there are inputs.
 */
export function odeint(
  f: VectorField | Module,
  x0: TensorLike,
  times: TensorLike,
  options: OdeintOptions = {},
): Tensor {
  checkArgumentCount('odeint', arguments, 4);
  const known = ['method', 'substeps', 'inputs', 'interpolation', 'context', ...CONTEXT_KEYS];
  checkOptions('odeint', options, known as (keyof OdeintOptions)[]);
  if (options.inputs === undefined) warnIfIgnored('odeint', options, ['interpolation'], 'without inputs');
  const context = contextIn(options);
  if (typeof f !== 'function' && !(f instanceof Module))
    throw invalidOption('odeint: the first argument', 'a function or a module', f);
  const method = METHODS[checkChoice('odeint: method', options.method ?? 'rk4', ['euler', 'rk4'])];
  const substeps = checkInteger('odeint: substeps', options.substeps ?? 1, 1);
  const isHeld = checkChoice('odeint: interpolation', options.interpolation ?? 'linear', ['linear', 'hold']) === 'hold';

  return tf.tidy(() => {
    const initial = asFloat(toTensor(x0, 'odeint: x0'));
    if (initial.rank === 0) throw wrongShape('x0 must have shape [..., n]. For a single state, pass [x0].');
    const timeAxis = initial.rank - 1;
    const clock = clockOf(times);
    const inputs = options.inputs === undefined ? null : asFloat(toTensor(options.inputs, 'odeint: inputs'));
    const leading = [...initial.shape.slice(0, -1), clock.intervals.start.size + 1];
    if (inputs && !sameShape(inputs.shape.slice(0, -1), leading)) {
      throw wrongShape(`inputs must have shape [${leading.join(', ')}, m], but has shape ${showShape(inputs.shape)}.`);
    }

    const rate = (x: Tensor, t: Tensor, u: Tensor | null): Tensor => {
      // Every stage has the same key, so masks and drawn weights hold through the solve.
      const result =
        f instanceof Module
          ? f.call(u ? { x, u } : x, context)
          : delegating("odeint's function", context, () => f(x, t, u!));
      if (isTensor(result) && sameShape(result.shape, x.shape)) return result;
      throw wrongShape(`the rate must have the shape of the state, ${showShape(x.shape)}, but is ${describe(result)}.`);
    };
    const rows = { time: clock.intervals, input: inputs && intervalsOf(moveAxis(inputs, timeAxis, 0)) };
    const [, states] = scan(
      (start: Sum, { time, input }) => {
        const step = (sum: Sum, done: Tensor): Sum => {
          const slope: Slope = (x, fraction) => {
            const share = tf.div(tf.add(done, fraction), substeps);
            const u = input && (isHeld ? input.start : tf.add(input.start, tf.mul(input.change, share)));
            return clock.at(time, tf.mul(time.change, share), (t) => rate(x, t, u));
          };
          return advanced(sum, method(slope, sum[0], tf.div(time.change, substeps)));
        };
        const end =
          substeps === 1
            ? step(start, tf.scalar(0))
            : scan((sum, done) => [step(sum, done), null], start, tf.range(0, substeps))[0];
        return [end, end[0]];
      },
      [initial, tf.zeros(initial.shape)] as Sum,
      rows,
    );
    return moveAxis(tf.concat([tf.expandDims(initial, 0), states]), 0, timeAxis);
  });
}
