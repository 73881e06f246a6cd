/** Sorts the lines above a table's data into text, names, units and first rows. */
import { range } from '../../../array/shape.js';
import { defaultName } from '../../names.js';
import type { ReadOptions } from '../../options.js';
import { isDataKind, type Line, withoutCommentSign } from '../line.js';
import type { RowSample } from '../sample.js';
import { declaredNames } from './declarations.js';
import { findHeader, looksLikeUnits, splitToWidth, startsWithHeader } from './header.js';
import { isErrorMarker, isUnit, numbersBlock } from './vocabulary.js';

export interface TableHead {
  /** The first line of the table: its header, or else its first row. */
  top: number;
  header?: Line;
  /** Whether the first row could equally be names or data. */
  isAmbiguous?: boolean;
  names: string[];
  /** The units, and any further rows of the header. */
  units: Line[];
  /** The header's cells to the right of the table, which are settings. */
  beside: string[];
  /** The text above the table, and that between its header and its rows. */
  above: Line[];
  between: Line[];
  /** The first line that may be a row. */
  start: number;
}

/** Whether `line` has words above numbers, and no number. A single word that is no unit is taken for a faulty cell. */
function isUnits(line: Line, sample: RowSample, width: number): boolean {
  const cells = line.cells.slice(0, width);
  if (cells.length > 1 && cells.every((cell) => /^-*$/.test(cell))) return true;
  if (numbersBlock(line.text) || line.isDirective || line.isAssignment || sample.isFaultyRow(line)) return false;
  if (cells.some((cell, column) => isDataKind(line.kindAt(column)) && cell !== '1')) return false;
  const areUnits = looksLikeUnits(line, width);
  const hasLabel = cells.some((cell, column) => !sample.numeric.includes(column) && !isUnit(cell));
  if (hasLabel && !areUnits && !sample.labels?.areRegular) return false;
  if (line.countData() > 0 && line.width > width) return true;
  if (line.width === 1 && width > 1) return isUnit(cells[0]) && cells[0].length < 16;
  return areUnits || line.wordsIn(sample.numeric).filter((word) => !isErrorMarker(word)).length > 1;
}

/**
 * The names of a header in two rows, such as `Time`, `Strain axial`, `Strain hoop`. The upper row counts only where the lower
 * names would repeat, or where one is missing, as below a merged cell.
 */
function joinedNames(upper: Line | undefined, lower: Line, { run }: RowSample): string[] | undefined {
  if (!upper || upper.style.isSpaced || lower.followsGap || upper.width > lower.width) return undefined;
  const names = lower.cells.slice(0, lower.width);
  const given = names.filter(Boolean);
  const isIndex = (column: number): boolean => column === 0 && run.every(({ cells }, row) => cells[0] === String(row));
  const hasGap = names.some((name, column) => name === '' && upper.cells[column] && !isIndex(column));
  const namesGaps = hasGap && upper.wordsIn().length > 1 && upper.countData() === 0 && !upper.key.endsWith(':');
  if (!namesGaps && new Set(given).size === given.length) return undefined;
  const joined = names.map((name, column) => {
    const start = upper.cells.slice(0, column + 1).findLastIndex(Boolean);
    const group = start === column || (start >= 0 && names[start] !== '') ? upper.cells[start] : '';
    return group === name ? name : `${group} ${name}`.trim();
  });
  return new Set(joined).size === joined.length ? joined : undefined;
}

/** The number of the header's cells that name columns. Oscilloscopes put settings to their right. */
function namedWidth(header: Line, next: Line | undefined, sample: RowSample): number {
  const used = Math.max(0, ...sample.run.map(({ width }) => width));
  if (used === 0 || header.width <= used) return header.width;
  const beyond = range(header.width).slice(used);
  const hasValuesBelow = next && next.countData(beyond) > 0 && sample.classify(next) === 'names';
  const isRagged = sample.run[0].values.length < header.width;
  const hasSetting = beyond.some((column) => isDataKind(header.kindAt(column)) || /[=:]/.test(header.cells[column]));
  return hasValuesBelow || (isRagged && hasSetting) ? used : header.width;
}

/** Whether `line`, between the header and the rows, is a title or a remark rather than a row. */
function isText(line: Line, sample: RowSample, width: number): boolean {
  if (line.isDirective) return true;
  const fits = line.values.length >= width && line.width <= width;
  const isCaption = width > 1 && line.width === 1 && line.kindAt(0) === 'word' && !isErrorMarker(line.key);
  const { labels } = sample;
  if (labels && fits) return isCaption && width > 2 && labels.areRegular && !labels.matches(line.key);
  if (numbersBlock(line.text)) return true;
  if (fits) return isCaption && sample.numeric.includes(0);
  return isCaption || (!labels && width > 1 && line.kindAt(0) === 'word' && !isErrorMarker(line.key));
}

