import { SurrofitError } from '../base/errors.js';
import { checkChoice, checkFunction, checkInteger, checkOptions, checkSignal, invalidOption } from '../base/checks.js';
import type { Batch, BatchAxis } from '../data/dataset.js';
import type { Ensemble } from '../nn/ensembles/ensemble.js';
import type { Unwrapped } from '../nn/wrappers/wrapper.js';
import { DEVICE_NAMES, type DeviceName } from '../tensor/devices/device.js';
import type { Key, KeyLike } from '../array/key.js';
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

export interface FitOptions<Model = unknown, Data = unknown, State = unknown> {
  /** Default 1000. */
  steps?: number;
  /** Default 32, or all rows for an optimizer that needs them. */
  batchSize?: number;
  /** Default 0. */
  batchAxis?: BatchAxis;
  validationData?: unknown;
  /** Gets the model unwrapped, or each member of an ensemble in turn. Default `losses.mse`. */
  loss?: Loss<
    Model extends Ensemble<infer Member> ? Member : Unwrapped<Model>,
    Batch<Data extends AsyncIterable<infer Item> ? Item : Data>
  >;
  /** Default `optim.adam(1e-3)`. */
  optimizer?: OptimizerLike<State>;
  /** The `lastOptState` of an earlier fit of this model with this kind of optimizer. */
  initOptState?: unknown;
  /** Default `batchData`. */
  batcher?: Batcher<Data>;
  /** A history to write to. By default a new one, with an entry every 100 steps, or once an epoch for over 50,000 rows. */
  history?: History;
  callbacks?: readonly Callback<Model>[];
  /** Decides the batches and the keys that the loss gets. Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
  /** By default `'auto'`. `'wasm'` makes it an error if compiling fails, and `'cpu'` runs eagerly. */
  device?: DeviceName;
}

type Optional = 'validationData' | 'initOptState' | 'batcher' | 'signal';
export type Settings = Required<Omit<FitOptions, Optional | 'optimizer'>> & { optimizer: Optimizer } & Pick<
    FitOptions,
    Optional
  >;

/** The default history depends on the data. */
export type CheckedOptions = Omit<Settings, 'history'> & Pick<FitOptions, 'history'>;

export function checkFitOptions(options: FitOptions): CheckedOptions {
  checkOptions('fit', options, [
    'steps',
    'batchSize',
    'batchAxis',
    'validationData',
    'loss',
    'optimizer',
    'initOptState',
    'batcher',
    'history',
    'callbacks',
    'key',
    'signal',
    'device',
  ]);
  const optimizer = checkOptimizer('fit: optimizer', options.optimizer ?? adam(1e-3));
  const {
    steps = 1000,
    batchSize = optimizer.needsWholeData ? Number.MAX_SAFE_INTEGER : 32,
    batchAxis = 0,
    loss = mse,
  } = options;
  const { history, callbacks = [], key = 0, device = 'auto', batcher, signal } = options;
  checkInteger('fit: steps', steps, 0);
  checkInteger('fit: batchSize', batchSize, 1);
  checkFunction('fit: loss', loss);
  checkCallbacks(callbacks);
  checkChoice('fit: device', device, DEVICE_NAMES);
  if (batcher !== undefined) checkFunction('fit: batcher', batcher);
  if (history !== undefined && !(history instanceof History)) throw invalidOption('fit: history', 'a History', history);
  checkSignal('fit: signal', signal);
  return { ...options, steps, batchSize, batchAxis, loss, optimizer, history, callbacks, key, device };
}

export function checkWholeData({ optimizer, batchSize, batcher }: Settings, rows: number): void {
  if (!optimizer.needsWholeData || (batchSize >= rows && !batcher)) return;
  const option = batcher ? 'batcher' : 'batchSize';
  throw new SurrofitError(
    'INVALID_OPTION',
    `fit: this optimizer works on all ${rows} rows at once. Leave out ${option}.`,
  );
}
