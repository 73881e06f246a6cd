/** Durations and clock times as they are written in tables. Their values are seconds. */

/** Such as `26:03:04.5`, to the nanosecond. This is how a format with a type for durations hands one on as a cell. */
export function showDuration(seconds: number): string {
  const [whole, fraction] = Math.abs(seconds).toFixed(9).split('.');
  const total = Number(whole);
  const [minutes, rest] = [Math.floor(total / 60) % 60, total % 60].map((part) => String(part).padStart(2, '0'));
  const digits = fraction.replace(/0+$/, '');
  return `${seconds < 0 ? '-' : ''}${Math.floor(total / 3600)}:${minutes}:${rest}${digits && `.${digits}`}`;
}

/** What the first field of a time such as 12:30 counts. */
export type LeadingUnit = 'hours' | 'minutes';

const DECIMAL = String.raw`\d+(?:[.,]\d+)?`;
/** Days as pandas and Python write them (`2 days, `), .NET (`2.`) and Slurm (`2-`). */
const DAYS = String.raw`(?:(\d+)(?: days?,? \+?|d ?|[.-](?=\d\d:\d\d:)))?`;
const CLOCK = new RegExp(
  String.raw`^([+-])?${DAYS}(\d{1,9}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?(?: ?([ap])\.?m\.?)?$`,
  'i',
);
const ISO_8601 = new RegExp(`^(-)?P(?:(\\d+)D)?T(?=\\d)(?:(${DECIMAL})H)?(?:(${DECIMAL})M)?(?:(${DECIMAL})S)?$`);
/** Such as `1h 30min`. At least two units are needed, because `5m` alone may be a length. */
const SPELLED = new RegExp(
  `^(-)?(?=\\d+ ?[a-z]+ ?\\d)(?:(\\d+) ?d ?)?(?:(\\d+) ?h ?)?(?:(\\d+) ?m(?:in)? ?)?(?:(${DECIMAL}) ?s)?$`,
);

/** Whether `cell` has two fields and nothing that tells hours and minutes from minutes and seconds. */
export const isShortTime = (cell: string): boolean => /^[+-]?\d+:[0-5]\d$/.test(cell);

const decimalOf = (digits = '0'): number => Number(digits.replace(',', '.'));

function clockSeconds(cell: string, leading: LeadingUnit): number {
  const match = CLOCK.exec(cell) as (string | undefined)[] | null;
  if (!match) return NaN;
  const [, sign, days, first, second, third, fraction = '', half] = match;
  const lacksHours = third === undefined && (fraction !== '' || (leading === 'minutes' && isShortTime(cell)));
  const [hours, minutes, seconds] = (lacksHours ? ['0', first, second] : [first, second, third ?? '0']).map(Number);
  if (half && (hours > 12 || lacksHours)) return NaN;
  const hour = half ? (hours % 12) + (/p/i.test(half) ? 12 : 0) : hours;
  const time = decimalOf(`${(hour * 60 + minutes) * 60 + seconds}${fraction}`);
  const daySeconds = 86_400 * decimalOf(days);
  if (sign !== '-') return daySeconds + time;
  // In Python's `-1 day, 23:59:59`, the sign belongs to the days alone.
  return cell.includes('day') ? time - daySeconds : 0 - daySeconds - time;
}

/** A duration in seconds, or a clock time in seconds since midnight. Anything else gives NaN. */
export function secondsOf(cell: string, leading: LeadingUnit = 'hours'): number {
  if (cell.length > 48) return NaN;
  if (cell.includes(':')) return clockSeconds(cell, leading);
  const match = (ISO_8601.exec(cell) ?? SPELLED.exec(cell)) as (string | undefined)[] | null;
  if (!match) return NaN;
  const [days, hours, minutes, seconds] = match.slice(2).map(decimalOf);
  return (match[1] ? -1 : 1) * (((days * 24 + hours) * 60 + minutes) * 60 + seconds);
}

/** Whether `cell` could as well be a dilution such as 1:20, or parts of a hundred such as 70:15:15. */
export const couldBeRatio = (cell: string): boolean =>
  /^1:[1-5]\d$/.test(cell) ||
  (/^[1-9]\d?(?::[1-5]\d)+$/.test(cell) && cell.split(':').reduce((sum, part) => sum + Number(part), 0) === 100);

/** What a column's name or unit, such as `lap (mm:ss)`, says of its times. */
export function leadingUnitIn(heading: string): LeadingUnit | undefined {
  if (/(?<![a-z])(?:h+|hrs?|hours?) ?: ?m/i.test(heading)) return 'hours';
  return /(?<![a-z])(?:m+|min(?:ute)?s?) ?: ?s/i.test(heading) ? 'minutes' : undefined;
}
