import { checkChoice, checkFunction, checkInteger, checkOptions, invalidOption } from '../base/options.js';
import type { Batch, BatchAxis } from '../data/dataset.js';
import type { Key, KeyLike } from '../tensor/key.js';
import { type Callback, checkCallbacks } from './callbacks.js';
import { History } from './history.js';
import type { Loss } from './loss.js';
import { mse } from './losses.js';
import { adam, type Optimizer } from './optim.js';

/** Makes the batches of a fit, one for each step. `batchData` is one. */
export type Batcher<Data = unknown> = (
  data: Data,
  options: { batchSize: number; batchAxis: BatchAxis; key: Key },
) => Iterable<unknown> | AsyncIterable<unknown>;

export interface FitOptions<Model = unknown, Data = unknown> {
  /** Default 1000. */
  steps?: number;
  /** Default 32. */
  batchSize?: number;
  /** Default 0. */
  batchAxis?: BatchAxis;
  validationData?: unknown;
  /** Default `losses.mse`. */
  loss?: Loss<Model, Batch<Data>>;
  /** Default `optim.adam(1e-3)`. */
  optimizer?: Optimizer;
  /** The `lastOptState` of an earlier fit of this model with this kind of optimizer. */
  initOptState?: unknown;
  /** Default `batchData`. */
  batcher?: Batcher<Data>;
  /** A history to write to. By default a new one, with an entry every 100 steps. */
  history?: History;
  callbacks?: readonly Callback<Model>[];
  /** Decides the batches and the keys that the loss gets. Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
  /** `'auto'`, the default, compiles what it can. `'wasm'` makes it an error if that fails, and `'cpu'` runs eagerly. */
  device?: 'auto' | 'wasm' | 'cpu';
}

type Optional = 'validationData' | 'initOptState' | 'batcher' | 'signal';
export type Settings = Required<Omit<FitOptions, Optional>> & Pick<FitOptions, Optional>;

export function settingsFor(options: FitOptions): Settings {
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
  const { steps = 1000, batchSize = 32, batchAxis = 0, loss = mse, optimizer = adam(1e-3) } = options;
  const { history = new History(), callbacks = [], key = 0, device = 'auto', batcher, signal } = options;
  checkInteger('fit: steps', steps, 0);
  checkInteger('fit: batchSize', batchSize, 1);
  checkFunction('fit: loss', loss);
  checkCallbacks(callbacks);
  checkChoice('fit: device', device, ['auto', 'wasm', 'cpu']);
  if (batcher !== undefined) checkFunction('fit: batcher', batcher);
  if (typeof optimizer?.init !== 'function' || typeof optimizer.update !== 'function') {
    throw invalidOption('fit: optimizer', 'an optimizer such as optim.adam(1e-3)', optimizer);
  }
  if (!(history instanceof History)) throw invalidOption('fit: history', 'a History', history);
  if (signal !== undefined && typeof signal?.aborted !== 'boolean')
    throw invalidOption('fit: signal', 'an AbortSignal', signal);
  return { ...options, steps, batchSize, batchAxis, loss, optimizer, history, callbacks, key, device };
}
