/** The options of the networks. They are declared apart from the learners in `networks/`, to be known without TensorFlow.js. */
import { checkInteger } from '../../base/checks.js';
import { ACTIVATION_NAMES } from '../../base/names.js';
import { is, type SettingsOf } from '../../base/options.js';
import { countOption } from '../../host/limits.js';

const widthSizes = is
  .listOf('an array of numbers', is.number('a finite number'))
  .and((where, widths) => widths.map((width) => checkInteger(where, width, 1)));
const members = countOption(2);

const MLP_OPTIONS = {
  /** The widths of the hidden layers. Default `[64, 64]`, or `[32, 32]` for `convex` and `monotonic`. */
  widthSizes: widthSizes.default([64, 64]),
  /** By default `'silu'`, or with many rows `'relu'` if a trial favours that. For `convex` and `monotonic`, `'softplus'`. */
  activation: is.oneOf(ACTIVATION_NAMES),
  /** The most Adam steps of a network. Cross-validation decides when to stop. By default 4,000, rising with the rows. */
  steps: is.integer(1),
  /** By default 32, rising with the rows. */
  batchSize: is.integer(1),
  /** For a network, the rate at the start, which falls to 0 along a cosine. Default 0.01. */
  learningRate: is.number('a positive number').default(0.01),
  /** AdamW's weight decay. Default 0.01, or 0 for `bayesian`. */
  weightDecay: is.number('a non-negative number').default(0.01),
};

export type NetworkSettings = SettingsOf<typeof MLP_OPTIONS>;

export const CLASSIFIER_NETWORK_OPTIONS = {
  ...MLP_OPTIONS,
  /** Default `'silu'`. */
  activation: MLP_OPTIONS.activation.default('silu'),
  /** The least number of networks. Each fold has equally many. Default 10. */
  members: members.default(10),
};

const CONSTRAINED_OPTIONS = {
  ...CLASSIFIER_NETWORK_OPTIONS,
  widthSizes: widthSizes.default([32, 32]),
  activation: MLP_OPTIONS.activation.default('softplus'),
};

export const NETWORK_OPTIONS = {
  mlp: MLP_OPTIONS,
  ensemble: { ...MLP_OPTIONS, members: members.default(20) },
  'batch-ensemble': { ...MLP_OPTIONS, members: members.default(4) },
  dropconnect: {
    ...MLP_OPTIONS,
    /** `dropconnect`: the share of the weights that is dropped. Default 0.05. */
    rate: is.number('at least 0 and below 1').default(0.05),
  },
  bayesian: {
    ...MLP_OPTIONS,
    weightDecay: MLP_OPTIONS.weightDecay.default(0),
    /** `bayesian`: the factor on the KL term of the loss, where 1 gives the evidence lower bound. Default 0.1. */
    klWeight: is.number('a positive number').default(0.1),
  },
  convex: {
    ...CONSTRAINED_OPTIONS,
    /** `convex`: the inputs that the model is convex in. By default all that hold numbers. */
    convex: is.names.flag('Inputs that a convex model is convex in', 'all'),
  },
  monotonic: {
    ...CONSTRAINED_OPTIONS,
    /** `monotonic`: the inputs with which the prediction never falls. */
    increasing: is.names.flag('Inputs with which a monotonic model never falls'),
    /** `monotonic`: the inputs with which the prediction never rises. */
    decreasing: is.names.flag('Inputs with which it never rises'),
  },
};

export type ClassifierSettings = SettingsOf<typeof CLASSIFIER_NETWORK_OPTIONS>;
