import { SurrofitError } from '../base/errors.js';
import { groupBy } from '../base/groups.js';
import { didYouMean, quote, quoteAll } from '../base/text.js';
import { invalidData } from './limits.js';
import { option } from './options.js';

/** The name of a column that has none. `column` counts from 0. */
export const defaultName = (column: number): string => `column${column + 1}`;

const folded = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\p{Cf}/gu, '')
    .replace(/[\s_]+/g, ' ')
    .trim();

/** The positions of each wanted name. Without an exact match, case, spacing and Unicode form are ignored. */
export function matchNames(names: readonly string[], wanted: readonly string[]): number[][] {
  const positions = [...names.keys()];
  const exact = groupBy(positions, (at) => names[at]);
  if (wanted.every((name) => exact.has(name))) return wanted.map((name) => exact.get(name)!);
  const exactlyWanted = new Set(wanted);
  const others = positions.filter((at) => !exactlyWanted.has(names[at]));
  const loose = groupBy(others, (at) => folded(names[at]));
  // One column must not stand in for both "T" and "t".
  const isAmbiguous = (name: string): boolean =>
    wanted.some((other) => other !== name && !exact.has(other) && folded(other) === folded(name));
  return wanted.map((name) => exact.get(name) ?? (isAmbiguous(name) ? [] : (loose.get(folded(name)) ?? [])));
}

/** The position of each wanted name. A name that is missing or ambiguous is an error. */
export function findNames(source: string, names: readonly string[], wanted: readonly string[]): number[] {
  const matches = matchNames(names, wanted);
  const missing = wanted.filter((_, index) => matches[index].length === 0);
  if (missing.length > 0) {
    const unclaimed = names.filter((name) => !wanted.includes(name));
    const hint = didYouMean(missing[0], unclaimed);
    const problem = `${source} has no column${missing.length > 1 ? 's' : ''} ${quoteAll(missing)}.`;
    throw new SurrofitError('MISSING_COLUMN', `${problem}${hint} Its columns are ${quoteAll(names)}.`);
  }
  const twice = matches.findIndex((columns) => columns.length > 1);
  if (twice < 0) return matches.map(([column]) => column);
  const places = matches[twice].map((column) => column + 1).join(' and ');
  throw invalidData(
    `${source}: columns ${places} are both named ${quote(wanted[twice])}. Rename one of them, or set ${option('names')}.`,
  );
}
