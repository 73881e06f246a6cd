/**
 * Each metric takes what was measured, and then what was predicted: values, or what `predictDistribution` gives. With several
 * targets a metric is the mean over them.
 */
import { isFrame } from '../../array/frame.js';
import { range, shapeMismatch } from '../../array/shape.js';
import { invalidOption, isPlainObject } from '../../base/checks.js';
import { givenOptions, is, type OptionsOf } from '../../base/options.js';
import { counted, describe } from '../../base/text.js';
import { weightedMean } from '../../numeric/points.js';
import { normalCdf, normalDensity } from '../../numeric/special/normal.js';
import { booleanOf } from '../../table/cells/words.js';
import { toTable } from '../../table/forms.js';
import { invalidData } from '../../table/limits.js';
import { Table, valueAt } from '../../table/table.js';
import { type Data, tableOf, vectorOf, weightsOf } from '../estimators/arguments.js';

const METRIC_OPTIONS = {
  /** How much each row counts. */
  weights: is.checkedLater<Data>(),
};

export type MetricOptions = OptionsOf<typeof METRIC_OPTIONS>;
export type Metric = (measured: Data, predicted: Data | object, options?: MetricOptions) => number;

type Columns = readonly ArrayLike<unknown>[];

function checkSizes(owner: string, measured: Columns, predicted: Columns): void {
  const sizeOf = (all: Columns): string => `${counted(all[0]?.length ?? 0, 'row')} of ${counted(all.length, 'value')}`;
  if (sizeOf(measured) === sizeOf(predicted) && measured[0]?.length) return;
  throw shapeMismatch(`${owner}: ${sizeOf(measured)} were measured, and ${sizeOf(predicted)} predicted.`);
}

function weightsIn(owner: string, options: MetricOptions, rows: number): Float64Array {
  const { weights } = givenOptions(owner, METRIC_OPTIONS, options);
  return weightsOf(`${owner}: weights`, weights, rows) ?? new Float64Array(rows).fill(1);
}

function columnsOf(owner: string, data: unknown, what: string, order?: readonly string[]): Map<string, Float64Array> {
  const table = tableOf(data, `${owner}: the ${what} values`);
  const isAlike = order?.length === table.names.length && order.every((name) => table.names.includes(name));
  return new Map(
    (isAlike ? order : table.names).map((name) => {
      const values = table.numbers(name);
      const bad = values.findIndex((value) => Number.isNaN(value));
      if (bad < 0) return [name, values];
      throw invalidData(`${owner}: the ${what} value of row ${bad + 1} is missing. Leave that row out.`);
    }),
  );
}

const hasField = (value: unknown, name: string): value is Record<string, unknown> =>
  isPlainObject(value) && Object.hasOwn(value, name);

/** A metric of one target's measured values, and the given fields of its distribution. */
function regressionMetric(
  owner: string,
  fields: string[],
  score: (weights: Float64Array, y: Float64Array, ...parts: Float64Array[]) => number,
): Metric {
  return (measured, predicted, options = {}) => {
    const byName = columnsOf(owner, measured, 'measured');
    const ys = [...byName.values()];
    const parts = fields.map((field) => {
      const expected = `what predictDistribution gives, with its ${field}`;
      if (!hasField(predicted, field) && field !== 'mean')
        throw invalidOption(`${owner}: the second argument`, expected, predicted);
      const values = hasField(predicted, field) ? predicted[field] : predicted;
      const columns = [...columnsOf(owner, values, 'predicted', [...byName.keys()]).values()];
      checkSizes(owner, ys, columns);
      return columns;
    });
    const weights = weightsIn(owner, options, ys[0].length);
    return ys.reduce((sum, y, at) => sum + score(weights, y, ...parts.map((columns) => columns[at])), 0) / ys.length;
  };
}

/** Scales the values first, so that squares of very small or large values stay in range. */
function rootMeanSquare(weights: Float64Array, values: Float64Array): number {
  const most = values.reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  return most && most * Math.sqrt(weightedMean(weights, (row) => (values[row] / most) ** 2));
}

const minus = (a: Float64Array, b: Float64Array): Float64Array => a.map((value, row) => value - b[row]);

export const rmse: Metric = regressionMetric('rmse', ['mean'], (weights, y, mean) =>
  rootMeanSquare(weights, minus(y, mean)),
);

export const mae: Metric = regressionMetric('mae', ['mean'], (weights, y, mean) =>
  weightedMean(weights, (row) => Math.abs(y[row] - mean[row])),
);

