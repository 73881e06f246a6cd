/** The two functions that a fit runs, on flat lists of tensors: a step, and an evaluation of the loss. */
import type { HostArray } from '../array/host-array.js';
import { range } from '../array/shape.js';
import { backpropagate } from '../autodiff/backward.js';
import { checkScalar } from '../autodiff/grad.js';
import { hostReadWatcher } from '../autodiff/host-reads.js';
import { record } from '../autodiff/tape.js';
import { optionError } from '../base/checks.js';
import { quote } from '../base/text.js';
import type { FlatFunction } from '../compile/trace/trace.js';
import type { Dataset } from '../data/dataset.js';
import { withContext } from '../nn/calls/call-frames.js';
import { Ensemble } from '../nn/ensembles/ensemble.js';
import { collectUpdates } from '../nn/wrappers/state.js';
import { unwrap } from '../nn/wrappers/wrapper.js';
import { readableAsNumber } from '../tensor/ops.js';
import { foldIn } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { unflattenTree } from '../tree/flatten.js';
import { checkBroadcasts, checkConnections, warnOfUntrained } from './diagnostics/audit.js';
import { metricsOf } from './history.js';
import type { Loss, LossContext } from './losses/loss.js';
import { overMembers } from './losses/members.js';
import type { FitSettings } from './options.js';
import { evaluationInputs, joinState, projectParams, splitState, type StateLayout, withParams } from './state.js';

/** Everything that the step and the evaluation of a fit depend on, apart from the data. */
export interface FitSetup {
  settings: FitSettings;
  layout: StateLayout;
  keys: Record<'batch' | 'step' | 'evaluation', HostArray>;
  /** How many batches a step gets, one after another: one for each member of an ensemble, or one for all. */
  batchCount: number;
  rows: LossContext['rows'];
}

type StepContext = Omit<LossContext, 'batchAxis' | 'rows'>;

/**
 * Calls a loss or a metric on the unwrapped model. For an ensemble, the result is the mean over the members, which take
 * `batches` in turn.
 */
function lossCaller({ settings: { batchAxis, optimizer }, layout, rows }: FitSetup, data: Dataset) {
  const repeatsKey = optimizer.needsWholeData;
  return (subject: string, fn: Loss, tensors: readonly Tensor[], batches: Tensor[][], context: StepContext): Tensor => {
    const model = unwrap(layout.model.build(tensors));
    const full = { ...context, step: readableAsNumber(context.step), batchAxis, rows };
    const lossOf = (module: unknown, given: LossContext, index = 0): Tensor =>
      withContext({ name: subject, model: module, context: given, job: layout, repeatsKey }, () =>
        checkScalar(subject, fn(module, unflattenTree(data.structure, batches[index % batches.length]), given)),
      );
    return model instanceof Ensemble ? overMembers(model as Ensemble, full, lossOf) : lossOf(model, full);
  };
}

function splitBatch(batch: Tensor[], { leaves }: Dataset, count: number): Tensor[][] {
  if (count === 1) return [batch];
  const parts = leaves.map(({ axis }, leaf) => (axis === null ? undefined : tf.split(batch[leaf], count, axis)));
  return range(count).map((index) => batch.map((whole, leaf) => parts[leaf]?.[index] ?? whole));
}

