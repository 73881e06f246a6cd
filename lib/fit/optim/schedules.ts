import { checkArgumentCount } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import {
  checkBoolean,
  checkInteger,
  checkNumber,
  checkOptions,
  invalidOption,
  isPlainObject,
} from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { isTensor } from '../../array/tensors.js';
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
    throw new SurrofitError(
      'INVALID_OPTION',
      `${where} must come to a finite scalar, but its schedule returned ${describe(value)}.`,
    );
  });
}

export function constant(rate: number): BuiltIn {
  checkArgumentCount('optim.constant', arguments, 1);
  return scheduleOf('constant: the rate', rate);
}

/** Rises in a straight line over `steps`, from `from` to where `rate` starts. Then it follows `rate`, from that one's step 0. */
export function warmup(rate: LearningRate, options: { steps: number; from?: number }): BuiltIn {
  checkOptions('warmup', options, ['steps', 'from']);
  const after = scheduleOf('warmup: the rate', rate);
  const [steps, from] = [checkInteger('warmup: steps', options.steps, 1), checkRate('warmup: from', options.from ?? 0)];
  return define((step) => {
    const share = tf.minimum(tf.div(step, steps), 1);
    return tf.add(tf.mul(after(tf.relu(tf.sub(step, steps))), share), tf.mul(tf.sub(1, share), from));
  });
}

/** Falls along half a cosine, from `rate` to `to` at `steps`, and stays there. */
export function cosineDecay(rate: number, options: { steps: number; to?: number }): BuiltIn {
  checkOptions('cosineDecay', options, ['steps', 'to']);
  checkRate('cosineDecay: the rate', rate);
  const [steps, to] = [
    checkInteger('cosineDecay: steps', options.steps, 1),
    checkRate('cosineDecay: to', options.to ?? 0),
  ];
  return define((step) =>
    tf.add(tf.mul(tf.add(tf.cos(tf.mul(tf.minimum(step, steps), Math.PI / steps)), 1), (rate - to) / 2), to),
  );
}

/** Is multiplied by `factor` every `steps`: smoothly, or at once with `staircase`. */
export function exponentialDecay(
  rate: number,
  options: { steps: number; factor: number; staircase?: boolean },
): BuiltIn {
  checkOptions('exponentialDecay', options, ['steps', 'factor', 'staircase']);
  checkRate('exponentialDecay: the rate', rate);
  const steps = checkInteger('exponentialDecay: steps', options.steps, 1);
  const factor = checkNumber('exponentialDecay: factor', options.factor, 'a positive number');
  const staircase = checkBoolean('exponentialDecay: staircase', options.staircase ?? false);
  return define((step) =>
    tf.mul(tf.exp(tf.mul(staircase ? tf.floor(tf.div(step, steps)) : tf.div(step, steps), Math.log(factor))), rate),
  );
}

/** `rate` / √(1 + step/`steps`) */
export function inverseSqrtDecay(rate: number, options: { steps: number }): BuiltIn {
  checkOptions('inverseSqrtDecay', options, ['steps']);
  checkRate('inverseSqrtDecay: the rate', rate);
  const steps = checkInteger('inverseSqrtDecay: steps', options.steps, 1);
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
  return define((step) =>
    changes.reduce<Tensor>(
      (value, [from, factor]) => tf.mul(value, tf.where(tf.less(step, from), 1, factor)),
      tf.scalar(rate),
    ),
  );
}
