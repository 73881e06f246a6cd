/** One parameter of a space, as a map from the unit interval to its values. */
import { SurrofitError } from '../base/errors.js';
import { checkBoolean, checkInteger, checkNumber, checkOptions, invalidOption, isPlainObject } from '../base/checks.js';
import { clamp } from '../numeric/points.js';

/** What JSON can hold. */
export type Value = number | string | boolean | null | readonly Value[] | { readonly [name: string]: Value };

export interface Dimension {
  readonly name: string;
  /** As it was given, in a standard form and without its condition. */
  readonly range: Readonly<Record<string, Value>>;
  /** The number of its values, each of which has an equal part of the interval unless it `isLog`. */
  readonly levels: number;
  /** Its values, if they have no order. */
  readonly choices?: readonly Value[];
  readonly isLog?: boolean;
  at(place: number): Value;
  /** The middle of the value's part, or NaN if it is not one of its values. */
  placeOf(value: unknown): number;
  /** For a finite number of levels. */
  level(index: number): Value;
}

export function isValue(value: unknown): value is Value {
  if (Array.isArray(value)) return Array.from(value).every(isValue);
  if (isPlainObject(value)) return Object.values(value).every(isValue);
  return value === null || Number.isFinite(value) || ['string', 'boolean'].includes(typeof value);
}

/** Equal values have equal text, whatever the order of their fields. */
export function canonical(value: unknown): string {
  return JSON.stringify(value, (_, each: unknown) =>
    isPlainObject(each) ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each,
  );
}

type Scale = Omit<Dimension, 'name' | 'range'>;

function listed(levels: number, level: (index: number) => Value, indexOf: (value: unknown) => number): Scale {
  return {
    levels,
    level,
    at: (place) => level(Math.min(levels - 1, Math.floor(place * levels))),
    placeOf: (value) => (indexOf(value) >= 0 ? (indexOf(value) + 0.5) / levels : NaN),
  };
}

function among(where: string, list: unknown): Scale {
  if (!Array.isArray(list) || list.length === 0 || !isValue(list))
    throw invalidOption(where, 'a list of values that JSON can hold', list, ' Choose among functions by name.');
  const choices = JSON.parse(JSON.stringify(list)) as Value[];
  const indices = new Map(choices.map((choice, index) => [canonical(choice), index]));
  const twice = choices.find((choice, index) => indices.get(canonical(choice)) !== index);
  if (twice !== undefined) throw new SurrofitError('INVALID_OPTION', `${where} lists ${canonical(twice)} twice.`);
  return {
    ...listed(
      choices.length,
      (index) => choices[index],
      (value) => indices.get(canonical(value)) ?? -1,
    ),
    choices,
  };
}

function continuous(least: number, most: number, isLog: boolean): Scale {
  const [there, back] = isLog ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = [there(least), there(most)];
  const at = (place: number): number =>
    place <= 0 ? least : place >= 1 ? most : clamp(back(low * (1 - place) + high * place), least, most);
  const isWithin = (value: unknown): value is number => typeof value === 'number' && value >= least && value <= most;
  return {
    ...{ levels: Infinity, isLog, at, level: at },
    placeOf: (value) => (isWithin(value) ? (there(value) / 2 - low / 2) / (high / 2 - low / 2) : NaN),
  };
}

/** So many values of `scale` at even distances. They are rounded, so that 0.1 + 0.2 is 0.3. */
function spaced(scale: Scale, levels: number): Scale {
  const level = (index: number): number => {
    const value = scale.at(index / (levels - 1)) as number;
    const gap = Math.abs((scale.at((index + (index > 0 ? -1 : 1)) / (levels - 1)) as number) - value);
    const digits = Math.ceil(Math.log10(Math.abs(value) / gap)) + 9;
    if (index === 0 || index === levels - 1 || Number.isInteger(value)) return value;
    return digits < 1 ? 0 : Number(value.toPrecision(Math.min(17, digits)));
  };
  const indexOf = (value: unknown): number => {
    const index = Math.round(scale.placeOf(value) * (levels - 1));
    return index >= 0 && level(index) === value ? index : -1;
  };
  return { ...listed(levels, level, indexOf), isLog: scale.isLog };
}

