import { checkCount } from '../host/limits.js';
import {
  checkChoice,
  checkInteger,
  checkNumber,
  checkOptions,
  checkSignal,
  invalidOption,
  isPlainObject,
} from '../base/checks.js';
import { quote } from '../base/text.js';
import { checkList } from '../table/options.js';
import type { KeyLike } from '../array/key.js';
import type { DynamicOptions } from './laws/dynamic-law.js';
import { SOLVERS } from '../numeric/ode/integrate.js';
import { LOSS_NAMES, type LossName } from './search/loss-names.js';

type ByName<T> = Readonly<Record<string, T>>;

export interface ParameterOptions {
  start?: ByName<number>;
  /** A bound may be infinite. A parameter with no start is searched for within its bounds. */
  bounds?: ByName<readonly number[]>;
  fixed?: ByName<number>;
  /** Each is a formula of the others, such as `{ c: '1 - a - b' }`. */
  tied?: ByName<string>;
  /** Parameters that are positive, and are searched by their logarithms. */
  log?: readonly string[];
  /** Parameters that have a value of their own in each experiment. */
  local?: readonly string[];
}

/** A number, or a column. Or one of those for each output. */
export type PerOutput = number | string | ByName<number | string>;

/** What a result keeps of its options. */
export interface Settings extends ParameterOptions, DynamicOptions {
  /** The columns that a function gives. */
  target?: string | readonly string[];
  /** The column that tells experiments apart. */
  by?: string;
  /** The known standard deviation of a measurement. Standard errors then follow from it, and not from the scatter. */
  sigma?: PerOutput;
  /** Relative weights, as 1/σ² is. */
  weights?: PerOutput;
  /** Default `'squared'`. The others give outliers less weight. */
  loss?: LossName;
  /** The residual at which such a loss sets in. By default it is estimated. */
  lossScale?: number;
  /** For a missing value. By default it is left out, with a process warning. */
  missing?: 'drop' | 'error';
  /** The most further starts, where the first ends badly. By default 30 for formulas, and 6 for other models. */
  restarts?: number;
  /** The most responses of the model that finding the parameters may take. */
  maxEvaluations?: number;
  /** The relative accuracy of a function's results, if that is far from full. */
  precision?: number;
  /** Default 0. */
  key?: KeyLike;
}

export interface CalibrateOptions extends Settings {
  signal?: AbortSignal;
  /** It is called after each step. */
  onProgress?: (progress: { evaluations: number; rss: number }) => void;
}

function checkEach(where: string, values: unknown, check: (where: string, value: unknown) => unknown): void {
  if (!isPlainObject(values)) throw invalidOption(where, 'an object with an entry for each parameter', values);
  for (const [name, value] of Object.entries(values)) check(`${where} of ${quote(name)}`, value);
}

const finite = (where: string, value: unknown): number => checkNumber(where, value, 'a finite number');
const positive = (where: string, value: unknown): number => checkNumber(where, value, 'a positive number');

function checkText(where: string, value: unknown): void {
  if (typeof value !== 'string') throw invalidOption(where, 'a string', value);
}

function checkPerOutput(where: string, value: unknown): void {
  for (const each of isPlainObject(value) ? Object.values(value) : [value])
    if (typeof each !== 'string' && !(typeof each === 'number' && each > 0 && each < Infinity))
      throw invalidOption(where, 'a positive number or the name of a column', each);
}

const CHECKS: Record<keyof CalibrateOptions, (where: string, value: unknown) => unknown> = {
  start: (where, value) => checkEach(where, value, finite),
  fixed: (where, value) => checkEach(where, value, finite),
  tied: (where, value) => checkEach(where, value, checkText),
  bounds: (where, value) =>
    checkEach(where, value, (place, ends) => {
      const isPair = Array.isArray(ends) && ends.length === 2 && ends.every((end) => typeof end === 'number');
      if (!isPair || !(ends[0] < ends[1]))
        throw invalidOption(place, '[least, most], with the first below the second', ends);
    }),
  ...{
    log: checkList,
    local: checkList,
    time: checkText,
    by: checkText,
    sigma: checkPerOutput,
    weights: checkPerOutput,
  },
  ...{ lossScale: positive, precision: positive, key: () => {} },
  target: (where, value) => typeof value === 'string' || checkList(where, value),
  interpolation: (where, value) => checkChoice(where, value, ['linear', 'hold']),
  solver: (where, value) => checkChoice(where, value, SOLVERS),
  loss: (where, value) => checkChoice(where, value, LOSS_NAMES),
  missing: (where, value) => checkChoice(where, value, ['drop', 'error']),
  restarts: (where, value) => checkCount(where, value, 0),
  maxEvaluations: (where, value) => checkInteger(where, value, 1),
  signal: (where, value) => checkSignal(where, value as AbortSignal),
  onProgress(where, value) {
    if (typeof value !== 'function') throw invalidOption(where, 'a function', value);
  },
};

export function checkCalibrateOptions(options: CalibrateOptions): void {
  checkOptions('calibrate', options, Object.keys(CHECKS) as (keyof CalibrateOptions)[]);
  for (const [name, value] of Object.entries(options))
    if (value !== undefined) CHECKS[name as keyof CalibrateOptions](`calibrate: ${name}`, value);
  if (options.sigma !== undefined && options.weights !== undefined)
    throw invalidOption('calibrate: with sigma, weights', 'left out', options.weights);
  if (options.lossScale !== undefined && (options.loss ?? 'squared') === 'squared')
    throw invalidOption('calibrate: with no robust loss, lossScale', 'left out', options.lossScale);
}
