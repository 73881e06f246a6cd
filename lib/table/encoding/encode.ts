/** Encodes several columns of a table as rows of numbers. */
import { is, type OptionsOf } from '../../base/options.js';
import { counted, quote } from '../../base/text.js';
import type { Points } from '../../numeric/points.js';
import { invalidData } from '../limits.js';
import { option } from '../options.js';
import { type Column, holdsLabels, originOf, placeOf, type Table, unitIn } from '../table.js';
import { encodeColumn, type Encoding, fitCategories, fitNumbers, widthOf } from './encodings.js';
import { type Scale, SCALES } from './scaling.js';

export const COLUMN_KIND_OPTIONS = {
  /** One scale for all columns of numbers, or one for each column that is named. Default `'standard'`. */
  scale: is
    .forColumns(is.oneOf(SCALES))
    .flag('standard, minmax or log, for all columns or as A=log,B=minmax', 'standard'),
  /** Columns that hold categories, besides those of text. */
  categorical: is.names.flag('Columns that hold categories, besides those of text'),
};

export type ColumnKinds = OptionsOf<typeof COLUMN_KIND_OPTIONS>;

/** How each of `table`'s columns is to be encoded. */
export function kindsOf(
  table: Table,
  { scale = 'standard', categorical = [] }: ColumnKinds,
): (column: Column) => Scale | 'category' {
  const labelled = table.select(categorical).columns;
  const named = typeof scale === 'string' ? [] : table.select(Object.keys(scale)).columns;
  return (column) => {
    if (labelled.includes(column) || holdsLabels(column)) return 'category';
    return typeof scale === 'string' ? scale : (Object.values(scale)[named.indexOf(column)] ?? 'standard');
  };
}

export function fitEncoding(table: Table, column: Column, kind: Scale | 'category'): Encoding {
  return kind === 'category' ? fitCategories(table, column) : fitNumbers(table, column, kind);
}

export function fitEncodings(table: Table, names: readonly string[], kinds: ColumnKinds): Encoding[] {
  const kindOf = kindsOf(table, kinds);
  return table.select(names).columns.map((column) => fitEncoding(table, column, kindOf(column)));
}

export const totalWidth = (encodings: readonly Encoding[]): number =>
  encodings.reduce((sum, each) => sum + widthOf(each), 0);

export interface EncodedRows {
  points: Points;
  /** For each row, whether a value lies outside the range or the categories that were fitted, and whether one is missing. */
  outside: Uint8Array;
  incomplete: Uint8Array;
  /** For each column, the number of values that were imputed. */
  imputed: number[];
}

export function encodeTable(encodings: readonly Encoding[], table: Table, refusesMissing: boolean): EncodedRows {
  const { rows } = table;
  const width = totalWidth(encodings);
  const { columns } = table.select(encodings.map(({ name }) => name));
  const values = new Float64Array(rows * width);
  const outside = new Uint8Array(rows);
  const incomplete = new Uint8Array(rows);
  const imputed = encodings.map(() => 0);
  let start = 0;
  encodings.forEach((encoding, index) => {
    encodeColumn(encoding, table, columns[index], {
      write: (row, offset, value) => void (values[row * width + start + offset] = value),
      outside: (row) => void (outside[row] = 1),
      missing(row) {
        if (refusesMissing) throw missingValue(table, row, columns[index].name);
        incomplete[row] = 1;
        imputed[index]++;
      },
    });
    start += widthOf(encoding);
  });
  return { points: { rows, width, values }, outside, incomplete, imputed };
}

export function missingValue(table: Table, row: number, name: string): Error {
  return invalidData(`${placeOf(table, row, name)}: the value is missing. Fill it in, or change ${option('missing')}.`);
}

/** A sentence for each column that had values imputed. */
export function imputationNotices(encodings: readonly Encoding[], imputed: readonly number[]): string[] {
  return encodings.flatMap(({ name, type, fill }, index) => {
    const value =
      type === 'category'
        ? `the most common in training, ${quote(fill)}`
        : `the median in training${type === 'date' ? '' : `, ${fill}`}`;
    return imputed[index] > 0
      ? [`The column ${quote(name)} lacks ${counted(imputed[index], 'value')}, imputed as ${value}.`]
      : [];
  });
}

/** A sentence for each column whose unit differs from its unit in training. */
export function unitNotices(encodings: readonly Encoding[], table: Table): string[] {
  const { source, units } = originOf(table);
  return encodings.flatMap((encoding) => {
    const given = unitIn(units, encoding.name);
    const own = encoding.type === 'category' ? undefined : encoding.unit;
    return given && own && given !== own
      ? `${source}: the column ${quote(encoding.name)} is in ${given}, but in training it was in ${own}. Nothing is converted.`
      : [];
  });
}
