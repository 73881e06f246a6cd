import { aligned, counted, printable } from '../base/text.js';
import type { Statistics } from './inference/statistics.js';

const STRONG_CORRELATION = 0.95;

const shown = (value: number | null, digits: number): string =>
  value === null || Number.isNaN(value)
    ? ''
    : Number.isFinite(value)
      ? value.toPrecision(digits)
      : value > 0
        ? '∞'
        : '-∞';

export function reportOf(result: Statistics, formula: string | null): string {
  const { converged, reason, parameters, correlation, rss, measurements, degreesOfFreedom, notices } = result;
  const names = Object.keys(parameters);
  const rows = Object.entries(parameters).map(([name, { value, stderr, lower, upper, status }]) => {
    // Enough digits to show the error's first two.
    const digits = Math.max(6, Math.min(15, Math.ceil(Math.log10(Math.abs(value) / (stderr ?? Infinity))) + 2));
    return [
      name,
      shown(value, digits),
      shown(stderr, 3),
      shown(lower, digits),
      shown(upper, digits),
      status === 'estimated' ? '' : status,
    ];
  });
  const isEstimated = (at: number): boolean => parameters[names[at]].status === 'estimated';
  const pairs = correlation.flatMap((row, i) =>
    row.flatMap((value, j) =>
      i < j && isEstimated(i) && isEstimated(j) && Math.abs(value) > STRONG_CORRELATION
        ? `${names[i]} and ${names[j]} ${value.toFixed(4)}`
        : [],
    ),
  );
  const figures = {
    RSS: rss,
    'reduced χ²': result.reducedChiSquare,
    'R²': result.r2,
    AIC: result.aic,
    BIC: result.bic,
  };
  return [
    ...(formula
      ?.split(/\r?\n/)
      .map((line) => printable(line.trim()))
      .filter(Boolean) ?? []),
    `${converged ? 'Converged' : 'NOT CONVERGED'}. ${reason}`,
    '',
    aligned([['parameter', 'value', 'std. error', '95% from', 'to', ''], ...rows]),
    '',
    `${counted(measurements, 'measurement')}, ${counted(degreesOfFreedom, 'degree')} of freedom`,
    Object.entries(figures)
      .map(([name, value]) => `${name} ${shown(value, 6) || 'n/a'}`)
      .join(', '),
    ...(pairs.length > 0 ? [printable(`Strong correlations: ${pairs.join('; ')}`)] : []),
    ...notices.map(printable),
  ].join('\n');
}
