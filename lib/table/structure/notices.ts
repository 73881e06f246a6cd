/** Accounts for the lines of a file that are not rows of the table that is read. */
import { counted, quoteAll } from '../../base/text.js';
import { isNumber } from '../cells/numbers.js';
import type { CellGrid } from '../grid.js';
import { option, type ReadOptions } from '../options.js';
import type { BlockColumn } from './block-columns.js';
import type { RowBlock } from './block.js';
import type { TableHead } from './head/head.js';
import type { Line } from './line.js';
import type { Summaries } from './summaries/summaries.js';
import type { TableBlocks } from './tables.js';

const MAX_QUOTED = 4;

/** Such as `lines 14 and 15 ("Mean", "SD")`, with the verb that agrees. */
function citeLines(counts: CellGrid['counts'], lines: readonly Line[], one: string, several: string): string {
  const shown = lines.slice(0, MAX_QUOTED);
  const more = lines.length - shown.length;
  const numbers = [...shown.map(({ number }) => String(number)), ...(more > 0 ? [`${more} more`] : [])];
  const listed = numbers.length > 1 ? `s ${numbers.slice(0, -1).join(', ')} and ${numbers.at(-1)}` : ` ${numbers[0]}`;
  const starts = shown.map(({ text }) => (text.length > 30 ? `${text.slice(0, 30)}…` : text).replace(/\s+/g, ' '));
  return `${counts}${listed} (${quoteAll(starts)}) ${lines.length > 1 ? several : one}`;
}

/** Whether `line` is several numbers, even with another delimiter than the table's. */
function holdsOnlyNumbers(line: Line): boolean {
  if (line.wordsIn().length === 0) return line.countData() > 1;
  const parts = line.text.split(/[\s;|,]+/);
  return parts.length > 1 && parts.every(isNumber);
}

export function noticesOfHead(head: TableHead, counts: CellGrid['counts'], options: ReadOptions): string[] {
  const { header, top, above, units, beside } = head;
  const width = head.names.length;
  const notices: string[] = [];
  if (above.length > 0 && typeof options.header !== 'number')
    notices.push(`: the table starts on ${counts} ${top}, and the text above it is skipped.`);
  if (!header && options.header === undefined && !options.names)
    notices.push(
      ` has no header, so its columns are named column1 and so on. If ${counts} ${top} is one, set ${option('header')}.`,
    );
  if (header && options.header === undefined && (header.countData() > width / 2 || header.countData([0]) > 0))
    notices.push(
      `: ${counts} ${header.number} is taken for the header. If it is data, set ${option('header')} to false.`,
    );
  for (const { number, cells } of options.units === undefined ? units : [])
    notices.push(`: ${counts} ${number} (${quoteAll(cells.slice(0, width))}) is taken for units, and skipped.`);
  if (beside.length > 0) notices.push(`: beside the header, ${quoteAll(beside)} is taken for settings, and skipped.`);
  return notices;
}

/** Notices of the text within and below a table, and of lines of numbers that belong to no table. */
export function noticesOfText(
  blocks: TableBlocks,
  allBlocks: readonly RowBlock[],
  counts: CellGrid['counts'],
  options: ReadOptions,
): string[] {
  const hasText = ({ isRule }: Line): boolean => !isRule;
  const [{ head }] = blocks;
  const within = blocks.length > 1 ? [] : head.between.filter((line) => hasText(line) && line.number < head.start);
  const below = allBlocks.at(-1)!.below.filter(hasText);
  const numbers = allBlocks
    .flatMap((block) => block.head.above)
    .filter((line) => !line.isComment && holdsOnlyNumbers(line))
    .filter(({ number }) => typeof options.header !== 'number' || number > options.header);
  const elements = blocks.reduce((sum, block) => sum + block.elements, 0);
  return [
    elements > 0 && `: the ${counted(elements, 'line')} that list the nodes of each element are left out.`,
    within.length > 0 && `: below the header, ${citeLines(counts, within, 'is', 'are')} taken for text, and skipped.`,
    below.length > 0 && `: at the end, ${citeLines(counts, below, 'is', 'are')} no part of the table, and left out.`,
    numbers.length > 0 &&
      `: ${citeLines(counts, numbers, 'holds', 'hold')} numbers that fit no table, and are skipped.`,
  ].filter((notice) => notice !== false);
}

export function noticeOfBlocks(blocks: TableBlocks, columns: readonly BlockColumn[]): string {
  const names = quoteAll(columns.map(({ name }) => name));
  return `: ${counted(blocks.length, 'block')} of one layout are read as one table, without the text between them. ${columns.length > 1 ? `The columns ${names} tell` : `The column ${names} tells`} them apart.`;
}

export function noticesOfSummaries({ sure, possible }: Summaries, counts: CellGrid['counts']): string[] {
  return [
    sure.length > 0 &&
      `: ${citeLines(counts, sure, 'is a summary of other rows, and is', 'are summaries of other rows, and are')} left out. To keep all rows, set ${option('summaries')} to false.`,
    possible.length > 0 &&
      `: ${citeLines(counts, possible, 'is', 'are')} read as data. Remove any row that only sums up others.`,
  ].filter((notice) => notice !== false);
}
