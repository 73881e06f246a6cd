/** Finds the line that names the columns, among those above the first row of data. */
import { range } from '../../../array/shape.js';
import { isDataKind, isValue, type Line, withoutCommentSign } from '../line.js';
import type { RowSample } from '../sample.js';
import { needsSplitting, splitAsNames } from './declarations.js';
import { isUnit, numbersBlock } from './vocabulary.js';

/** The most lines of other text that may lie between a header and its data. */
const MAX_LINES_BETWEEN = 5;

export function looksLikeUnits(line: Line, width: number): boolean {
  const cells = line.cells.slice(0, width).map(withoutCommentSign);
  return cells.filter(isUnit).length > cells.length / 2;
}

/** Whether all columns but perhaps the first have a name, and each its own. */
export function hasDistinctNames({ cells }: Line, width: number): boolean {
  return new Set(cells.slice(1, width).filter(Boolean)).size === width - 1 && (width !== 2 || cells[0] !== cells[1]);
}

/** Splits `line` so that it has a cell for each column, if that is possible. */
export function splitToWidth(line: Line, { width }: RowSample): Line | undefined {
  if (line.isUnitsOf(width)) return line.withCells(['%', ...line.cells]);
  if (needsSplitting(line, width) || line.isDirective) return splitAsNames(line, width);
  const isExact = line.style.isSpaced || line.isComment;
  return (isExact ? line.width === width : line.width >= width) ? line : splitAsNames(line, width);
}

/** Whether `line`, though it is no row of names, may stand between the header and the data. */
function mayLieBetween(line: Line, sample: RowSample): boolean {
  if (line.isRule || line.isComment || line.isDirective) return true;
  if (!line.style.isSpaced) return line.width === 1 || line.values.length >= sample.width || line.countData() > 0;
  return line.wordsIn().length === 0 || line.cells.every(isUnit) || /^\S+\s*=/.test(line.text);
}

/** The lines that have a cell for each column and lie next to each other above the data, in their order. */
function stackAbove(above: readonly Line[], sample: RowSample): Line[] {
  const stack: Line[] = [];
  let between = 0;
  let hasWords = false;
  for (const line of above.toReversed()) {
    const isAside: boolean =
      (line.isComment && !line.isUnitsOf(sample.width)) || line.isRule || (!hasWords && numbersBlock(line.text));
    const split: Line | undefined = isAside ? undefined : splitToWidth(line, sample);
    if (split) {
      stack.push(split);
      hasWords ||= sample.classify(split) === 'names' && !sample.isFaultyRow(split);
    } else if (line.isRule || line.isComment) {
      if (hasWords && !looksLikeUnits(stack.at(-1)!, sample.width)) break;
    } else {
      const isRow = line.values.length >= sample.width && !line.style.isSpaced && sample.isFaultyRow(line);
      if (hasWords && !isRow) break;
      if (!isRow && (!(isAside || mayLieBetween(line, sample)) || ++between > MAX_LINES_BETWEEN)) break;
    }
  }
  return stack.reverse();
}

/** The position of a row of names directly above a row of units, where the units are at or above `last`. */
function namesOverUnits(stack: readonly Line[], last: number, sample: RowSample): number | undefined {
  const isDoubleSpaced = sample.run.at(1)?.followsGap === true;
  let first = last;
  while (first > 0 && sample.classify(stack[first]) !== 'mixed' && sample.classify(stack[first]) !== 'data') {
    if (stack[first].followsGap && !isDoubleSpaced) break;
    first--;
  }
  for (let row = first + 1; row <= last; row++) {
    const units = stack[row];
    const isLabelled =
      sample.labels && sample.classify(stack[row - 1]) !== 'names' && !isUnit(units.cells[sample.firstColumn]);
    if (!looksLikeUnits(units, sample.width) || sample.isFaultyRow(units) || isLabelled) continue;
    // Names such as `m` and `V` look like units too. Below a setting such as `Rig,4`, they are the header.
    const isSetting = sample.width === 2 && sample.classify(stack[row - 1]) !== 'names';
    if (!isSetting || units.cells.some((cell) => cell.length > 2)) return row - 1;
  }
  return undefined;
}

