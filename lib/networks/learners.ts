/** The kinds of network for regression. `surrogate/learners/networks.ts` declares their options. */
import { optionError } from '../base/checks.js';
import { counted, quote } from '../base/text.js';
import type { BuiltInLoss } from '../fit/losses/batch.js';
import { mse } from '../fit/losses/losses.js';
import { checkMemory } from '../host/limits.js';
import { toBatchEnsemble } from '../nn/ensembles/batch-ensemble.js';
import { toDropConnect } from '../nn/layers/dropout.js';
import { FICNN } from '../nn/perceptrons/ficnn.js';
import { MLP } from '../nn/perceptrons/mlp.js';
import { MonotonicMLP } from '../nn/perceptrons/monotonic.js';
import { PICNN } from '../nn/perceptrons/picnn.js';
import { toBayesian } from '../prob/bayesian.js';
import { totalKl } from '../prob/variational.js';
import type { DataSize, Learner, Variant } from '../surrogate/learners/learner.js';
import { NETWORK_OPTIONS } from '../surrogate/learners/networks.js';
import { type Encoding, widthOf } from '../table/encoding/encodings.js';
import { findNames } from '../table/names.js';
import { tf } from '../tensor/tf.js';
import { networkLearner } from './regression.js';

/** The number of DropConnect masks, or of draws of a Bayesian network's weights. */
const DRAWS = 32;
const LEAST_VARIANCE = 1e-6;

/** The negative ELBO of a row, up to a constant, with the variance of the noise profiled out for the batch. */
function profiledElbo(klWeight: number): BuiltInLoss {
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      const negativeLogLikelihood = mse(model, batch, context).add(LEAST_VARIANCE).log().mul(0.5);
      return negativeLogLikelihood.add(totalKl(model).mul(klWeight / context.rows!));
    });
}

/** For each encoded input, the sign of the option that names its column, or 0. */
function signsOf(
  encodings: readonly Encoding[],
  lists: { option: string; names?: readonly string[]; sign: number; needsLinearScale?: boolean }[],
): number[] {
  const inputs = encodings.map(({ name }) => name);
  const signs = encodings.map(() => 0);
  for (const { option, names = [], sign, needsLinearScale } of lists) {
    for (const at of findNames('The list of inputs', inputs, names)) {
      const encoding = encodings[at];
      const refusal = (reason: string): Error => optionError(`${option}: the input ${quote(encoding.name)} ${reason}.`);
      if (encoding.type === 'category') throw refusal('holds categories');
      if (signs[at]) throw refusal('is named twice');
      if (needsLinearScale && encoding.scale === 'log') throw refusal('has a log scale, which does not keep convexity');
      signs[at] = sign;
    }
  }
  const options = lists.map(({ option }) => option).join(' or ');
  if (!signs.some(Boolean)) throw optionError(`Name at least one input in ${options}.`);
  return encodings.flatMap((encoding, at) => new Array<number>(widthOf(encoding)).fill(signs[at]));
}

function ensembleVariants(size: DataSize, smooth: boolean): Variant[] {
  const members = size === 'large' ? 5 : 10;
  const silu = { settings: { members, activation: 'silu' } };
  const relu = { name: 'relu', settings: { members, activation: 'relu', weightDecay: 0.1 } };
  const wide = { ...silu.settings, widthSizes: [128, 128, 128], steps: 20_000, learningRate: 0.003 };
  return [
    { ...(size === 'small' || smooth ? silu : relu), ranks: { plain: 60 } },
    { ...silu, ranks: { extra: 10 } },
    ...(smooth ? [] : [{ ...relu, ranks: { extra: 20 } }]),
    { name: 'wide', settings: wide, ranks: { extra: 70 } },
  ];
}

export const NETWORK_LEARNERS: Record<keyof typeof NETWORK_OPTIONS, Learner> = {
  mlp: networkLearner(NETWORK_OPTIONS.mlp, () => ({ build: (layers) => new MLP(layers) })),

  ensemble: {
    ...networkLearner(NETWORK_OPTIONS.ensemble, ({ members }) => ({ members, build: (layers) => new MLP(layers) })),
    variants: ensembleVariants,
  },

  'batch-ensemble': networkLearner(NETWORK_OPTIONS['batch-ensemble'], ({ members, widthSizes, batchSize = 32 }, x) => {
    // A step keeps each layer's input, product and activation for every member and row.
    const neurons = widthSizes.reduce((sum, width) => sum + width, 0);
    checkMemory(`A step of ${counted(members, 'member')}`, 4 * 3 * neurons * Math.min(batchSize, x.rows / 2) * members);
    return { build: (layers) => toBatchEnsemble(new MLP(layers), { size: members, key: layers.key }) };
  }),

  dropconnect: networkLearner(NETWORK_OPTIONS.dropconnect, ({ rate }) => ({
    masks: DRAWS,
    build: (layers) => toDropConnect(new MLP(layers), { rate }),
  })),

  bayesian: networkLearner(NETWORK_OPTIONS.bayesian, ({ klWeight }) => ({
    masks: DRAWS,
    loss: profiledElbo(klWeight),
    build: (layers) => toBayesian(new MLP(layers)),
  })),

  convex: {
    ...networkLearner(NETWORK_OPTIONS.convex, ({ members, signs = [] }) => {
      const convex = [...signs.keys()].filter((input) => signs[input] === 1);
      const free = [...signs.keys()].filter((input) => signs[input] === 0);
      if (free.length === 0) return { members, build: (layers) => new FICNN(layers) };
      const sizes = { inSize: convex.length, freeSize: free.length };
      return { members, groups: [convex, free], build: (layers) => new PICNN({ ...layers, ...sizes }) };
    }),
    resolveColumns({ convex }: { convex?: string[] }, encodings) {
      const names = convex ?? encodings.flatMap(({ name, type }) => (type === 'category' ? [] : name));
      return { signs: signsOf(encodings, [{ option: 'convex', names, sign: 1, needsLinearScale: true }]) };
    },
  },

  monotonic: {
    ...networkLearner(NETWORK_OPTIONS.monotonic, ({ members, signs }) => ({
      members,
      build: (layers) => new MonotonicMLP({ ...layers, signs }),
    })),
    resolveColumns: ({ increasing, decreasing }: Record<string, string[]>, encodings) => ({
      signs: signsOf(encodings, [
        { option: 'increasing', names: increasing, sign: 1 },
        { option: 'decreasing', names: decreasing, sign: -1 },
      ]),
    }),
  },
};
