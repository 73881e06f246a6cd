/** Dates and times in a workbook. Most are serial values, which count days (ECMA-376 Part 1, L.2.16.9.1). */
import { dateAt, parseDate } from '../../cells/dates.js';
import { showDuration } from '../../cells/durations.js';
import type { Cell } from '../../grid.js';
import type { FormatKind } from './styles.js';

/** The usual system, `1900`, counts a 29 February 1900, which did not exist. `1899` is the same without that day. */
export type DateSystem = '1899' | '1900' | '1904';

const DAY = 86_400_000;
/** The serial value of 1 January 1970. */
const UNIX_EPOCH: Record<DateSystem, number> = { 1899: 25_569, 1900: 25_569, 1904: 24_107 };
const FALSE_LEAP_DAY = 60;
/** The years 1 to 9999. */
const RANGE = { from: -62_135_596_800_000, to: 253_402_300_800_000 };
/** A value of 27 years or more that is shown as a time of day is a timestamp whose date is not shown. */
const LEAST_TIMESTAMP = 10_000;
/** In milliseconds, the error of a difference between two serial values of present-day dates. */
const DIFFERENCE_ERROR = 0.0007;

/** The serial value in the 1900 system, or `undefined` for a date on which spreadsheets disagree or which they lack. */
export function serialOf(time: number): number | undefined {
  const days = Math.floor(time / DAY);
  const serial = days + UNIX_EPOCH[1900] + (time - days * DAY) / DAY;
  return serial >= FALSE_LEAP_DAY + 1 && time < RANGE.to ? serial : undefined;
}

/** In milliseconds, the distance from a serial value to the next float. */
const spacingOf = (serial: number): number => DAY * 2 ** (Math.floor(Math.log2(Math.max(1, Math.abs(serial)))) - 52);

/** In milliseconds, how far a serial value may have moved by being computed, written with 15 or 16 digits, and parsed. */
function roundingError(serial: number): number {
  const digits = Number(serial.toPrecision(15)) === serial ? 15 : 16;
  return spacingOf(serial) + (DAY / 2) * 10 ** (Math.floor(Math.log10(Math.max(1, Math.abs(serial)))) + 1 - digits);
}

function durationOf(milliseconds: number): string {
  const whole = Math.round(milliseconds);
  return showDuration((Math.abs(milliseconds - whole) < DIFFERENCE_ERROR ? whole : milliseconds) / 1000);
}

const isDuration = (days: number, kind: FormatKind): boolean =>
  kind === 'elapsed' || (kind === 'time' && days < LEAST_TIMESTAMP);

const ISO_TIME = /^T?(\d\d):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?Z?$/;
const ISO_DURATION = /^(-)?P(?=.*\d)(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;

const secondsOf = (hours = '0', minutes = '0', seconds = '0'): number =>
  3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);

/** Reads the dates and times of one column, from the top down. */
export class TimeReader {
  /** The whole second that the last date was taken for, and by how many milliseconds it missed that. */
  private lastSecond = NaN;
  private drift = 0;

  /** `isExact` says that the serial values were written with all their digits, and not computed by a spreadsheet. */
  constructor(
    private readonly system: DateSystem,
    private readonly isExact: boolean,
  ) {}

  fromSerial(serial: number, kind: FormatKind): Cell {
    const days = Math.floor(serial);
    const midnight = (days - UNIX_EPOCH[this.system] + (this.precedesLeapDay(days) ? 1 : 0)) * DAY;
    // A spreadsheet shows no date for such a number either.
    if (!(midnight >= RANGE.from && midnight < RANGE.to)) return serial;
    if (isDuration(serial, kind)) return durationOf(serial * DAY);
    if (this.system === '1900' && days === FALSE_LEAP_DAY) return '1900-02-29';
    return dateAt(this.rounded(serial, midnight, (serial - days) * DAY));
  }

  /** A cell of the type `d`, or `undefined` if its text is not ISO 8601. */
  fromIso(text: string, kind: FormatKind): Cell | undefined {
    const clock = ISO_TIME.exec(text);
    if (clock) return durationOf(1000 * secondsOf(...clock.slice(1)));
    const duration = ISO_DURATION.exec(text);
    if (duration) {
      const [, minus, days = '0', ...rest] = duration;
      return durationOf((minus ? -1 : 1) * (Number(days) * DAY + 1000 * secondsOf(...rest)));
    }
    // Some programs write more digits of the second than a float holds.
    const time = /^\d{4}-/.test(text) ? parseDate(text.replace(/(\.\d{9})\d+/, '$1'), 'dmy') : NaN;
    if (Number.isNaN(time)) return undefined;
    const sinceBase = time + UNIX_EPOCH[this.system] * DAY;
    if (!isDuration(sinceBase / DAY, kind)) return dateAt(time);
    return durationOf(sinceBase - (this.precedesLeapDay(sinceBase / DAY - 1) ? DAY : 0));
  }

  private precedesLeapDay(days: number): boolean {
    return this.system === '1900' && days >= 0 && days < FALSE_LEAP_DAY;
  }

  /**
   * The time to the microsecond, which is all that a serial value holds. A time that misses a rounder time by no more than
   * the rounding error becomes that time. Where each row adds a step to the one above, the errors add up, so a
   * time that misses a whole second by as much as the one above it did becomes that second.
   */
  private rounded(serial: number, midnight: number, sinceMidnight: number): number {
    const error = this.isExact ? 0.51 * spacingOf(serial) : roundingError(serial);
    const second = 1000 * Math.round(sinceMidnight / 1000);
    const miss = sinceMidnight - second;
    const isOffByRounding = Math.abs(miss) <= error;
    const hasDrifted = midnight + second !== this.lastSecond && Math.abs(miss - this.drift) <= 2 * error;
    if (isOffByRounding || (hasDrifted && !this.isExact && !Number.isNaN(this.lastSecond))) {
      this.drift = miss;
      this.lastSecond = midnight + second;
      return this.lastSecond;
    }
    const whole = Math.floor(sinceMidnight);
    const nearest = (parts: number): number => Math.round((sinceMidnight - whole) * parts) / parts;
    const isNear = (parts: number): boolean => Math.abs(whole + nearest(parts) - sinceMidnight) <= error;
    const parts = [1, 10, 100].find((each) => (each === 1 || 5 * error < 1 / each) && isNear(each));
    return midnight + whole + nearest(parts ?? 1000);
  }
}
