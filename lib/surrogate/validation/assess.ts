/** Fits a surrogate, and scores it on rows that it was not trained on. */
import { seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { quote, quoteAll } from '../../base/text.js';
import { foldSeed, Rng } from '../../numeric/random/rng.js';
import { imputationNotices, unitNotices } from '../../table/encoding/encode.js';
import { canonicalLabel, type Encoding, labelAt } from '../../table/encoding/encodings.js';
import { matchNames } from '../../table/names.js';
import { originOf, type Table } from '../../table/table.js';
import { weightsAndGroupsIn } from '../column-roles.js';
import type { Data } from '../estimators/arguments.js';
import { Classifier, predictClasses } from '../estimators/classifier.js';
import { byRow } from '../estimators/predicting.js';
import { intervalOf, predictWithErrorBars } from '../estimators/regressor.js';
import {
  checkEnough,
  type Examples,
  kindsFor,
  rowsToScore,
  takeExamples,
  withoutUnusableRows,
} from '../estimators/training-set.js';
import { fitSetup, setUpSurrogate, type SurrogateOptions, type SurrogateSetup } from '../fit-surrogate.js';
import type { Surrogate } from '../surrogate.js';
import { groupsFor } from './copies.js';
import { groupedFolds, rowsByLabel, splitRows } from './folds.js';
import { accuracy, coverage, f1, mae, type Metric, nll, r2, rmse } from './metrics.js';

export interface Assessment {
  surrogate: Surrogate;
  rows: { training: number; test: number; dropped: number };
  /** The test rows. */
  scored: Examples;
  /** The surrogate that was scored on the test rows. After a refit it differs from `surrogate`. */
  tested: Surrogate;
  /** For each target, on the test rows. */
  metrics: Record<string, number>[];
  /** The surrogate's notices, and those on the test rows. */
  notices: string[];
}

const TEST_SHARE = 0.15;
const LEAST_ROWS = 10;

/** The set-up of a fit, without the rows that cannot be used. */
export function usableSetup(table: Table, options: SurrogateOptions): SurrogateSetup {
  const setup = setUpSurrogate(table, options);
  const kinds = kindsFor(setup.examples, options);
  const examples = withoutUnusableRows(setup.examples, kinds, options.missing, setup.notices);
  checkEnough(table, examples.table.rows, LEAST_ROWS, 'usable');
  return { ...setup, examples };
}

/** Splits the examples into training and test rows. */
function holdOut({ examples, estimator }: SurrogateSetup): Examples[] {
  const { table } = examples;
  const groups = groupsFor(examples);
  const seed = foldSeed(seedOf('fit', estimator.getParams().key), 0);
  if (!groups)
    return splitRows(table.rows, [1 - TEST_SHARE, TEST_SHARE], seed).map((rows) => takeExamples(examples, rows));
  const count = Math.max(3, Math.min(Math.round(1 / TEST_SHARE), rowsByLabel(groups).length));
  const folds = groupedFolds(groups, count, new Rng(seed));
  const training = range(table.rows).filter((row) => folds[row] !== count - 1);
  const test = range(table.rows).filter((row) => folds[row] === count - 1);
  return [takeExamples(examples, training), takeExamples(examples, test)];
}

function scoresOf(
  { estimator }: Surrogate,
  { table, targets, weights }: Examples,
  { device }: SurrogateOptions,
): [Assessment['metrics'], imputed: number[]] {
  const rowOptions = { missing: 'impute', device } as const;
  const scoresBy = (metrics: Record<string, Metric>, y: Data, predicted: object): Record<string, number> =>
    Object.fromEntries(Object.entries(metrics).map(([name, metric]) => [name, metric(y, predicted, { weights })]));
  if (estimator instanceof Classifier) {
    const { labels, probabilities, imputed } = predictClasses(estimator.state, table, rowOptions);
    const y = range(table.rows).map((row) => labelAt(table.column(targets[0]), row));
    const predicted = { label: labels, classes: estimator.classes, probabilities: byRow(probabilities, false) };
    return [[scoresBy({ accuracy, f1, nll }, y, predicted)], imputed];
  }
  const result = predictWithErrorBars(estimator.state, table, rowOptions);
  const scores = result.byTarget.map((prediction, at) => {
    const predicted = { ...prediction, ...intervalOf(estimator.state.blends[at], prediction, 0.95) };
    return scoresBy({ rmse, mae, r2, nll, coverage95: coverage }, table.numbers(targets[at]), predicted);
  });
  return [scores, result.imputed];
}

/** Notices on categories in the test rows that no training row has, as when one is spelled in another way. */
function newCategoryNotices(encodings: readonly Encoding[], table: Table): string[] {
  return encodings.flatMap((encoding) => {
    if (encoding.type !== 'category') return [];
    const column = table.column(encoding.name);
    const known = new Set(encoding.categories.map(canonicalLabel));
    const labels = new Set(range(table.rows).flatMap((row) => labelAt(column, row) ?? []));
    const unknown = [...labels].filter((label) => !known.has(canonicalLabel(label)));
    return unknown.length > 0
      ? `In the test rows, the input ${quote(encoding.name)} holds ${quoteAll(unknown)}, which no training row does. If that is another spelling of a known category, correct it.`
      : [];
  });
}

/** Checks a table to score on. */
export function testExamples(
  { examples }: SurrogateSetup,
  test: Table,
  options: SurrogateOptions,
  notices: string[],
): Examples {
  const { inputs, targets } = examples;
  const columnFor = (role: 'weights' | 'groups'): string | undefined => {
    const name = options[role];
    if (name === undefined || matchNames(test.names, [name])[0].length > 0) return name;
    notices.push(`${originOf(test).source} has no column ${quote(name)}, so its rows are scored without ${role}.`);
    return undefined;
  };
  const roles = weightsAndGroupsIn(test, { weights: columnFor('weights'), groups: columnFor('groups') });
  return rowsToScore({ table: test, inputs, targets, ...roles }, kindsFor(examples, options), options.missing, notices);
}

/** Scores on `test`, or else on rows that are held out. With `refit`, the surrogate is then fitted again on all rows. */
export async function fitAndAssess(
  table: Table,
  options: SurrogateOptions,
  { test, refit }: { test?: Table; refit?: boolean } = {},
): Promise<Assessment> {
  const setup = usableSetup(table, options);
  const { examples } = setup;
  const testNotices: string[] = [];
  const [training, scored] = test ? [examples, testExamples(setup, test, options, testNotices)] : holdOut(setup);

  const [tested] = await fitSetup({ ...setup, examples: training }, options);
  const [metrics, imputed] = scoresOf(tested, scored, options);
  const [surrogate] = refit && !test ? await fitSetup(setup, options) : [tested];
  const { encodings, targetEncodings } = tested.estimator.state;
  testNotices.push(
    ...unitNotices([...encodings, ...targetEncodings], scored.table),
    ...newCategoryNotices(encodings, scored.table),
    ...imputationNotices(encodings, imputed).map((notice) => `In the test rows: ${notice}`),
  );
  const rows = { training: training.table.rows, test: scored.table.rows, dropped: table.rows - examples.table.rows };
  return { surrogate, rows, scored, tested, metrics, notices: [...surrogate.notices, ...testNotices] };
}
