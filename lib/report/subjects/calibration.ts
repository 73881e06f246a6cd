import { invalidOption } from '../../base/checks.js';
import { counted, quoteAll } from '../../base/text.js';
import type { Calibration } from '../../calibrate/calibration.js';
import { Chains } from '../../calibrate/inference/chains.js';
import { diagnose } from '../../calibrate/inference/diagnostics.js';
import { namesWithStatus } from '../../calibrate/inference/statistics.js';
import { formulaOf } from '../../calibrate/problem.js';
import { take, where } from '../../numeric/points.js';
import { unitIn } from '../../table/table.js';
import { cautions, type Content, type Figure, type Section, type Sentence } from '../content.js';
import { estimateCells, listed, percent, rounded } from '../wording.js';
import { abscissaOf, curveFigures, hasPattern } from './curves.js';
import { posteriorSection } from './posterior.js';
import { coverageOf, errorSentence, intervalSentence, predictedFigure, residualFigure, type Scored } from './scores.js';

const MAX_CORRELATED = 30;

function parameterSection({ parameters, correlation }: Calibration): Section {
  const entries = Object.entries(parameters);
  const free = [...entries.keys()]
    .filter((at) => entries[at][1].status === 'estimated' && correlation[at][at] > 0)
    .slice(0, MAX_CORRELATED);
  const labels = free.map((at) => entries[at][0]);
  const shades = free.map((y) => free.map((x) => correlation[y][x]));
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
      ...entries.map(([name, p]) => [name, ...estimateCells(p.value, p.stderr, p.lower, p.upper), p.status]),
    ],
    figures: free.length > 1 ? [figure] : [],
  };
}

function fitCautions(calibration: Calibration): Sentence[] {
  const { converged, reason, parameters, posed, reducedChiSquare, degreesOfFreedom } = calibration;
  const unidentified = namesWithStatus(parameters, 'unidentified');
  const resting = namesWithStatus(parameters, 'at bound');
  const isTooNoisy = posed.settings.sigma !== undefined && reducedChiSquare > 1 + 3 * Math.sqrt(2 / degreesOfFreedom);
  return cautions(
    !converged && `The fit has not converged, so none of its values can be trusted. ${reason}`,
    unidentified.length > 0 && `The data does not determine ${listed(unidentified)}.`,
    resting.length > 0 && `A bound, and not the data, sets ${listed(resting)}.`,
    isTooNoisy &&
      `The reduced χ² is ${rounded(reducedChiSquare)}, so the scatter is above the given sigma, and the standard errors are too small.`,
  );
}

export async function calibrationContent(
  calibration: Calibration,
  chains: Chains | undefined,
  signal?: AbortSignal,
): Promise<Content> {
  const { posed, notices, parameters } = calibration;
  const isParameter = (name: string): boolean => Object.hasOwn(parameters, name);
  if (chains !== undefined && !(chains instanceof Chains && chains.names.every(isParameter)))
    throw invalidOption('The report: chains', `samples of ${quoteAll(Object.keys(parameters))}`, chains);
  const problem = calibration.problem();
  const { law, table } = problem;
  const predicted = await calibration.predict(table, { signal });
  const abscissa = abscissaOf(calibration, problem);
  const all = law.measured(table);
  const verdict = fitCautions(calibration);
  const sections = law.outputs.map((name, at): Section => {
    const residuals = calibration.residuals[name];
    const measured = all[at].map((value, row) => (Number.isNaN(residuals[row]) ? NaN : value));
    const kept = where(table.rows, (row) => !Number.isNaN(residuals[row]));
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
  verdict.push(...cautions(...(chains ? diagnose(chains.summary(), parameters) : [])));
  const formula = formulaOf(posed.model);
  sections.push({ ...parameterSection(calibration), text: formula && `The law is ${formula}` });
  if (chains) sections.push(posteriorSection(chains));
  const { seed: key = null, settings } = posed;
  const title = `Calibration of ${listed(law.outputs)}`;
  return { title, verdict, sections, notices, key, settings, data: [['the data', table]] };
}
