import { SurrofitError } from '../base/errors.js';
import type { TapeEntry } from '../tensor/engine.js';
import { keepWhere, reduceTo } from '../tensor/ops.js';
import { sameShape, showShape } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { broadcasts, either, type Live, liveFlow, reduceLive } from './live.js';

export interface Cotangent {
  value: Tensor;
  live: Live;
}

/** An entry with no rule, which gives the cotangents of its `wanted` inputs all at once. An absent one is all dead. */
export interface CompoundEntry extends TapeEntry {
  pullBack: (outputs: (Cotangent | undefined)[], wanted: string[]) => (Cotangent | undefined)[];
}

export function added(a: Cotangent, b: Cotangent | undefined): Cotangent {
  return b ? { value: tf.add(b.value, a.value), live: either(b.live, a.live) } : a;
}

export function inputsOf({ inputs }: TapeEntry): [string, Tensor][] {
  return Object.entries(inputs).filter((input): input is [string, Tensor] => Boolean(input[1]));
}

/** Their derivative is 0 wherever they have one, so nothing flows back through them, not even a NaN. */
const PIECEWISE_CONSTANT = new Set(['ZerosLike', 'OnesLike', 'Floor', 'Ceil', 'Round', 'Sign', 'Step']);

/** The ids of `xs` and of every tensor that varies smoothly with them. Integers and booleans do not. */
export function dependents(entries: readonly TapeEntry[], xs: readonly Tensor[]): Set<number> {
  const active = new Set(xs.map(({ id }) => id));
  for (const entry of entries) {
    if (PIECEWISE_CONSTANT.has(entry.kernelName) || !inputsOf(entry).some(([, { id }]) => active.has(id))) continue;
    for (const { id, dtype } of entry.outputs) if (dtype === 'float32' || dtype === 'complex64') active.add(id);
  }
  return active;
}

function noRule(kernelName: string): SurrofitError {
  return new SurrofitError(
    'NO_GRADIENT',
    `The operation ${kernelName} has no gradient. Write it with other operations, give it one with tf.customGrad, ` +
      'or wrap its input in stopGradient if it need not be differentiated.',
  );
}

/** The cotangents of those inputs of `entry` that are `wanted`. */
function pullBack(
  entry: TapeEntry,
  outputs: (Cotangent | undefined)[],
  wanted: [string, Tensor][],
): (Cotangent | undefined)[] {
  const { kernelName, rule, attrs } = entry;
  if ('pullBack' in entry)
    return (entry as CompoundEntry).pullBack(
      outputs,
      wanted.map(([name]) => name),
    );
  if (!rule) throw noRule(kernelName);
  const dys = outputs.map((cotangent, index) => cotangent?.value ?? tf.zeros(entry.outputs[index].shape));
  const flow = liveFlow(entry, outputs);
  const partials = rule(dys.length > 1 ? dys : dys[0], flow.saved, attrs);
  return wanted.map(([name, input]) => {
    if (!partials[name]) throw noRule(`${kernelName}, in its input "${name}",`);
    const live = flow.liveAt(name);
    let value = partials[name]();
    if (live && flow.mayPolluteDeadElements) value = keepWhere(live.mask, value);
    if (broadcasts(kernelName)) value = reduceTo(value, input.shape);
    if (!sameShape(value.shape, input.shape)) {
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `The gradient of ${kernelName} has shape ${showShape(value.shape)} for an input of shape ${showShape(input.shape)}.`,
      );
    }
    return { value, live: reduceLive(live, input.shape) };
  });
}

/** The gradient of Σ y·dy, over all `seeds`, with respect to each of `xs`, or `undefined` where it does not depend on it. */
export function backpropagateAll(
  entries: readonly TapeEntry[],
  xs: readonly Tensor[],
  seeds: readonly (readonly [y: Tensor, dy: Cotangent])[],
): (Cotangent | undefined)[] {
  const active = dependents(entries, xs);
  const cotangents = new Map<number, Cotangent>();
  const accumulate = ({ id }: Tensor, part: Cotangent): void =>
    void cotangents.set(id, added(part, cotangents.get(id)));
  for (const [y, dy] of seeds) accumulate(y, dy);
  for (const entry of entries.toReversed()) {
    const outputs = entry.outputs.map(({ id }) => (active.has(id) ? cotangents.get(id) : undefined));
    if (!outputs.some(Boolean)) continue;
    const wanted = inputsOf(entry).filter(([, { id }]) => active.has(id));
    pullBack(entry, outputs, wanted).forEach((part, index) => part && accumulate(wanted[index][1], part));
  }
  return xs.map(({ id }) => cotangents.get(id));
}

export function backpropagate(
  entries: readonly TapeEntry[],
  xs: readonly Tensor[],
  y: Tensor,
  dy: Tensor = tf.ones(y.shape),
): (Tensor | undefined)[] {
  return backpropagateAll(entries, xs, [[y, { value: dy, live: undefined }]]).map((cotangent) => cotangent?.value);
}
