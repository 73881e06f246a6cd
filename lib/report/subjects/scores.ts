/** Predictions against measurements, whatever model gave them. */
import { range } from '../../array/shape.js';
import { counted } from '../../base/text.js';
import { clamp, dot, sumOf, tabulate, weightedMean } from '../../numeric/points.js';
import { rowsByLabel } from '../../surrogate/validation/folds.js';
import { mae, r2, rmse } from '../../surrogate/validation/metrics.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import type { Figure, Layer, Sentence } from '../content.js';
import { amount, axisName, percent, type Quantity, rounded, wilsonInterval } from '../wording.js';

export interface Scored {
  target: Quantity;
  measured: Float64Array;
  predicted: Float64Array;
  weights?: Float64Array;
  /** Rows with the same label are not independent. */
  groups?: readonly unknown[];
  /** The 95% intervals. */
  bounds?: Record<'lower' | 'upper', Float64Array>;
}

/** With fewer rows, intervals that miss one in five would mostly pass. */
const MIN_ROWS = 20;
/** With fewer groups, their scatter is itself too uncertain. */
export const MIN_GROUPS = 10;

const isCovered = ({ measured, bounds }: Scored, row: number): number =>
  Number(measured[row] >= bounds!.lower[row] && measured[row] <= bounds!.upper[row]);

export const coverageOf = (scored: Scored): number =>
  weightedMean(scored.weights ?? scored.measured.map(() => 1), (row) => isCovered(scored, row));

export const clustersOf = ({ measured, groups }: Scored): number[][] => rowsByLabel(groups ?? range(measured.length));

/** Kish's effective sample size. A group counts as one row, since its rows may all miss together. */
function effectiveRows(scored: Scored): number {
  const sizes = clustersOf(scored).map((rows) => sumOf(rows.length, (at) => scored.weights?.[rows[at]] ?? 1));
  return sumOf(sizes.length, (at) => sizes[at]) ** 2 / dot(sizes, sizes);
}

/** Where the intervals plainly fail, although they hold on the whole. */
function weakSpotOf(scored: Scored): string | undefined {
  const { predicted, weights, groups } = scored;
  const order = range(predicted.length).sort((a, b) => predicted[a] - predicted[b]);
  const fifth = Math.floor(order.length / 5);
  const parts: [string, number[]][] = [
    ['the fifth with the lowest predictions', order.slice(0, fifth)],
    ['the fifth with the highest predictions', order.slice(order.length - fifth)],
  ];
  for (const [name, rows] of weights ? [['all rows counted alike', order] as const] : parts) {
    const share = sumOf(rows.length, (at) => isCovered(scored, rows[at])) / rows.length;
    if (wilsonInterval(share, new Set(rows.map((row) => groups?.[row] ?? row)).size)[1] < 0.88)
      return `only ${percent(share)} of ${name}`;
  }
  return undefined;
}

/** `rows` is worded to follow "on". */
export function errorSentence({ target, measured, predicted, weights }: Scored, rows: string): Sentence {
  const [typical, mean, explained] = [rmse, mae, r2].map((metric) => metric(measured, predicted, { weights }));
  const largest = measured.reduce((most, value, row) => Math.max(most, Math.abs(value - predicted[row])), 0);
  const text =
    `The typical error in ${target.name} is ${amount(typical, target)} (root mean square${weights ? ', weighted' : ''}), on ${rows}. ` +
    `The mean absolute error is ${amount(mean, target)}, and the largest is ${amount(largest, target)}.`;
  if (!Number.isFinite(explained)) return text;
  if (explained <= 0)
    return { warning: `${text} That is no better than always predicting the mean (R² is ${rounded(explained)}).` };
  const shares = weights ?? measured.map(() => 1);
  const centre = weights ? weightedMean(weights, (row) => measured[row]) : momentsOf(measured).mean;
  const spread = Math.sqrt(weightedMean(shares, (row) => (measured[row] - centre) ** 2));
  return `${text} The measurements themselves have a standard deviation of ${amount(spread, target)} (R² is ${shownR2(explained)}).`;
}

/** R², with the digits that tell it from 1. */
export const shownR2 = (value: number): string =>
  rounded(value, value > 0.99 ? Math.min(8, 2 - Math.floor(Math.log10(1 - value || 1e-9)) - 1) : 3);

