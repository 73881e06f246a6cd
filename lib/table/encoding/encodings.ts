/** How one column of a table becomes inputs of a network. These records are stored in model files. */
import { counted, quote } from '../../base/text.js';
import { showDate } from '../cells/dates.js';
import { secondsOf } from '../cells/durations.js';
import { normalizeNumber } from '../cells/numbers.js';
import { unifySpaces, withPlainSpaces } from '../cells/spaces.js';
import { booleanOf, isMissing } from '../cells/words.js';
import { invalidData } from '../limits.js';
import { option } from '../options.js';
import { type Column, numbersOf, originOf, placeOf, type Table, unitIn, valueAt } from '../table.js';
import { fitScaler, momentsOf, type Scale, scaled, type Scaler } from './scaling.js';

export interface NumberEncoding extends Scaler {
  readonly name: string;
  readonly type: 'number' | 'date';
  /** The range of the training values. */
  readonly min: number;
  readonly max: number;
  /** The median, which stands in for a missing value. */
  readonly fill: number;
  readonly isBoolean?: true;
  /** From the file's row of units. */
  readonly unit?: string;
}

export interface CategoryEncoding {
  readonly name: string;
  readonly type: 'category';
  /** Encoded one-hot: each category has an input of its own. */
  readonly categories: readonly string[];
  /** The most common category, which stands in for a missing value. */
  readonly fill: string;
}

export type Encoding = NumberEncoding | CategoryEncoding;

const MAX_CATEGORIES = 1000;

export const widthOf = (encoding: Encoding): number => (encoding.type === 'category' ? encoding.categories.length : 1);

/** The column's values, after checking that each is missing or can be scaled by `scale`. */
export function checkedNumbers(table: Table, column: Column, scale: Scale): Float64Array {
  const values = numbersOf(table, column);
  const bad = values.findIndex((value) => Math.abs(value) === Infinity || (scale === 'log' && value <= 0));
  if (bad < 0) return values;
  const problem = Number.isFinite(values[bad]) ? 'has no logarithm, which its scale needs' : 'is not a finite number';
  throw invalidData(
    `${placeOf(table, bad, column.name)}: ${values[bad]} ${problem}. Correct the cell, or remove its row.`,
  );
}

const unified = new WeakMap<object, readonly (string | null)[]>();

function unifiedOnce(labels: readonly (string | null)[]): readonly (string | null)[] {
  if (!unified.has(labels)) unified.set(labels, unifySpaces(labels));
  return unified.get(labels)!;
}

export function labelAt(column: Column, row: number): string | null {
  const value = column.type === 'text' ? unifiedOnce(column.values)[row] : valueAt(column, row);
  if (typeof value === 'object') return value && showDate(value.getTime());
  return isMissing(String(value)) ? null : String(value).normalize('NFC');
}

const noValues = (table: Table, { name }: Column): Error =>
  invalidData(
    `${originOf(table).source}: the column ${quote(name)} has no value in any row that is trained on. Leave it out.`,
  );

export function fitNumbers(table: Table, column: Column, scale: Scale): NumberEncoding {
  const values = checkedNumbers(table, column, scale).filter((value) => !Number.isNaN(value));
  if (values.length === 0) throw noValues(table, column);
  const { min, max } = momentsOf(values);
  const scaler = fitScaler(scale, values);
  values.sort();
  const fill = values[(values.length - 1) >> 1] / 2 + values[values.length >> 1] / 2;
  const unit = unitIn(originOf(table).units, column.name);
  return {
    name: column.name,
    type: column.type === 'date' ? 'date' : 'number',
    ...scaler,
    min,
    max,
    fill,
    ...(column.type === 'boolean' && { isBoolean: true }),
    ...(unit && { unit }),
  };
}

export function fitCategories(table: Table, column: Column): CategoryEncoding {
  const counts = new Map<string, number>();
  for (let row = 0; row < table.rows; row++) {
    const label = labelAt(column, row);
    if (label !== null) counts.set(label, (counts.get(label) ?? 0) + 1);
    if (counts.size > MAX_CATEGORIES) {
      const limit = counted(MAX_CATEGORIES, 'category', 'categories');
      throw invalidData(
        `${originOf(table).source}: the column ${quote(column.name)} has more than the limit of ${limit}. Leave it out, with ${option('inputs')}.`,
      );
    }
  }
  if (counts.size === 0) throw noValues(table, column);
  const categories = [...counts.keys()].sort();
  const fill = categories.reduce((best, label) => (counts.get(label)! > counts.get(best)! ? label : best));
  return { name: column.name, type: 'category', categories, fill };
}

/** Where a column's encoded values go, and what is noted of each row. */
export interface EncodingSink {
  write(row: number, offset: number, value: number): void;
  missing(row: number): void;
  outside(row: number): void;
}

/** A canonical form of a label, so that the category "yes" matches true in another table, and "1.0" matches 1. */
export function canonicalLabel(label: string): string {
  // The well 1D2 is not the well 1E2.
  if (/^\d+d\d+$/i.test(label)) return label;
  const number = Number(normalizeNumber(label, 'point') ?? normalizeNumber(label, 'comma') ?? secondsOf(label));
  return String(booleanOf(label) ?? (Number.isNaN(number) ? withPlainSpaces(label) : number));
}

/** The canonical form of each category, or `null` where several share one, as the lots 1.1 and 1.10 do. */
export function canonicalLabels(categories: readonly string[]): (string | null)[] {
  const canonical = categories.map(canonicalLabel);
  return canonical.map((label) => (canonical.indexOf(label) === canonical.lastIndexOf(label) ? label : null));
}

function encodeCategories(
  { categories, fill }: CategoryEncoding,
  rows: number,
  column: Column,
  to: EncodingSink,
): void {
  const exact = new Map(categories.map((label, index) => [label, index]));
  const canonical = new Map(canonicalLabels(categories).map((label, index) => [label, index]));
  for (let row = 0; row < rows; row++) {
    const label = labelAt(column, row);
    if (label === null) to.missing(row);
    const index = exact.get(label ?? fill) ?? canonical.get(canonicalLabel(label!));
    if (index === undefined) to.outside(row);
    else to.write(row, index, 1);
  }
}

export function encodeColumn(encoding: Encoding, table: Table, column: Column, to: EncodingSink): void {
  if (encoding.type === 'category') return encodeCategories(encoding, table.rows, column, to);
  const values = checkedNumbers(table, column, encoding.scale);
  const first = values.findIndex((value) => !Number.isNaN(value));
  if (first >= 0 && (column.type === 'date') !== (encoding.type === 'date'))
    throw invalidData(`${placeOf(table, first, column.name)}: it must be a ${encoding.type}, as it was in training.`);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (Number.isNaN(value)) to.missing(row);
    else if (value < encoding.min || value > encoding.max) to.outside(row);
    to.write(row, 0, scaled(encoding, Number.isNaN(value) ? encoding.fill : value));
  }
}
