import { type Key, KEY_OPTIONS } from '../array/key.js';
import { optionError } from '../base/checks.js';
import { DEVICE_NAMES } from '../base/names.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../base/options.js';
import type { Batch, BatchAxis } from '../data/dataset.js';
import type { Ensemble } from '../nn/ensembles/ensemble.js';
import type { Unwrapped } from '../nn/wrappers/wrapper.js';
import { type Callback, checkCallbacks } from './callbacks/callback.js';
import { History } from './history.js';
import type { Loss } from './losses/loss.js';
import { mse } from './losses/losses.js';
import { adam } from './optim/methods.js';
import { checkOptimizer, type Optimizer, type OptimizerLike } from './optim/optimizer.js';

/** Makes the batches of a fit, one for each step. `batchData` is one. */
export type Batcher<Data = unknown> = (
  data: Data,
  options: { batchSize: number; batchAxis: BatchAxis; key: Key },
) => Iterable<unknown> | AsyncIterable<unknown>;

const FIT_OPTIONS = {
  /** The number of updates of the model. Default 1000. */
  steps: is.integer(0).default(1000),
  /** The number of rows in a batch. Default 32, or all rows for an optimizer that needs them. */
  batchSize: is.integer(1),
  /** The axis along which the rows lie, or a tree of such axes. Default 0. */
  batchAxis: is.checkedLater<BatchAxis>().default(0),
  /** Held-out data, on which the loss is reported but not minimised. */
  validationData: is.checkedLater<unknown>(),
  loss: is.function<Loss>().default(mse),
  optimizer: is.checkedBy<Optimizer>(checkOptimizer).orNull().default(adam(1e-3)),
  /** The `lastOptState` of an earlier fit of this model with this kind of optimizer. */
  initOptState: is.checkedLater<unknown>(),
  batcher: is.function<Batcher>(),
  /** A history to write to. By default a new one, with an entry every 100 steps, or once an epoch for over 50,000 rows. */
  history: is.satisfying<History>('a History', (value) => value instanceof History),
  callbacks: is.checkedBy<readonly Callback[]>(checkCallbacks).default([]),
  ...KEY_OPTIONS,
  /** Ends the fit with a `FitError`, which holds the model so far. */
  signal: is.signal,
  /** Default `'auto'`. With `'wasm'` it is an error if compiling fails, and `'cpu'` runs eagerly. */
  device: is.oneOf(DEVICE_NAMES).default('auto'),
};

type Redeclared = 'loss' | 'optimizer' | 'batcher' | 'callbacks';

export interface FitOptions<Model = unknown, Data = unknown, State = unknown> extends Omit<
  OptionsOf<typeof FIT_OPTIONS>,
  Redeclared
> {
  /** Gets the model unwrapped, or each member of an ensemble in turn. Default `losses.mse`. */
  loss?: Loss<
    Model extends Ensemble<infer Member> ? Member : Unwrapped<Model>,
    Batch<Data extends AsyncIterable<infer Item> ? Item : Data>
  >;
  /** Default `optim.adam(1e-3)`. */
  optimizer?: OptimizerLike<State>;
  /** Default `batchData`. */
  batcher?: Batcher<Data>;
  /** Called during the fit, each at its own interval. */
  callbacks?: readonly Callback<Model>[];
}

/** The options with their defaults, except for the history, whose default depends on the data. */
export type CheckedOptions = SettingsOf<typeof FIT_OPTIONS> & { batchSize: number };
export type FitSettings = CheckedOptions & { history: History };

export function readFitOptions(options: unknown): CheckedOptions {
  const settings = readOptions('fit', FIT_OPTIONS, options);
  return { batchSize: settings.optimizer.needsWholeData ? Number.MAX_SAFE_INTEGER : 32, ...settings };
}

export function checkWholeData({ optimizer, batchSize, batcher }: FitSettings, rows: number): void {
  if (!optimizer.needsWholeData || (batchSize >= rows && !batcher)) return;
  const message = `fit: this optimizer works on all ${rows} rows at once. Leave out ${batcher ? 'batcher' : 'batchSize'}.`;
  throw optionError(message);
}