/** Below a header, three dashes in each cell are a rule too. */
const isRuleLike = (line: Line): boolean =>
  line.isRule ||
  (line.width > 1 && line.text.includes('---') && line.cells.every((cell) => /^(?::?-{2,}:?)?$/.test(cell)));

function headWithoutHeader(lines: readonly Line[], sample: RowSample, from: number): TableHead {
  const isRow = (line: Line): boolean =>
    !line.isComment && !line.isRule && !sample.labels && line.width === sample.width && sample.isFaultyRow(line);
  let first = lines.findIndex(({ number }) => number >= from);
  while (first > 0 && isRow(lines[first - 1])) first--;
  const top = lines[first].number;
  const width = Math.max(lines[first].width, ...sample.run.map((line) => line.width));
  const names = range(width).map(defaultName);
  return { top, names, units: [], beside: [], above: lines.slice(0, first), between: [], start: top };
}

/** Sorts the lines `below` a header into units, text, and rows. */
function classifyBelow(
  below: readonly Line[],
  sample: RowSample,
  width: number,
  options: ReadOptions,
): Pick<TableHead, 'units' | 'between'> & { last?: Line } {
  const units: Line[] = [];
  const between: Line[] = [];
  let last: Line | undefined;
  for (const line of below) {
    const split = splitToWidth(line, sample) ?? line;
    const areUnits =
      options.units === undefined
        ? between.length === 0 && isUnits(split, sample, width)
        : options.units && units.length === 0;
    const isAboveRun = line.number < (sample.run[0]?.number ?? 0);
    if (isRuleLike(line)) last = line;
    else if (areUnits) units.push((last = split));
    // Comments directly above the rows are left to be reported with those among them.
    else if (line.isComment) between.push(line);
    else if (isAboveRun && isText(line, sample, width)) between.push((last = line));
    else break;
  }
  return { units, between, last };
}

/** The head that `header`, which is one of `lines`, starts. */
export function headFrom(header: Line, lines: readonly Line[], sample: RowSample, options: ReadOptions): TableHead {
  if (options.header === false)
    return headWithoutHeader(lines, sample, header.isComment ? sample.run[0].number : header.number);
  const above = lines.filter(({ number }) => number < header.number);
  const below = lines.slice(above.length + 1);
  // A header that is given may be the upper of two rows.
  const isGivenUpper = header.number === options.header && below.length > 0 && below[0].width > header.width;
  const joinedBelow = isGivenUpper && below[0].countData() === 0 ? joinedNames(header, below[0], sample) : undefined;
  const joinedAbove = joinedBelow ? undefined : joinedNames(above.at(-1), header, sample);
  const names = joinedBelow ?? joinedAbove ?? header.cells.slice(0, namedWidth(header, below[0], sample));
  if (header.isComment) names[0] = withoutCommentSign(names[0]);
  const top = joinedAbove && header.number !== options.header ? above.pop()!.number : header.number;
  const end = joinedBelow ? below.shift()! : header;
  const { units, between, last } = classifyBelow(below, sample, names.length, options);
  // Below a header in two rows, pandas writes the name of the index on a line of its own.
  const hasTwoRows =
    units.length > 0 || lines.some((line) => Math.abs(line.number - header.number) === 1 && line.cells[0] === '');
  if (hasTwoRows && names[0] === '' && between.length === 1 && between[0].width === 1 && !between[0].isComment)
    names[0] = between.pop()!.key;
  const beside = header.cells.slice(names.length).filter(Boolean);
  return { top, header, names, units, beside, above, between, start: (last ?? end).number + 1 };
}

/** The head of the rows that have `sample`. `above` are the lines between them and the previous table. */
export function findHead(above: readonly Line[], sample: RowSample, options: ReadOptions): TableHead {
  const lines = [...above, ...sample.run];
  const declared = declaredNames(above, sample.width);
  const given = lines.find(({ number }) => number === options.header);
  if (declared && options.header !== false && (!given || given.number === declared.number)) {
    const isRow = (line: Line): boolean =>
      line.number > declared.number && !line.isComment && line.wordsIn().length === 0 && line.countData() > 0;
    const start = (above.find(isRow) ?? sample.run[0]).number;
    const text = above.filter(({ number }) => number < start);
    const names = declared.cells;
    return { top: start, header: declared, names, units: [], beside: [], above: text, between: [], start };
  }
  if (given) return headFrom(splitToWidth(given, sample) ?? given, lines, sample, options);
  const found = findHeader(above, sample);
  const startsWithNames =
    options.header === undefined || typeof options.header === 'number' ? startsWithHeader(sample) : options.header;
  if (found) return headFrom(found, lines, sample, options);
  if (startsWithNames) return headFrom(sample.run[0], lines, sample, options);
  return { ...headWithoutHeader(lines, sample, sample.run[0].number), isAmbiguous: startsWithNames === undefined };
}
