/**
 * The windows of a grid `[..., ...grid, channels]`, read by one gather from a table of positions. This (im2col) covers every
 * stride, dilation and padding, so they all compile and have derivatives of any order. A "tap" is one point of a window.
 */
import { range, type Shape, shapeMismatch, showShape, sizeOf, stridesOf } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type SettingsOf } from '../../base/options.js';
import { counted } from '../../base/text.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Module } from '../module.js';
import { checkFields, expandOption, listOption, oneOrList } from '../options.js';

export const PADDINGS = ['same', 'valid', 'circular', 'reflect', 'edge', 'causal'] as const;

/** `'same'` and `'causal'` add zeros. `'reflect'` mirrors about the last value, and `'edge'` repeats it. */
export type Padding = (typeof PADDINGS)[number];

export const WINDOW_OPTIONS = {
  /** One length for each axis of the grid, such as `[3, 3]`. */
  kernelSize: listOption('an array with a length for each of 1 to 3 axes, such as [3, 3]', is.integer(1))
    .and((where, lengths) => {
      if (lengths.length > 3) throw invalidOption(where, 'an array of at most 3 lengths', lengths);
    })
    .required(),
  /** The step between windows: a number, or one for each axis. Default 1. */
  stride: oneOrList(is.integer(1)).orNull().default(1),
  /** The step between the points of a window: a number, or one for each axis. Default 1. */
  dilation: oneOrList(is.integer(1)).orNull().default(1),
  /** What lies beyond the grid. Default `'same'`, which is zeros. */
  padding: is.oneOf(PADDINGS).default('same'),
};

/** A layer that slides a window over a grid. Its constructor assigns these fields last, which is their order in a file. */
export abstract class WindowLayer extends Module {
  declare readonly kernelSize: readonly number[];
  declare readonly stride: readonly number[];
  declare readonly dilation: readonly number[];
  declare readonly padding: Padding;

  override validate(): void {
    checkFields<keyof Window>(this, WINDOW_OPTIONS, ['kernelSize', 'stride', 'dilation', 'padding']);
    for (const name of ['stride', 'dilation'] as const)
      if (this[name].length !== this.kernelSize.length)
        throw invalidOption(`${this.constructor.name}: ${name}`, 'an array with one for each axis', this[name]);
  }
}

type Window = Pick<WindowLayer, keyof typeof WINDOW_OPTIONS>;

export function windowOf(owner: string, settings: SettingsOf<typeof WINDOW_OPTIONS>): Window {
  const { kernelSize, stride, dilation, padding } = settings;
  return {
    kernelSize: [...kernelSize],
    stride: expandOption(`${owner}: stride`, stride, kernelSize.length, 'axes'),
    dilation: expandOption(`${owner}: dilation`, dilation, kernelSize.length, 'axes'),
    padding,
  };
}

export function gridOf(owner: string, { shape, rank }: Tensor, dimensions: number): { batch: Shape; grid: Shape } {
  if (rank > dimensions) return { batch: shape.slice(0, -1 - dimensions), grid: shape.slice(-1 - dimensions, -1) };
  throw shapeMismatch(
    `This ${owner} takes ${counted(dimensions, 'axis', 'axes')} of a grid and then one of channels, but the input has shape ${showShape(shape)}.`,
  );
}

/** Along one axis: the number of windows, and where each tap of each reads, or −1 for the padding. */
interface AxisWindows {
  count: number;
  at(this: void, window: number, tap: number): number;
}

const modulo = (value: number, period: number): number => ((value % period) + period) % period;

function axisWindows(length: number, span: number, stride: number, dilation: number, padding: Padding): AxisWindows {
  const count = padding === 'valid' ? Math.floor((length - span) / stride) + 1 : Math.ceil(length / stride);
  const paddingBefore: Partial<Record<Padding, number>> = {
    valid: 0,
    causal: span - 1,
    same: Math.max(0, (count - 1) * stride + span - length) >> 1,
  };
  const before = paddingBefore[padding] ?? (span - 1) >> 1;
  function at(window: number, tap: number): number {
    const place = window * stride + tap * dilation - before;
    if (padding === 'circular') return modulo(place, length);
    if (padding === 'edge') return Math.max(0, Math.min(length - 1, place));
    if (padding === 'reflect') return length - 1 - Math.abs(modulo(place, 2 * length - 2 || 1) - (length - 1));
    return place >= 0 && place < length ? place : -1;
  }
  return { count, at };
}

/** The windows of a transposed convolution. They slide over the input with `stride` − 1 zeros between its values, padded as JAX does. */
function transposedWindows(
  length: number,
  span: number,
  stride: number,
  dilation: number,
  padding: Padding,
): AxisWindows {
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
  /** The shape of the result, without its channel axis. */
  shape: number[];
  /** For each window, how many of its taps are not padding. */
  counts: Float32Array;
}

interface PatchOptions {
  isTransposed?: boolean;
  /** The points of each window to read. By default all, in order. */
  taps?: readonly (readonly number[])[];
  fill?: number;
}

export function patchesOf(
  owner: string,
  x: Tensor,
  window: Window,
  { isTransposed, taps = indicesOf(window.kernelSize), fill = 0 }: PatchOptions = {},
): Patches {
  const { kernelSize, stride, dilation, padding } = window;
  const { batch, grid } = gridOf(owner, x, kernelSize.length);
  const windowsAlong = isTransposed ? transposedWindows : axisWindows;
  const axes = grid.map((length, axis) => {
    const span = (kernelSize[axis] - 1) * dilation[axis] + 1;
    return windowsAlong(length, span, stride[axis], dilation[axis], padding);
  });
  const sizes = axes.map(({ count }) => count);
  if (sizes.some((count) => count < 1))
    throw shapeMismatch(`The window of this ${owner} does not fit in a grid of ${showShape(grid)}.`);
  const rows = sizeOf(batch);
  const points = sizeOf(grid);
  const channels = x.shape.at(-1)!;
  const strides = stridesOf(grid);
  // The position `points`, one past the grid, holds the padding.
  const table = new Int32Array(sizeOf(sizes) * taps.length);
  const counts = new Float32Array(sizeOf(sizes));
  indicesOf(sizes).forEach((index, at) =>
    taps.forEach((tap, number) => {
      let position = 0;
      for (let axis = 0; axis < axes.length; axis++) {
        const place = axes[axis].at(index[axis], tap[axis]);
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
