import { invalidOption } from '../../base/checks.js';
import { counted, quoteAll } from '../../base/text.js';
import type { Calibration } from '../../calibrate/calibration.js';
import { Chains } from '../../calibrate/inference/chains.js';
import { doubtsOn } from '../../calibrate/inference/diagnostics.js';
import { formulaOf } from '../../calibrate/problem.js';
import { unitIn } from '../../table/table.js';
import { take, where } from '../../numeric/points.js';
import type { Content, Figure, Section, Sentence } from '../content.js';
import { digitsFor, listed, percent, rounded } from '../wording.js';
import { abscissaOf, curveFigures, hasPattern } from './curves.js';
import { posteriorSection } from './posterior.js';
import { coverageOf, errorSentence, intervalSentence, predictedFigure, residualFigure, type Scored } from './scores.js';

const MOST_CORRELATED = 30;

function parameterSection({ parameters, correlation }: Calibration): Section {
  const entries = Object.entries(parameters);
  const free = [...entries.keys()]
    .filter((at) => entries[at][1].status === 'estimated' && correlation[at][at] > 0)
    .slice(0, MOST_CORRELATED);
  const [labels, shades] = [free.map((at) => entries[at][0]), free.map((y) => free.map((x) => correlation[y][x]))];
  const figure: Figure = {
    kind: 'correlation',
    of: [],
    title: 'Correlations',
    chart: () => ({
      x: { name: '', labels },
      y: { name: '', labels },
      layers: [
        { mark: 'cells', shades, texts: shades.map((row) => row.map((value) => value.toFixed(2).replace('-', '−'))) },
      ],
      caption:
        'Blue is positive and orange negative. Near ±1, the data fixes a combination of two parameters far better than either.',
    }),
  };
  return {
    heading: 'Parameters',
    table: [
      ['Parameter', 'Value', 'Std. error', '95% from', 'to', 'Status'],
      ...entries.map(([name, { value, stderr, lower, upper, status }]) => {
        const [middle, ...ends] = [value, lower, upper].map((each) => rounded(each, digitsFor(value, stderr)));
        return [name, middle, rounded(stderr), ...ends, status];
      }),
    ],
    figures: free.length > 1 ? [figure] : [],
  };
}

function standingOf({
  converged,
  reason,
  parameters,
  posed,
  reducedChiSquare,
  degreesOfFreedom,
}: Calibration): Sentence[] {
  const having = (status: string): string[] =>
    Object.keys(parameters).filter((name) => parameters[name].status === status);
  const [loose, resting] = [having('unidentified'), having('at bound')];
  const isTooNoisy = posed.settings.sigma !== undefined && reducedChiSquare > 1 + 3 * Math.sqrt(2 / degreesOfFreedom);
  return [
    !converged && `The fit has not converged, so none of its values can be trusted. ${reason}`,
    loose.length > 0 && `The data does not determine ${listed(loose)}.`,
    resting.length > 0 && `A bound, and not the data, sets ${listed(resting)}.`,
    isTooNoisy &&
      `The reduced χ² is ${rounded(reducedChiSquare)}, so the scatter is above the given sigma, and the standard errors are too small.`,
  ].flatMap((warning) => (warning ? { warning } : []));
}

export async function calibrationContent(
  calibration: Calibration,
  chains: Chains | undefined,
  signal?: AbortSignal,
): Promise<Content> {
  const { posed, notices, parameters } = calibration;
  if (
    chains !== undefined &&
    !(chains instanceof Chains && chains.names.every((name) => Object.hasOwn(parameters, name)))
  )
    throw invalidOption('The report: chains', `samples of ${quoteAll(Object.keys(parameters))}`, chains);
  const problem = calibration.problem();
  const { law, table } = problem;
  const [predicted, abscissa, all] = [
    await calibration.predict(table, { signal }),
    abscissaOf(calibration, problem),
    law.measured(table),
  ];
  const verdict = standingOf(calibration);
  const sections = law.outputs.map((name, at): Section => {
    const residuals = calibration.residuals[name];
    const [measured, kept] = [
      all[at].map((value, row) => (Number.isNaN(residuals[row]) ? NaN : value)),
      where(table.rows, (row) => !Number.isNaN(residuals[row])),
    ];
    const [mean, lower, upper] = ['pred', 'lower', 'upper'].map((ending) => predicted.numbers(`${name}_${ending}`));
    const target = { name, unit: unitIn(posed.units, name) };
    const whole: Scored = { target, measured, predicted: mean };
    const bounds = Number.isNaN(lower[kept[0]]) ? undefined : { lower: take(lower, kept), upper: take(upper, kept) };
    const scored: Scored = { target, measured: take(measured, kept), predicted: take(mean, kept), bounds };
    if (kept.length === 0) return { heading: name, text: 'It has no measurements.' };
    verdict.push(errorSentence(scored, `the ${counted(kept.length, 'measurement')} that the law was fitted to`));
    const judgement = bounds && intervalSentence(scored);
    if (!judgement)
      verdict.push({ warning: 'There are no more measurements than parameters, so there are no intervals.' });
    else if (typeof judgement === 'object') verdict.push(judgement);
    else
      verdict.push(
        `The 95% intervals of ${name} contain ${percent(coverageOf(scored), 1)} of those, so they hold there. No other rows have tested them.`,
      );
    const ordered = (values: ArrayLike<number>): { rows: number[] }[] => [
      { rows: [...kept].sort((a, b) => values[a] - values[b]) },
    ];
    const inputs = table.select(law.inputs).columns.filter(({ type }) => type === 'number');
    const along = abscissa
      ? hasPattern(abscissa.groups, whole) && abscissa.column.name
      : (inputs.find(({ values }) => hasPattern(ordered(values as Float64Array), whole))?.name ??
        (hasPattern(ordered(mean), whole) && 'the predictions'));
    if (along)
      verdict.push({
        warning: `The residuals of ${name} follow a pattern along ${along}. Either the law misses something or the errors are not independent, and the standard errors are then too small.`,
      });
    const figures = abscissa
      ? [...curveFigures(calibration, problem, abscissa, predicted, whole), predictedFigure(scored)]
      : [predictedFigure(scored), residualFigure(scored)];
    return { heading: `The fit to ${name}`, figures };
  });
  const posterior = chains && posteriorSection(chains);
  const doubts = chains ? doubtsOn(chains.summary(), parameters).map((warning) => ({ warning })) : [];
  const [{ seed: key = null, settings }, formula] = [posed, formulaOf(posed.model)];
  return {
    ...{ title: `Calibration of ${listed(law.outputs)}`, notices, key, settings, data: [['the data', table]] },
    verdict: [...verdict, ...doubts],
    sections: [
      ...sections,
      { ...parameterSection(calibration), text: formula && `The law is ${formula}` },
      ...(posterior ? [posterior] : []),
    ],
  };
}
