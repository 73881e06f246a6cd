import { SurrofitError } from '../base/errors.js';
import { checkChoice, checkInteger, checkOptions, invalidOption } from '../base/options.js';
import { describe } from '../base/text.js';
import { scan } from '../compile/scan.js';
import { isTypedArray, type TensorLike, toTensor } from '../tensor/arrays.js';
import { isTensor } from '../tensor/host-array.js';
import { asFloat, moveAxis } from '../tensor/ops.js';
import { sameShape, showShape } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { Module } from './module.js';

/** The rate of change of the state `x` at time `t`, given the inputs `u` if there are any. */
export type VectorField = (x: Tensor, t: Tensor, u: Tensor) => Tensor;

export interface OdeintOptions {
  /** Default `'rk4'`, the classical Runge–Kutta method. */
  method?: 'euler' | 'rk4';
  /** Equal steps between two of the times. Default 1. */
  substeps?: number;
  /** Driving inputs at the given times, `[..., times, m]`. */
  inputs?: TensorLike;
  /** How inputs run between two times: `'linear'`, the default, or `'hold'` at the earlier value. */
  interpolation?: 'linear' | 'hold';
}

/** The rate at a state, some fraction of the way through a step. */
type Slope = (x: Tensor, fraction: number) => Tensor;

const METHODS = {
  euler: (slope: Slope, x: Tensor, h: Tensor): Tensor => tf.add(x, tf.mul(slope(x, 0), h)),
  rk4: (slope: Slope, x: Tensor, h: Tensor): Tensor => {
    const stage = (k: Tensor, fraction: number): Tensor => slope(tf.add(x, tf.mul(k, tf.mul(h, fraction))), fraction);
    const k1 = slope(x, 0);
    const k2 = stage(k1, 0.5);
    const k3 = stage(k2, 0.5);
    const k4 = stage(k3, 1);
    return tf.add(x, tf.mul(tf.add(tf.add(k1, k4), tf.mul(tf.add(k2, k3), 2)), tf.div(h, 6)));
  },
};

function wrongShape(problem: string): SurrofitError {
  return new SurrofitError('SHAPE_MISMATCH', `odeint: ${problem}`);
}

/** All rows but the last, and how far each is from the next. */
function intervals(rows: Tensor): { start: Tensor; change: Tensor } {
  const start = tf.slice(rows, 0, rows.shape[0] - 1);
  return { start, change: tf.sub(tf.slice(rows, 1), start) };
}

function timeIntervals(times: TensorLike): ReturnType<typeof intervals> {
  const t = asFloat(toTensor(times, 'odeint: times'));
  if (t.rank !== 1 || t.size < 2)
    throw wrongShape(`times must be a list of at least two, but has shape ${showShape(t.shape)}.`);
  if (!Array.isArray(times) && !isTypedArray(times)) return intervals(t);
  // Subtracted in float64, so that short steps at late times keep their digits.
  const exact = Array.from(times as ArrayLike<number>);
  return { ...intervals(t), change: tf.tensor(exact.slice(1).map((time, index) => time - exact[index])) };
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
  checkOptions('odeint', options, ['method', 'substeps', 'inputs', 'interpolation']);
  if (typeof f !== 'function' && !(f instanceof Module))
    throw invalidOption('odeint: the first argument', 'a function or a module', f);
  const method = METHODS[checkChoice('odeint: method', options.method ?? 'rk4', ['euler', 'rk4'])];
  const substeps = checkInteger('odeint: substeps', options.substeps ?? 1, 1);
  const isHeld = checkChoice('odeint: interpolation', options.interpolation ?? 'linear', ['linear', 'hold']) === 'hold';

  return tf.tidy(() => {
    const initial = asFloat(toTensor(x0, 'odeint: x0'));
    if (initial.rank === 0) throw wrongShape('x0 must have shape [..., n]. For a single state, pass [x0].');
    const timeAxis = initial.rank - 1;
    const time = timeIntervals(times);
    const inputs = options.inputs === undefined ? null : asFloat(toTensor(options.inputs, 'odeint: inputs'));
    const leading = [...initial.shape.slice(0, -1), time.start.size + 1];
    if (inputs && !sameShape(inputs.shape.slice(0, -1), leading)) {
      throw wrongShape(`inputs must have shape [${leading.join(', ')}, m], but has shape ${showShape(inputs.shape)}.`);
    }

    const rate = (x: Tensor, t: Tensor, u: Tensor | null): Tensor => {
      const result = f instanceof Module ? f.call(u ? { x, u } : x) : f(x, t, u!);
      if (isTensor(result) && sameShape(result.shape, x.shape)) return result;
      throw wrongShape(`the rate must have the shape of the state, ${showShape(x.shape)}, but is ${describe(result)}.`);
    };
    const rows = { time, input: inputs && intervals(moveAxis(inputs, timeAxis, 0)) };
    const [, states] = scan(
      (start, { time, input }) => {
        const step = (x: Tensor, done: Tensor): Tensor => {
          const slope: Slope = (at, fraction) => {
            const share = tf.div(tf.add(done, fraction), substeps);
            const along = ({ start, change }: typeof time): Tensor => tf.add(start, tf.mul(change, share));
            return rate(at, along(time), input && (isHeld ? input.start : along(input)));
          };
          return method(slope, x, tf.div(time.change, substeps));
        };
        const end =
          substeps === 1
            ? step(start, tf.scalar(0))
            : scan((x, done) => [step(x, done), null], start, tf.range(0, substeps))[0];
        return [end, end];
      },
      initial,
      rows,
    );
    return moveAxis(tf.concat([tf.expandDims(initial, 0), states]), 0, timeAxis);
  });
}
