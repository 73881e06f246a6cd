/** The ranges that inputs are varied over. */
import { invalidOption, isPlainObject } from '../base/checks.js';
import { quote } from '../base/text.js';
import type { Points } from '../numeric/points.js';

type Level = number | string | boolean;
/** The least and the most. */
type Ends = readonly number[];

/** From one number to another, evenly or on a log scale or in whole numbers; one of some values; or one fixed value. */
export type Range = Ends | { log: Ends } | { integer: Ends } | { choice: readonly Level[] } | Level;
export type Bounds = Readonly<Record<string, Range>>;

export interface Factor {
  name: string;
  /** The number of its values, if that is finite. */
  levels?: number;
  /** For a place from 0 to 1. */
  at(place: number): Level;
}

const isLevel = (value: unknown): value is Level =>
  Number.isFinite(value) || ['string', 'boolean'].includes(typeof value);

function factorOf(where: string, name: string, range: unknown): Factor {
  const given = isLevel(range) ? { choice: [range] } : Array.isArray(range) ? { even: range } : range;
  const [[kind, list] = [], ...others] = isPlainObject(given) ? Object.entries(given) : [];
  const values = Array.isArray(list) && others.length === 0 ? (list as unknown[]) : [];
  const counting = (levels: number, valueAt: (index: number) => Level): Factor => ({
    name,
    levels,
    at: (place) => valueAt(Math.min(levels - 1, Math.floor(place * levels))),
  });
  if (kind === 'choice' && values.length > 0 && values.every(isLevel))
    return counting(values.length, (index) => values[index]);
  const [least, most] = values as number[];
  if (values.length === 2 && values.every(Number.isFinite) && least <= most) {
    const within = (place: number, value: number): number => (place >= 1 ? most : Math.min(most, value));
    if (least === most) return counting(1, () => least);
    if (Array.isArray(range)) return { name, at: (place) => within(place, least + place * (most - least)) };
    if (kind === 'log' && least > 0) return { name, at: (place) => within(place, least * (most / least) ** place) };
    if (kind === 'integer' && values.every(Number.isInteger))
      return counting(most - least + 1, (index) => least + index);
  }
  const forms =
    '[least, most], { log: [least, most] } above 0, { integer: [least, most] }, { choice: […] } or one value';
  throw invalidOption(`${where} of ${quote(name)}`, forms, range);
}

export function factorsOf(where: string, bounds: unknown): Factor[] {
  if (!isPlainObject(bounds) || Object.keys(bounds).length === 0)
    throw invalidOption(where, 'an object such as { load: [0, 10] }', bounds);
  return Object.entries(bounds).map(([name, range]) => factorOf(where, name, range));
}

/** The columns for points of the unit cube. */
export function columnsAt(factors: readonly Factor[], { rows, width, values }: Points): Record<string, Level[]> {
  return Object.fromEntries(
    factors.map((factor, column) => [
      factor.name,
      Array.from({ length: rows }, (_, row) => factor.at(values[row * width + column])),
    ]),
  );
}
