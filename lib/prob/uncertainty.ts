/** Splits a stochastic model's uncertainty into the epistemic part, which more data would remove, and the aleatoric part. */
import { isTensorLike, toTensor } from '../array/arrays.js';
import type { HostArray } from '../array/host-array.js';
import { type Key, KEY_OPTIONS, toKey } from '../array/key.js';
import { sameShape, type Shape, shapeMismatch, sizeOf } from '../array/shape.js';
import { copyToTensor, isTensor, readTensor } from '../array/tensors.js';
import { invalidOption } from '../base/checks.js';
import { invalidModel } from '../base/errors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { jit } from '../compile/jit.js';
import { countOption } from '../host/limits.js';
import { type Job, runAsync } from '../host/time-slice.js';
import { contextForRows, memberAxes, memberCount } from '../nn/ensembles/batch-ensemble.js';
import { comesFromMembers, hasFirstAxis } from '../nn/ensembles/member-axis.js';
import { Module } from '../nn/module.js';
import { discardingTensors } from '../tensor/engine.js';
import { foldIn } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenArrays, flattenTensors, unflattenTree } from '../tree/flatten.js';
import { Bernoulli, Categorical, logProbsOf } from './distributions/discrete.js';
import { Independent } from './distributions/independent.js';
import { checkLikelihood, distributionOf, LIKELIHOOD_OPTIONS, type LikelihoodOptions } from './likelihood.js';

const UNCERTAINTY_OPTIONS = {
  ...LIKELIHOOD_OPTIONS,
  /** The number of calls of the model. Default 100. */
  samples: countOption(2).default(100),
  ...KEY_OPTIONS,
  /** Aborts the sampling. */
  signal: is.signal,
};

export type UncertaintyOptions = OptionsOf<typeof UNCERTAINTY_OPTIONS>;

/** `epistemic`, `aleatoric` and `total` are variances for regression, and entropies in nats for classification. */
export interface Uncertainty {
  /** The mean of the values, or the probabilities of the classes. */
  mean: Tensor;
  /** The variance of the draws' means, or the mutual information between the class and the draw. */
  epistemic: Tensor;
  /** The mean of the draws' own variances or entropies. This and `total` are `null` if the model gives a mean and no noise. */
  aleatoric: Tensor | null;
  total: Tensor | null;
}

interface Draw {
  mean: Tensor;
  /** The variance or the entropy. */
  spread: Tensor | null;
  Kind: typeof Bernoulli | typeof Categorical | null;
}

const noMemberAxis = (members: number): Error =>
  shapeMismatch(`uncertainty: the model has ${members} members, so its output must have a first axis for them.`);

/** Refuses a model that averages its members. With as many rows as members, its rows could be mistaken for the members. */
function checkMemberAxis(model: Module, x: unknown, output: unknown): void {
  const members = memberCount(model);
  if (members === undefined || !hasFirstAxis(x, members)) return;
  const hasAxis = (tensor: Tensor): boolean =>
    comesFromMembers(tensor) || sameShape(tensor.shape.slice(0, 2), [members, members]);
  if (!flattenTensors(output)[0].some(hasAxis)) throw noMemberAxis(members);
}

const drawOf = jit((model: Module, x: unknown, key: Key, options: LikelihoodOptions): Draw => {
  const output = model.call(x, { key, sample: true, ...contextForRows(model) });
  checkMemberAxis(model, x, output);
  if (isTensor(output) && options.noise === undefined && !options.likelihood)
    return { mean: output, spread: null, Kind: null };
  let predictive = distributionOf('uncertainty', output, options);
  while (predictive instanceof Independent) predictive = predictive.distribution;
  if (predictive instanceof Categorical)
    return { mean: logProbsOf('uncertainty', predictive).exp(), spread: predictive.entropy(), Kind: Categorical };
  return (predictive as unknown) instanceof Bernoulli
    ? { mean: predictive.mean(), spread: predictive.entropy(), Kind: Bernoulli }
    : { mean: predictive.mean(), spread: predictive.variance(), Kind: null };
});

