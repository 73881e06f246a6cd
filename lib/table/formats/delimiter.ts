/** Finds what separates the cells of a text. */
import { SurrofitError } from '../../base/errors.js';
import { isDate } from '../cells/dates.js';
import { DELIMITERS, option } from '../options.js';
import { isComment, isDataKind, isValue, kindOfCell, startsWithSign } from '../structure/line.js';
import { commonWidth } from '../structure/sample.js';
import { BLANKS, rowsOf } from './delimited.js';
import type { DecodedText } from './encoding.js';

const SAMPLE_CHARACTERS = 2 ** 17;
const SAMPLE_ROWS = 1000;
const LINE_END = /\r*\n|\r/;
const DECLARATION = /^("?)sep=(.)\1[^\S\r\n]*[,;\t]*(?=[\r\n])/i;

interface DelimiterScore {
  /** How many rows have the most common width. */
  count: number;
  /** Whether all rows have that width. */
  isEven: boolean;
  /** The share of the cells that are numbers, dates or missing, in the rows of that width after the first. */
  values: number;
  /** The number of quotes left in cells. With a wrong delimiter, the quotes around cells are left too. */
  quotes: number;
}

interface SampleRow {
  line: number;
  cells: string[];
}

/** The rows of `head` that are no comments, if `delimiter` separates their cells. */
function rowsIn(head: string, delimiter: string): SampleRow[] {
  const isRemark = (cells: string[]): boolean => isComment(cells) || (delimiter === BLANKS && startsWithSign(cells));
  try {
    return [...rowsOf({ encoding: '', chunks: () => [head] }, delimiter, '', Infinity)]
      .flatMap(({ rows, lines }) => rows.map((cells, at) => ({ line: lines[at], cells })))
      .filter(({ cells }) => !isRemark(cells));
  } catch (error) {
    // A wrong delimiter can make a cell too long.
    if (error instanceof SurrofitError) return [];
    throw error;
  }
}

function scoreOf(head: string, delimiter: string): DelimiterScore {
  // Besides blanks, a minus that touches an exponent separates cells too.
  const occurs = delimiter === BLANKS ? /[^\S\r\n]|\r(?!\n)|[ED][+-]\d\d-/.test(head) : head.includes(delimiter);
  if (!occurs) return { count: 0, isEven: false, values: 0, quotes: 0 };
  const sample = rowsIn(head, delimiter).slice(0, SAMPLE_ROWS);
  const rows = sample.map(({ cells }) => cells);
  const width = commonWidth(rows.map(({ length }) => length));
  const even = width > 1 ? rows.filter(({ length }) => length === width) : [];
  const cells = even
    .slice(even.length > 1 ? 1 : 0)
    .slice(-50)
    .flatMap((row) => row.slice(0, 50));
  return {
    count: even.length,
    isEven: even.length > 1 && even.length === rows.length,
    values: cells.filter(isValue).length / (cells.length || 1),
    quotes: rows.flat().join('').split('"').length - 1,
  };
}

/** Whether the text is one name above single values. A value such as 1,5 is then one number, not two cells. */
function isOneColumn(head: string): boolean {
  const [first, ...rest] = head
    .split(/[\r\n]+/, 500)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('#'));
  return (
    rest.length > 0 &&
    !/[\t;|,]/.test(first) &&
    first.split(' ').some((word) => !isValue(word)) &&
    rest.every((line) => isValue(line) && (!line.includes(' ') || !first.includes(' ') || isDate(line)))
  );
}

/** The delimiter that splits the lines of `head` most evenly and cleanly. */
function bestDelimiter(head: string, source: string): string {
  if (isOneColumn(head)) return head.includes(',') ? ';' : ',';
  // In order of preference: a file with decimal commas splits evenly at commas too.
  const scores = Object.values(DELIMITERS).map((delimiter) => ({ delimiter, ...scoreOf(head, delimiter) }));
  const blanks = scores.pop()!;
  const most = Math.max(...scores.map(({ count }) => count));
  const beats = (a: DelimiterScore, b: DelimiterScore): boolean =>
    a.count >= b.count && a.values >= b.values && (a.count > b.count || a.quotes < b.quotes);
  const best = scores.find(
    (score) => score.count > 0 && score.count >= 0.9 * most && !scores.some((other) => beats(other, score)),
  );
  if (best?.isEven && !blanks.isEven) return best.delimiter;
  if (blanks.isEven && best && beats(blanks, best) && blanks.quotes < best.quotes) return BLANKS;
  if (blanks.isEven && !best?.isEven && /\.(?:dat|txt)(?:\.gz)?$/i.test(source)) return BLANKS;
  // Blanks also separate the words of labels, so they count only where they give cleaner cells.
  const isCleaner = blanks.values > (best?.values ?? 0) + 0.2 && blanks.count >= 0.5 * most && best?.delimiter !== ';';
  const isEvener = blanks.values > 0.2 && blanks.count > 1.5 * most + 1;
  return isCleaner || isEvener ? BLANKS : (best?.delimiter ?? ',');
}

