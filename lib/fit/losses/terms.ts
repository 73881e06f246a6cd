/** Losses with several terms, and the penalties that are terms of them. */
import { gradient, jacobian } from '../../autodiff/derivatives.js';
import { checkScalar } from '../../autodiff/grad.js';
import { checkFunction, invalidOption, isPlainObject } from '../../base/checks.js';
import { is, type OptionsOf } from '../../base/options.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { enclosingLossContext } from '../../nn/calls/call-frames.js';
import type { CallContext } from '../../nn/module.js';
import { isStateValue } from '../../nn/wrappers/state.js';
import { unwrap } from '../../nn/wrappers/wrapper.js';
import { absolute } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTensors } from '../../tree/flatten.js';
import { type PathPattern, select } from '../../tree/select.js';
import { leafPaths } from '../../tree/structure.js';
import { type LearningRate, scheduleOf } from '../optim/schedules.js';
import { asModule, type BuiltInLoss, callContext, paired, readBatch, readLossOptions, weightedMean } from './batch.js';
import type { Loss, LossContext } from './loss.js';

const SOBOLEV_OPTIONS = { gradientWeight: is.number('a non-negative number').orNull().default(1) };

/**
 * Makes the Sobolev loss, on values and derivatives, for data `{ x, y, gradient }`: the mean squared error of the model plus
 * `gradientWeight`, by default 1, times the same for its gradient. `y` may be left out. For several outputs, `gradient`
 * holds the Jacobian. The two terms are logged as `value` and `gradient`.
 */
export function sobolev(options: OptionsOf<typeof SOBOLEV_OPTIONS> = {}): BuiltInLoss {
  const { gradientWeight } = readLossOptions('losses.sobolev', SOBOLEV_OPTIONS, options);
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      const module = asModule(model);
      const parts = readBatch(batch, context, ['x', 'y', 'gradient', 'weights'], ['y', 'weights']);
      const term = (name: string, predictions: unknown, targets: unknown, what?: string): Tensor => {
        const value = weightedMean(tf.squaredDifference(...paired(predictions, targets, what)), parts.weights, context);
        context.log?.(name, value);
        return value;
      };
      const valueError = parts.y ? term('value', module.call(parts.x, callContext(context)), parts.y) : 0;
      const x = parts.x as Tensor;
      const differentiate = (parts.gradient as Tensor | null)?.rank === x?.rank ? gradient : jacobian;
      const derivatives = differentiate<CallContext>(module)(x, callContext(context));
      const gradientError = term('gradient', derivatives, parts.gradient, "model's derivatives");
      return tf.add(valueError, tf.mul(gradientError, gradientWeight));
    });
}

type Penalty = <Model>(model: Model) => Tensor;

function penalty(owner: string, size: (parameter: Tensor) => Tensor, paths: PathPattern): Penalty {
  return (model) =>
    tf.tidy(() => {
      const [tensors, structure] = flattenTensors(unwrap(model));
      const picked = select(`${owner}: the paths`, paths, leafPaths(structure));
      const chosen = tensors.filter((each, index) => picked[index] && each.dtype === 'float32' && !isStateValue(each));
      return chosen.reduce<Tensor>((sum, tensor) => tf.add(sum, tf.sum(size(tensor))), tf.scalar(0));
    });
}

/** Makes the penalty Σ|w|, over the parameters at `paths`, by default all. */
export function l1(paths: PathPattern = '**'): Penalty {
  checkArgumentCount('losses.l1', arguments, 1);
  return penalty('l1', absolute, paths);
}

/** Makes the penalty Σw², over the parameters at `paths`, by default all. */
export function l2(paths: PathPattern = '**'): Penalty {
  checkArgumentCount('losses.l2', arguments, 1);
  return penalty('l2', tf.square, paths);
}

/** Makes a loss from named terms, each a loss or `[weight, loss]`. A weight may be a schedule. Each term is logged without its weight. */
export function weightedSum<Model = unknown, Batch = unknown>(
  terms: Readonly<Record<string, Loss<Model, Batch> | readonly [weight: LearningRate, loss: Loss<Model, Batch>]>>,
): (model: Model, batch: Batch, context?: Partial<LossContext>) => Tensor {
  checkArgumentCount('losses.weightedSum', arguments, 1);
  if (!isPlainObject(terms) || Object.keys(terms).length === 0)
    throw invalidOption('weightedSum: the terms', 'an object of named losses', terms);
  const parts = Object.entries(terms).map(([name, term]) => {
    const [weight, loss] = Array.isArray(term)
      ? (term as [LearningRate, Loss<Model, Batch>])
      : [1, term as Loss<Model, Batch>];
    checkFunction(`weightedSum: the loss "${name}"`, loss);
    return { name, loss, weightAt: scheduleOf(`weightedSum: the weight of "${name}"`, weight) };
  });
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      const weighted = parts.map(({ name, loss, weightAt }) => {
        const log = (inner: string, value: Tensor): void => context.log?.(`${name}.${inner}`, value);
        const value = checkScalar(`The loss "${name}"`, loss(model, batch, { ...context, log } as LossContext));
        context.log?.(name, value);
        return tf.mul(value, weightAt(context.step ?? enclosingLossContext().step ?? 0));
      });
      return weighted.reduce((a, b) => tf.add(a, b));
    });
}