/** The mean and the sum of squared deviations of arrays, in float64, by Welford's method. */
class Moments {
  count = 0;
  private shape: readonly number[] = [];
  private means = new Float64Array(0);
  private squares = new Float64Array(0);

  /** Adds one array for each member. The leading axes, of the shape `members`, index the members. */
  add({ shape, values }: HostArray, members: Shape): void {
    const count = sizeOf(members);
    if (!sameShape(shape.slice(0, members.length), members)) throw noMemberAxis(count);
    const size = values.length / count;
    if (this.count === 0) {
      this.shape = shape.slice(members.length);
      this.means = new Float64Array(size);
      this.squares = new Float64Array(size);
    }
    for (let member = 0; member < count; member++) {
      this.count++;
      for (let at = 0; at < size; at++) {
        const value = values[member * size + at];
        const step = value === this.means[at] ? 0 : value - this.means[at];
        this.means[at] += step / this.count;
        this.squares[at] += step * (value - this.means[at]);
      }
    }
  }

  get varies(): boolean {
    return this.squares.some((value) => value !== 0);
  }

  mean(): Tensor {
    return copyToTensor({ shape: this.shape, dtype: 'float32' }, this.means);
  }

  /** The variance without Bessel's correction, as the law of total variance needs it. */
  variance(): Tensor {
    const variances = this.squares.map((value) => value / this.count);
    return copyToTensor({ shape: this.shape, dtype: 'float32' }, variances);
  }
}

function* estimateUncertainty(
  model: Module,
  x: unknown,
  key: Key,
  samples: number,
  options: LikelihoodOptions,
): Job<Uncertainty> {
  const members = memberAxes(model);
  const means = new Moments();
  const spreads = new Moments();
  let Kind: Draw['Kind'] = null;
  for (let sample = 0; sample < samples; sample++) {
    Kind = discardingTensors(() => {
      const draw = drawOf(model, x, foldIn(key, sample), options);
      means.add(readTensor(draw.mean), members);
      if (draw.spread) spreads.add(readTensor(draw.spread), members);
      return draw.Kind;
    });
    yield;
  }
  if (!means.varies && !spreads.varies && means.mean().size > 0)
    throw invalidModel(
      'uncertainty: every draw of the model gives the same, so it has no estimate of its own error. Use prob.toBayesian, dropout or an ensemble, and pass the context on in call.',
    );
  const mean = means.mean();
  const aleatoric = spreads.count > 0 ? spreads.mean() : null;
  if (!Kind)
    return { mean, epistemic: means.variance(), aleatoric, total: aleatoric && tf.add(means.variance(), aleatoric) };
  const total = new Kind({ probs: mean }).entropy();
  return { mean, epistemic: tf.tidy(() => total.sub(aleatoric!).relu()), aleatoric, total };
}

/** Estimates the uncertainty of the predictions for `x` by Monte Carlo, for any module with posteriors, dropout or members. */
export async function uncertainty(model: Module, x: unknown, options: UncertaintyOptions = {}): Promise<Uncertainty> {
  const { samples, key, signal, ...likelihood } = readOptions('uncertainty', UNCERTAINTY_OPTIONS, options);
  checkLikelihood('uncertainty', likelihood);
  if (!(model instanceof Module)) throw invalidOption('uncertainty: the model', 'a module', model);
  const [leaves, structure] = flattenArrays(x);
  const tensors = leaves.map((leaf) => (isTensorLike(leaf) ? toTensor(leaf, 'uncertainty: x') : leaf));
  const job = estimateUncertainty(
    model,
    unflattenTree(structure, tensors),
    toKey('uncertainty', key),
    samples,
    likelihood,
  );
  return runAsync(job, 'uncertainty', signal);
}
