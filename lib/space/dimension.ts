/** One input or parameter, as a map from the unit interval to its values. A position is a number in that interval. */
import { isPlainObject } from '../base/checks.js';
import { clamp } from '../numeric/points.js';

/** What JSON can hold. */
export type Value = number | string | boolean | null | readonly Value[] | { readonly [name: string]: Value };

export interface Scale<V = Value> {
  /** The number of values, or infinity. Each has an equal part of the interval, except for integers on a log scale. */
  readonly levels: number;
  /** The values, if they have no order. */
  readonly choices?: readonly V[];
  readonly isLog?: boolean;
  at(this: void, position: number): V;
  /** The position that stands for a value, or NaN if the scale does not have that value. */
  positionOf(this: void, value: unknown): number;
  /** The position that stands for all those which have the same level as this one. */
  snap(this: void, position: number): number;
  /** The value with this index, on a scale with a finite number of levels. */
  level(this: void, index: number): V;
}

export interface Dimension<V = Value> extends Scale<V> {
  readonly name: string;
  /** The range that was given, in its long form and without any condition. */
  readonly range: Readonly<Record<string, Value>>;
}

export const isDiscrete = ({ levels }: Scale): boolean => levels < Infinity;

/** JSON in which equal values have equal text, whatever the order of their fields. */
export function canonical(value: unknown): string {
  return JSON.stringify(value, (_, each: unknown) =>
    isPlainObject(each) ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each,
  );
}

/** `indexOf` is negative for a value that is not among the levels. */
function discreteScale(levels: number, level: (index: number) => Value, indexOf: (value: unknown) => number): Scale {
  const indexAt = (position: number): number => Math.min(levels - 1, Math.floor(position * levels));
  const middleOf = (index: number): number => (index >= 0 ? (index + 0.5) / levels : NaN);
  return {
    levels,
    level,
    at: (position) => level(indexAt(position)),
    positionOf: (value) => middleOf(indexOf(value)),
    snap: (position) => middleOf(indexAt(position)),
  };
}

export function choiceScale(choices: readonly Value[]): Scale {
  const indices = new Map(choices.map((choice, index) => [canonical(choice), index]));
  const indexOf = (value: unknown): number => indices.get(canonical(value)) ?? -1;
  return { ...discreteScale(choices.length, (index) => choices[index], indexOf), choices };
}

export function integerScale(least: number, step: number, levels: number): Scale {
  function indexOf(value: unknown): number {
    const index = typeof value === 'number' ? (value - least) / step : NaN;
    return Number.isInteger(index) && index < levels ? index : -1;
  }
  return discreteScale(levels, (index) => least + index * step, indexOf);
}

/**
 * How a value between two ends is computed. The two ways differ only in rounding, but that matters: a step from the
 * lower end gives a plan round numbers such as 1, 10 and 100, and a journal knows its trials by the exact bits of the
 * weighted mean.
 */
export type Interpolation = 'from-least' | 'weighted-mean';

export function continuousScale(
  least: number,
  most: number,
  isLog: boolean,
  interpolation: Interpolation = 'weighted-mean',
): Scale {
  const forward = isLog ? Math.log : Number;
  const inverse = isLog ? Math.exp : Number;
  const low = forward(least);
  const high = forward(most);
  function between(position: number): number {
    if (interpolation === 'weighted-mean') return inverse(low * (1 - position) + high * position);
    return isLog ? least * (most / least) ** position : least + position * (most - least);
  }
  const at = (position: number): number =>
    position <= 0 ? least : position >= 1 ? most : clamp(between(position), least, most);
  const isWithin = (value: unknown): value is number => typeof value === 'number' && value >= least && value <= most;
  // The halves keep the differences from overflowing.
  const positionOf = (value: unknown): number =>
    isWithin(value) ? (forward(value) / 2 - low / 2) / (high / 2 - low / 2) : NaN;
  return { levels: Infinity, isLog, at, positionOf, snap: (position) => position, level: at };
}

/** So many values of a continuous scale at even distances. They are rounded, so that 0.1 + 0.2 is 0.3. */
export function evenlySpaced(scale: Scale, levels: number): Scale {
  const exactAt = (index: number): number => scale.at(index / (levels - 1)) as number;
  function level(index: number): number {
    const value = exactAt(index);
    if (index === 0 || index === levels - 1 || Number.isInteger(value)) return value;
    const gap = Math.abs(exactAt(index - 1) - value);
    const digits = Math.ceil(Math.log10(Math.abs(value) / gap)) + 9;
    return digits < 1 ? 0 : Number(value.toPrecision(Math.min(17, digits)));
  }
  function indexOf(value: unknown): number {
    const index = Math.round(scale.positionOf(value) * (levels - 1));
    return index >= 0 && level(index) === value ? index : -1;
  }
  return { ...discreteScale(levels, level, indexOf), isLog: scale.isLog };
}

/** Each integer has the part of a log scale that rounds to it. */
export function logIntegerScale(least: number, most: number): Scale {
  const scale = continuousScale(least - 0.5, most + 0.5, true);
  const at = (position: number): number => clamp(Math.round(scale.at(position) as number), least, most);
  return {
    levels: most - least + 1,
    isLog: true,
    level: (index) => least + index,
    at,
    positionOf: (value) => (Number.isInteger(value) ? scale.positionOf(value) : NaN),
    snap: (position) => scale.positionOf(at(position)),
  };
}