/** Consecutive lines that have the same number of cells, some of which are numbers. */
interface NumericRun {
  first: number;
  last: number;
  /** The count of numbers, less one for each line. Settings such as `Gain 2` count for almost nothing. */
  weight: number;
}

function heaviestRun(rows: readonly SampleRow[]): NumericRun {
  let heaviest: NumericRun = { first: 0, last: 0, weight: 0 };
  let run: NumericRun | undefined;
  let hasHeader = false;
  for (const [at, { line, cells }] of rows.entries()) {
    const kinds = cells.slice(0, 12).map(kindOfCell);
    const numbers = kinds.filter(isDataKind).length;
    const isAsWide = at > 0 && rows[at - 1].cells.length === cells.length;
    if (numbers === 0 || cells.length < 2 || cells.includes('=')) {
      run = undefined;
      continue;
    }
    if (!run || !isAsWide) {
      hasHeader = isAsWide;
      run = { first: line, last: line, weight: 0 };
    }
    const isSetting = numbers < 2 || (kinds[0] === 'word' && !hasHeader);
    // Cut at its decimal commas, `1,5;2,5` has numbers too.
    const isWronglySplit = cells.some((cell) => /\d[;\t|]\s*-?\d/.test(cell));
    const weight = isSetting || isWronglySplit ? numbers / SAMPLE_CHARACTERS : numbers - 1;
    run = { ...run, last: line, weight: run.weight + weight };
    if (run.weight > heaviest.weight) heaviest = run;
  }
  return heaviest;
}

/** Settings in another layout may outnumber the rows of data. The heaviest run then decides the delimiter. */
function detect(head: string, source: string): string {
  const overall = bestDelimiter(head, source);
  // OpenFOAM puts a tab after the time, and spaces between the vectors.
  if (overall === '\t' && /\t\(+-?\d[^\t\n]*\d\)+ \(+-?\d/.test(head)) return BLANKS;
  const rows = rowsIn(head, overall);
  if (overall !== BLANKS && rows.every(({ cells }) => cells.length === rows[0].cells.length && cells.length > 1))
    return overall;
  const own = heaviestRun(rows);
  const others = Object.values(DELIMITERS).filter((delimiter) => delimiter !== overall && head.includes(delimiter));
  const run = [own, ...others.map((delimiter) => heaviestRun(rowsIn(head, delimiter)))].reduce((a, b) =>
    b.weight > a.weight ? b : a,
  );
  const textLines = rows.filter(({ line }) => line < run.first - 1 || line > run.last).length;
  if (textLines === 0 || run.last === run.first || (overall !== BLANKS && own.weight >= 0.9 * run.weight))
    return overall;
  const lines = head.split(LINE_END);
  const excerpt = `${lines.slice(run.first - 1, run.last).join('\n')}\n`;
  const best = bestDelimiter(excerpt, '');
  if (!excerpt.includes(best)) return overall;
  // Blanks split a line wherever tabs do, so the header has to show which of the two is meant.
  const header = lines.slice(0, run.first - 1).findLast((line) => /\p{L}/u.test(line)) ?? '';
  return best === '\t' && overall === BLANKS && !header.includes('\t') && scoreOf(excerpt, BLANKS).isEven
    ? BLANKS
    : best;
}

/** The delimiter that is given, declared by a first line `sep=`, or else detected, and the text without such a line. */
export function findDelimiter(
  whole: DecodedText,
  source: string,
  given: string | undefined,
  skip = 0,
): { delimiter: string; text: DecodedText; notices: string[] } {
  let head = '';
  for (const chunk of whole.chunks()) {
    head += chunk;
    const end = Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r'));
    if (head.length < SAMPLE_CHARACTERS || (end < SAMPLE_CHARACTERS / 2 && head.length < 16 * SAMPLE_CHARACTERS))
      continue;
    head = head.slice(0, end + 1);
    break;
  }
  const declared = DECLARATION.exec(head);
  function* chunks(): Generator<string> {
    let skipped = declared?.[0].length ?? 0;
    for (const chunk of whole.chunks()) {
      yield chunk.slice(skipped);
      skipped = 0;
    }
  }
  const named = Object.entries(DELIMITERS).find(([name]) => name === given)?.[1];
  const delimiter =
    named ??
    given ??
    declared?.[2] ??
    detect(skip > 0 ? head.split(LINE_END).slice(skip).join('\n') || head : head, source);
  const isAmbiguous =
    given === undefined &&
    /^[^,;\t\r\n]+, [^,;\t\r\n]+(?:[\r\n]+-?\d+,\d+)+\s*$/.test(head.slice(0, 2000).replace(/\n[^\n]*$/, ''));
  const notices = isAmbiguous
    ? [`${source} is read as two columns. If it is one, with decimal commas, set ${option('delimiter')} to semicolon.`]
    : [];
  return { delimiter, text: { ...whole, chunks }, notices };
}
