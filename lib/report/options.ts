import { is, type OptionsOf } from '../base/options.js';
import type { Chains } from '../calibrate/inference/chains.js';
import type { TableLike } from '../table/forms.js';
import { PLOT_KINDS } from './content.js';

const SUBJECT_OPTIONS = {
  /** For a surrogate or an estimator: rows that it was not trained on, with its inputs and targets. */
  test: is.checkedLater<TableLike>(),
  /** The column of `test` that says how much each row counts. */
  weights: is.checkedLater<string>(),
  /** The column of `test` whose rows are not independent if they share a value. */
  groups: is.checkedLater<string>(),
  /** For a calibration: the result of its `sample`. */
  chains: is.checkedLater<Chains>(),
  /** Aborts the work. */
  signal: is.signal,
};

export const REPORT_OPTIONS = {
  ...SUBJECT_OPTIONS,
  /** The page's heading. */
  title: is.text,
  /** The command that runs the work again. By default `node` and the name of this process's script. */
  command: is.text,
};

export const PLOT_OPTIONS = {
  ...SUBJECT_OPTIONS,
  /** By default the kind of the report's first plot. */
  kind: is.oneOf(PLOT_KINDS),
  /** Where there are several plots of that kind: the target, input, parameter or model, or a list of those. */
  of: is.either(is.text, is.names).orNull(),
};

export type SubjectOptions = OptionsOf<typeof SUBJECT_OPTIONS>;
export type ReportOptions = OptionsOf<typeof REPORT_OPTIONS>;
export type PlotOptions = OptionsOf<typeof PLOT_OPTIONS>;
