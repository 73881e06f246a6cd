/** The names that the command line lists, apart from the code that is slow to load. */

export const NETWORK_KINDS = [
  'mlp',
  'ensemble',
  'batch-ensemble',
  'dropconnect',
  'bayesian',
  'convex',
  'monotonic',
] as const;

export const MODELS = ['auto', 'gp', 'boosting', 'polynomial', ...NETWORK_KINDS] as const;

export type ModelKind = (typeof MODELS)[number];

export const METHODS = ['lhs', 'sobol', 'factorial'] as const;
