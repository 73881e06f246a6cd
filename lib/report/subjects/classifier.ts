import { range } from '../../array/shape.js';
import { counted, quoteAll } from '../../base/text.js';
import { sumOf, tabulate, weightedMean } from '../../numeric/points.js';
import { type Classifier, predictClasses } from '../../surrogate/estimators/classifier.js';
import { labelAt } from '../../table/encoding/encodings.js';
import { cautions, type Chart, type Figure, type Findings, type Sentence } from '../content.js';
import { percent, wilsonInterval } from '../wording.js';
import { curveChart, inReadingOrder } from './charts.js';
import { cautionsFor, importanceFigure, imputingCopy, type TestSet } from './test-set.js';

const MAX_CLASSES = 25;

function confusionChart(name: string, actual: string[], predicted: string[]): Chart {
  const all = inReadingOrder([...new Set([...actual, ...predicted])]);
  const labels = all.slice(0, MAX_CLASSES);
  const counts = labels.map(() => labels.map(() => 0));
  actual.forEach((label, row) => {
    const y = labels.indexOf(label);
    const x = labels.indexOf(predicted[row]);
    if (y >= 0 && x >= 0) counts[y][x]++;
  });
  const shades = counts.map((row) => row.map((count) => count / sumOf(row.length, (at) => row[at])));
  return {
    x: { name: `Predicted ${name}`, labels },
    y: { name: `Actual ${name}`, labels },
    layers: [{ mark: 'cells', shades, texts: counts.map((row) => row.map(String)) }],
    caption: `Numbers of rows${all.length > labels.length ? `, for the first ${MAX_CLASSES} of ${all.length} classes` : ''}.`,
  };
}

function testResults(model: Classifier, test: TestSet): [Sentence[], Figure[]] {
  const { table } = test;
  const [name] = model.state.targets;
  const { labels, probabilities, outside } = predictClasses(model.state, table, { missing: 'impute' });
  const actual = range(table.rows).map((row) => labelAt(table.column(name), row)!);
  const predicted = labels.map(String);
  const weights = test.weights ?? tabulate(table.rows, () => 1);
  const isRight = (row: number): number => Number(actual[row] === predicted[row]);
  const confidence = tabulate(table.rows, (row) => probabilities.reduce((most, own) => Math.max(most, own[row]), 0));
  const accuracy = weightedMean(weights, isRight);
  const meanConfidence = weightedMean(weights, (row) => confidence[row]);
  const commonest = Math.max(
    ...[...new Set(actual)].map((label) => weightedMean(weights, (row) => Number(actual[row] === label))),
  );
  const sure = `It gives its choices a mean probability of ${percent(meanConfidence, 1)}`;
  const missed = [...new Set(actual)].filter((label) => !actual.some((each, row) => each === label && isRight(row)));
  const verdict = [
    `It predicts ${name} rightly for ${percent(accuracy, 1)} of ${test.rows}. Always naming their most common class would get ${percent(commonest, 1)}.`,
    ...cautions(missed.length > 0 && `It gets no row of ${quoteAll(missed)} right.`),
    ...cautions(accuracy <= commonest && commonest < 1 && 'It does no better than naming the most common class.'),
    wilsonInterval(accuracy, table.rows)[1] < meanConfidence
      ? { warning: `${sure}, so it is too sure of itself.` }
      : `${sure}, which these rows do not show to be too high.`,
    ...cautionsFor(model, test, outside),
  ];
  const chart = (): Chart => confusionChart(name, actual, predicted);
  const confusion: Figure = { kind: 'confusion', of: [name], title: 'Predicted against actual', chart };
  return [verdict, [confusion, importanceFigure(imputingCopy(model), test, name, 'accuracy')]];
}

export function classifierFindings(model: Classifier, test: TestSet | undefined): Findings {
  const { targets, curve } = model.state;
  const [verdict, figures] = test
    ? testResults(model, test)
    : [[{ warning: 'No test rows were given, so its errors are not known.' }], []];
  const loss = curve
    ? [{ kind: 'loss', of: targets, title: 'Loss', chart: () => curveChart(curve, 'Negative log-likelihood') } as const]
    : [];
  const heading = test ? `On ${counted(test.table.rows, 'test row')}` : 'Training';
  return { title: `Classifier of ${targets[0]}`, verdict, sections: [{ heading, figures: [...figures, ...loss] }] };
}
