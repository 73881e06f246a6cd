/** What a container gives each of its layers, when some steps of a sequence are padding. */
import { SurrofitError } from '../../base/errors.js';
import { checkOptions, isPlainObject } from '../../base/checks.js';
import { isNestedArray, isTensorLike, type TensorLike, toTensor } from '../../array/arrays.js';
import { isTensor } from '../../array/tensors.js';
import { sameShape } from '../../array/shape.js';
import { flattenTree } from '../../tree/flatten.js';
import { maskForMembers } from '../ensembles/member-axis.js';
import { Module } from '../module.js';
import { withoutPadding } from './mask.js';

interface Marked {
  x: unknown;
  mask?: TensorLike;
  allowed?: TensorLike;
}

/** How a built-in class deals with the steps of a sequence. */
interface Role<Layer> {
  /** What it takes beside `x`. */
  takes?: readonly ('mask' | 'allowed')[];
  /** Whether padding of zeros changes the other steps, or their number, if so many axes follow that of the steps. */
  mixes?(layer: Layer, axes: number): boolean;
  /** The part that gets its input as it is. */
  inner?(layer: Layer): Module;
}

const ROLE = Symbol('role');

export function declareRole<Layer extends Module>(classes: readonly { prototype: Layer }[], role: Role<Layer>): void {
  for (const { prototype } of classes) Object.defineProperty(prototype, ROLE, { value: role });
}

const roleOf = (value: unknown): Role<unknown> | undefined => (value as { [ROLE]?: Role<unknown> } | null)?.[ROLE];

export const isMarked = (input: unknown): input is Marked =>
  isPlainObject(input) && 'x' in input && ('mask' in input || 'allowed' in input);

/** A list of tensors or of other trees stays a list. */
export const asInput = (x: unknown): unknown =>
  isTensorLike(x) && (!Array.isArray(x) || isNestedArray(x)) ? toTensor(x, 'The input') : x;

const refusal = (layer: object, problem: string): Error =>
  new SurrofitError('INVALID_MODEL', `The input has a mask, but the ${layer.constructor.name} ${problem}`);

/** A module that does not say what it takes cannot pass a mask on to its parts. */
function checkParts(layer: Module, axes: number): void {
  const minds = (value: unknown): boolean => roleOf(value)?.mixes !== undefined;
  const part = flattenTree(layer, { isLeaf: minds, tensorsOnly: true })[0].find(minds) as Module | undefined;
  if (part === layer && roleOf(layer)!.mixes!(layer, axes))
    throw refusal(
      layer,
      "would mix the padding into the real steps. Along them, only a convolution or a stencil of stride 1 with the padding 'same' or 'causal' does not.",
    );
  if (part && part !== layer && layer.takesMask === undefined)
    throw refusal(
      layer,
      `holds a ${part.constructor.name}, which would not get it. In a class of your own, set takesMask to true if call takes { x, mask }, or to false if it needs none.`,
    );
}

/** A layer that takes no mask gets zeros at the steps of padding. */
export function inputFor(layer: unknown, input: unknown): unknown {
  if (!isMarked(input)) return input;
  checkOptions('The masked input of a container', input, ['x', 'mask', 'allowed']);
  const given = input.mask === undefined ? input : { ...input, mask: maskForMembers(input.x, input.mask) };
  const role = roleOf(layer);
  if (role?.inner) return inputFor(role.inner(layer), given);
  if (layer instanceof Module && layer.takesMask) return given;
  if (role?.takes) return { x: given.x, ...Object.fromEntries(role.takes.map((name) => [name, given[name]])) };
  const [x, mask] = [asInput(given.x), given.mask === undefined ? undefined : toTensor(given.mask, 'The mask')];
  const axes = isTensor(x) && mask ? x.rank - mask.rank : 1;
  // The axis of the steps is gone.
  if (axes < 1) return x;
  if (layer instanceof Module && (mask || !role)) checkParts(layer, axes);
  return mask && isTensor(x) && sameShape(x.shape.slice(0, mask.rank), mask.shape) ? withoutPadding(x, mask) : x;
}
