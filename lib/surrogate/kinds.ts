import { NETWORK_OPTIONS } from './learners/networks.js';

export { type ModelKind, MODELS } from './learners/registry.js';
export const NETWORK_KINDS = Object.keys(NETWORK_OPTIONS);
export const METHODS = ['lhs', 'sobol', 'factorial'] as const;