/** NaN if the measured values are all the same. */
export const r2: Metric = regressionMetric('r2', ['mean'], (weights, y, mean) => {
  const centre = weightedMean(weights, (row) => y[row] - y[0]);
  const deviations = y.map((value) => value - y[0] - centre);
  const spread = rootMeanSquare(weights, deviations);
  return spread === 0 ? NaN : 1 - (rootMeanSquare(weights, minus(y, mean)) / spread) ** 2;
});

/** The continuous ranked probability score of a normal distribution, in the data's units (Gneiting and Raftery, 2007). */
export const crps: Metric = regressionMetric('crps', ['mean', 'std'], (weights, y, mean, std) =>
  weightedMean(weights, (row) => {
    const z = (y[row] - mean[row]) / std[row];
    if (!Number.isFinite(z)) return Math.abs(y[row] - mean[row]);
    return std[row] * (z * (2 * normalCdf(z) - 1) + 2 * normalDensity(z) - 1 / Math.sqrt(Math.PI));
  }),
);

/** The share of the measured values that lie from `lower` to `upper`. */
export const coverage: Metric = regressionMetric('coverage', ['lower', 'upper'], (weights, y, lower, upper) =>
  weightedMean(weights, (row) => Number(y[row] >= lower[row] && y[row] <= upper[row])),
);

function onlyColumnOf(data: unknown): unknown[] | undefined {
  const table = data instanceof Table || isFrame(data) ? toTable(data, 'The labels') : undefined;
  return table?.columns.length === 1 ? range(table.rows).map((row) => valueAt(table.columns[0], row)) : undefined;
}

/** The labels as text. A word such as "yes" becomes "true", as it does in a table. */
function labelsOf(owner: string, data: unknown): string[] {
  const values = vectorOf(hasField(data, 'label') ? data.label : data) ?? onlyColumnOf(data);
  if (!values) throw invalidOption(`${owner}: each argument`, 'a list of labels', data);
  return values.map((value, row) => {
    if (value === null || value === undefined || Number.isNaN(value))
      throw invalidData(`${owner}: the label of row ${row + 1} is ${describe(value)}. Leave that row out.`);
    const text = (typeof value === 'object' ? JSON.stringify(value) : `${value as string}`).trim().normalize('NFC');
    return String(booleanOf(text) ?? text);
  });
}

function classificationMetric(
  owner: string,
  score: (weights: Float64Array, y: string[], labels: string[], predicted: unknown) => number,
): Metric {
  return (measured, predicted, options = {}) => {
    const y = labelsOf(owner, measured);
    const labels = labelsOf(owner, predicted);
    checkSizes(owner, [y], [labels]);
    return score(weightsIn(owner, options, y.length), y, labels, predicted);
  };
}

export const accuracy: Metric = classificationMetric('accuracy', (weights, y, labels) =>
  weightedMean(weights, (row) => Number(y[row] === labels[row])),
);

/** The mean over the classes that were measured or predicted. */
export const f1: Metric = classificationMetric('f1', (weights, y, labels) => {
  const classes = [...new Set([...y, ...labels])];
  const scoreOf = (label: string): number =>
    (2 * weightedMean(weights, (row) => Number(y[row] === label && labels[row] === label))) /
      weightedMean(weights, (row) => Number(y[row] === label) + Number(labels[row] === label)) || 0;
  return classes.reduce((sum, label) => sum + scoreOf(label), 0) / classes.length;
});

const normalNll = regressionMetric('nll', ['mean', 'std'], (weights, y, mean, std) =>
  weightedMean(
    weights,
    (row) => Math.log(std[row] * Math.sqrt(2 * Math.PI)) + ((y[row] - mean[row]) / std[row]) ** 2 / 2,
  ),
);

const categoricalNll = classificationMetric('nll', (weights, y, _, predicted) => {
  const { classes, probabilities } = predicted as { classes: unknown[]; probabilities: number[][] };
  const known = labelsOf('nll', classes);
  return weightedMean(weights, (row) => -Math.log(Math.max(1e-15, probabilities[row][known.indexOf(y[row])] ?? 0)));
});

/** The negative log-likelihood of a row, under a normal distribution, or a classifier's probabilities of at least 1e-15. */
export const nll: Metric = (measured, predicted, options) =>
  (hasField(predicted, 'probabilities') ? categoricalNll : normalNll)(measured, predicted, options);
