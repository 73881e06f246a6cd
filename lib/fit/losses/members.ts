/** Losses of ensembles. Each member has its own loss, because a loss on their mean would let their errors cancel. */
import { range, sameShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { contextForRows, memberCount } from '../../nn/ensembles/batch-ensemble.js';
import type { Ensemble } from '../../nn/ensembles/ensemble.js';
import type { CallContext, Module } from '../../nn/module.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import type { LossContext } from './loss.js';

export function meanOf(values: Tensor[]): Tensor {
  return values.length === 1 ? values[0] : tf.mean(tf.stack(values));
}

/** The mean of a loss over the members, each with a key of its own. What they log is averaged too. */
export function overMembers(
  { members }: Ensemble,
  context: LossContext,
  loss: (member: Module, context: LossContext, index: number) => Tensor,
): Tensor {
  const logged = new Map<string, Tensor[]>();
  const log = (name: string, value: Tensor): void =>
    void logged.set(name, [...(logged.get(name) ?? []), tf.keep(tf.clone(value))]);
  try {
    const losses = members.map((member, index) =>
      loss(member, { ...context, key: foldIn(context.key, index), log }, index),
    );
    for (const [name, values] of logged) context.log(name, meanOf(values));
    return meanOf(losses);
  } finally {
    tf.dispose([...logged.values()].flat());
  }
}

/** The output of each member for the rows `x`, if the output has an axis of members before the axis of rows. */
export function callByMember(model: Module, x: unknown, context: CallContext, y: unknown): unknown[] {
  const output = model.call(x, { ...context, ...contextForRows(model) });
  const size = memberCount(model);
  if (size === undefined || !isTensor(y)) return [output];
  const [tensors, structure] = flattenTensors(output);
  const hasAxis = ({ shape }: Tensor): boolean =>
    sameShape(shape.slice(0, 2), [size, y.shape[0]]) && !sameShape(shape, y.shape);
  if (!tensors.some(hasAxis)) return [output];
  const parts = tensors.map((tensor) => (hasAxis(tensor) ? tf.unstack(tensor) : undefined));
  const leavesOf = (member: number): Tensor[] => tensors.map((tensor, leaf) => parts[leaf]?.[member] ?? tensor);
  return range(size).map((member) => unflattenTree(structure, leavesOf(member)));
}
