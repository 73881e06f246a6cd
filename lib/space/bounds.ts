/** The ranges that a model's inputs are varied over, in plans, optimisation and sensitivity analysis. */
import { invalidOption, isPlainObject } from '../base/checks.js';
import { quote } from '../base/text.js';
import type { Points } from '../numeric/points.js';
import type { Dimension } from './dimension.js';
import { type Ends, type LongRange, parseRange } from './range.js';

export type Level = number | string | boolean;

/** From one number to another, evenly or on a log scale or in whole numbers; one of some values; or one fixed value. */
export type Range = LongRange<Level> | Ends | Level;
export type Bounds = Readonly<Record<string, Range>>;

export function parseBounds(where: string, bounds: unknown): Dimension<Level>[] {
  if (!isPlainObject(bounds) || Object.keys(bounds).length === 0)
    throw invalidOption(where, 'an object such as { load: [0, 10] }', bounds);
  return Object.entries(bounds).map(
    ([name, range]) => parseRange(`${where} of ${quote(name)}`, name, range, 'bounds') as Dimension<Level>,
  );
}

/** The value of each input at points of the unit cube. */
export function columnsAt(
  dimensions: readonly Pick<Dimension<Level>, 'name' | 'at'>[],
  { rows, width, values }: Points,
): Record<string, Level[]> {
  return Object.fromEntries(
    dimensions.map(({ name, at }, column) => [
      name,
      Array.from({ length: rows }, (_, row) => at(values[row * width + column])),
    ]),
  );
}