function wholeOnLogScale(least: number, most: number): Scale {
  const scale = continuous(least - 0.5, most + 0.5, true);
  return {
    ...scale,
    levels: most - least + 1,
    level: (index) => least + index,
    at: (place) => clamp(Math.round(scale.at(place) as number), least, most),
    placeOf: (value) => (Number.isInteger(value) ? scale.placeOf(value) : NaN),
  };
}

const KINDS = { choice: [], integer: ['step', 'log'], uniform: ['step', 'levels'], log: ['levels'] } as const;

function scaleOf(where: string, kind: keyof typeof KINDS, range: Record<string, unknown>): Scale {
  if (kind === 'choice') return among(`${where}: choice`, range.choice);
  const ends = range[kind] as [number, number];
  const isNumber = kind === 'integer' ? Number.isSafeInteger : Number.isFinite;
  const isLog = kind === 'log' || checkBoolean(`${where}: log`, range.log ?? false);
  if (
    !Array.isArray(ends) ||
    ends.length !== 2 ||
    !ends.every(isNumber) ||
    ends[0] > ends[1] ||
    (isLog && ends[0] <= 0)
  )
    throw invalidOption(
      `${where}: ${kind}`,
      `[least, most], two ${kind === 'integer' ? 'integers' : 'numbers'}${isLog ? ' above 0' : ''} in rising order`,
      ends,
    );
  const [least, most] = ends;
  if (range.step !== undefined && (isLog || range.levels !== undefined))
    throw new SurrofitError('INVALID_OPTION', `${where} cannot have both step and ${isLog ? 'log' : 'levels'}.`);
  if (least === most) return among(where, [least]);
  if (kind === 'integer' && isLog) return wholeOnLogScale(least, most);
  const scale = continuous(least, most, isLog);
  if (range.levels !== undefined) return spaced(scale, checkInteger(`${where}: levels`, range.levels, 2));
  if (kind !== 'integer' && range.step === undefined) return scale;
  const step =
    kind === 'integer'
      ? checkInteger(`${where}: step`, range.step ?? 1, 1)
      : checkNumber(`${where}: step`, range.step, 'a positive number');
  const steps = Math.round((most - least) / step);
  if (steps < 1 || Math.abs((most - least) / step - steps) > 1e-6)
    throw invalidOption(`${where}: step`, `a whole fraction of the distance from ${least} to ${most}`, step);
  if (kind !== 'integer') return spaced(scale, steps + 1);
  const indexOf = (value: unknown, index = ((value as number) - least) / step): number =>
    typeof value === 'number' && Number.isInteger(index) && index <= steps ? index : -1;
  return listed(steps + 1, (index) => least + index * step, indexOf);
}

export const isPair = (value: unknown): boolean =>
  Array.isArray(value) && value.length === 2 && value.every(Number.isFinite);

/** `where` reads like `sweep: the range of "rate"`. */
export function dimensionOf(where: string, name: string, given: unknown): Dimension {
  const isFixed = isValue(given) && (given === null || typeof given !== 'object');
  const whole: unknown = isFixed ? { choice: [given] } : isPair(given) ? { uniform: given } : given;
  const kind = (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((each) => isPlainObject(whole) && each in whole);
  if (!kind) {
    if (isPlainObject(whole)) checkOptions(where, whole, [...Object.keys(KINDS), 'step', 'levels', 'when']);
    const forms = '{ uniform: [least, most] }, { log: […] }, { integer: […] }, { choice: […] } or one value';
    throw invalidOption(
      where,
      forms,
      given,
      Array.isArray(given) ? ' To choose from a list, write { choice: […] }.' : '',
    );
  }
  const range = { ...(whole as Record<string, Value>) };
  checkOptions(where, range, [kind, ...KINDS[kind], 'when']);
  delete range.when;
  return { ...scaleOf(where, kind, range), name, range };
}
