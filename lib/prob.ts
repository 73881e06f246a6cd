/** The namespace `prob`. Its losses and the evidence are built on later layers than the rest. */
export {
  type BayesFactor,
  bayesFactor,
  type Evidence,
  evidence,
  type EvidenceOptions,
} from './networks/evidence/evidence.js';
export { elbo, type ElboOptions, nll } from './fit/losses/probabilistic.js';
export * from './prob/modules.js';
export type { LikelihoodOptions } from './prob/likelihood.js';
export { type Uncertainty, uncertainty, type UncertaintyOptions } from './prob/uncertainty.js';
