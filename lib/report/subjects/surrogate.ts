import { range } from '../../array/shape.js';
import { counted } from '../../base/text.js';
import { clamp, tabulate } from '../../numeric/points.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import type { Regression } from '../../surrogate/estimators/regression.js';
import { intervalOf, predictWithErrorBars, type Regressor } from '../../surrogate/estimators/regressor.js';
import { showDate } from '../../table/cells/dates.js';
import type { Encoding, NumberEncoding } from '../../table/encoding/encodings.js';
import { momentsOf, scaled, unscaled } from '../../table/encoding/scaling.js';
import { type Column, Table } from '../../table/table.js';
import type { Axis, Content, Figure, Findings, Layer, Section, Sentence } from '../content.js';
import { amount, axisName, listed, percent, rounded } from '../wording.js';
import { curveChart, inReadingOrder } from './charts.js';
import { classifierFindings } from './classifier.js';
import {
  coverageFigure,
  errorSentence,
  intervalSentence,
  predictedFigure,
  residualFigure,
  type Scored,
} from './scores.js';
import { cautionsFor, importanceFigure, imputingCopy, type Model, type TestSet } from './test-set.js';

const SLICE_POINTS = 60;
const MAX_CURVES = 3;

function sweptOver(encoding: Encoding): [Axis, Float64Array] {
  if (encoding.type === 'category' || encoding.isBoolean) {
    const labels = encoding.type === 'category' ? inReadingOrder(encoding.categories) : ['false', 'true'];
    return [{ name: encoding.name, labels }, tabulate(labels.length, Number)];
  }
  const { min, max, scale, type } = encoding;
  const [low, high] = [min, max].map((end) => scaled(encoding, end));
  const values = tabulate(SLICE_POINTS, (at) => unscaled(encoding, low + ((high - low) * at) / (SLICE_POINTS - 1)));
  const axis: Axis = { name: axisName(encoding), type: type === 'date' ? type : scale === 'log' ? scale : undefined };
  return [axis, values.map((value) => clamp(value, min, max))];
}

/** The one target of `state` along one input. The other inputs are missing, and so get their usual values. */
function sliceOf(state: Regression, swept: Encoding): { axis: Axis; layers: Layer[]; bounds: number[] } {
  const [axis, x] = sweptOver(swept);
  const columns = state.encodings.map((each): Column => {
    const { name, type } = each;
    if (each.type === 'category')
      return { name, type: 'text', values: Array.from(x, (at) => (each === swept ? axis.labels![at] : null)) };
    return { name, type: type as 'number', values: each === swept ? x : x.map(() => NaN) };
  });
  const source = `The slice along ${swept.name}`;
  const lines = x.map((_, at) => at + 1);
  const table = new Table(columns, { source, counts: 'row', lines, dialect: {}, notices: [] });
  const { byTarget, outside } = predictWithErrorBars(state, table, { missing: 'impute' });
  const { mean } = byTarget[0];
  const interval = intervalOf(state.blends[0], byTarget[0], 0.95);
  const far = mean.map((value, at) => (outside[at] && (axis.labels || at % 3 === 0) ? value : NaN));
  const layers: Layer[] = [
    { mark: axis.labels ? 'whiskers' : 'band', x, ...interval, colour: 0, label: '95% interval' },
    { mark: axis.labels ? 'dots' : 'line', x, y: mean, colour: 0, label: 'Prediction' },
  ];
  if (outside.includes(1)) layers.push({ mark: 'dots', x, y: far, colour: 1, label: 'Far from data' });
  return { axis, layers, bounds: [...interval.lower, ...interval.upper] };
}

