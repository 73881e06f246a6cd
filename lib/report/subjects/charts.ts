/** Charts that several kinds of report have. */
import { range } from '../../array/shape.js';
import type { Curve } from '../../surrogate/learners/learner.js';
import type { Axis, Chart, Layer, Series } from '../content.js';

const MAX_BARS = 20;

/** A bar for each entry, with the largest first. */
export function barChart(
  name: string,
  entries: readonly (readonly [string, number])[],
  caption: string,
  type?: Axis['type'],
): Chart {
  const shown = entries.toSorted((a, b) => b[1] - a[1]).slice(0, MAX_BARS);
  return {
    x: { name, type },
    y: { name: '', labels: shown.map(([label]) => label) },
    layers: [{ mark: 'bars', values: shown.map(([, value]) => value), colour: 0 }],
    caption: caption + (shown.length < entries.length ? ` These are the first ${MAX_BARS} of ${entries.length}.` : ''),
  };
}

/** An axis that is logarithmic if all values are positive and some are far larger than others. */
export function axisFor(name: string, ...series: readonly Series[]): Axis {
  const sorted = Float64Array.from(series.flatMap((values) => Array.from(values).filter(Number.isFinite))).sort();
  return { name, type: sorted[0] > 0 && sorted.at(-1)! > 20 * sorted[0] ? 'log' : undefined };
}

export function lossChart(counts: string, name: string, x: Series, lines: Record<string, Series>): Chart {
  const own = Object.entries(lines).filter(([, y]) => y.length > 0);
  return {
    x: { name: counts, type: 'integer' },
    y: axisFor(name, ...own.map(([, y]) => y)),
    layers: own.map(([label, y], colour): Layer => {
      const isLone = range(y.length).filter((at) => Number.isFinite(y[at])).length < 2;
      return { mark: isLone ? 'dots' : 'line', x, y, colour, label };
    }),
  };
}

export function curveChart({ counts, at, training, heldOut }: Curve, name: string): Chart {
  const lines = { 'Training rows': training, 'Rows left out': heldOut };
  return {
    ...lossChart(counts === 'steps' ? 'Steps' : 'Trees', name, at, lines),
    caption: 'From cross-validation within the training rows. Training stops where the rows left out do best.',
  };
}

/** Sorts numbers by their value, and other labels so that M8 comes before M10. */
export function inReadingOrder(labels: readonly string[]): string[] {
  if (labels.every((label) => Number.isFinite(Number(label)))) return labels.toSorted((a, b) => Number(a) - Number(b));
  return labels.toSorted(new Intl.Collator('en', { numeric: true }).compare);
}
