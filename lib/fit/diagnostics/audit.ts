/** Finds, on the tape of a loss, the mistakes that would otherwise train a wrong model in silence. */
import { sameShape, shapeMismatch, withLength } from '../../array/shape.js';
import { dependents, inputTensors, noGradient } from '../../autodiff/backward.js';
import { ancestors, differentiatedResults } from '../../autodiff/dataflow.js';
import { record } from '../../autodiff/tape.js';
import { quoteAll } from '../../base/text.js';
import { tentatively } from '../../compile/trace/backend.js';
import type { Dataset } from '../../data/dataset.js';
import { warningCount, warnOnce } from '../../host/warnings.js';
import type { TapeEntry } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { leafPaths, showPath } from '../../tree/structure.js';
import type { StateLayout } from '../state.js';

/** The operands, `[rows]` and `[rows, 1]`, of an element-wise operation on the model's results that makes `[rows, rows]`. */
function crossedOperands(entries: readonly TapeEntry[], params: Tensor[], rows: number): Tensor[] | undefined {
  const candidates = entries
    .filter(
      ({ kernelName, inputs, outputs }) =>
        kernelName !== 'BatchMatMul' && inputs.a && inputs.b && sameShape(outputs[0].shape, [rows, rows]),
    )
    .map(({ inputs }) => [inputs.a!, inputs.b!])
    .filter((pair) => pair.every(({ size }) => size === rows) && pair.some(({ rank }) => rank === 1));
  if (candidates.length === 0) return undefined;
  const fromModel = dependents(entries, params);
  return candidates.find((pair) => pair.some(({ id }) => fromModel.has(id)));
}

/** Refuses a loss that compares every prediction with every target. `evaluate` computes the loss on another batch. */
export function checkBroadcasts(
  entries: readonly TapeEntry[],
  params: Tensor[],
  batch: Tensor[],
  { leaves }: Dataset,
  evaluate: (batch: Tensor[]) => Tensor,
): void {
  const batched = leaves.findIndex(({ axis }) => axis !== null);
  if (batched < 0) return;
  const rows = batch[batched].shape[leaves[batched].axis!];
  if (!crossedOperands(entries, params, rows)) return;
  // A layer may just happen to be as wide as the batch is long. Evaluating with one more row rules out that coincidence.
  const longer = batch.map((tensor, index) => {
    const { axis } = leaves[index];
    return axis === null ? tensor : tf.concat([tensor, tf.slice(tensor, 0, withLength(tensor.shape, axis, 1))], axis);
  });
  const ranks = record(
    // A loss may be tied to its number of rows, and fail on more. It is then judged by the operations before the failure.
    () => tentatively(() => evaluate(longer)),
    (_, again) => crossedOperands(again, params, rows + 1)?.map(({ rank }) => rank),
  );
  if (!ranks) return;
  const [first, second] = ranks.map((rank) => (rank === 1 ? '[rows]' : '[rows, 1]'));
  throw shapeMismatch(
    `The loss combines a tensor of shape ${first} with one of shape ${second}, such as predictions and targets, which broadcasts ` +
      'to [rows, rows]. Give them one shape, or write [rows, 1] against [1, rows] if every pair is meant.',
  );
}

/** Refuses a loss that reaches the model's tensors only through a closure, where no update will ever show. */
export function checkConnections(
  entries: readonly TapeEntry[],
  gradients: (Tensor | undefined)[],
  layout: StateLayout,
): void {
  const used = new Set(entries.flatMap(inputTensors).map(({ id }) => id));
  const stale = gradients.findIndex(
    (gradient, index) => !gradient && used.has(layout.originals[layout.trained[index]].id),
  );
  if (stale >= 0) {
    throw noGradient(
      `The loss uses the initial value of ${showPath(leafPaths(layout.params.structure)[stale])}, never the one being trained. ` +
        'Use the model that the loss is given, and in a module use methods rather than arrow functions that capture `this`.',
    );
  }
  if (!gradients.some(Boolean)) {
    throw noGradient(
      'The loss does not depend on the model that it is given, so there is nothing to train. Compute it with tf operations on that model, not from values read out of tensors.',
    );
  }
}

/** Names the trained tensors that no gradient of `loss` reaches, and that would stay as they are. */
export function warnOfUntrained(
  entries: readonly TapeEntry[],
  params: Tensor[],
  loss: Tensor,
  layout: StateLayout,
): void {
  const trained = ancestors(entries, [loss], { smoothly: true });
  // The first step of a fit may be traced or run more than once.
  if (warningCount('NO_GRADIENT', layout) > 0 || params.every(({ id }) => trained.has(id))) return;
  const used = ancestors(entries, [loss]);
  // A loss on derivatives alone leaves the last bias of a network free, and nothing is wrong with that.
  const potentials = entries.flatMap(({ outputs }) => outputs).filter((output) => differentiatedResults.has(output));
  const inPotentials = ancestors(entries, potentials, { smoothly: true });
  const isOffset = (id: number): boolean => inPotentials.has(id) && !used.has(id);
  const paths = leafPaths(layout.params.structure).filter((_, index) => {
    const { id, size } = params[index];
    return size > 0 && !trained.has(id) && !isOffset(id);
  });
  if (paths.length === 0) return;
  warnOnce(
    'NO_GRADIENT',
    `fit: the loss of the first step gives no gradient to ${quoteAll(paths)}, so training will not fit ${paths.length > 1 ? 'them' : 'it'} while that holds. ` +
      'A tensor gets none if the loss does not use it, or only by way of stopGradient, rounding, a comparison or values read into JavaScript. ' +
      'Bring it into the loss with tf operations, or freeze it with nn.freeze if it is meant to stay.',
    layout,
  );
}