export function intervalSentence(scored: Scored): Sentence {
  const share = coverageOf(scored);
  const count = effectiveRows(scored);
  const [least, most] = wilsonInterval(share, count);
  const seen = `The 95% intervals of ${scored.target.name} contain ${percent(share, 1)} of those measurements${scored.weights ? ' by weight' : ''}`;
  if (most < 0.95) return { warning: `${seen}, so they do not hold: they are too narrow.` };
  const weakSpot = weakSpotOf(scored);
  if (weakSpot) return { warning: `${seen}, but ${weakSpot}. The noise differs from row to row more than they do.` };
  if (count < MIN_ROWS) {
    const few = counted(clustersOf(scored).length, scored.groups ? 'group' : 'row');
    return { warning: `${seen}, but ${few}${scored.weights ? ' of such weights' : ''} cannot tell whether they hold.` };
  }
  return least > 0.95
    ? `${seen}, so they hold, and are wider than they need be.`
    : `${seen}, so they hold, as far as so many rows can tell.`;
}

export function guideFor(x: Float64Array, y?: number): Layer {
  const { min, max } = momentsOf(x.filter(Number.isFinite));
  return { mark: 'guide', x: [min, max], y: [y ?? min, y ?? max] };
}

function spansDecades(values: Float64Array): boolean {
  const sorted = values.toSorted();
  return sorted[0] > 0 && sorted.at(-1)! > 15 * sorted[sorted.length >> 1];
}

export function predictedFigure({ target, measured, predicted, bounds }: Scored, model?: string): Figure {
  const type = spansDecades(measured) && (bounds?.lower ?? predicted).every((value) => value > 0) ? 'log' : undefined;
  const whiskers: Layer[] = bounds
    ? [{ mark: 'whiskers', x: measured, ...bounds, colour: 0, label: '95% interval' }]
    : [];
  const dots: Layer = { mark: 'dots', x: measured, y: predicted, colour: 0, label: 'Prediction' };
  return {
    kind: 'predicted',
    of: [target.name, model ?? []].flat(),
    title: model === undefined ? 'Predicted against measured' : `${model}: predicted against measured`,
    chart: () => ({
      x: { name: `Measured ${axisName(target)}`, type },
      y: { name: `Predicted ${axisName(target)}`, type },
      layers: [guideFor(measured), ...whiskers, dots],
      caption: 'An exact prediction lies on the dashed line.',
    }),
  };
}

export const residualsOf = ({ measured, predicted }: Scored): Float64Array =>
  tabulate(measured.length, (row) => measured[row] - predicted[row]);

export const residualName = ({ name, unit }: Quantity): string => axisName({ name: `Residual of ${name}`, unit });

export function residualFigure(scored: Scored): Figure {
  const { target, predicted } = scored;
  return {
    kind: 'residuals',
    of: [target.name],
    title: 'Residuals',
    chart: () => ({
      x: { name: `Predicted ${axisName(target)}` },
      y: { name: residualName(target) },
      layers: [guideFor(predicted, 0), { mark: 'dots', x: predicted, y: residualsOf(scored), colour: 0 }],
      caption: 'Measured less predicted. A trend or a bend is something that the model misses.',
    }),
  };
}

const LEVELS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

export function coverageFigure(scored: Scored, boundsAt: (level: number) => Scored['bounds']): Figure {
  return {
    kind: 'coverage',
    of: [scored.target.name],
    title: 'Do the intervals hold?',
    chart() {
      const y = LEVELS.map((level) => coverageOf({ ...scored, bounds: boundsAt(level) }));
      const margin = (level: number): number => 1.96 * Math.sqrt((level * (1 - level)) / effectiveRows(scored));
      const [lower, upper] = [-1, 1].map((side) => LEVELS.map((level) => clamp(level + side * margin(level), 0, 1)));
      return {
        x: { name: 'Nominal level', type: 'share', domain: [0, 1] },
        y: { name: `Share of measured ${scored.target.name} inside`, type: 'share', domain: [0, 1] },
        layers: [
          { mark: 'band', x: LEVELS, lower, upper, label: 'Range of chance' },
          { mark: 'guide', x: [0, 1], y: [0, 1] },
          { mark: 'line', x: LEVELS, y, colour: 0, label: 'Observed' },
        ],
        caption:
          'Intervals that hold keep mostly to the grey band. Below it they are too narrow, and above it wider than need be.',
      };
    },
  };
}
