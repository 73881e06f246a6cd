/** Infers the type and format of a column from its profile. */
import { counted, quote } from '../../base/text.js';
import type { Cell } from '../grid.js';
import { type ColumnType, option, type ReadOptions } from '../options.js';
import { DATE_ORDERS, type DateOrder, parseDate, showDate } from './dates.js';
import { type LeadingUnit, leadingUnitIn, secondsOf } from './durations.js';
import { DECIMAL_MARKS, type DecimalMark, normalizeNumber } from './numbers.js';
import type { ColumnProfile, KindCount, ProfileKind } from './profile.js';
import { booleanOf, isMissing } from './words.js';

export interface ColumnFormat {
  type: ColumnType;
  mark?: DecimalMark;
  order?: DateOrder;
  /** Set for durations and clock times, which become seconds. */
  leading?: LeadingUnit;
  /** Whether the numbers that `ColumnProfile.add` returned are the column's values, so that no second pass is needed. */
  isParsed?: boolean;
  /** Whether the type text was declared, so that only an empty cell is missing. */
  isLiteral?: boolean;
  /** Why what looks like numbers or dates is left as text. */
  problem?: { line: number; text: string };
  /** What was assumed. */
  notice?: string;
}

const NUMBERS: readonly ProfileKind[] = [
  'whole',
  'point',
  'comma',
  'eitherPoint',
  'eitherComma',
  'code',
  'bareExponent',
];
const DATES: readonly ProfileKind[] = ['date', 'dmy', 'mdy', 'ymd', 'eitherDate'];
const TIMES: readonly ProfileKind[] = ['time', 'shortTime'];
const WORDS: readonly ProfileKind[] = ['word', 'quantity'];
const OTHER_MARK = { point: 'comma', comma: 'point' } as const;
/** For each decimal mark, the ambiguous cells that then have a thousands separator. */
const GROUPED = { point: 'eitherComma', comma: 'eitherPoint' } as const;

/** The decimal mark that the unambiguous cells of a column show, unless there are too few of them. */
export function evidentMark(profile: ColumnProfile): DecimalMark | undefined {
  if (profile.count(...WORDS) > profile.count(...NUMBERS)) return undefined;
  return DECIMAL_MARKS.find((mark) => {
    const count = profile.count(mark);
    return count > 9 * profile.count(OTHER_MARK[mark]) && 9 * count >= profile.count(GROUPED[mark]);
  });
}

export interface ColumnContext extends Pick<ReadOptions, 'decimal' | 'dates'> {
  /** The decimal marks that the columns of the table show. */
  marks: ReadonlySet<DecimalMark>;
  delimiter: string | undefined;
  /** The name and the unit of the column itself. */
  name: string;
  unit: string | undefined;
}

/**
 * The mark of a column that does not show its own. What the other columns show is followed where it makes the
 * ambiguous cells fractions, but makes them thousands only where that is also the custom with this delimiter.
 */
function likelyMark(profile: ColumnProfile, { marks, delimiter }: ColumnContext): DecimalMark | undefined {
  const signs = DECIMAL_MARKS.filter((mark) => profile.count(GROUPED[OTHER_MARK[mark]]) > 0);
  if (signs.length !== 1 || marks.size > 1) return undefined;
  const [sign] = signs;
  const [shown] = marks;
  if (shown === undefined) return sign === 'point' && delimiter !== ';' ? 'point' : undefined;
  return shown === sign || shown === (delimiter === ';' ? 'comma' : 'point') ? shown : undefined;
}

const keptAsText = ({ line, cell }: KindCount, text: string): ColumnFormat => ({
  type: 'text',
  problem: { line, text: `${quote(cell)} ${text}` },
});

function strayCell(tally: KindCount, kind: string, good: number): ColumnFormat {
  const others =
    good === 0 ? 'no cell of the column is' : `while ${counted(good, 'other cell holds', 'other cells hold')} one`;
  const remedy = `Correct the cell, name it in ${option('na')} if it stands for a missing value, or name the column in ${option('categorical')} if it holds labels.`;
  return keptAsText(tally, `is not a ${kind}, ${good === 0 ? 'and ' : ''}${others}. ${remedy}`);
}

