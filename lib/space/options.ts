import { KEY_OPTIONS } from '../array/key.js';
import { is, type OptionsOf } from '../base/options.js';

export const DESIGN_OPTIONS = {
  /** Default `'lhs'`, a Latin hypercube. */
  method: is
    .oneOf(['lhs', 'sobol', 'factorial'])
    .default('lhs')
    .orNull()
    .flag('Latin hypercube, Sobol points, or every combination'),
  /** Not for a factorial plan. By default 10 for each input, or the next power of two for Sobol's. */
  runs: is.integer(1).orNull().flag('The number of runs', 'about 10 for each input'),
  /** For a factorial plan: the number of values of each continuous input, its ends included. Default 3. */
  levels: is
    // `design` checks the number only if an input is continuous, and otherwise warns that it has no effect.
    .checkedBy<number>(() => {}, { kind: 'integer' })
    .flag('The values of each range in a factorial plan', '3'),
  ...KEY_OPTIONS,
};

export type DesignOptions = OptionsOf<typeof DESIGN_OPTIONS>;
