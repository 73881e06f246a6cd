import { invalidOption, optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { checkMemory } from '../host/limits.js';

export type Shape = readonly number[];

export function sizeOf(shape: Shape): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

export const endsIn = (shape: Shape, ending: Shape): boolean =>
  shape.length >= ending.length && sameShape(shape.slice(shape.length - ending.length), ending);

export function showShape(shape: Shape): string {
  return `[${shape.join(', ')}]`;
}

export const shapeMismatch = (message: string): SurrofitError => new SurrofitError('SHAPE_MISMATCH', message);

/** The row-major strides of `shape`, in elements. */
export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

/** `shape` with `axis` given another length. */
export function withLength(shape: Shape, axis: number, length: number): number[] {
  return shape.map((old, index) => (index === axis ? length : old));
}

/** 0, 1, …, count − 1. */
export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** The axes that a kernel's `axis` attribute names: ascending, non-negative, and all of them if it is absent. */
export function axesOf(axis: unknown, rank: number): number[] {
  if (axis === null || axis === undefined) return range(rank);
  const axes = [axis as number | number[]].flat().map((index) => (index < 0 ? index + rank : index));
  const isAxis = (index: number): boolean => Number.isInteger(index) && index >= 0 && index < rank;
  if (!axes.every(isAxis) || new Set(axes).size < axes.length) {
    throw invalidOption('axis', `among the ${rank} axes of the tensor, each named once`, axis);
  }
  return axes.sort((a, b) => a - b);
}

/** `shape` with each of `axes` reduced to length 1. */
export function keptShape(shape: Shape, axes: readonly number[]): number[] {
  return shape.map((length, axis) => (axes.includes(axis) ? 1 : length));
}

/** The most elements that a typed array has in Node 20. */
const MAX_ELEMENTS = 2 ** 32;
/** Tensors with fewer elements always fit in memory, and are not checked. */
const SMALL_ELEMENTS = 2 ** 18;

/** Checks that a tensor of this shape can exist. `arrays` is how many such tensors are in memory while it is made. */
export function checkTensorSize(where: string, shape: Shape, arrays = 1): void {
  const size = sizeOf(shape);
  if (size < SMALL_ELEMENTS) return;
  const subject = `${where}: a tensor of shape ${showShape(shape)}`;
  checkMemory(subject, 4 * arrays * size);
  if (size > MAX_ELEMENTS) throw optionError(`${subject} has more than 2³² elements. Choose smaller sizes.`);
}

export function checkShape(where: string, shape: unknown): number[] {
  if (Array.isArray(shape) && shape.every((length) => Number.isInteger(length) && length >= 0)) {
    checkTensorSize(where, shape as number[]);
    return [...(shape as number[])];
  }
  throw invalidOption(where, 'an array of non-negative integers', shape);
}
