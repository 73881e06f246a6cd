import { type TensorLike, toHostArray } from '../../array/arrays.js';
import { shapeMismatch, showShape } from '../../array/shape.js';
import { type Tensor, wrapArray } from '../../array/tensors.js';
import { optionError } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { limitArguments } from '../../host/arguments.js';
import { warn } from '../../host/warnings.js';
import { Configurable } from '../../store/configurable.js';
import { registerModule } from '../../store/registry.js';
import { type TableLike, toTable } from '../forms.js';
import { COLUMN_KIND_OPTIONS, encodeTable, fitEncodings, imputationNotices, totalWidth } from './encode.js';
import type { Encoding } from './encodings.js';
import { unscaled } from './scaling.js';

const PREPROCESSOR_OPTIONS = {
  /** The columns to encode. By default all, except for those that `readTable` added, such as each row's file. */
  columns: is.names.orNull(),
  ...COLUMN_KIND_OPTIONS,
  /** By default a missing value is imputed, with a process warning. `'impute'` does so without the warning. */
  missing: is.oneOf(['impute', 'error']).orNull(),
};

export type PreprocessorOptions = OptionsOf<typeof PREPROCESSOR_OPTIONS>;

/** Turns columns of a table into the inputs or targets of a network, by what it has learned from training rows. */
export class Preprocessor extends Configurable<PreprocessorOptions, readonly Encoding[]> {
  constructor(options: PreprocessorOptions = {}) {
    super(options);
  }

  /** The length of a transformed row: 1 for each column of numbers, and for each category. */
  get width(): number {
    return totalWidth(this.state);
  }

  fit(data: TableLike): this {
    const { columns, ...kinds } = this.getParams();
    const table = toTable(data, 'The table');
    const own = table.names.filter((name) => !table.dialect.added?.includes(name) || kinds.categorical?.includes(name));
    this.state = fitEncodings(table, columns ?? own, kinds);
    return this;
  }

  /** Encodes the data as a tensor `[rows, width]`. Columns are found by name. An unseen category becomes all zeros. */
  transform(data: TableLike): Tensor {
    const { missing } = this.getParams();
    const { points, imputed } = this.encode(data, missing === 'error');
    if (!missing) for (const notice of imputationNotices(this.state, imputed)) warn('MISSING_VALUES', notice);
    return wrapArray({
      dtype: 'float32',
      shape: [points.rows, points.width],
      values: Float32Array.from(points.values),
    });
  }

  /** For each row, whether a number lies outside the range that was fitted on, or a category is new. */
  extrapolates(data: TableLike): boolean[] {
    return Array.from(this.encode(data, false).outside, Boolean);
  }

  /** From `[rows, width]` back to columns in the data's units. All the columns must hold numbers. */
  inverse(transformed: TensorLike): Record<string, Float64Array> {
    const { values, shape } = toHostArray(transformed, 'inverse: the argument');
    const { width } = this;
    if (shape.length > 2 || shape.length === 0 || (shape[1] ?? 1) !== width)
      throw shapeMismatch(`inverse takes [rows, ${width}], but was given ${showShape(shape)}.`);
    return Object.fromEntries(
      this.state.map((encoding, column) => {
        if (encoding.type === 'category')
          throw optionError(`inverse: ${quote(encoding.name)} holds categories, not numbers.`);
        const original = new Float64Array(shape[0]).map((_, row) => unscaled(encoding, values[row * width + column]));
        return [encoding.name, original];
      }),
    );
  }

  protected defaultsFor(options: PreprocessorOptions): PreprocessorOptions {
    readOptions('Preprocessor', PREPROCESSOR_OPTIONS, options);
    return { scale: 'standard' };
  }

  private encode(data: TableLike, refusesMissing: boolean): ReturnType<typeof encodeTable> {
    const names = this.state.map(({ name }) => name);
    return encodeTable(this.state, toTable(data, 'The table', names), refusesMissing);
  }
}

limitArguments(Preprocessor, { fit: 2, transform: 1, extrapolates: 1, inverse: 1 });

registerModule(Preprocessor, 'surrofit.Preprocessor');
