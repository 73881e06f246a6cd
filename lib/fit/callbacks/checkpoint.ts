import { checkBoolean, checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { checkWritable } from '../../host/files/access.js';
import { type Callback, onlyLooking } from './callback.js';

export interface CheckpointOptions {
  path: string;
  /** The number of steps between two saves. Default 1000. */
  every?: number;
  /** Whether to go on from the file if there is one. Default true. If false, it is overwritten. */
  resume?: boolean;
}

const plans = new WeakMap<object, Required<CheckpointOptions>>();

/** Saves the whole state of a fit now and then, and when it ends. Running the same fit again goes on from there. */
export function checkpoint<Model = unknown>(options: CheckpointOptions): Callback<Model> {
  checkOptions('checkpoint', options, ['path', 'every', 'resume']);
  const { path, every = 1000, resume = true } = options;
  if (typeof path !== 'string' || path === '') throw invalidOption('checkpoint: path', 'the path of a file', path);
  checkInteger('checkpoint: every', every, 1);
  checkBoolean('checkpoint: resume', resume);
  // `fit` itself does the saving, once every other callback has seen the step. The empty hook makes it pause there.
  const callback = onlyLooking<Model>({ every, onStart: () => checkWritable(path), onStep: () => {} });
  plans.set(callback, { path, every, resume });
  return callback;
}

export function checkpointPlan(callback: Callback): Required<CheckpointOptions> | undefined {
  return plans.get(callback);
}
