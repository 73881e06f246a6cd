/** Profiles a column: counts its cells by kind, and keeps the first of each kind for messages. */
import type { Cell } from '../grid.js';
import { looksUncertain } from './compound.js';
import { DATE_ORDERS, type DateOrder, hasShortYear, parseDate } from './dates.js';
import { couldBeRatio, isShortTime, secondsOf } from './durations.js';
import { hasBareExponent, isCodeLike, isQuantity, normalizeNumber, parsePlainDecimal } from './numbers.js';
import { booleanOf, isMissing, mayBeMissing } from './words.js';

const KINDS = [
  /** A number that reads the same with either decimal mark. */
  'whole',
  /** A number that is valid only with this decimal mark. */
  'point',
  'comma',
  /** A number such as 1.234 or 1,234, whose mark is either a decimal mark or a thousands separator. */
  'eitherPoint',
  'eitherComma',
  /** A number such as 1D2 or 1E2, which may be a label, and one such as 0.42-112, which may be a range. */
  'code',
  'bareExponent',
  'boolean',
  /** A date that is unambiguous, one that is valid only in the named order, and one that differs between the orders. */
  'date',
  'dmy',
  'mdy',
  'ymd',
  'eitherDate',
  /** A duration or a clock time, and one such as 12:30, which does not say what its fields count. */
  'time',
  'shortTime',
  'quantity',
  'word',
  /** Missing among numbers, and a label among words. */
  'blank',
  /** The rest are counted in addition. Numbers with a per cent sign, leading zeros, or too many digits for a float. */
  'percent',
  'padded',
  'long',
  /** Codes with a D, or spelled as no number would be, and those that are out of order or not normalised. */
  'oddCode',
  'unevenCode',
  /** Codes such as 16E0, which cannot be the well of a microplate. */
  'zeroExponent',
  /** Dates that cannot have their year first. */
  'yearLast',
  /** Times that could be ratios, short times beyond 24:00, and times more than half a day before the previous one. */
  'ratio',
  'beyondDay',
  'pastMidnight',
] as const;

export type ProfileKind = (typeof KINDS)[number];

export interface KindCount {
  count: number;
  /** The first such cell. */
  cell: string;
  line: number;
}

const WITH_POINT = /^[+-]?\d*\.\d+(?:[eE][+-]?\d+)?$/;
const WITH_COMMA = /^[+-]?\d+,\d+(?:[eE][+-]?\d+)?$/;
const SHORT_INTEGER = /^-?(?:0|[1-9]\d{0,14})$/;
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}(?:[eE]|$)/;

const DAY = 86_400;

export class ColumnProfile {
  readonly kinds = Object.fromEntries(KINDS.map((kind) => [kind, { count: 0, cell: '', line: 0 }])) as Record<
    ProfileKind,
    KindCount
  >;
  /** The first number that is neither 0 nor a percentage. */
  firstPlain: KindCount | undefined;
  /** The first date such as 24/03/10, and the earliest and latest of all such in each order. */
  firstShortYear: KindCount | undefined;
  readonly periods: Partial<Record<DateOrder, { from: number; to: number }>> = {};
  /** The value of the last code or time. */
  private previous = NaN;

  /** `isMissingMark` recognises the marks for a missing value that the option `na` gives. */
  constructor(private readonly isMissingMark?: (cell: Cell) => boolean) {}

  count(...kinds: readonly ProfileKind[]): number {
    return kinds.reduce((sum, kind) => sum + this.kinds[kind].count, 0);
  }

  /** The earliest cell of any of `kinds`. */
  first(...kinds: readonly ProfileKind[]): KindCount | undefined {
    return kinds
      .map((kind) => this.kinds[kind])
      .filter(({ count }) => count > 0)
      .sort((a, b) => a.line - b.line)[0];
  }

  /** Counts a cell. Returns its value if it is a number, taking an ambiguous mark for a decimal mark, and else NaN. */
  add(cell: Cell, line: number): number {
    const { kinds } = this;
    if (cell === null || this.isMissingMark?.(cell)) return NaN;
    if (typeof cell === 'number') return Number.isNaN(cell) ? NaN : this.recordNumber(kinds.whole, cell, cell, line);
    if (typeof cell !== 'string')
      return this.record(typeof cell === 'boolean' ? kinds.boolean : kinds.date, cell, line);
    const plain = parsePlainDecimal(cell);
    if (!Number.isNaN(plain)) {
      const isEither = cell.charCodeAt(cell.length - 4) === 0x2e && AMBIGUOUS.test(cell);
      return this.recordNumber(isEither ? kinds.eitherPoint : kinds.point, plain, cell, line);
    }
    if (WITH_POINT.test(cell))
      return this.recordNumber(AMBIGUOUS.test(cell) ? kinds.eitherPoint : kinds.point, Number(cell), cell, line);
    if (SHORT_INTEGER.test(cell)) return this.recordNumber(kinds.whole, Number(cell), cell, line);
    if (WITH_COMMA.test(cell)) {
      const value = Number(cell.replace(',', '.'));
      return this.recordNumber(AMBIGUOUS.test(cell) ? kinds.eitherComma : kinds.comma, value, cell, line);
    }
    return isMissing(cell) ? NaN : this.addRare(cell, line);
  }

