/** Cross-validations of several models. */
import { optionError } from '../../base/checks.js';
import { counted, quote } from '../../base/text.js';
import { take } from '../../numeric/points.js';
import { tableOf, targetNames } from '../../surrogate/estimators/arguments.js';
import { type CrossValidation, validationDetails } from '../../surrogate/validation/cross-validate.js';
import { mae, type Metric, r2, rmse } from '../../surrogate/validation/metrics.js';
import { originOf, unitIn } from '../../table/table.js';
import type { Content, Figure, Section, Sentence } from '../content.js';
import { axisName, listed, percent, rounded } from '../wording.js';
import { barChart } from './charts.js';
import {
  clustersOf,
  coverageOf,
  errorSentence,
  intervalSentence,
  MIN_GROUPS,
  predictedFigure,
  residualFigure,
  residualsOf,
  type Scored,
  shownR2,
} from './scores.js';

interface Entry extends Scored {
  model: string;
  error: number;
  tested: readonly number[];
  folds: number;
}

function entriesOf([model, validation]: readonly [string, CrossValidation]): Entry[] {
  const { y, tested, pooled, weights: given, groups } = validationDetails.get(validation)!;
  if (!pooled.mean) throw optionError(`A comparison needs models that predict numbers, and ${quote(model)} does not.`);
  const table = tableOf(y, 'y', targetNames);
  const weights = given && Float64Array.from(given);
  return table.names.map((name, at) => {
    const valuesIn = (rows: readonly unknown[]): Float64Array =>
      Float64Array.from(rows, (row) => (Array.isArray(row) ? row[at] : row) as number);
    const predicted = valuesIn(pooled.mean);
    const bounds = pooled.lower && { lower: valuesIn(pooled.lower), upper: valuesIn(pooled.upper) };
    const measured = take(table.numbers(name), tested);
    const target = { name, unit: unitIn(originOf(table).units, name) };
    const scored = { target, measured, predicted, weights, groups, bounds };
    return { ...scored, model, tested, folds: validation.folds.length, error: rmse(measured, predicted, { weights }) };
  });
}

/** A paired test: whether the mean difference in squared errors, by row or by group, is above 2.5 standard errors. */
function isClearLead(best: Entry, next: Entry): boolean {
  const [own, other] = [best, next].map((entry) => residualsOf(entry).map((residual) => residual / next.error));
  const gains = own.map((residual, row) => (best.weights?.[row] ?? 1) * (other[row] ** 2 - residual ** 2));
  const sums = clustersOf(best).map((rows) => rows.reduce((sum, row) => sum + gains[row], 0));
  const mean = sums.reduce((a, b) => a + b) / sums.length;
  const squares = sums.reduce((sum, gain) => sum + (gain - mean) ** 2, 0);
  return sums.length >= MIN_GROUPS && mean > (2.5 * Math.sqrt(squares)) / sums.length;
}

function verdictOn([best, next]: Entry[]): Sentence[] {
  const rows = `${counted(best.tested.length, 'row')}, each held out in one of ${counted(best.folds, 'split')}`;
  const lead = (): Sentence => {
    const head = `For ${best.target.name}, ${best.model} has the least error`;
    if (next.tested.join() !== best.tested.join())
      return { warning: `${head}, but it and ${next.model} were not tested in the same splits.` };
    return isClearLead(best, next)
      ? `${head}, clearly below that of ${next.model}.`
      : `${head}, but its lead over ${next.model} may be chance.`;
  };
  return [...(next ? [lead()] : []), errorSentence(best, rows), ...(best.bounds ? [intervalSentence(best)] : [])];
}

function sectionOn(entries: Entry[]): Section {
  const [{ target }] = entries;
  const withUnit = (name: string): string => axisName({ name, unit: target.unit });
  const bars = entries.map(({ model, error }) => [model, error] as const);
  const errors: Figure = {
    kind: 'errors',
    of: [target.name],
    title: 'Error of each model',
    chart: () => barChart(withUnit(`RMSE in ${target.name}`), bars, 'Shorter is better.'),
  };
  return {
    heading: `Errors in ${target.name}`,
    table: [
      ['Model', withUnit('RMSE'), withUnit('MAE'), 'R²', 'Inside the 95% intervals'],
      ...entries.map((entry) => {
        const score = (metric: Metric): number => metric(entry.measured, entry.predicted, { weights: entry.weights });
        const coverage = entry.bounds ? percent(coverageOf(entry), 1) : '';
        return [entry.model, rounded(entry.error, 4), rounded(score(mae), 4), shownR2(score(r2)), coverage];
      }),
    ],
    figures: [
      errors,
      { ...residualFigure(entries[0]), title: `${entries[0].model}: residuals` },
      ...entries.map((entry) => predictedFigure(entry, entry.model)),
    ],
  };
}

export function comparisonContent(
  validations: readonly (readonly [string, CrossValidation])[],
  notices: readonly string[] = [],
): Content {
  const all = validations.flatMap(entriesOf);
  const targets = [...new Set(all.map(({ target }) => target.name))];
  const groups = targets.map((name) =>
    all.filter(({ target }) => target.name === name).sort((a, b) => a.error - b.error),
  );
  const { x, y, key } = validationDetails.get(validations[0][1])!;
  return {
    title: `Models of ${listed(targets)} compared`,
    notices,
    key,
    verdict: groups.flatMap(verdictOn),
    sections: groups.map(sectionOn),
    data: [['x and y', [x, y]]],
  };
}