/** In a table of labelled rows, words in place of numbers make a row look like a header. The true header is further up. */
function headerOfLabelled(stack: readonly Line[], last: number, sample: RowSample): number {
  const { labels, width } = sample;
  let header = last;
  for (let row = last; row > 0; row--) {
    const isRow = sample.isFaultyRow(stack[row]);
    const above = stack[row - 1];
    const isSureHeader = labels!.areRegular && hasDistinctNames(stack[row], width) && width === 2;
    if (!isRow && (stack[row].followsGap || isSureHeader || above.style.isSpaced || above.key.endsWith(':'))) break;
    const couldBeNames = sample.classify(above) === 'names' && hasDistinctNames(above, width);
    if (couldBeNames && (isRow || above.width <= Math.max(width, stack[last].width))) header = row - 1;
    else if (labels!.areRegular && !sample.isFaultyRow(above)) break;
  }
  return header;
}

/** Of several rows of words above numbers, the upper may be a title or a setting, and the lower may be faulty data. */
function headerOfNumeric(stack: readonly Line[], last: number, sample: RowSample, startsFile: boolean): number {
  const { width } = sample;
  let header = last;
  for (let row = last; row > 0; row--) {
    const above = stack[row - 1];
    const hasSettings = stack[row].countData() > 0 && above.countData() === 0 && above.width === stack[row].width;
    const isNoHeader = sample.isFaultyRow(stack[row]) || !hasDistinctNames(stack[row], width) || hasSettings;
    // A setting is as wide as a table of two columns, and the words of a title may be as many as any has.
    const isSecondRow = width > 2 && startsFile && !above.style.isSpaced && !stack[row].followsGap;
    if (!isNoHeader && !isSecondRow) break;
    const couldBeNames =
      sample.classify(above) === 'names' && hasDistinctNames(above, width) && !above.key.endsWith(':');
    if (couldBeNames && (sample.isFaultyRow(stack[row]) || above.width <= stack[last].width)) header = row - 1;
    else if (!sample.isFaultyRow(above)) break;
  }
  return header;
}

/** Words and numbers, such as a name and then wavelengths, directly above rows of numbers. */
function numberedHeader(stack: readonly Line[], sample: RowSample): Line | undefined {
  const line = stack.at(-1);
  if (!line || sample.classify(line) !== 'mixed' || sample.isFaultyRow(line)) return undefined;
  if (isDataKind(line.kindAt(0)) && line.cells.some((cell) => /^-?\d+[.,]\d/.test(cell))) return undefined;
  const isSetting = sample.width === 2 && (sample.run[0].followsGap || (stack.length > 1 && !line.followsGap));
  return isSetting || line.key.endsWith(':') ? undefined : line;
}

function plainHeader(above: readonly Line[], sample: RowSample): Line | undefined {
  const stack = stackAbove(above, sample);
  const last = stack.findLastIndex((line) => sample.classify(line) === 'names');
  const numbered = numberedHeader(stack, sample);
  // Where only an index holds numbers, the header has nothing above them.
  const isAboveText = (line: Line): boolean => line.cells.every((cell) => cell === '' || !isValue(cell));
  if (last < 0) return numbered ?? stack.find(isAboveText);
  if (numbered?.followsGap && sample.width > 2) return numbered;
  const header =
    namesOverUnits(stack, last, sample) ??
    (sample.labels
      ? headerOfLabelled(stack, last, sample)
      : headerOfNumeric(stack, last, sample, stack[0].number === above[0].number));
  // Settings between a line of words and the rows show that line to be a setting too.
  const isSetting = (line: Line): boolean => sample.classify(line) === 'mixed' && !sample.isFaultyRow(line);
  const isApart = sample.run[0].followsGap || stack.at(-1)!.number < above.at(-1)!.number;
  const isAmidSettings = sample.width === 2 && header > 0 && !stack[header].followsGap;
  const settings = sample.labels || !(isApart || isAmidSettings) ? [] : stack.slice(header + 1).filter(isSetting);
  return settings.some((line) => !looksLikeUnits(line, sample.width)) ? undefined : stack[header];
}