  private addRare(cell: string, line: number): number {
    const { kinds } = this;
    const point = normalizeNumber(cell, 'point');
    const comma = normalizeNumber(cell, 'comma');
    if (point === undefined && comma === undefined) return this.record(kinds[this.kindOfText(cell, line)], cell, line);
    if (hasBareExponent(cell)) return this.recordNumber(kinds.bareExponent, Number(point), cell, line);
    if (isCodeLike(cell)) return this.addCode(cell, Number(point), line);
    const mark = point === undefined || (comma !== undefined && cell.includes(',')) ? 'comma' : 'point';
    const either = mark === 'point' ? kinds.eitherPoint : kinds.eitherComma;
    const tally = point === comma ? kinds.whole : point === undefined || comma === undefined ? kinds[mark] : either;
    const value = Number(mark === 'point' ? point : comma);
    if (/^0\d+$/.test(cell)) this.record(kinds.padded, cell, line);
    if (/^-?\d+$/.test(cell) && !Number.isSafeInteger(value)) this.record(kinds.long, cell, line);
    if (!cell.endsWith('%')) return this.recordNumber(tally, value, cell, line);
    this.record(kinds.percent, cell, line);
    this.record(tally, cell, line);
    return value;
  }

  private addCode(cell: string, value: number, line: number): number {
    if (/[Dd]|^0\d|E0\d/.test(cell)) this.record(this.kinds.oddCode, cell, line);
    if (value < this.previous || /^\d\d/.test(cell)) this.record(this.kinds.unevenCode, cell, line);
    if (/[DEd]0+$/.test(cell)) this.record(this.kinds.zeroExponent, cell, line);
    this.previous = value;
    return this.recordNumber(this.kinds.code, value, cell, line);
  }

  private kindOfText(cell: string, line: number): ProfileKind {
    if (mayBeMissing(cell)) return 'blank';
    if (booleanOf(cell) !== undefined) return 'boolean';
    if (!/\d/.test(cell)) return 'word';
    const kind = this.kindOfDate(cell, line) ?? this.kindOfTime(cell, line);
    return kind ?? (isQuantity(cell) || looksUncertain(cell) ? 'quantity' : 'word');
  }

  private kindOfDate(cell: string, line: number): ProfileKind | undefined {
    const dmy = parseDate(cell, 'dmy');
    if (!/^\d\d?[-/.]\d/.test(cell)) return Number.isNaN(dmy) ? undefined : 'date';
    const times = { dmy, mdy: parseDate(cell, 'mdy'), ymd: hasShortYear(cell) ? parseDate(cell, 'ymd') : NaN };
    const orders = DATE_ORDERS.filter((order) => !Number.isNaN(times[order]));
    if (orders.length === 0) return undefined;
    if (!orders.includes('ymd')) this.record(this.kinds.yearLast, cell, line);
    if (hasShortYear(cell)) {
      this.firstShortYear ??= { count: 1, cell, line };
      for (const order of orders) {
        const { from = Infinity, to = -Infinity } = this.periods[order] ?? {};
        this.periods[order] = { from: Math.min(from, times[order]), to: Math.max(to, times[order]) };
      }
    }
    if (!orders.includes('dmy') || !orders.includes('mdy')) return orders[0];
    return dmy === times.mdy ? 'date' : 'eitherDate';
  }

  private kindOfTime(cell: string, line: number): ProfileKind | undefined {
    const seconds = secondsOf(cell);
    if (Number.isNaN(seconds)) return undefined;
    if (couldBeRatio(cell)) this.record(this.kinds.ratio, cell, line);
    if (this.previous <= DAY && this.previous - seconds > DAY / 2) this.record(this.kinds.pastMidnight, cell, line);
    this.previous = seconds;
    if (!isShortTime(cell)) return 'time';
    if (seconds > DAY) this.record(this.kinds.beyondDay, cell, line);
    return 'shortTime';
  }

  private recordNumber(tally: KindCount, value: number, cell: Cell, line: number): number {
    this.record(tally, cell, line);
    if (value !== 0) this.firstPlain ??= { count: 1, cell: String(cell), line };
    return value;
  }

  private record(tally: KindCount, cell: Cell, line: number): number {
    if (tally.count++ === 0)
      Object.assign(tally, { cell: typeof cell === 'object' ? cell?.toJSON() : String(cell), line });
    return NaN;
  }
}
