/** What a container gives each of its layers, when some steps of a sequence are padding. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { sameShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { isPlainObject } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { flattenParts } from '../../tree/flatten.js';
import { maskForMembers } from '../ensembles/member-axis.js';
import { isNumericInput } from '../inputs.js';
import { Module } from '../module.js';
import { checkInputKeys, withoutPadding } from './mask.js';

interface MaskedInput {
  x: unknown;
  mask?: TensorLike;
  allowed?: TensorLike;
}

/** How a built-in class deals with a padded sequence. */
interface MaskPolicy<Layer> {
  /** The keys that its input may have besides `x`. */
  takes?: readonly ('mask' | 'allowed')[];
  /** Whether padding of zeros changes the other steps, or their number, when `axes` axes follow the axis of steps. */
  mixes?(layer: Layer, axes: number): boolean;
  /** For a module that passes its input on unchanged: the module that gets it. */
  inner?(layer: Layer): Module;
}

const MASK_POLICY = Symbol('maskPolicy');

export function declareMaskPolicy<Layer extends Module>(
  classes: readonly { prototype: Layer }[],
  policy: MaskPolicy<Layer>,
): void {
  for (const { prototype } of classes) Object.defineProperty(prototype, MASK_POLICY, { value: policy });
}

const policyOf = (value: unknown): MaskPolicy<unknown> | undefined =>
  (value as { [MASK_POLICY]?: MaskPolicy<unknown> } | null)?.[MASK_POLICY];

export const isMaskedInput = (input: unknown): input is MaskedInput =>
  isPlainObject(input) && 'x' in input && ('mask' in input || 'allowed' in input);

export const asInput = (x: unknown): unknown => (isNumericInput(x) ? toTensor(x, 'The input') : x);

const maskError = (layer: object, problem: string): Error =>
  invalidModel(`The input has a mask, but the ${layer.constructor.name} ${problem}`);

/** Refuses a layer that would mix padding into real steps, or that holds such a layer and does not set `takesMask`. */
function checkParts(layer: Module, axes: number): void {
  const dependsOnPadding = (value: unknown): boolean => policyOf(value)?.mixes !== undefined;
  const part = flattenParts(layer, dependsOnPadding)[0].find(dependsOnPadding) as Module | undefined;
  if (part === layer && policyOf(layer)!.mixes!(layer, axes))
    throw maskError(
      layer,
      "would mix the padding into the real steps. Along them, only a convolution or a stencil of stride 1 with the padding 'same' or 'causal' does not.",
    );
  if (part && part !== layer && layer.takesMask === undefined)
    throw maskError(
      layer,
      `holds a ${part.constructor.name}, which would not get it. In a class of your own, set takesMask to true if call takes { x, mask }, or to false if it needs none.`,
    );
}

/** The part of a container's `input` that `layer` gets. A layer that takes no mask gets zeros at the steps of padding. */
export function inputFor(layer: unknown, input: unknown): unknown {
  if (!isMaskedInput(input)) return input;
  checkInputKeys('The masked input of a container', input, ['allowed']);
  const given = input.mask === undefined ? input : { ...input, mask: maskForMembers(input.x, input.mask) };
  const policy = policyOf(layer);
  if (policy?.inner) return inputFor(policy.inner(layer), given);
  if (layer instanceof Module && layer.takesMask) return given;
  if (policy?.takes) return { x: given.x, ...Object.fromEntries(policy.takes.map((name) => [name, given[name]])) };
  const x = asInput(given.x);
  const mask = given.mask === undefined ? undefined : toTensor(given.mask, 'The mask');
  const axes = isTensor(x) && mask ? x.rank - mask.rank : 1;
  // An earlier layer has removed the axis of steps.
  if (axes < 1) return x;
  if (layer instanceof Module && (mask || !policy)) checkParts(layer, axes);
  return mask && isTensor(x) && sameShape(x.shape.slice(0, mask.rank), mask.shape) ? withoutPadding(x, mask) : x;
}
