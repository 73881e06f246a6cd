import { SurrofitError, warn } from '../base/errors.js';
import { checkChoice, checkOptions, isPlainObject } from '../base/options.js';
import { counted, quote } from '../base/text.js';
import { registerModule } from '../store/registry.js';
import { type TensorLike, toHostArray } from '../tensor/arrays.js';
import { allocate, type HostArray, wrapArray } from '../tensor/host-array.js';
import { showShape } from '../tensor/shape.js';
import type { Tensor } from '../tensor/tf.js';
import { MODULE } from '../tree/structure.js';
import { encode, type Encoding, fitCategories, fitNumbers, widthOf } from './encodings.js';
import { type TableLike, toTable } from './forms.js';
import { type Scale, SCALES, unscaled } from './scaling.js';
import { invalidData } from './table/limits.js';
import { option } from './table/options.js';
import { type Column, holdsLabels, placeOf, type Table } from './table/table.js';

export interface PreprocessorOptions {
  /** By default all. */
  columns?: readonly string[];
  /** One for all columns of numbers, or one for each that is named. Default `'standard'`. */
  scale?: Scale | Readonly<Record<string, Scale>>;
  /** Columns that hold categories, besides those of text. */
  categorical?: readonly string[];
  /** By default a missing value is imputed, with a process warning. `'impute'` does so without one. */
  missing?: 'impute' | 'error';
}

export interface Encoded {
  array: HostArray;
  /** For each row, whether a value lies outside the range or the categories that were fitted, and whether one is missing. */
  outside: Uint8Array;
  incomplete: Uint8Array;
  /** For each column, the number of values that were imputed. */
  imputed: number[];
}

export function encodeTable(
  { columns: encodings, width }: Preprocessor,
  table: Table,
  refusesMissing: boolean,
): Encoded {
  const { rows } = table;
  const { columns } = table.select(encodings.map(({ name }) => name));
  const array = allocate({ shape: [rows, width], dtype: 'float32' });
  const result = {
    array,
    outside: new Uint8Array(rows),
    incomplete: new Uint8Array(rows),
    imputed: encodings.map(() => 0),
  };
  let start = 0;
  encodings.forEach((encoding, index) => {
    encode(encoding, table, columns[index], {
      write: (row, offset, value) => void (array.values[row * width + start + offset] = value),
      outside: (row) => void (result.outside[row] = 1),
      missing(row) {
        if (refusesMissing) throw missingValue(table, row, columns[index].name);
        result.incomplete[row] = 1;
        result.imputed[index]++;
      },
    });
    start += widthOf(encoding);
  });
  return result;
}

export function missingValue(table: Table, row: number, name: string): Error {
  return invalidData(`${placeOf(table, row, name)}: the value is missing. Fill it in, or change ${option('missing')}.`);
}

/** A sentence for each column that had values imputed. */
export function imputationNotices({ columns }: Preprocessor, imputed: readonly number[]): string[] {
  return columns.flatMap(({ name, type, fill }, index) => {
    const value =
      type === 'category'
        ? `the most common in training, ${quote(fill)}`
        : `the median in training${type === 'date' ? '' : `, ${fill}`}`;
    return imputed[index] > 0
      ? [`The column ${quote(name)} lacks ${counted(imputed[index], 'value')}, imputed as ${value}.`]
      : [];
  });
}

/** The scale that `scale` gives each of `table`'s columns. */
export function scalesOf(
  where: string,
  table: Table,
  scale: PreprocessorOptions['scale'] = 'standard',
): Map<Column, Scale> {
  if (!isPlainObject(scale)) return new Map(table.columns.map((column) => [column, checkChoice(where, scale, SCALES)]));
  return new Map(
    table
      .select(Object.keys(scale))
      .columns.map((column, at) => [column, checkChoice(where, Object.values(scale)[at], SCALES)]),
  );
}

/** Turns columns of a table into the inputs or targets of a network, by what it has learned from training rows. */
export class Preprocessor {
  declare readonly [MODULE]: true;

  private constructor(
    readonly columns: readonly Encoding[],
    private readonly missing: PreprocessorOptions['missing'],
  ) {}

  static fit(data: TableLike, options: PreprocessorOptions = {}): Preprocessor {
    checkOptions('Preprocessor.fit', options, ['columns', 'scale', 'categorical', 'missing']);
    if (options.missing !== undefined) checkChoice('Preprocessor.fit: missing', options.missing, ['impute', 'error']);
    const table = toTable(data, 'The table');
    const scales = scalesOf('Preprocessor.fit: scale', table, options.scale);
    const categorical = table.select(options.categorical ?? []).columns;
    const encodings = table
      .select(options.columns ?? table.names)
      .columns.map((column) =>
        categorical.includes(column) || holdsLabels(column)
          ? fitCategories(table, column)
          : fitNumbers(table, column, scales.get(column) ?? 'standard'),
      );
    return new Preprocessor(encodings, options.missing);
  }

  /** The length of a transformed row: 1 for each column of numbers, and for each category. */
  get width(): number {
    return this.columns.reduce((sum, encoding) => sum + widthOf(encoding), 0);
  }

  /** `[rows, width]`. Columns are found by name. A category that was not fitted on is all zeros. */
  transform(data: TableLike): Tensor {
    const { array, imputed } = encodeTable(this, this.tableOf(data), this.missing === 'error');
    if (!this.missing) for (const notice of imputationNotices(this, imputed)) warn('IMPUTED', notice);
    return wrapArray(array);
  }

  /** For each row, whether a number lies outside the range that was fitted on, or a category is new. */
  extrapolates(data: TableLike): boolean[] {
    return Array.from(encodeTable(this, this.tableOf(data), false).outside, Boolean);
  }

  /** From `[rows, width]` back to columns in the data's units. They must all hold numbers. */
  inverse(transformed: TensorLike): Record<string, Float64Array> {
    const { values, shape } = toHostArray(transformed, 'inverse: the argument');
    const { width } = this;
    if (shape.length > 2 || shape.length === 0 || (shape[1] ?? 1) !== width)
      throw new SurrofitError('SHAPE_MISMATCH', `inverse takes [rows, ${width}], but was given ${showShape(shape)}.`);
    return Object.fromEntries(
      this.columns.map((encoding, column) => {
        if (encoding.type === 'category')
          throw new SurrofitError('INVALID_OPTION', `inverse: ${quote(encoding.name)} holds categories, not numbers.`);
        return [
          encoding.name,
          new Float64Array(shape[0]).map((_, row) => unscaled(encoding, values[row * width + column])),
        ];
      }),
    );
  }

  private tableOf(data: TableLike): Table {
    return toTable(
      data,
      'The table',
      this.columns.map(({ name }) => name),
    );
  }
}

Object.defineProperty(Preprocessor.prototype, MODULE, { value: true });
registerModule(Preprocessor as never, 'surrofit.Preprocessor');
