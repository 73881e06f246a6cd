import { checkInteger, invalidOption, isPlainObject } from '../../base/checks.js';
import { givenOptions, is } from '../../base/options.js';
import type { History } from '../history.js';

/** What a callback sees. Each value is computed only if it is read, and must be read before the hook finishes. */
export interface CallbackContext<Model = unknown> {
  /** The number of steps taken so far in this fit. */
  readonly step: number;
  /** The number of steps that the fit was asked for. */
  readonly steps: number;
  /** A copy of the model, which is yours to keep. */
  readonly model: Model;
  readonly optState: unknown;
  /** The loss on the whole training data. */
  readonly loss: number;
  /** The loss on the whole validation data, if there is any. */
  readonly valLoss: number | undefined;
  readonly history: History;
  /** A factor on the optimizer's updates, which starts at 1. For the usual optimizers, it scales the learning rate. */
  readonly updateScale: number;
  readonly setUpdateScale: (scale: number) => void;
}

export interface EndContext<Model = unknown> extends CallbackContext<Model> {
  /** `'converged'` means that L-BFGS had stopped moving before the last of `steps`, and `'stalled'` that it did so short of a minimum. */
  readonly reason: 'completed' | 'converged' | 'stalled' | 'stopped' | 'aborted' | 'diverged';
  /** Makes `fit` hand back this model in place of the last. */
  replaceModel(this: void, model: Model): void;
}

/** Hooks may be async. When `onStart` or `onStep` returns `true`, the fit stops once all callbacks have seen that step. */
export interface Callback<Model = unknown> {
  /** `onStep` runs after every step whose number is a multiple of this. Default 1. */
  readonly every?: number;
  onStart?(context: CallbackContext<Model>): unknown;
  onStep?(context: CallbackContext<Model>): unknown;
  onEnd?(context: EndContext<Model>): unknown;
  /** What a checkpoint should keep of this callback: a tree of tensors and plain values. */
  saveState?(context: CallbackContext<Model>): unknown;
  /** Receives the result of `saveState`, after `onStart`, when a fit resumes. Returning `true` stops the fit there. */
  restoreState?(state: unknown, context: CallbackContext<Model>): unknown;
}

/** Marks a built-in callback. It changes no value that was compiled into the step, so `fit` need not trace the step again. */
export const TRACE_SAFE = Symbol('traceSafe');

/** Marks `callback`. The mark is not enumerable, so a user's copy with other hooks does not get it. */
export function markTraceSafe<Model>(callback: Callback<Model>): Callback<Model> {
  return Object.defineProperty(callback, TRACE_SAFE, { value: true });
}

const HOOKS = { onStart: is.function(), onStep: is.function(), onEnd: is.function() };

export function checkCallbacks(where: string, callbacks: unknown): void {
  if (!Array.isArray(callbacks)) throw invalidOption(where, 'an array', callbacks);
  for (const [index, callback] of (callbacks as (Record<string, unknown> | undefined)[]).entries()) {
    const place = `${where}[${index}]`;
    // An object may keep state in other fields, but a field named like a hook is a misspelt hook.
    const hookLike = isPlainObject(callback) ? Object.keys(callback).filter((name) => /^on[A-Z]/.test(name)) : [];
    const fields = [...Object.keys(HOOKS), ...hookLike].map((name) => [name, callback?.[name]]);
    if (Object.keys(givenOptions(place, HOOKS, Object.fromEntries(fields))).length === 0)
      throw invalidOption(place, 'an object with an onStart, onStep or onEnd method', callback);
    checkInteger(`${place}.every`, periodOf(callback!), 1);
  }
}

const periodOf = ({ every }: Pick<Callback, 'every'>): number => every ?? 1;

export const isDue = (callback: Pick<Callback, 'every'>, step: number): boolean => step % periodOf(callback) === 0;

/** The first step after `step` at which one of `callbacks` wants to run. */
export function nextDue(callbacks: readonly Callback[], step: number): number {
  const periods = callbacks.filter((callback) => callback.onStep !== undefined).map(periodOf);
  return Math.min(...periods.map((every) => step - (step % every) + every));
}
