/** The statistics that a summary row may hold, their names, and how likely a number is to equal one by chance. */
import { quantileOf } from '../../../numeric/points.js';
import { splitUncertain } from '../../cells/compound.js';
import { secondsOf } from '../../cells/durations.js';
import { type DecimalMark, normalizeNumber, parsePlainDecimal } from '../../cells/numbers.js';

/** A number as it was written. */
export interface WrittenNumber {
  value: number;
  /** The value of one unit in the last digit. */
  step: number;
}

/** Quantiles are computed only for up to this many values. */
const MAX_VALUES = 5000;

/** The number in `cell`, if it holds a finite number or a duration. An uncertainty after the value is ignored. */
export function parseWritten(cell: string, mark: DecimalMark): WrittenNumber | undefined {
  const plain = mark === 'point' ? parsePlainDecimal(cell) : NaN;
  if (!Number.isNaN(plain)) return { value: plain, step: 10 ** (cell.indexOf('.') + 1 - cell.length) };
  const text = splitUncertain(cell)?.[0] ?? cell;
  const otherMark = mark === 'point' ? 'comma' : 'point';
  const form = normalizeNumber(text, mark) ?? normalizeNumber(text, otherMark) ?? String(secondsOf(text));
  const [, decimals = '', exponent = '0'] = /^[^.e]*(?:\.(\d*))?(?:e(.*))?$/.exec(form) ?? [];
  const value = Number(form);
  return Number.isFinite(value) ? { value, step: 10 ** (Number(exponent) - decimals.length) } : undefined;
}

/** The moments of a column so far, by Welford's method. */
export class ColumnStatistics {
  count = 0;
  sum = 0;
  mean = 0;
  min = Infinity;
  max = -Infinity;
  /** The smallest step among the values. */
  step = Infinity;
  private squares = 0;
  private readonly values: number[] = [];

  add({ value, step }: WrittenNumber): void {
    const deviation = value - this.mean;
    this.mean += deviation / ++this.count;
    this.squares += deviation * (value - this.mean);
    this.sum += value;
    this.min = Math.min(this.min, value);
    this.max = Math.max(this.max, value);
    this.step = Math.min(this.step, step);
    if (this.count <= MAX_VALUES) this.values.push(value);
  }

  variance(ddof: number): number {
    return this.squares / (this.count - ddof);
  }

  /** Whether several of the values equal `value`, as the levels of a factor do. */
  repeats(value: number): boolean {
    return this.values.indexOf(value) !== this.values.lastIndexOf(value);
  }

  /** Whether the values are a few levels, each taken several times. */
  get hasLevels(): boolean {
    return new Set(this.values).size < 0.7 * this.values.length;
  }

  isCentre(value: number): boolean {
    return Math.abs(value - (this.min + this.max) / 2) <= 1e-9 * (this.max - this.min);
  }

  /** A quantile by linear interpolation, as spreadsheets and pandas do. */
  quantile(share: number): number {
    if (this.count > MAX_VALUES) return NaN;
    const sorted = this.values.sort((a, b) => a - b);
    return quantileOf(sorted, share);
  }
}

export interface Statistic {
  /** The statistic's value by each convention, such as dividing by n or by n − 1. */
  of(column: ColumnStatistics): number[];
  /** Whether the statistic is one of the values or their count, so that an ordinary row can easily equal it. */
  isOrdinal?: true;
  /** Whether the statistic is so rare that only a row with its label is tested for it. */
  needsLabel?: true;
  /** The usual labels, as regular expressions with spaces between them. A row with another label can match too. */
  labels: string;
}

const deviations = (column: ColumnStatistics): number[] => [1, 0].map((ddof) => Math.sqrt(column.variance(ddof)));

export const SUM: Statistic = {
  of: ({ sum }) => [sum],
  labels:
    'totals? subtotals? sum summe gesamt\\p{L}* insgesamt somme suma soma somma totale totaal summa razem celkem toplam yhteensä итого всего сумма 合計 合计 总计 합계 Σ ∑',
};

