/** Losses in nats for each row, summed over its outputs. */
import type { KeyLike } from '../../array/key.js';
import { range, shapeMismatch } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { checkInteger, isPlainObject, optionError } from '../../base/checks.js';
import { invalidModel, SurrofitError } from '../../base/errors.js';
import { is, type OptionsOf } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { countOption } from '../../host/limits.js';
import { enclosingLossContext } from '../../nn/calls/call-frames.js';
import type { CallContext } from '../../nn/module.js';
import { Autoencoder } from '../../prob/autoencoders.js';
import { Distribution } from '../../prob/distributions/distribution.js';
import { Flow } from '../../prob/flows/flow.js';
import { SplineFlow } from '../../prob/flows/spline-flow.js';
import {
  checkLikelihood,
  distributionOf,
  LIKELIHOOD_OPTIONS,
  type LikelihoodOptions,
  negativeLogLikelihood,
} from '../../prob/likelihood.js';
import { totalKl, Variational } from '../../prob/variational.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { find } from '../../tree/instances.js';
import { type LearningRate, scheduleOf } from '../optim/schedules.js';
import {
  asModule,
  type BatchParts,
  type BuiltInLoss,
  callContext,
  readBatch,
  readLossOptions,
  weightedMean,
} from './batch.js';
import type { LossContext } from './loss.js';
import { callByMember, meanOf } from './members.js';

const ELBO_OPTIONS = {
  ...LIKELIHOOD_OPTIONS,
  /** The size of the data set. By default that of the training data, which `fit` knows. */
  rows: is.integer(1),
  /** A factor on the KL term, or a schedule of that factor. Default 1. */
  klWeight: is.checkedLater<LearningRate>().orNull().default(1),
  /** The number of Monte Carlo draws in a step. Default 1. */
  samples: countOption(1).orNull().default(1),
};

export type ElboOptions = OptionsOf<typeof ELBO_OPTIONS>;

const isGenerative = (model: unknown): boolean =>
  [Distribution, Flow, Autoencoder].some((kind) => model instanceof kind);

/** A model that takes no input may get its values bare, or as `{ x }` or `{ y }`. */
function partsFor(model: unknown, batch: unknown, context: Partial<LossContext>): BatchParts {
  if (!isGenerative(model)) return readBatch(batch, context, ['x', 'y', 'weights'], ['weights']);
  const named = isPlainObject(batch) || Array.isArray(batch) ? batch : { y: batch };
  const { x, y, weights } = readBatch(named, context, ['x', 'y', 'weights'], ['x', 'y', 'weights']);
  const parts = y === undefined ? { y: x, weights } : { x, y, weights };
  if (isTensor(parts.y) && parts.y.rank > 0 && !(model instanceof Distribution && parts.x !== undefined)) return parts;
  throw new SurrofitError(
    'INVALID_DATA',
    `The data for this model must be { y }, with a row for each value, but is ${describe(batch)}.`,
  );
}

/** The negative log-likelihood of each row. */
function lossOfEachRow(
  owner: string,
  model: unknown,
  { x, y }: BatchParts,
  context: CallContext,
  options: LikelihoodOptions,
): Tensor {
  if (model instanceof Distribution) return negativeLogLikelihood(owner, model, y);
  if (model instanceof Flow) {
    const given =
      context.training === false && model instanceof SplineFlow ? model.checkMostlyInRange(y as Tensor) : (y as Tensor);
    const logs = model.logProb(given, { condition: x as Tensor });
    if (logs.rank > 0) return logs.neg().reshape([logs.shape[0], -1]).sum(1);
    throw shapeMismatch(`${owner}: y is ${describe(y)}, which is one value of the flow and has no rows.`);
  }
  const module = asModule(model);
  const terms = callByMember(module, x, context, y).map((output) =>
    negativeLogLikelihood(owner, distributionOf(owner, output, options), y),
  );
  return tf.addN(terms).div(terms.length);
}

