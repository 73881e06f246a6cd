import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkWritable } from '../../host/files/access.js';
import { type Callback, markTraceSafe } from './callback.js';

const CHECKPOINT_OPTIONS = {
  /** The file to write, and to resume from. */
  path: is.satisfying<string>('the path of a file', (path) => typeof path === 'string' && path !== '').required(),
  /** The number of steps between two saves. Default 1000. */
  every: is.integer(1).default(1000),
  /** Whether to resume from the file if it exists. Default true. If false, the file is overwritten. */
  resume: is.boolean.default(true),
};

export type CheckpointOptions = OptionsOf<typeof CHECKPOINT_OPTIONS>;

/** The settings of each callback that `checkpoint` has made, from which `fit` makes a `Checkpointer`. */
export const checkpointSettings = new WeakMap<object, Required<CheckpointOptions>>();

/** Saves the whole state of a fit at intervals, and when it ends. Running the same fit again resumes from that state. */
export function checkpoint<Model = unknown>(options: CheckpointOptions): Callback<Model> {
  const settings = readOptions('checkpoint', CHECKPOINT_OPTIONS, options);
  const { every, path } = settings;
  // `fit` itself does the saving, once every other callback has seen the step. The empty hook makes it pause there.
  const callback = markTraceSafe<Model>({ every, onStart: () => checkWritable(path), onStep: () => {} });
  checkpointSettings.set(callback, settings);
  return callback;
}
