/** The two functions that a fit runs, on flat lists of tensors: a step, and an evaluation of the loss. */
import { backpropagate } from '../autodiff/backward.js';
import { checkScalar } from '../autodiff/grad.js';
import { record } from '../autodiff/tape.js';
import type { FlatFunction } from '../compile/trace/trace.js';
import type { Dataset } from '../data/dataset.js';
import type { Key } from '../tensor/key.js';
import { foldIn } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { unflattenTree } from '../tree/flatten.js';
import { checkBroadcasts, checkConnections } from './audit.js';
import type { Settings } from './options.js';
import type { State } from './state.js';

function lossOf({ loss, batchAxis }: Settings, state: State, data: Dataset) {
  return (model: Tensor[], batch: Tensor[], context: { key: Key; training: boolean; step: Tensor }): Tensor =>
    checkScalar(
      'The loss',
      loss(state.model.build(model), unflattenTree(data.structure, batch), { ...context, batchAxis }),
    );
}

/** From (state, key, batch) to (next state, the batch's loss, whether the next parameters are finite). */
export function stepFunction(settings: Settings, state: State, data: Dataset): FlatFunction {
  const loss = lossOf(settings, state, data);
  let audited = false;
  return (inputs) => {
    const rest = [...inputs];
    const model = rest.splice(0, state.model.types.length);
    const [step, ...optState] = rest.splice(0, 1 + state.optState.types.length);
    const [key, ...batch] = rest;
    const params = state.trained.map((index) => model[index]);

    const context = { key: foldIn(key, step), training: true, step };
    const [value, grads] = record(
      () => loss(model, batch, context),
      (result, entries) => {
        if (!audited) checkBroadcasts(entries, params, batch, data, (other) => loss(model, other, context));
        const gradients = backpropagate(entries, params, result);
        if (!audited) checkConnections(entries, gradients, state);
        audited = true;
        return [result, gradients.map((gradient, index) => gradient ?? tf.zerosLike(params[index]))] as const;
      },
    );

    const [updates, nextOptState] = settings.optimizer.update(
      state.params.build(grads),
      state.optState.build(optState),
      state.params.build(params),
    );
    const changes = state.params.tensorsOf(updates, "The optimizer's updates do not fit the model");
    const nextParams = params.map((param, index) => tf.add(param, changes[index]));
    state.trained.forEach((position, index) => (model[position] = nextParams[index]));
    return [
      ...model,
      tf.add(step, tf.scalar(1, 'int32')),
      ...state.optState.tensorsOf(nextOptState, "The optimizer's next state does not fit its first"),
      value,
      nextParams.map((param) => tf.all(tf.isFinite(param))).reduce((all, one) => tf.logicalAnd(all, one)),
    ];
  };
}

/** From (the model's tensors, the step count, key, data) to the loss. */
export function evaluationFunction(settings: Settings, state: State, data: Dataset): FlatFunction {
  const loss = lossOf(settings, state, data);
  return (inputs) => {
    const count = state.model.types.length;
    const [step, key, ...batch] = inputs.slice(count);
    return [loss(inputs.slice(0, count), batch, { key, training: false, step })];
  };
}