export const MEAN: Statistic = {
  of: ({ mean }) => [mean],
  labels:
    'means? average avg mittel(?:wert)? durchschnitt moyenne m[eé]dia promedio gemiddelde medel(?:värde)? gennemsnit keskiarvo średnia průměr ortalama среднее 平均値? 平均值 평균 Ø x̄',
};

export const COUNT: Statistic = {
  of: ({ count }) => [count],
  isOrdinal: true,
  needsLabel: true,
  labels: 'count n anzahl',
};

const quartile = (share: number, words: string): Statistic => ({
  of: (column) => [column.quantile(share)],
  isOrdinal: true,
  needsLabel: true,
  labels: `quartile ${words}`,
});

export const STATISTICS: readonly Statistic[] = [
  SUM,
  MEAN,
  {
    of: deviations,
    labels:
      's\\.?d st\\.?d(?:ev)? st\\.?.?dev deviation stabw standardabweichung [eé]cart.type desv\\p{L}* σ 標準偏差 标准差',
  },
  {
    of: (column) => [deviations(column)[0] / Math.sqrt(column.count)],
    labels: 's\\.?e\\.?m? std.?err(?:or)? standard.error',
  },
  { of: (column) => [column.variance(1), column.variance(0)], labels: 'var(?:iance|ianz)?' },
  {
    of: (column) =>
      deviations(column).flatMap((deviation) => [1, 100].map((scale) => (scale * deviation) / Math.abs(column.mean))),
    labels: 'c\\.?v cov rsd variation',
  },
  { of: ({ min }) => [min], isOrdinal: true, labels: 'm[ií]n(?:imum|imo)? мин(?:имум)? 最小[値值]?' },
  { of: ({ max }) => [max], isOrdinal: true, labels: 'm[aá]x(?:imum|imo)? massimo макс(?:имум)? 最大[値值]?' },
  { of: ({ min, max }) => [max - min], isOrdinal: true, needsLabel: true, labels: 'range spannweite' },
  { of: (column) => [column.quantile(0.5)], isOrdinal: true, labels: 'm[eé]dian[ae]? медиана 50%' },
  quartile(0.25, '25%'),
  quartile(0.75, '75%'),
  COUNT,
  // Statistics that are not computed. They are recognised only beside other summaries, or where rows have no labels.
  { of: () => [], labels: 'ci\\d* confidence slope intercept r2 r²' },
];

/**
 * The chance that an ordinary value comes as close to `statistic` as the written number does, or `undefined` if the
 * number differs from the statistic by more than its rounding.
 */
export function chanceOfMatch(
  { value, step }: WrittenNumber,
  statistic: Statistic,
  column: ColumnStatistics,
): number | undefined {
  const { count, min, max } = column;
  // The statistic may come from values that had more digits than the file shows.
  const rounding =
    statistic.isOrdinal || column.step >= 1 ? 0 : column.step * Math.sqrt(statistic === SUM ? count : 1 / count);
  const error = Math.min(
    ...statistic.of(column).map((exact) => Math.abs(value - exact) || (exact === value ? 0 : Infinity)),
  );
  if (!(error <= step / 2 + rounding + 1e-9 * Math.abs(value))) return undefined;
  // The centre point of a design is the mean of its other points, and their sum if they are coded as -1 and 1.
  const isCentre = statistic !== COUNT && column.isCentre(value) && (column.hasLevels || count < 5);
  // In a series that doubles, each value is the sum of those before it.
  const doubles = statistic === SUM && column.sum === 2 * max;
  // A value that dwarfs all others is also their sum.
  const isExtreme = (value === min || value === max) && (min === max || !statistic.isOrdinal);
  if (count < 3 || isCentre || doubles || isExtreme || column.repeats(value)) return 1;
  const width = Math.max(2 * error, Math.min(step, column.step));
  if (statistic !== MEAN && !statistic.isOrdinal) return Math.min(1, width / Math.abs(value));
  // Outliers widen the range, but leave the other values as crowded as they were.
  const bulk = 2 * (column.quantile(0.75) - column.quantile(0.25));
  const scale = Math.max(Math.abs(value), Number.isNaN(bulk) ? max - min : bulk);
  return Math.min(1, width / (statistic === MEAN ? Math.min(max - min, scale) : scale));
}