function sliceSection(state: Regression, target: NumberEncoding): Section {
  const inputs = state.inputs.map((name) => state.encodings.find((each) => each.name === name)!);
  let slices: ReturnType<typeof sliceOf>[] | undefined;
  const usual = inputs.map((each) => {
    const { name, fill } = each;
    return `${name} = ${typeof fill === 'string' ? fill : each.type === 'date' ? showDate(fill) : Number(fill.toPrecision(12))}`;
  });
  const figures = inputs.map((input, at): Figure => ({
    kind: 'slice',
    of: [target.name, input.name],
    title: input.name,
    chart() {
      slices ??= inputs.map((each) => sliceOf(state, each));
      // On one scale, so that the slices show which inputs matter.
      const { min, max } = momentsOf(Float64Array.from(slices.flatMap(({ bounds }) => bounds)));
      return { x: slices[at].axis, y: { name: axisName(target), domain: [min, max] }, layers: slices[at].layers };
    },
  }));
  return {
    heading: `How ${target.name} responds to each input`,
    text:
      inputs.length > 1
        ? `One input varies over its range in training, and the others keep their usual values: ${usual.join(', ')}.`
        : undefined,
    figures,
  };
}

function modelSection({ leaderboard, curves = [] }: Regression, target: NumberEncoding): Section {
  const own = leaderboard.filter((entry) => entry.target === target.name);
  const figures = own
    .flatMap(({ model }) => curves.filter((curve) => curve.target === target.name && curve.model === model))
    .slice(0, MAX_CURVES)
    .map((curve): Figure => ({
      kind: 'loss',
      of: [target.name, curve.model],
      title: `Loss of ${curve.model}`,
      chart: () => curveChart(curve, 'Mean squared error, as a share of the variance'),
    }));
  return {
    heading: `The model of ${target.name}`,
    text: `These errors are from cross-validation within the training rows.${own.some(({ model }) => model === 'auto') ? " The blend's error also counts the choice of its shares, which for a positive target take relative errors into account, so it can be above a member's." : ''}${figures.length > 0 ? '' : ' No model here is trained in steps, so there is no loss curve.'}`,
    table: [
      ['Model', axisName({ name: 'RMSE', unit: target.unit }), 'Share'],
      ...own.map(({ model, rmse, share, note }) =>
        model === 'auto'
          ? ['The blend', rounded(rmse), '']
          : [model, note ?? rounded(rmse), share > 0 ? percent(share) : ''],
      ),
    ],
    figures,
  };
}

function regressorFindings(model: Regressor, test: TestSet | undefined): Findings {
  const { state } = model;
  const tested = test && predictWithErrorBars(state, test.table, { missing: 'impute' });
  const verdict: Sentence[] = [];
  const sections = range(state.targets.length).flatMap((at): Section[] => {
    const target = state.targetEncodings[at] as NumberEncoding;
    const own = imputingCopy(model, { targets: [target.name], blends: [state.blends[at]] });
    const rest = [sliceSection(own.state, target), modelSection(state, target)];
    if (!test) {
      const { rmse } = state.leaderboard.find((entry) => entry.target === target.name)!;
      verdict.push(
        `The typical error in ${target.name} is ${amount(rmse!, target)} (root mean square), by cross-validation within the training rows.`,
      );
      return rest;
    }
    const boundsAt = (level: number): Scored['bounds'] => intervalOf(state.blends[at], tested!.byTarget[at], level);
    const measured = test.table.numbers(target.name);
    const { weights, groups } = test;
    const scored = { target, measured, predicted: tested!.byTarget[at].mean, weights, groups, bounds: boundsAt(0.95) };
    verdict.push(errorSentence(scored, test.rows), intervalSentence(scored));
    const figures = [predictedFigure(scored), residualFigure(scored), coverageFigure(scored, boundsAt)];
    if (momentsOf(measured).deviation > 0) figures.push(importanceFigure(own, test, target.name, 'R²'));
    return [{ heading: `Errors in ${target.name}, on ${counted(test.table.rows, 'test row')}`, figures }, ...rest];
  });
  const warning = 'No test rows were given, so nothing independent has checked these errors or the intervals.';
  verdict.push(...(test ? cautionsFor(model, test, tested!.outside) : [{ warning }]));
  return { title: `Surrogate of ${listed(state.targets)}`, verdict, sections };
}

export function estimatorContent(model: Model, test: TestSet | undefined, notices: readonly string[]): Content {
  const findings = model instanceof Classifier ? classifierFindings(model, test) : regressorFindings(model, test);
  const { key, ...settings } = model.getParams();
  return { ...findings, notices, key, settings, data: test ? [['the test rows', test.table]] : [] };
}
