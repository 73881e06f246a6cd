/** Infers the type and format of a column from its profile. */
import { counted, quote } from '../../base/text.js';
import { DATE_ORDERS, type DateOrder, showDate, timeOf } from './dates.js';
import { type LeadingUnit, leadingUnitIn, secondsOf } from './durations.js';
import type { Cell } from '../grid.js';
import { type DecimalMark, standardForm } from './numbers.js';
import { type ColumnType, option, type ReadOptions } from '../options.js';
import type { Kind, Survey, Tally } from './survey.js';
import { booleanOf, isMissing } from './words.js';

export interface Reading {
  type: ColumnType;
  mark?: DecimalMark;
  order?: DateOrder;
  /** Set for durations and clock times, which become seconds. */
  leading?: LeadingUnit;
  /** Whether the numbers that `ColumnProfile.add` returned are the column's values, so that no second pass is needed. */
  isSurveyed?: boolean;
  /** Whether the type text was declared, so that only an empty cell is missing. */
  isLiteral?: boolean;
  /** Why what looks like numbers or dates is left as text. */
  problem?: { line: number; text: string };
  /** What was assumed. */
  notice?: string;
}

const NUMBERS: readonly Kind[] = ['whole', 'point', 'comma', 'eitherPoint', 'eitherComma', 'code', 'bareExponent'];
const DATES: readonly Kind[] = ['date', 'dmy', 'mdy', 'ymd', 'eitherDate'];
const TIMES: readonly Kind[] = ['time', 'shortTime'];
const WORDS: readonly Kind[] = ['word', 'quantity'];
const OTHER = { point: 'comma', comma: 'point' } as const;
/** For each decimal mark, the ambiguous cells that then have a thousands separator. */
const GROUPED = { point: 'eitherComma', comma: 'eitherPoint' } as const;

/** The decimal mark that the unambiguous cells of a column show, unless there are too few of them. */
export function evidentMark(survey: Survey): DecimalMark | undefined {
  if (survey.count(...WORDS) > survey.count(...NUMBERS)) return undefined;
  return (['point', 'comma'] as const).find(
    (mark) =>
      survey.count(mark) > 9 * survey.count(OTHER[mark]) && 9 * survey.count(mark) >= survey.count(GROUPED[mark]),
  );
}