/** NumPy and many loggers write the header, and perhaps the units, as the last comments. */
function commentedHeader(above: readonly Line[], sample: RowSample): Line | undefined {
  const isAside = (line: Line): boolean =>
    line.isRule || numbersBlock(line.text) || line.isAssignment || (!line.isComment && sample.isFaultyRow(line));
  const lines = above.slice(0, above.findLastIndex((line) => !isAside(line)) + 1);
  const [upper, lower] = [lines.at(-2), lines.at(-1)].map((line) =>
    line?.isComment ? splitToWidth(line, sample) : undefined,
  );
  const hasUnits = upper && lower && looksLikeUnits(lower, sample.width) && !looksLikeUnits(upper, sample.width);
  return hasUnits ? upper : lower;
}

/** The line above the data, if it names all columns but a first one of row labels, as R writes it. */
function shortHeader(line: Line, { run, width }: RowSample): Line | undefined {
  if (line.isComment || line.cells.length !== width - 1 || line.cells.some(isValue)) return undefined;
  const labels = run.map(({ cells }) => cells[0]);
  if (new Set(labels).size < labels.length) return undefined;
  const areCounted = line.style.isSpaced && width > 2 && labels.every((label, at) => label === String(at + 1));
  const areLabels = run.every(({ isQuoted }) => isQuoted) || run.every((row) => !isDataKind(row.kindAt(0)));
  return areCounted || areLabels ? line.withCells(['', ...line.cells]) : undefined;
}

/** The header of the rows that have `sample`, if it is one of the lines `above` them. */
export function findHeader(above: readonly Line[], sample: RowSample): Line | undefined {
  const last = above.at(-1);
  if (!last) return undefined;
  const header = plainHeader(above, sample) ?? commentedHeader(above, sample);
  const isAdjacent =
    header !== undefined && (header.number === last.number || splitToWidth(last, sample) !== undefined);
  const short = isAdjacent || last.isRule || last.isDirective ? undefined : shortHeader(last, sample);
  // Too few names are still the header, so that the rows that do not fit it are reported.
  const isNarrow = !last.style.isSpaced && !last.isComment && last.cells.length > 1 && !last.cells.some(isValue);
  return short ?? header ?? (isNarrow ? last : undefined);
}

/** Whether the first row of a run names the columns with numbers, or `undefined` if that cannot be told. */
export function startsWithHeader({ run }: RowSample): boolean | undefined {
  const [first, ...rest] = run;
  const { cells } = first;
  const below = rest.map((line) => line.cells);
  const numbers = cells.filter((_, column) => isDataKind(first.kindAt(column))).map(Number);
  const isWhole = !/[.,]/.test(cells.filter(isValue).join(''));
  // pandas numbers the columns that have no names.
  const isCounting = numbers.length > 0 && numbers.every((value, at) => value === at) && isWhole;
  const isIndexed = cells[0] === '' && below.every((others, at) => others[0] === String(at));
  const isFraction = (cell: string, column: number): boolean => /[.,]/.test(cell) || !isDataKind(first.kindAt(column));
  const areFractions = below.some((others) => others.every(isFraction));
  if (isCounting && !first.style.isSpaced && (isIndexed || (areFractions && numbers.length > 2))) return true;

  // Such as a label and then wavelengths or years.
  const isSorted = [1, -1].some((sign) =>
    numbers.every((value, at) => at === 0 || sign * (value - numbers[at - 1]) > 0),
  );
  // A grid such as a plate has an empty corner, above the labels of its rows.
  const isCorner = cells[0] === '' && below.length > 1 && below.every(([label]) => label !== '');
  if (isCorner && isSorted && numbers.length > 2 && isWhole && (areFractions || rest[0].kindAt(0) === 'word'))
    return true;

  const formOf = (cell = ''): string => cell.replace(/\d+/g, '0');
  const words = range(cells.length).filter((column) => !isValue(cells[column]) && first.kindAt(column) === 'word');
  const recurs = (column: number): boolean =>
    below.some((others) => formOf(others[column]) === formOf(cells[column]) || others[column] === '');
  if (words.length === 0 || words.some(recurs)) return false;
  const standsOut =
    numbers.length > 1 && isWhole && below.length > 1 && below.every((others) => others.every(isFraction));
  const areYears =
    numbers.length > 1 &&
    numbers[0] > 1800 &&
    numbers[0] < 2200 &&
    numbers.every((year, at) => year === numbers[0] + at);
  return isSorted && (numbers.length > 3 || standsOut || areYears) ? true : undefined;
}
