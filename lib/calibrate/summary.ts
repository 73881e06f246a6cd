import { aligned, counted, printable } from '../base/text.js';
import type { Statistics } from './inference/statistics.js';

const STRONG_CORRELATION = 0.95;

function shown(value: number | null, digits: number): string {
  return value === null || Number.isNaN(value) ? '' : value.toPrecision(digits).replace('Infinity', '∞');
}

export function summaryOf(result: Statistics, formula: string | undefined): string {
  const { converged, reason, parameters, correlation, measurements, degreesOfFreedom, notices } = result;
  const { rss, reducedChiSquare, r2, aic, bic } = result;
  const names = Object.keys(parameters);
  const rows = Object.entries(parameters).map(([name, { value, stderr, lower, upper, status }]) => {
    // Enough digits to reach the first two of the standard error.
    const digits = Math.max(6, Math.min(15, Math.ceil(Math.log10(Math.abs(value) / (stderr ?? Infinity))) + 2));
    const [middle, ...ends] = [value, lower, upper].map((each) => shown(each, digits));
    return [name, middle, shown(stderr, 3), ...ends, status === 'estimated' ? '' : status];
  });
  const isEstimated = (at: number): boolean => parameters[names[at]].status === 'estimated';
  const pairs = correlation.flatMap((row, i) =>
    row.flatMap((value, j) =>
      i < j && isEstimated(i) && isEstimated(j) && Math.abs(value) > STRONG_CORRELATION
        ? `${names[i]} and ${names[j]} ${value.toFixed(4)}`
        : [],
    ),
  );
  const figures = Object.entries({ RSS: rss, 'reduced χ²': reducedChiSquare, 'R²': r2, AIC: aic, BIC: bic });
  const lines = (formula ?? '').split(/\r?\n/).map((line) => printable(line.trim()));
  return [
    ...lines.filter(Boolean),
    `${converged ? 'Converged' : 'NOT CONVERGED'}. ${reason}`,
    '',
    aligned([['parameter', 'value', 'std. error', '95% from', 'to', ''], ...rows]),
    '',
    `${counted(measurements, 'measurement')}, ${counted(degreesOfFreedom, 'degree')} of freedom`,
    figures.map(([name, value]) => `${name} ${shown(value, 6) || 'n/a'}`).join(', '),
    ...(pairs.length > 0 ? [printable(`Strong correlations: ${pairs.join('; ')}`)] : []),
    ...notices.map(printable),
  ].join('\n');
}
