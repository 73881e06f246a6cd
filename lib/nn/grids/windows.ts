/**
 * The windows of a grid `[..., ...grid, channels]`, read by one gather from a table of positions. That covers every stride,
 * dilation and padding, and so they all compile and have derivatives of any order.
 */
import { SurrofitError } from '../../base/errors.js';
import { checkChoice, checkInteger, invalidOption } from '../../base/checks.js';
import { counted } from '../../base/text.js';
import { range, type Shape, showShape, sizeOf, stridesOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';

export const PADDINGS = ['same', 'valid', 'circular', 'reflect', 'edge', 'causal'] as const;

/** `'same'` and `'causal'` add zeros. `'reflect'` mirrors about the last value, and `'edge'` repeats it. */
export type Padding = (typeof PADDINGS)[number];

export interface WindowOptions {
  /** One length for each axis of the grid, such as `[3, 3]`. */
  kernelSize: readonly number[];
  /** Each is a number, or one for each axis. */
  stride?: number | readonly number[];
  dilation?: number | readonly number[];
  padding?: Padding;
}

export interface Window {
  readonly kernelSize: readonly number[];
  readonly stride: readonly number[];
  readonly dilation: readonly number[];
  readonly padding: Padding;
}

export function windowOf(owner: string, options: WindowOptions, paddings: readonly Padding[]): Window {
  const { kernelSize, padding = paddings[0] } = options;
  if (!Array.isArray(kernelSize) || kernelSize.length < 1 || kernelSize.length > 3)
    throw invalidOption(
      `${owner}: kernelSize`,
      'an array with a length for each of 1 to 3 axes, such as [3, 3]',
      kernelSize,
    );
  const each = (name: 'kernelSize' | 'stride' | 'dilation'): number[] => {
    const given = options[name] ?? 1;
    const values: unknown[] = Array.isArray(given) ? given : kernelSize.map(() => given);
    if (values.length !== kernelSize.length)
      throw invalidOption(`${owner}: ${name}`, `a number, or ${kernelSize.length} of them`, given);
    return values.map((value) => checkInteger(`${owner}: ${name}`, value, 1));
  };
  return {
    kernelSize: each('kernelSize'),
    stride: each('stride'),
    dilation: each('dilation'),
    padding: checkChoice(`${owner}: padding`, padding, paddings),
  };
}

/** For a window that may have been changed since it was made. */
export function checkWindow(owner: string, window: Window, paddings: readonly Padding[]): void {
  windowOf(owner, window, paddings);
  for (const name of ['stride', 'dilation'] as const)
    if (!Array.isArray(window[name])) throw invalidOption(`${owner}: ${name}`, 'one for each axis', window[name]);
}

export function gridOf(owner: string, { shape, rank }: Tensor, dimensions: number): { batch: Shape; grid: Shape } {
  if (rank > dimensions) return { batch: shape.slice(0, -1 - dimensions), grid: shape.slice(-1 - dimensions, -1) };
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `This ${owner} takes ${counted(dimensions, 'axis', 'axes')} of a grid and then one of channels, but the input has shape ${showShape(shape)}.`,
  );
}

/** Along one axis: the number of windows, and where each tap of each reads, or −1 for the padding. */
interface Line {
  count: number;
  at(this: void, window: number, tap: number): number;
}

const modulo = (value: number, period: number): number => ((value % period) + period) % period;

function lineOf(length: number, span: number, stride: number, dilation: number, padding: Padding): Line {
  const count = padding === 'valid' ? Math.floor((length - span) / stride) + 1 : Math.ceil(length / stride);
  const own: Partial<Record<Padding, number>> = {
    valid: 0,
    causal: span - 1,
    same: Math.max(0, (count - 1) * stride + span - length) >> 1,
  };
  const before = own[padding] ?? (span - 1) >> 1;
  function at(window: number, tap: number): number {
    const place = window * stride + tap * dilation - before;
    if (padding === 'circular') return modulo(place, length);
    if (padding === 'edge') return Math.max(0, Math.min(length - 1, place));
    if (padding === 'reflect') return length - 1 - Math.abs(modulo(place, 2 * length - 2 || 1) - (length - 1));
    return place >= 0 && place < length ? place : -1;
  }
  return { count, at };
}

/** Over the input with `stride` − 1 zeros between its values, padded as JAX does. */
function transposedLineOf(length: number, span: number, stride: number, dilation: number, padding: Padding): Line {
  const isSame = padding === 'same';
  const before = isSame && stride < span ? Math.ceil((span + stride - 2) / 2) : span - 1;
  function at(window: number, tap: number): number {
    const place = (window + tap * dilation - before) / stride;
    return Number.isInteger(place) && place >= 0 && place < length ? place : -1;
  }
  return { count: length * stride + (isSame ? 0 : Math.max(span - stride, 0)), at };
}

/** Every index of an array of this shape, in order. */
export function indicesOf(shape: Shape): number[][] {
  const strides = stridesOf(shape);
  return range(sizeOf(shape)).map((at) => strides.map((stride, axis) => Math.floor(at / stride) % shape[axis]));
}

export interface Patches {
  /** `[rows, windows, taps, channels]`. */
  values: Tensor;
  /** That of the result, but for its channels. */
  shape: number[];
  /** For each window, how many of its taps are not padding. */
  counts: Float32Array;
}

interface Reading {
  isTransposed?: boolean;
  /** By default all, in order. */
  taps?: readonly (readonly number[])[];
  fill?: number;
}

export function patchesOf(
  owner: string,
  x: Tensor,
  window: Window,
  { isTransposed, taps = indicesOf(window.kernelSize), fill = 0 }: Reading = {},
): Patches {
  const { kernelSize, stride, dilation, padding } = window;
  const { batch, grid } = gridOf(owner, x, kernelSize.length);
  const lines = grid.map((length, axis) =>
    (isTransposed ? transposedLineOf : lineOf)(
      length,
      (kernelSize[axis] - 1) * dilation[axis] + 1,
      stride[axis],
      dilation[axis],
      padding,
    ),
  );
  const sizes = lines.map(({ count }) => count);
  if (sizes.some((count) => count < 1))
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `The window of this ${owner} does not fit in a grid of ${showShape(grid)}.`,
    );
  const [rows, points, channels, strides] = [sizeOf(batch), sizeOf(grid), x.shape.at(-1)!, stridesOf(grid)];
  const [table, counts] = [new Int32Array(sizeOf(sizes) * taps.length), new Float32Array(sizeOf(sizes))];
  indicesOf(sizes).forEach((index, at) =>
    taps.forEach((tap, number) => {
      let position = 0;
      for (let axis = 0; axis < lines.length; axis++) {
        const place = lines[axis].at(index[axis], tap[axis]);
        position += place < 0 ? Infinity : place * strides[axis];
      }
      table[at * taps.length + number] = Math.min(position, points);
      counts[at] += Number(position < points);
    }),
  );
  const flat = x.reshape([rows, points, channels]);
  const source = table.includes(points) ? tf.concat([flat, tf.fill([rows, 1, channels], fill)], 1) : flat;
  const values = tf
    .gather(source, tf.tensor1d(table, 'int32'), 1)
    .reshape([rows, counts.length, taps.length, channels]);
  return { values, shape: [...batch, ...sizes], counts };
}
