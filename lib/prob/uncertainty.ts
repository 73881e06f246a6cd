/** Divides the uncertainty of a stochastic model into what more data would remove, and what it would not. */
import { SurrofitError } from '../base/errors.js';
import { checkCount } from '../host/limits.js';
import { checkOptions, checkSignal, invalidOption } from '../base/checks.js';
import { type Job, yielding } from '../host/time-slice.js';
import { jit } from '../compile/jit.js';
import { contextForRows, memberAxes, memberCount } from '../nn/ensembles/batch-ensemble.js';
import { comesFromMembers, hasFirstAxis } from '../nn/ensembles/member-axis.js';
import { Module } from '../nn/module.js';
import { isNestedArray, isTensorLike, toTensor } from '../array/arrays.js';
import { discardingTensors } from '../tensor/engine.js';
import type { HostArray } from '../array/host-array.js';
import { copyToTensor, isTensor, readTensor } from '../array/tensors.js';
import { type Key, type KeyLike, toKey } from '../array/key.js';
import { foldIn } from '../tensor/random.js';
import { sameShape, type Shape, sizeOf } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { flattenTensors } from '../tree/tensors.js';
import { Bernoulli, Categorical, logSharesOf } from './distributions/discrete.js';
import { Independent } from './distributions/independent.js';
import { checkLikelihood, distributionOf, LIKELIHOOD_OPTIONS, type LikelihoodOptions } from './likelihood.js';

export interface UncertaintyOptions extends LikelihoodOptions {
  /** The number of calls of the model. Default 100. */
  samples?: number;
  /** Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
}

/** For regression the last three are variances, and for classes they are entropies in nats. */
export interface Uncertainty {
  /** Of the values, or the probabilities of the classes. */
  mean: Tensor;
  /** The variance of the draws' means, or the information that the class has about the draw. */
  epistemic: Tensor;
  /** The mean of the draws' own variances or entropies. Both are `null` if the model gives a mean and no noise. */
  aleatoric: Tensor | null;
  total: Tensor | null;
}

interface Draw {
  mean: Tensor;
  spread: Tensor | null;
  Kind: typeof Bernoulli | typeof Categorical | null;
}

const noMemberAxis = (members: number): Error =>
  new SurrofitError(
    'SHAPE_MISMATCH',
    `uncertainty: the model has ${members} members, so its output must have a first axis for them.`,
  );

/** With as many rows as members, the rows of a model that has averaged its members could pass for those. */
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
  let own = distributionOf('uncertainty', output, options);
  while (own instanceof Independent) own = own.distribution;
  if (own instanceof Categorical)
    return { mean: logSharesOf('uncertainty', own).exp(), spread: own.entropy(), Kind: Categorical };
  return (own as unknown) instanceof Bernoulli
    ? { mean: own.mean(), spread: own.entropy(), Kind: Bernoulli }
    : { mean: own.mean(), spread: own.variance(), Kind: null };
});

/** The mean and the sum of squared deviations of arrays, in float64, by Welford's method. */
class Moments {
  count = 0;
  private shape: readonly number[] = [];
  private means = new Float64Array(0);
  private squares = new Float64Array(0);

  /** The first axes, of the lengths `members`, count arrays. */
  add({ shape, values }: HostArray, members: Shape): void {
    const count = sizeOf(members);
    if (!sameShape(shape.slice(0, members.length), members)) throw noMemberAxis(count);
    const size = values.length / count;
    if (this.count === 0)
      [this.shape, this.means, this.squares] = [
        shape.slice(members.length),
        new Float64Array(size),
        new Float64Array(size),
      ];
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

  /** That of the draws themselves, as the law of total variance has it. */
  variance(): Tensor {
    return copyToTensor(
      { shape: this.shape, dtype: 'float32' },
      this.squares.map((value) => value / this.count),
    );
  }
}

function* sampled(model: Module, x: unknown, key: Key, samples: number, options: LikelihoodOptions): Job<Uncertainty> {
  const members = memberAxes(model);
  const [means, spreads] = [new Moments(), new Moments()];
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
    throw new SurrofitError(
      'INVALID_MODEL',
      'uncertainty: every draw of the model gives the same, so it has no idea of its own error. Use prob.toBayesian, dropout or an ensemble, and pass the context on in call.',
    );
  const [mean, aleatoric] = [means.mean(), spreads.count > 0 ? spreads.mean() : null];
  if (!Kind)
    return { mean, epistemic: means.variance(), aleatoric, total: aleatoric && tf.add(means.variance(), aleatoric) };
  const total = new Kind({ probs: mean }).entropy();
  return { mean, epistemic: tf.tidy(() => total.sub(aleatoric!).relu()), aleatoric, total };
}

/** For any module with posteriors, dropout or members. */
export async function uncertainty(model: Module, x: unknown, options: UncertaintyOptions = {}): Promise<Uncertainty> {
  checkOptions('uncertainty', options, [...LIKELIHOOD_OPTIONS, 'samples', 'key', 'signal']);
  checkLikelihood('uncertainty', options);
  const { noise, likelihood, samples = 100, key = 0, signal } = options;
  checkSignal('uncertainty: signal', signal);
  checkCount('uncertainty: samples', samples, 2);
  if (!(model instanceof Module)) throw invalidOption('uncertainty: the model', 'a module', model);
  const [leaves, structure] = flattenTree(x, { isLeaf: (value) => isNestedArray(value) });
  const input = unflattenTree(
    structure,
    leaves.map((leaf) => (isTensorLike(leaf) ? toTensor(leaf, 'uncertainty: x') : leaf)),
  );
  return yielding(
    sampled(model, input, toKey('uncertainty', key), samples, { noise, likelihood }),
    'uncertainty',
    signal,
  );
}
