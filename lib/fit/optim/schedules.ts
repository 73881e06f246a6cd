import { isTensor } from '../../array/tensors.js';
import { checkInteger, checkNumber, invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { asFloat, readableAsNumber } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** A value that depends on the number of updates made so far, which it gets as a float32 scalar. */
export type Schedule = (step: Tensor) => Tensor | number;
export type LearningRate = number | Schedule;

type BuiltIn = (step: Tensor | number) => Tensor;

const define =
  (formula: (step: Tensor) => Tensor): BuiltIn =>
  (step) =>
    tf.tidy(() => formula(isTensor(step) ? asFloat(step) : tf.scalar(step)));
const checkRate = (where: string, rate: unknown): number => checkNumber(where, rate, 'a non-negative number');

/** A number or a schedule, as a function from the step to a scalar. */
export function scheduleOf(where: string, rate: LearningRate): BuiltIn {
  if (typeof rate !== 'function') checkRate(where, rate);
  return define((step) => {
    const value: unknown = typeof rate === 'function' ? rate(readableAsNumber(step)) : rate;
    if (typeof value === 'number' && Number.isFinite(value)) return tf.scalar(value);
    if (isTensor(value) && value.rank === 0) return asFloat(value);
    throw optionError(`${where} must come to a finite scalar, but its schedule returned ${describe(value)}.`);
  });
}

export function constant(rate: number): BuiltIn {
  checkArgumentCount('optim.constant', arguments, 1);
  return scheduleOf('constant: the rate', rate);
}

const STEPS = is.integer(1).required();
const BOUNDARY_RATE = is.number('a non-negative number').orNull().default(0);
const WARMUP_OPTIONS = { steps: STEPS, from: BOUNDARY_RATE };

/** Rises linearly over `steps`, from `from` to the initial value of `rate`. Then `rate` takes over, starting at its own step 0. */
export function warmup(rate: LearningRate, options: OptionsOf<typeof WARMUP_OPTIONS>): BuiltIn {
  const { steps, from } = readOptions('warmup', WARMUP_OPTIONS, options);
  const after = scheduleOf('warmup: the rate', rate);
  return define((step) => {
    const share = tf.minimum(tf.div(step, steps), 1);
    return tf.add(tf.mul(after(tf.relu(tf.sub(step, steps))), share), tf.mul(tf.sub(1, share), from));
  });
}

const COSINE_OPTIONS = { steps: STEPS, to: BOUNDARY_RATE };

/** Falls along half a cosine, from `rate` to `to` at `steps`, and stays there. */
export function cosineDecay(rate: number, options: OptionsOf<typeof COSINE_OPTIONS>): BuiltIn {
  const { steps, to } = readOptions('cosineDecay', COSINE_OPTIONS, options);
  checkRate('cosineDecay: the rate', rate);
  return define((step) =>
    tf.add(tf.mul(tf.add(tf.cos(tf.mul(tf.minimum(step, steps), Math.PI / steps)), 1), (rate - to) / 2), to),
  );
}

const EXPONENTIAL_OPTIONS = {
  steps: STEPS,
  factor: is.number('a positive number').required(),
  staircase: is.boolean.orNull().default(false),
};

/** Multiplies `rate` by `factor` every `steps`: smoothly, or at once with `staircase`. */
export function exponentialDecay(rate: number, options: OptionsOf<typeof EXPONENTIAL_OPTIONS>): BuiltIn {
  const { steps, factor, staircase } = readOptions('exponentialDecay', EXPONENTIAL_OPTIONS, options);
  checkRate('exponentialDecay: the rate', rate);
  return define((step) =>
    tf.mul(tf.exp(tf.mul(staircase ? tf.floor(tf.div(step, steps)) : tf.div(step, steps), Math.log(factor))), rate),
  );
}

const INVERSE_SQRT_OPTIONS = { steps: STEPS };

/** `rate` / √(1 + step/`steps`) */
export function inverseSqrtDecay(rate: number, options: OptionsOf<typeof INVERSE_SQRT_OPTIONS>): BuiltIn {
  const { steps } = readOptions('inverseSqrtDecay', INVERSE_SQRT_OPTIONS, options);
  checkRate('inverseSqrtDecay: the rate', rate);
  return define((step) => tf.mul(tf.rsqrt(tf.add(tf.div(step, steps), 1)), rate));
}

/** From each step that is a key of `factors` on, the rate is further multiplied by its value. */
export function piecewiseConstant(rate: number, factors: Readonly<Record<number, number>>): BuiltIn {
  checkArgumentCount('optim.piecewiseConstant', arguments, 2);
  checkRate('piecewiseConstant: the rate', rate);
  if (!isPlainObject(factors))
    throw invalidOption('piecewiseConstant: the factors', 'an object such as { 1000: 0.1 }', factors);
  const changes = Object.entries(factors).map(([from, factor]) => [
    checkInteger(`piecewiseConstant: the step "${from}"`, Number(from), 0),
    checkRate(`piecewiseConstant: the factor at ${from}`, factor),
  ]);
  return define((step) => {
    const multipliers = changes.map(([from, factor]) => tf.where(tf.less(step, from), 1, factor));
    return multipliers.reduce((value, multiplier) => tf.mul(value, multiplier), tf.scalar(rate));
  });
}