/** From (state, key, batch) to (next state, the batch's loss, whether the next parameters are finite). */
export function stepFunction(setup: FitSetup, data: Dataset): FlatFunction {
  const { settings, layout, batchCount } = setup;
  const call = lossCaller(setup, data);
  let audited = false;
  const watchingReads = hostReadWatcher('fit: the loss', settings.loss, { isRepeated: true });
  return (inputs) => {
    const { model, step, updateScale, optState } = splitState(layout, inputs.slice(0, layout.initial.length));
    const [key, ...batch] = inputs.slice(layout.initial.length);
    const batches = splitBatch(batch, data, batchCount);
    const params = layout.trained.map((index) => model[index]);

    // A line search compares losses from step to step, so its loss must not be random anew each time.
    const stepKey = settings.optimizer.needsWholeData ? key : foldIn(key, step);
    const context = { key: stepKey, training: true, step, log: () => {} };
    const loss = (at: Tensor[], on = batches): Tensor =>
      call('The loss', settings.loss, withParams(layout, model, at), on, context);
    // Each member gets the gradient of its own loss, not its share of the mean. A line search needs the gradient of the mean.
    const wholeModel = layout.model.build(model);
    const isByMember = wholeModel instanceof Ensemble && !settings.optimizer.needsWholeData;
    const cotangent = isByMember ? tf.scalar(wholeModel.members.length) : undefined;
    // A model's `nn.State` changes once in a step, however often an audit or a line search evaluates the loss.
    const [value, grads, updated] = record(
      () => collectUpdates(model, () => watchingReads(params, () => loss(params))),
      ([result, changed], entries) => {
        if (!audited) checkBroadcasts(entries, params, batches[0], data, (other) => loss(params, [other]));
        const gradients = backpropagate(entries, params, result, cotangent);
        if (!audited) checkConnections(entries, gradients, layout);
        if (!audited) warnOfUntrained(entries, params, result, layout);
        audited = true;
        return [result, gradients.map((gradient, index) => gradient ?? tf.zerosLike(params[index])), changed] as const;
      },
    );

    const paramsOf = (tree: unknown): Tensor[] =>
      layout.params.tensorsOf(tree, "The optimizer's result does not fit the model");
    const objective = {
      value,
      // Evaluated as in the step itself, so that an omitted context is treated alike. Updates of `nn.State` are dropped.
      loss: (tree: unknown) => collectUpdates(model, () => loss(paramsOf(tree)))[0],
      project: (tree: unknown) => layout.params.build(projectParams(layout, model, paramsOf(tree))),
    };
    const [updates, nextOptState] = settings.optimizer.update(
      layout.params.build(grads),
      layout.optState.build(optState),
      layout.params.build(params),
      objective,
    );
    const moved = paramsOf(updates).map((update, index) => tf.add(params[index], tf.mul(update, updateScale)));
    const next = projectParams(layout, model, moved);
    return [
      ...joinState({
        model: withParams(layout, updated, next),
        step: tf.add(step, tf.scalar(1, 'int32')),
        updateScale,
        optState: layout.optState.tensorsOf(nextOptState, "The optimizer's next state does not fit its first"),
      }),
      value,
      [...next, ...updated.filter((tensor, at) => tensor !== model[at] && tensor.dtype === 'float32')]
        .map((param) => tf.all(tf.isFinite(param)))
        .reduce((all, one) => tf.logicalAnd(all, one)),
    ];
  };
}

/** From (the model's tensors, the step count, key, data) to the loss, followed by the metrics, whose names it leaves in `names`. */
export function evaluationFunction(setup: FitSetup, data: Dataset, names: string[]): FlatFunction {
  const { settings, layout } = setup;
  const call = lossCaller(setup, data);
  return (inputs) => {
    const { model, step } = splitState(layout, inputs);
    const [key, ...batch] = inputs.slice(evaluationInputs(layout, inputs).length);
    const logged = new Map<string, Tensor>();
    const log = (name: string, value: Tensor): void => {
      if (logged.has(name) || ['step', 'loss', 'valLoss'].includes(name))
        throw optionError(`The history already has a column ${quote(name)}. Rename that metric or term of the loss.`);
      logged.set(name, tf.keep(tf.clone(checkScalar(`The metric ${quote(name)}`, value))));
    };
    try {
      const context = { key, training: false, step, log: () => {} };
      const loss = call('The loss', settings.loss, model, [batch], { ...context, log });
      for (const [name, metric] of Object.entries(metricsOf(settings.history)))
        log(name, call(`The metric ${quote(name)}`, metric, model, [batch], context));
      names.splice(0, names.length, ...logged.keys());
      return [loss, ...[...logged.values()].map((value) => tf.clone(value))];
    } finally {
      tf.dispose([...logged.values()]);
    }
  };
}
