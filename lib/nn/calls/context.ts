/** The second argument of a module's `call`: what it may hold, and how to tell whether a module looked at it. */
import { distance } from 'fastest-levenshtein';
import { isTensorLike } from '../../array/arrays.js';
import type { KeyLike } from '../../array/key.js';
import { invalidOption, optionError } from '../../base/checks.js';
import type { SurrofitError } from '../../base/errors.js';
import { didYouMean, quote, quoteAll } from '../../base/text.js';
import { foldIn } from '../../tensor/random.js';
import { Scoped } from '../../tensor/scoped.js';

export interface CallContext {
  /** For modules that draw random numbers. `fit` passes a fresh key at every step. */
  readonly key?: KeyLike;
  /** True while `fit` takes a step, and false or absent otherwise. */
  readonly training?: boolean;
  /** Asks for a random draw outside training too, as Monte Carlo dropout does. */
  readonly sample?: boolean;
  /** For a BatchEnsemble: true if the first axis of the input holds a batch for each member, and false if it is an ordinary batch axis. */
  readonly perMember?: boolean;
}

/** The keys that choose between a stochastic pass and a deterministic one. */
export const MODE_KEYS: readonly string[] = ['key', 'training', 'sample'];
const CALL_KEYS = [...MODE_KEYS, 'perMember'];
/** All known keys. They include those of a loss's context, so that a loss can pass its context on as it is. */
export const CONTEXT_KEYS: readonly string[] = [...CALL_KEYS, 'batchAxis', 'rows', 'step', 'log'];

/** For each key, the names that other libraries give it. */
const FOREIGN_KEYS = {
  training: ['train', 'isTraining', 'is_training', 'deterministic', 'inference', 'eval'],
  key: ['rng', 'rngs', 'seed'],
  sample: ['sampling'],
};

export const isContext = (value: unknown): value is CallContext =>
  typeof value === 'object' && value !== null && !isTensorLike(value);

/** For layers that use their context. It refuses a bare key or flag, which would otherwise be taken for no context. */
export function checkContext(owner: string, context: unknown): CallContext {
  if (context === undefined || isContext(context)) return context ?? {};
  throw invalidOption(`${owner}: the context`, 'an object such as { key, training: true }', context);
}

/** The key that `name` is a misspelling or a foreign name of, if any. A longer word, such as `samples`, is neither. */
export function intendedKey(name: string): string | undefined {
  const isNear = (key: string): boolean =>
    !name.startsWith(key) && distance(name.toLowerCase(), key) <= Math.floor(key.length / 3);
  return Object.entries(FOREIGN_KEYS).find(([, names]) => names.includes(name))?.[0] ?? MODE_KEYS.find(isNear);
}

export function unknownKeyError(owner: string, name: string): SurrofitError {
  const intended = intendedKey(name);
  const hint = intended
    ? ` Did you mean ${quote(intended)}?`
    : didYouMean(name, CALL_KEYS) || ` The keys are ${quoteAll(CALL_KEYS)}.`;
  const usage = intended ? ' Layers draw under { key, training: true } or { key, sample: true }.' : '';
  return optionError(`${owner}: a context has no key ${quote(name)}.${hint}${usage}`);
}

/** For a module that is to draw `what`, such as "its mask", under a context whose `flag` is set but that has no key. */
export const missingKey = ({ constructor }: object, what: string, flag: string): SurrofitError =>
  optionError(`${constructor.name} needs a key to draw ${what}: call(x, { key, ${flag} }).`);

const isSnapshotting = new Scoped(false);

/** A view of `context` that reports the name of each key that is read from it. */
export function trackReads(context: CallContext, onRead: (name: string) => void): CallContext {
  return new Proxy(context, {
    get(target, name): unknown {
      if (!isSnapshotting.value && typeof name === 'string') onRead(name);
      return Reflect.get(target, name);
    },
  });
}

/** A copy of `context`. Making the copy is not reported as a read. */
export const snapshot = (context: CallContext): CallContext => isSnapshotting.with(true, () => ({ ...context }));

/** The context for one member of an ensemble, which has a key of its own. */
export function memberContext(context: CallContext, index: number): CallContext {
  const copy = snapshot(context);
  if (copy.key === undefined) return context;
  return trackReads({ ...copy, key: foldIn(copy.key, index) }, (name) => void Reflect.get(context, name));
}
