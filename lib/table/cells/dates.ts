/** Dates as they are written in tables. The default time zone is UTC, so that no result depends on the machine's. */

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME = String.raw`(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$`;

const FORMS = [
  ['ymd', String.raw`(\d{4})[-/.](\d\d?)[-/.](\d\d?)`],
  // A version such as 1.2.10 is no date.
  ['dmy', String.raw`(?=\d\d\.\d\d\.|\S*\.\d{4})(\d\d?)\.(\d\d?)\.(\d{4}|\d\d)`],
  ['either', String.raw`(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)`],
  ['dmy', String.raw`(\d\d?)\.?[- ]([a-z]{3,9})\.?[- ](\d{4}|\d\d)`],
  ['mdy', String.raw`([a-z]{3,9})\.? (\d\d?),? (\d{4})`],
].map(([order, form]) => ({ order, pattern: new RegExp(`^${form}${TIME}`, 'i') }));

/** Whether `cell` starts as 24/03/10 does, which may have its year first or last. */
export const hasShortYear = (cell: string): boolean => /^\d\d[-/.]\d\d?[-/.]\d\d(?!\d)/.test(cell);

/** In milliseconds since 1970, or NaN. `order` settles a date such as 01/02/2024. */
export function parseDate(cell: string, order: DateOrder): number {
  const form = cell.length <= 48 ? FORMS.find(({ pattern }) => pattern.test(cell)) : undefined;
  if (!form) return NaN;
  const [, ...fields] = form.pattern.exec(cell)! as (string | undefined)[];
  const isOpen = form.order === 'either' || (order === 'ymd' && hasShortYear(cell));
  const [y, m, d] = [...'ymd'].map((letter) => fields[(isOpen ? order : form.order).indexOf(letter)]!);
  if (y.length < 2 || d.length > 2) return NaN;
  const [hours = '0', minutes = '0', seconds = '0', fraction = '0', half, zoneHours = '0', zoneMinutes = '0'] =
    fields.slice(3);
  const month = /\d/.test(m) ? Number(m) - 1 : MONTHS.findIndex((name) => name.startsWith(m.toLowerCase()));
  const year = Number(y) + (y.length === 4 ? 0 : Number(y) < 69 ? 2000 : 1900);
  const day = new Date(new Date(0).setUTCFullYear(year, month, Number(d)));
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  if (day.getUTCMonth() !== month || Number(hours) > (half ? 12 : 24) || Number(minutes) > 59 || Number(seconds) > 60)
    return NaN;
  const zone = 60 * Number(zoneHours) + (zoneHours.startsWith('-') ? -1 : 1) * Number(zoneMinutes);
  const milliseconds = Number(`${fraction.padEnd(3, '0').slice(0, 3)}.${fraction.slice(3)}0`);
  return day.getTime() + ((60 * hour + Number(minutes) - zone) * 60 + Number(seconds)) * 1000 + milliseconds;
}

export const isDate = (cell: string): boolean => DATE_ORDERS.some((order) => !Number.isNaN(parseDate(cell, order)));

/** ISO 8601 in UTC, with as many digits below the millisecond as tell `time` from its neighbours. */
function isoOf(time: number): string {
  const whole = Math.floor(time);
  const iso = new Date(whole).toISOString();
  if (whole === time) return iso;
  const digitsOf = (count: number): string => (time - whole).toFixed(count).slice(2);
  const count = [3, 6, 9].find((each) => whole + Number(`0.${digitsOf(each)}`) === time) ?? 15;
  return iso.replace('Z', `${digitsOf(count)}Z`);
}

/** A `Date` holds whole milliseconds. This subclass keeps the fraction too, until it is set to another time. */
class PreciseDate extends Date {
  readonly #time: number;

  constructor(time: number) {
    super(Math.floor(time));
    this.#time = time;
  }

  override getTime(): number {
    return super.getTime() === Math.floor(this.#time) ? this.#time : super.getTime();
  }

  override valueOf(): number {
    return this.getTime();
  }

  override toISOString(): string {
    return isoOf(this.getTime());
  }
}

/** The date at `time` milliseconds since 1970, with any fraction of a millisecond. */
export const dateAt = (time: number): Date => (time % 1 ? new PreciseDate(time) : new Date(time));

/** ISO 8601 in UTC, without the time at midnight. */
export function showDate(time: number): string {
  return isoOf(time)
    .replace(/T00:00:00\.000Z$/, '')
    .replace('.000Z', 'Z');
}