function asNumbers(profile: ColumnProfile, context: ColumnContext): ColumnFormat {
  const mark = context.decimal ?? evidentMark(profile) ?? likelyMark(profile, context);
  const wrong: ProfileKind[] = mark ? [OTHER_MARK[mark]] : [];
  const odd = profile.first(...WORDS, ...DATES, ...TIMES, 'boolean', ...wrong);
  if (odd) return strayCell(odd, 'number', profile.count(...NUMBERS) - profile.count(...wrong));
  const either = mark ? undefined : profile.first('eitherPoint', 'eitherComma');
  if (either) {
    const readings = DECIMAL_MARKS.map((each) => Number(normalizeNumber(either.cell, each))).join(' or ');
    return keptAsText(either, `could be ${readings}. Set ${option('decimal')} to point or comma.`);
  }
  const percent = profile.first('percent');
  const plain = profile.firstPlain && quote(profile.firstPlain.cell);
  if (percent && plain)
    return keptAsText(percent, `is a percentage, but ${plain} in the same column is not. Write them alike.`);
  const notice = percent && `the percentages of ${quote(context.name)} are read as fractions, so 50% is 0.5.`;
  return { type: 'number', mark, isParsed: !mark || profile.count(GROUPED[mark]) === 0, notice };
}

/** The kinds of dates that have no reading in each order. */
const INVALID_IN_ORDER: Record<DateOrder, ProfileKind[]> = {
  dmy: ['mdy', 'ymd'],
  mdy: ['dmy', 'ymd'],
  ymd: ['yearLast'],
};

/** The order of day, month and year, as shown by the dates that are valid in only one order. */
function evidentOrder(profile: ColumnProfile): DateOrder | undefined {
  if (profile.count('ymd') > 0 && profile.count('yearLast') === 0) return 'ymd';
  return (['dmy', 'mdy'] as const).find(
    (each) => profile.count(each) > 0 && 2 * profile.count(each) >= profile.count('dmy', 'mdy'),
  );
}

/**
 * Nearly every date such as 13/03/24 could have its year first. That reading counts only if the dates then lie much
 * closer together, as 24/03/10 and 24/03/11 do.
 */
function suggestsYearFirst(profile: ColumnProfile, order: DateOrder): boolean {
  const yearFirst = profile.periods.ymd;
  const yearLast = profile.periods[order];
  if (!yearFirst || !yearLast || profile.count('yearLast') > 0) return false;
  return 2 * (yearFirst.to - yearFirst.from) < yearLast.to - yearLast.from;
}

function asDates(profile: ColumnProfile, { dates }: ColumnContext): ColumnFormat {
  const order = dates ?? evidentOrder(profile);
  const wrong: ProfileKind[] = order ? INVALID_IN_ORDER[order] : ['ymd'];
  const odd = profile.first(...WORDS, ...NUMBERS, ...TIMES, 'boolean', ...wrong);
  if (odd) return strayCell(odd, 'date', profile.count(...DATES) - profile.count(...wrong));
  const mayStartWithYear = !dates && suggestsYearFirst(profile, order ?? 'dmy');
  const either = (order ? undefined : profile.first('eitherDate')) ?? (mayStartWithYear && profile.firstShortYear);
  if (!either) return { type: 'date', order };
  const orders = DATE_ORDERS.filter((each) => !Number.isNaN(parseDate(either.cell, each)));
  const readings = [...new Set(orders.map((each) => showDate(parseDate(either.cell, each))))].join(' or ');
  return keptAsText(either, `could be ${readings}. Set ${option('dates')} to ${orders.join(' or ')}.`);
}

function asSeconds(profile: ColumnProfile, { name, unit }: ColumnContext): ColumnFormat {
  const odd = profile.first(...WORDS, ...NUMBERS, ...DATES, 'boolean');
  if (odd) return strayCell(odd, 'time', profile.count(...TIMES));
  const leading = leadingUnitIn(`${name} ${unit ?? ''}`);
  const short = leading ? undefined : profile.first('shortTime');
  const remedy = `put hh:mm or mm:ss in the column's name, as ${option('names')} can.`;
  if (short && profile.count('time', 'beyondDay') > 0)
    return keptAsText(short, `could be hours and minutes, or minutes and seconds. To say which, ${remedy}`);
  const midnight = profile.first('pastMidnight');
  const isRare = 10 * profile.count('pastMidnight') < profile.count(...TIMES) + 10;
  const notice = [
    `the times of ${quote(name)} are read as seconds, so 1:00:00 is 3600.`,
    short && `${quote(short.cell)} is taken for hours and minutes. If it is not, ${remedy}`,
    midnight && isRare && `They fall back at ${quote(midnight.cell)}: no day is added at midnight.`,
  ];
  return { type: 'number', leading: leading ?? 'hours', notice: notice.filter(Boolean).join(' ') };
}

const NAMES_RATIO = /ratio(?!n)|dilution|verhältnis/i;
const NAMES_TIME = /time|clock|duration|elapsed/i;
const NAMES_LABEL = /(?<![a-z])(?:well|id|code|label|sample|specimen|plate|lot|batch|clone|name|tag)s?(?![a-z])/i;