function checkUnused(owner: string, model: unknown, { noise, likelihood }: LikelihoodOptions): void {
  if (isGenerative(model) && (noise ?? likelihood) !== undefined)
    throw optionError(`${owner}: this model has its own likelihood, so leave out noise and likelihood.`);
}

/** Makes the negative log-likelihood, for a distribution, a flow, or a module that gives a distribution. */
export function nll(options: LikelihoodOptions = {}): BuiltInLoss {
  checkLikelihood('nll', readLossOptions('prob.nll', LIKELIHOOD_OPTIONS, options));
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      if (model instanceof Autoencoder) throw invalidModel('nll: the loss of an autoencoder is prob.elbo().');
      if (context.training && find(model, Variational).length > 0)
        throw invalidModel('nll: this model has posteriors, which would shrink to points. Train it with prob.elbo().');
      checkUnused('nll', model, options);
      const parts = partsFor(model, batch, context);
      return weightedMean(lossOfEachRow('nll', model, parts, callContext(context), options), parts.weights, context);
    });
}

/** Makes the negative evidence lower bound over the number of rows, for posteriors and autoencoders. It logs `nll` and `kl`. */
export function elbo(options: ElboOptions = {}): BuiltInLoss {
  const { samples, klWeight } = readLossOptions('prob.elbo', ELBO_OPTIONS, options);
  checkLikelihood('elbo', options);
  const weightAt = scheduleOf('elbo: klWeight', klWeight);
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      const hasPosteriors = find(model, Variational).length > 0;
      if (model instanceof Flow) throw invalidModel('elbo: a flow is trained with prob.nll(), and without posteriors.');
      if (!(hasPosteriors || model instanceof Autoencoder))
        throw invalidModel(
          'elbo needs a module with posteriors, as prob.toBayesian gives, or an autoencoder. Else use prob.nll().',
        );
      checkUnused('elbo', model, options);
      const inherited = context.key === undefined ? { ...enclosingLossContext(), ...context } : context;
      const { key = 0, training, step = 0 } = inherited;
      const parts = partsFor(model, batch, context);
      const termsAt = (own: KeyLike): Tensor[] => {
        const drawing = { key: own, training, sample: true };
        const terms =
          model instanceof Autoencoder
            ? model.elboTerms(parts.y as Tensor, parts.x as Tensor, drawing)
            : [lossOfEachRow('elbo', model, parts, drawing, options)];
        // A weight of w counts as w rows, so the scale of the weights matters relative to the prior.
        const scale = isTensor(parts.weights) ? parts.weights.cast('float32').mean() : 1;
        return terms.map((each) => weightedMean(each, parts.weights, context).mul(scale));
      };
      const draws = range(samples).map((sample) => termsAt(foldIn(key, sample)));
      const [dataTerm, latent = tf.scalar(0)] = draws[0].map((_, term) => meanOf(draws.map((each) => each[term])));
      const rows = hasPosteriors
        ? checkInteger('elbo: outside fit, or with a batcher or a stream, rows', options.rows ?? context.rows, 1)
        : 1;
      const divergence = totalKl(model, foldIn(key, samples)).div(rows).add(latent);
      context.log?.('nll', dataTerm);
      context.log?.('kl', divergence);
      return dataTerm.add(divergence.mul(weightAt(step)));
    });
}

/** Refuses a loss or an optimizer that would fail obscurely with a probabilistic model, or give a wrong uncertainty in silence. */
export function checkProbabilistic(model: unknown, hasLoss: boolean, hasLineSearch?: boolean): void {
  const needsElbo = model instanceof Autoencoder || find(model, Variational).length > 0;
  if (needsElbo && hasLineSearch)
    throw optionError('fit: this optimizer would fit the model to one fixed draw. Use one such as optim.adam.');
  if (!hasLoss && (needsElbo || isGenerative(model)))
    throw optionError(
      `fit: this model is probabilistic, so name its loss, such as { loss: prob.${needsElbo ? 'elbo' : 'nll'}() }.`,
    );
}
