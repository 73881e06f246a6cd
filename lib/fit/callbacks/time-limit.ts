import { checkNumber, checkOptions } from '../../base/checks.js';
import { type Callback, onlyLooking } from './callback.js';

/** Stops a fit after the first step that ends `seconds` or more after its start. A resumed fit has the whole time again. */
export function timeLimit<Model = unknown>(options: { seconds: number }): Callback<Model> {
  checkOptions('timeLimit', options, ['seconds']);
  const seconds = checkNumber('timeLimit: seconds', options.seconds, 'a non-negative number');
  const deadlines = new WeakMap<object, number>();
  return onlyLooking<Model>({
    onStart: ({ history }) => void deadlines.set(history, performance.now() + 1000 * seconds),
    onStep: ({ history }) => performance.now() >= deadlines.get(history)!,
  });
}
