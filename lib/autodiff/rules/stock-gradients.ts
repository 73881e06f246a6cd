/** `tf.grad`, `tf.variableGrads` and their kin, on surrofit's tape but with the conventions of TensorFlow.js. */
import { isTensor } from '../../array/tensors.js';
import { engine, type TapeEntry } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { backpropagate, noGradient } from '../backward.js';
import { isClosureEntry, warnOfConstantClosures } from '../closures.js';
import { ancestors } from '../dataflow.js';
import { nestedPasses, record } from '../tape.js';

/** Programs may look for these messages, so they are worded as in TensorFlow.js. */
function check(condition: boolean, message: string): asserts condition {
  if (!condition) throw noGradient(message);
}

/**
 * The ids of the tensors that `y` is computed from. A derivative counts as computed from all that its function is, so
 * that the second derivative of a linear function is 0 and not an error.
 */
function connectedTo(entries: TapeEntry[], y: Tensor): Set<number> {
  const nested = entries.filter((entry) => nestedPasses.has(entry)).flatMap(({ outputs }) => outputs);
  return ancestors(entries, [y, ...nested]);
}

engine.gradients = (fn, xs, dy, allowNoGradients = false) => {
  check(xs.length > 0, 'gradients() received an empty list of xs.');
  check(!dy || dy.dtype === 'float32', `dy must have 'float32' dtype, but has '${dy?.dtype}'`);
  return tf.tidy(() =>
    record(fn, (value, recorded) => {
      check(isTensor(value), 'The result y returned by f() must be a tensor.');
      const entries = recorded.filter((entry) => !isClosureEntry(entry));
      const connected = connectedTo(entries, value);
      check(
        allowNoGradients || xs.some(({ id }) => connected.has(id)),
        'Cannot compute gradient of y=f(x) with respect to x. Make sure that the f you passed encloses all ' +
          'operations that lead from x to y.',
      );
      warnOfConstantClosures({ entries: recorded, xs }, value);
      // The callers expect nothing for an argument that the result is not computed from, and zeros if it had no effect.
      const grads = backpropagate(entries, xs, value, dy ?? undefined).map((gradient, index) => {
        if (gradient) return tf.clone(gradient);
        const { id, shape, dtype } = xs[index];
        return connected.has(id) && (dtype === 'float32' || !allowNoGradients) ? tf.zeros(shape) : undefined;
      });
      return { value, grads };
    }),
  );
};