function holdsTimes(profile: ColumnProfile, all: number, { name }: ColumnContext): boolean {
  const times = profile.count(...TIMES);
  if (2 * times <= all) return false;
  if (NAMES_TIME.test(name)) return true;
  return profile.count('ratio') < times && !NAMES_RATIO.test(name);
}

/** A column with cells such as 1D2 and 1E2, and no number that shows them to be numbers too. */
function asCodes(profile: ColumnProfile, context: ColumnContext): ColumnFormat {
  if (profile.count(...WORDS) > 0) return { type: 'text' };
  if (profile.count('zeroExponent') > 0) return asNumbers(profile, context);
  const { name } = context;
  const odd = profile.first('oddCode') ?? (NAMES_LABEL.test(name) ? profile.first('code') : undefined);
  const notice = ({ cell }: KindCount, kind: string, other: ColumnType): string =>
    `${quote(name)} has cells such as ${quote(cell)}, which are read as ${kind}. If they are not, set ${option('types')} to ${other} for it.`;
  if (odd) return { type: 'text', notice: notice(odd, 'labels', 'number') };
  const uneven = profile.count('whole') === 0 ? profile.first('unevenCode') : undefined;
  return { ...asNumbers(profile, context), ...(uneven && { notice: notice(uneven, 'numbers', 'text') }) };
}

function asBooleans(profile: ColumnProfile): ColumnFormat {
  const odd = profile.first(...WORDS, ...DATES, ...TIMES);
  return odd ? strayCell(odd, 'boolean', profile.count('boolean')) : { type: 'boolean' };
}

/** `type` is the type that the user or the file declares, if any. */
export function inferFormat(
  profile: ColumnProfile,
  context: ColumnContext,
  type: ColumnType | undefined,
): ColumnFormat {
  const numbers = profile.count(...NUMBERS);
  const dates = profile.count(...DATES);
  const booleans = profile.count('boolean');
  const all = numbers + dates + booleans + profile.count(...WORDS, ...TIMES);
  if (type === 'text') return { type, isLiteral: true };
  if (type === 'boolean' && numbers > 0) return strayCell(profile.first(...NUMBERS)!, 'boolean', booleans);
  if (type === 'boolean' || (booleans === all && all > 0 && type !== 'date')) return asBooleans(profile);
  if (type === 'date' || (!type && 2 * dates > all)) return asDates(profile, context);
  if (!type && holdsTimes(profile, all, context)) return asSeconds(profile, context);
  // Nothing is assumed where a format or the user declares that times are numbers, unless they are as short as 12:30.
  if (type && 2 * profile.count(...TIMES) > all)
    return { ...asSeconds(profile, context), ...(profile.count('shortTime') === 0 && { notice: undefined }) };
  const codes = profile.count('code');
  const wholes = profile.count('whole');
  if (!type && codes > 0 && codes + wholes === numbers && codes >= wholes / 4) return asCodes(profile, context);
  // Beside words, a cell such as 0.5-100 is a range rather than a number.
  if (!type && profile.count('bareExponent') === numbers && numbers > 0 && profile.count('word') > 0)
    return { type: 'text' };
  if (!type && all === 0 && profile.count('blank') > 0) return { type: 'text' };
  // Postal codes and serial numbers, whose digits a float would not keep.
  if (!type && wholes === all && profile.count('padded', 'long') > 0) return { type: 'text' };
  // Labels may well be whole numbers, but hardly fractions.
  const isNumeric = 2 * (numbers + profile.count('quantity')) >= all || 10 * (numbers - wholes) >= all;
  return type === 'number' || isNumeric ? asNumbers(profile, context) : { type: 'text' };
}

export function numberOf(cell: Cell, { type, mark, order, leading }: ColumnFormat): number {
  if (typeof cell !== 'string') return cell === null ? NaN : Number(cell);
  if (type === 'boolean') return Number(booleanOf(cell));
  if (leading) return secondsOf(cell, leading);
  if (type === 'date') return parseDate(cell, order ?? 'dmy');
  return Number(normalizeNumber(cell, mark ?? 'point') ?? (mark ? undefined : normalizeNumber(cell, 'comma')));
}

export function textOf(cell: Cell, { isLiteral }: ColumnFormat): string | null {
  if (typeof cell === 'string') return (isLiteral ? cell === '' : isMissing(cell)) ? null : cell;
  if (typeof cell === 'object') return cell && !Number.isNaN(cell.getTime()) ? showDate(cell.getTime()) : null;
  return Number.isNaN(cell) ? null : String(cell);
}
