/** The options of `calibrate` and of its result's methods. The command line takes its flags from here, so this module must stay cheap to load. */
import { KEY_OPTIONS } from '../array/key.js';
import { invalidOption } from '../base/checks.js';
import { givenOptions, is, type OptionsOf, type SettingsOf } from '../base/options.js';
import { countOption } from '../host/limits.js';
import { SOLVERS } from '../numeric/ode/integrate.js';
import { LOSS_NAMES } from './search/losses.js';

const BY_PARAMETER = 'an object with an entry for each parameter';
const numberByParameter = is.recordOf(BY_PARAMETER, is.number('a finite number'));

const interval = is.satisfying<readonly number[]>(
  '[least, most], with the first below the second',
  (ends) =>
    Array.isArray(ends) && ends.length === 2 && ends.every((end) => typeof end === 'number') && ends[0] < ends[1],
);

/** A number or the name of a column, or one of those for each output. */
export type PerOutput = number | string | Readonly<Record<string, number | string>>;

const perOutput = is.forColumns(
  is.satisfying<number | string>(
    'a positive number or the name of a column',
    (value) => typeof value === 'string' || (typeof value === 'number' && value > 0 && value < Infinity),
    { kind: 'either', forms: [{ kind: 'number' }, { kind: 'text' }] },
  ),
);

export const CALIBRATE_OPTIONS = {
  /** The value of each parameter that the search starts from. */
  start: numberByParameter.flag('Starting values: a=1,b=2e-3'),
  /** A bound may be infinite. A parameter with no start is searched for within its bounds. */
  bounds: is.recordOf(BY_PARAMETER, interval).flag('Such as a=0:10,b=0:. With no start, they are searched'),
  /** Parameters whose values are known. */
  fixed: numberByParameter.flag('Values that are known: g=9.81'),
  /** Parameters that are formulas of the others, such as `{ c: '1 - a - b' }`. */
  tied: is.recordOf(BY_PARAMETER, is.text).flag('Formulas of other parameters: c=1-a'),
  /** Parameters that are positive, and are searched by their logarithms. */
  log: is.names.flag('Parameters to search on a log scale'),
  /** The known standard deviation of a measurement. Standard errors then follow from it, and not from the scatter. */
  sigma: perOutput.flag('The known standard deviation: a number or a column, or y=0.1,z=0.2'),
  /** Relative weights, proportional to 1/σ². */
  weights: perOutput.flag('Relative weights, in the same forms'),
  /** Default `'squared'`. The others are robust: they give outliers less weight. */
  loss: is.oneOf(LOSS_NAMES).flag('One that gives outliers less weight'),
  /** The residual at which a robust loss departs from the square. By default it is estimated. */
  lossScale: is.number('a positive number'),
  /** The column that tells experiments apart. */
  by: is.text.flag('The column that tells experiments apart'),
  /** Parameters that have a value of their own in each experiment. */
  local: is.names.flag('Parameters that have a value for each experiment'),
  /** For differential equations, the column of time. By default the one named `t` or `time`. */
  time: is.text.flag('For differential equations, the column of time', 't or time'),
  /** How the driving inputs of differential equations go from one row to the next. Default `'linear'`. */
  interpolation: is.oneOf(['linear', 'hold']).flag('Of their driving inputs'),
  /** The method for differential equations. By default it turns implicit when it finds the system stiff. */
  solver: is.oneOf(SOLVERS),
  /** The columns that a function predicts. */
  target: is.either(is.text, is.names),
  /** What to do with a missing value. By default its measurement is left out, with a process warning. */
  missing: is.oneOf(['drop', 'error']),
  /** The most further starts, where the first ends badly. By default 30 for formulas, and 6 for other models. */
  restarts: countOption(0).flag('The most further starts'),
  /** The most evaluations of the model that finding the parameters may take. */
  maxEvaluations: is.integer(1),
  /** The relative accuracy of a function's results, if that is far from full precision. */
  precision: is.number('a positive number'),
  ...KEY_OPTIONS,
  /** Aborts the calibration. */
  signal: is.signal,
  /** Called after each step of the search. */
  onProgress: is.function<(progress: { evaluations: number; rss: number }) => void>(),
};

export type CalibrateOptions = OptionsOf<typeof CALIBRATE_OPTIONS>;

type GivenOptions = Partial<SettingsOf<typeof CALIBRATE_OPTIONS>>;

/** The options that define the problem. A result stores them, with no defaults filled in. */
export type CalibrationSettings = Omit<GivenOptions, 'key' | 'signal' | 'onProgress'>;

export function readCalibrateOptions(options: unknown): GivenOptions {
  const given = givenOptions('calibrate', CALIBRATE_OPTIONS, options);
  if (given.sigma !== undefined && given.weights !== undefined)
    throw invalidOption('calibrate: with sigma, weights', 'left out', given.weights);
  if (given.lossScale !== undefined && (given.loss ?? 'squared') === 'squared')
    throw invalidOption('calibrate: with no robust loss, lossScale', 'left out', given.lossScale);
  return given;
}

export const LEVEL_OPTIONS = {
  /** The probability that an interval holds the true value. Default 0.95. */
  level: is.level,
};

export const INTERVAL_OPTIONS = { ...LEVEL_OPTIONS, signal: is.signal };

export const PROFILE_OPTIONS = {
  ...INTERVAL_OPTIONS,
  /** By default all free parameters. */
  parameters: is.checkedLater<readonly string[]>(),
};

export const BOOTSTRAP_OPTIONS = {
  ...INTERVAL_OPTIONS,
  /** The number of refits. Default 500. */
  samples: countOption(2).orNull().default(500),
  ...KEY_OPTIONS,
};

/** A normal distribution, or the logarithm of any density. */
export type Prior = { mean: number; std: number } | ((value: number) => number);

export const SAMPLE_OPTIONS = {
  /** By default a parameter's prior is flat within its bounds, in its logarithm if it is on a log scale. */
  priors: is.recordOf('an object with an entry for some parameters', is.checkedLater<Prior>()).orNull(),
  /** By default 4 for each parameter, and at least 24. */
  walkers: is.checkedLater<number>(),
  /** The steps of each walker that are kept. Default 1,000. */
  steps: countOption(1).orNull().default(1000),
  /** The steps before those, which are discarded. Default 500. */
  burnIn: countOption(0).orNull().default(500),
  ...KEY_OPTIONS,
  signal: is.signal,
};

export type SampleOptions = OptionsOf<typeof SAMPLE_OPTIONS>;
