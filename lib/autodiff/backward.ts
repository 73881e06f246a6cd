import { sameShape, shapeMismatch, showShape } from '../array/shape.js';
import { SurrofitError } from '../base/errors.js';
import type { TapeEntry } from '../tensor/engine.js';
import { isBuiltIn } from '../tensor/kernels/registry.js';
import { keepWhere, reduceTo } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { broadcasts, type Live, liveFlow, reduceLive, unionOfLive } from './live.js';

export interface Cotangent {
  value: Tensor;
  live: Live;
}

/** A backward pass: the tape that it walks, and the tensors that it differentiates by. */
export interface Pass {
  entries: readonly TapeEntry[];
  xs: readonly Tensor[];
}

/** An entry with no rule, which gives the cotangents of its `wanted` inputs all at once. An absent cotangent is dead in all elements. */
export interface CompoundEntry extends TapeEntry {
  pullBack: (outputs: (Cotangent | undefined)[], wanted: string[], pass: Pass) => (Cotangent | undefined)[];
}

export function addCotangents(a: Cotangent, b: Cotangent | undefined): Cotangent {
  return b ? { value: tf.add(b.value, a.value), live: unionOfLive(b.live, a.live) } : a;
}

export function inputsOf({ inputs }: TapeEntry): [string, Tensor][] {
  return Object.entries(inputs).filter((input): input is [string, Tensor] => Boolean(input[1]));
}

export const inputTensors = (entry: TapeEntry): Tensor[] => inputsOf(entry).map(([, input]) => input);

/** Kernels whose derivative is 0 wherever it exists, so nothing flows back through them, not even a NaN. */
const PIECEWISE_CONSTANT = new Set(['ZerosLike', 'OnesLike', 'Floor', 'FloorDiv', 'Ceil', 'Round', 'Sign', 'Step']);

/** Whether the rule is a user's, by `tf.registerGradient` or `tf.customGrad`. Such a rule need not be the true derivative. */
const hasCustomRule = ({ rule }: TapeEntry): boolean => rule !== undefined && !isBuiltIn(rule);

const isContinuous = ({ dtype }: Tensor): boolean => dtype === 'float32' || dtype === 'complex64';

/**
 * The ids of `xs` and of every tensor that varies smoothly with them. Integers and booleans do not, unless they are among
 * `xs` or a custom rule gives them a gradient.
 */
export function dependents(entries: readonly TapeEntry[], xs: readonly Tensor[]): Set<number> {
  const active = new Set(xs.map(({ id }) => id));
  for (const entry of entries) {
    const sources = inputsOf(entry).filter(([, { id }]) => active.has(id));
    const isCustom = hasCustomRule(entry);
    if (sources.length === 0 || (PIECEWISE_CONSTANT.has(entry.kernelName) && !isCustom)) continue;
    const isDiscrete = !sources.some(([, source]) => isContinuous(source));
    if (isDiscrete && !entry.rule) continue;
    for (const output of entry.outputs) if (isCustom || isDiscrete || isContinuous(output)) active.add(output.id);
  }
  return active;
}

export const noGradient = (message: string): SurrofitError => new SurrofitError('NO_GRADIENT', message);

function noRule(kernelName: string): SurrofitError {
  return noGradient(
    `The operation ${kernelName} has no gradient. Write it with other operations, give it one with tf.customGrad, ` +
      'or wrap its input in stopGradient if it need not be differentiated.',
  );
}

/** The cotangents of those inputs of `entry` that are `wanted`. */
function pullBack(
  entry: TapeEntry,
  outputs: (Cotangent | undefined)[],
  wanted: [string, Tensor][],
  pass: Pass,
): (Cotangent | undefined)[] {
  const { kernelName, rule, attrs } = entry;
  if ('pullBack' in entry) {
    const names = wanted.map(([name]) => name);
    return (entry as CompoundEntry).pullBack(outputs, names, pass);
  }
  if (!rule) throw noRule(kernelName);
  const dys = outputs.map((cotangent, index) => cotangent?.value ?? tf.zeros(entry.outputs[index].shape));
  // A custom rule may send a cotangent to elements that the kernel's own would not, unless it works element by element.
  const isOpaque = hasCustomRule(entry) && (!broadcasts(kernelName) || kernelName === 'BatchMatMul');
  const flow = liveFlow(isOpaque ? { ...entry, kernelName: 'customGrad' } : entry, outputs);
  const partials = rule(dys.length > 1 ? dys : dys[0], flow.saved, attrs);
  return wanted.map(([name, input]) => {
    if (!partials[name] && !isContinuous(input)) return undefined;
    if (!partials[name]) throw noRule(`${kernelName}, in its input "${name}",`);
    const live = flow.liveAt(name);
    let value = partials[name]();
    if (value.dtype !== 'float32' && hasCustomRule(entry)) {
      throw noGradient(
        `The gradient of ${kernelName} in its input "${name}" must have 'float32' dtype, but has '${value.dtype}'.`,
      );
    }
    if (live && flow.mayPolluteDeadElements) value = keepWhere(live.mask, value);
    if (broadcasts(kernelName)) value = reduceTo(value, input.shape);
    if (!sameShape(value.shape, input.shape)) {
      throw shapeMismatch(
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
    void cotangents.set(id, addCotangents(part, cotangents.get(id)));
  for (const [y, dy] of seeds) accumulate(y, dy);
  for (const entry of entries.toReversed()) {
    // Nothing flows back from a tensor with no elements.
    const outputs = entry.outputs.map(({ id, size }) => (active.has(id) && size > 0 ? cotangents.get(id) : undefined));
    if (!outputs.some(Boolean)) continue;
    const wanted = inputsOf(entry).filter(([, { id }]) => active.has(id));
    if (wanted.length === 0) continue;
    const parts = pullBack(entry, outputs, wanted, { entries, xs });
    parts.forEach((part, index) => part && accumulate(wanted[index][1], part));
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