export interface Surroundings extends Pick<ReadOptions, 'decimal' | 'dates'> {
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
function likelyMark(survey: Survey, { marks, delimiter }: Surroundings): DecimalMark | undefined {
  const signs = (['point', 'comma'] as const).filter((mark) => survey.count(GROUPED[OTHER[mark]]) > 0);
  if (signs.length !== 1 || marks.size > 1) return undefined;
  const [sign] = signs;
  const [shown] = marks;
  if (shown === undefined) return sign === 'point' && delimiter !== ';' ? 'point' : undefined;
  return shown === sign || shown === (delimiter === ';' ? 'comma' : 'point') ? shown : undefined;
}

const unread = ({ line, cell }: Tally, text: string): Reading => ({
  type: 'text',
  problem: { line, text: `${quote(cell)} ${text}` },
});

function stray(tally: Tally, kind: string, good: number): Reading {
  const others =
    good === 0 ? 'no cell of the column is' : `while ${counted(good, 'other cell holds', 'other cells hold')} one`;
  const remedy = `Correct the cell, name it in ${option('na')} if it stands for a missing value, or name the column in ${option('categorical')} if it holds labels.`;
  return unread(tally, `is not a ${kind}, ${good === 0 ? 'and ' : ''}${others}. ${remedy}`);
}

function asNumbers(survey: Survey, around: Surroundings): Reading {
  const mark = around.decimal ?? evidentMark(survey) ?? likelyMark(survey, around);
  const wrong: Kind[] = mark ? [OTHER[mark]] : [];
  const odd = survey.first(...WORDS, ...DATES, ...TIMES, 'boolean', ...wrong);
  if (odd) return stray(odd, 'number', survey.count(...NUMBERS) - survey.count(...wrong));
  const either = mark ? undefined : survey.first('eitherPoint', 'eitherComma');
  if (either) {
    const readings = (['point', 'comma'] as const).map((each) => Number(standardForm(either.cell, each))).join(' or ');
    return unread(either, `could be ${readings}. Set ${option('decimal')} to point or comma.`);
  }
  const percent = survey.first('percent');
  if (percent && survey.firstPlain)
    return unread(
      percent,
      `is a percentage, but ${quote(survey.firstPlain.cell)} in the same column is not. Write them alike.`,
    );
  const notice = percent && `the percentages of ${quote(around.name)} are read as fractions, so 50% is 0.5.`;
  return { type: 'number', mark, isSurveyed: !mark || survey.count(GROUPED[mark]) === 0, notice };
}

/** The kinds of dates that have no reading in each order. */
const MISFITS: Record<DateOrder, Kind[]> = { dmy: ['mdy', 'ymd'], mdy: ['dmy', 'ymd'], ymd: ['yearLast'] };

/** The order of day, month and year, as shown by the dates that are valid in only one order. */
function evidentOrder(survey: Survey): DateOrder | undefined {
  if (survey.count('ymd') > 0 && survey.count('yearLast') === 0) return 'ymd';
  return (['dmy', 'mdy'] as const).find(
    (each) => survey.count(each) > 0 && 2 * survey.count(each) >= survey.count('dmy', 'mdy'),
  );
}

/**
 * Nearly every date such as 13/03/24 could have its year first. That reading is taken seriously only if the dates then lie much
 * closer together, as 24/03/10 and 24/03/11 do.
 */
function suggestsYearFirst(survey: Survey, order: DateOrder): boolean {
  const yearFirst = survey.periods.ymd;
  const yearLast = survey.periods[order];
  if (!yearFirst || !yearLast || survey.count('yearLast') > 0) return false;
  return 2 * (yearFirst.to - yearFirst.from) < yearLast.to - yearLast.from;
}

function asDates(survey: Survey, { dates }: Surroundings): Reading {
  const order = dates ?? evidentOrder(survey);
  const wrong: Kind[] = order ? MISFITS[order] : ['ymd'];
  const odd = survey.first(...WORDS, ...NUMBERS, ...TIMES, 'boolean', ...wrong);
  if (odd) return stray(odd, 'date', survey.count(...DATES) - survey.count(...wrong));
  const mayStartWithYear = !dates && suggestsYearFirst(survey, order ?? 'dmy');
  const either = (order ? undefined : survey.first('eitherDate')) ?? (mayStartWithYear && survey.firstShortYear);
  if (!either) return { type: 'date', order };
  const orders = DATE_ORDERS.filter((each) => !Number.isNaN(timeOf(either.cell, each)));
  const readings = new Set(orders.map((each) => showDate(timeOf(either.cell, each))));
  return unread(either, `could be ${[...readings].join(' or ')}. Set ${option('dates')} to ${orders.join(' or ')}.`);
}

function asSeconds(survey: Survey, { name, unit }: Surroundings): Reading {
  const odd = survey.first(...WORDS, ...NUMBERS, ...DATES, 'boolean');
  if (odd) return stray(odd, 'time', survey.count(...TIMES));
  const leading = leadingUnitIn(`${name} ${unit ?? ''}`);
  const short = leading ? undefined : survey.first('shortTime');
  const remedy = `put hh:mm or mm:ss in the column's name, as ${option('names')} can.`;
  if (short && survey.count('time', 'beyondDay') > 0)
    return unread(short, `could be hours and minutes, or minutes and seconds. To say which, ${remedy}`);
  const midnight = survey.first('pastMidnight');
  const isRare = 10 * survey.count('pastMidnight') < survey.count(...TIMES) + 10;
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

function holdsTimes(survey: Survey, all: number, { name }: Surroundings): boolean {
  const times = survey.count(...TIMES);
  if (2 * times <= all) return false;
  if (NAMES_TIME.test(name)) return true;
  return survey.count('ratio') < times && !NAMES_RATIO.test(name);
}

/** A column with cells such as 1D2 and 1E2, and no number that shows them to be numbers too. */
function asCodes(survey: Survey, around: Surroundings): Reading {
  if (survey.count(...WORDS) > 0) return { type: 'text' };
  if (survey.count('zeroExponent') > 0) return asNumbers(survey, around);
  const { name } = around;
  const odd = survey.first('oddCode') ?? (NAMES_LABEL.test(name) ? survey.first('code') : undefined);
  const notice = ({ cell }: Tally, kind: string, other: ColumnType): string =>
    `${quote(name)} has cells such as ${quote(cell)}, which are read as ${kind}. If they are not, set ${option('types')} to ${other} for it.`;
  if (odd) return { type: 'text', notice: notice(odd, 'labels', 'number') };
  const uneven = survey.count('whole') === 0 ? survey.first('unevenCode') : undefined;
  return { ...asNumbers(survey, around), ...(uneven && { notice: notice(uneven, 'numbers', 'text') }) };
}

function asBooleans(survey: Survey): Reading {
  const odd = survey.first(...WORDS, ...DATES, ...TIMES);
  return odd ? stray(odd, 'boolean', survey.count('boolean')) : { type: 'boolean' };
}

/** `type` is the type that the user or the file declares, if any. */
export function judge(survey: Survey, around: Surroundings, type: ColumnType | undefined): Reading {
  const numbers = survey.count(...NUMBERS);
  const dates = survey.count(...DATES);
  const booleans = survey.count('boolean');
  const all = numbers + dates + booleans + survey.count(...WORDS, ...TIMES);
  if (type === 'text') return { type, isLiteral: true };
  if (type === 'boolean' && numbers > 0) return stray(survey.first(...NUMBERS)!, 'boolean', booleans);
  if (type === 'boolean' || (booleans === all && all > 0 && type !== 'date')) return asBooleans(survey);
  if (type === 'date' || (!type && 2 * dates > all)) return asDates(survey, around);
  if (!type && holdsTimes(survey, all, around)) return asSeconds(survey, around);
  // Nothing is assumed where a format or the user declares that times are numbers, unless they are as short as 12:30.
  if (type && 2 * survey.count(...TIMES) > all)
    return { ...asSeconds(survey, around), ...(survey.count('shortTime') === 0 && { notice: undefined }) };
  const codes = survey.count('code');
  const wholes = survey.count('whole');
  if (!type && codes > 0 && codes + wholes === numbers && codes >= wholes / 4) return asCodes(survey, around);
  // Beside words, a cell such as 0.5-100 is a range rather than a number.
  if (!type && survey.count('bareExponent') === numbers && numbers > 0 && survey.count('word') > 0)
    return { type: 'text' };
  if (!type && all === 0 && survey.count('blank') > 0) return { type: 'text' };
  // Postal codes and serial numbers, whose digits a float would not keep.
  if (!type && wholes === all && survey.count('padded', 'long') > 0) return { type: 'text' };
  // Labels may well be whole numbers, but hardly fractions.
  const isNumeric = 2 * (numbers + survey.count('quantity')) >= all || 10 * (numbers - wholes) >= all;
  return type === 'number' || isNumeric ? asNumbers(survey, around) : { type: 'text' };
}

export function numberOf(cell: Cell, { type, mark, order, leading }: Reading): number {
  if (typeof cell !== 'string') return cell === null ? NaN : Number(cell);
  if (type === 'boolean') return Number(booleanOf(cell));
  if (leading) return secondsOf(cell, leading);
  if (type === 'date') return timeOf(cell, order ?? 'dmy');
  return Number(standardForm(cell, mark ?? 'point') ?? (mark ? undefined : standardForm(cell, 'comma')));
}

export function textOf(cell: Cell, { isLiteral }: Reading): string | null {
  if (typeof cell === 'string') return (isLiteral ? cell === '' : isMissing(cell)) ? null : cell;
  if (typeof cell === 'object') return cell && !Number.isNaN(cell.getTime()) ? showDate(cell.getTime()) : null;
  return Number.isNaN(cell) ? null : String(cell);
}
