import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Callback, markTraceSafe } from './callback.js';

const TIME_LIMIT_OPTIONS = { seconds: is.number('a non-negative number').required() };

/** Stops a fit after the first step that ends `seconds` or more after its start. A resumed fit has the whole time again. */
export function timeLimit<Model = unknown>(options: OptionsOf<typeof TIME_LIMIT_OPTIONS>): Callback<Model> {
  const { seconds } = readOptions('timeLimit', TIME_LIMIT_OPTIONS, options);
  const deadlines = new WeakMap<object, number>();
  return markTraceSafe<Model>({
    onStart: ({ history }) => void deadlines.set(history, performance.now() + 1000 * seconds),
    onStep: ({ history }) => performance.now() >= deadlines.get(history)!,
  });
}
