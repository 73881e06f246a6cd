/** Makes a grid of the rows of a text or a sheet. */
import { quoteAll } from '../../base/text.js';
import type { Job } from '../../host/time-slice.js';
import { type DecimalMark, normalizeNumber } from '../cells/numbers.js';
import { missingMarkTest } from '../cells/words.js';
import { BLANKS } from '../formats/delimited.js';
import type { CellGrid, Dialect, RowBatch } from '../grid.js';
import { invalidData } from '../limits.js';
import { option, type ReadOptions } from '../options.js';
import { chooseTable } from '../read/choose.js';
import type { RowBlock } from './block.js';
import { type BlockBatch, TableBody } from './body.js';
import { gridOfBody } from './columns.js';
import { LineCursor, type Skimmer } from './cursor.js';
import { Line, type LineStyle } from './line.js';
import { noticesOfHead, noticesOfSummaries, noticesOfText } from './notices.js';
import { findBlocks } from './segmentation.js';
import { findSummaries } from './summaries/summaries.js';
import { gatherTables, listingOf, mainTable, type TableBlocks } from './tables.js';

export interface RowSource {
  source: string;
  counts: CellGrid['counts'];
  dialect: Dialect;
  notices: string[];
  /** Up to line `lenientTo`, where titles are, a row whose quotes do not pair up is no error. */
  batches: (lenientTo: number) => Iterable<RowBatch>;
  /** A quicker way through all the rows, if there is one. */
  skim?: Skimmer;
}

/** The decimal mark that the first rows show. Each column's own mark is inferred later. */
function likelyMark({ sample }: RowBlock, { delimiter }: LineStyle): DecimalMark {
  const cells = sample.run.slice(0, 50).flatMap((line) => sample.numeric.map((column) => line.cells[column] ?? ''));
  const needs = (mark: DecimalMark, other: DecimalMark): boolean =>
    cells.some((cell) => normalizeNumber(cell, mark) !== undefined && normalizeNumber(cell, other) === undefined);
  return needs('comma', 'point') || (delimiter === ';' && !needs('point', 'comma')) ? 'comma' : 'point';
}

/** The lines of each block in turn. */
function* linesByBlock(
  batches: Iterable<BlockBatch>,
  style: LineStyle,
  gaps: ReadonlySet<number>,
): Generator<Iterable<Line>> {
  const iterator = batches[Symbol.iterator]();
  let next = iterator.next();
  function* linesOf(block: number): Generator<Line> {
    for (; !next.done && next.value.block === block; next = iterator.next())
      for (const [at, number] of next.value.lines.entries())
        yield new Line(number, next.value.rows[at], style, gaps.has(number));
  }
  while (!next.done) yield linesOf(next.value.block);
}

function checkHead({ source, counts }: RowSource, blocks: TableBlocks, options: ReadOptions): void {
  const [{ head, sample }] = blocks;
  const fail = (line: number, problem: string): Error => invalidData(`${source}, ${counts} ${line}: ${problem}`);
  const { header, skip = 0 } = options;
  if (typeof header === 'number' && options.table === undefined && head.header?.number !== header)
    throw fail(header, `it is ${header <= skip ? 'skipped' : 'empty'}, so it cannot be the header.`);
  const packed = blocks.find(({ zone }) => zone?.isBlockPacked)?.zone;
  const exportPoints = 'Export it with POINT packing.';
  if (packed) throw fail(packed.line, `the zone lists one variable after another, and so has no rows. ${exportPoints}`);
  const setHeader = `Set ${option('header')} to true or false.`;
  if (head.isAmbiguous) throw fail(head.top, `${quoteAll(sample.run[0].cells)} could be names or data. ${setHeader}`);
}

/** The table in rows that may also hold titles, comments, units, summaries and further tables. */
export function* gridOfRows(file: RowSource, options: ReadOptions): Job<CellGrid> {
  const { source, counts, dialect, notices } = file;
  const style = {
    isSpaced: dialect.delimiter === BLANKS,
    delimiter: dialect.delimiter ?? ', ',
    isMissingMark: missingMarkTest(options.na),
  };
  const open = (): LineCursor =>
    new LineCursor(file.skim ?? (() => file.batches(Infinity)), style, `${source}, ${counts}`, options.skip);
  const allBlocks = yield* findBlocks(open, options);
  if (allBlocks.length === 0) throw invalidData(`${source} is empty.`);
  const tables = gatherTables(allBlocks);
  const usual = typeof options.header === 'number' ? 0 : mainTable(tables);
  const listings = tables.map(listingOf);
  const { index } = chooseTable(file, listings, options.table, usual);
  const blocks = tables[index];
  const [first] = blocks;
  checkHead(file, blocks, options);

  const { head } = allBlocks[0];
  const lenientTo = head.between.at(-1)?.number ?? head.top - 1;
  const isLabelled = !style.isSpaced && first.sample.numeric[0] !== 0;
  const body = new TableBody(file, blocks, () => file.batches(lenientTo), isLabelled);
  const gaps = new Set(
    blocks.flatMap(({ tail }) => tail.filter(({ followsGap }) => followsGap).map(({ number }) => number)),
  );
  const mark = options.decimal ?? likelyMark(first, style);
  const summaries =
    options.summaries === false
      ? { sure: [], possible: [] }
      : yield* findSummaries(blocks, () => linesByBlock(body.batches(true), style, gaps), mark);
  body.leftOut = new Set(summaries.sure.map(({ number }) => number));
  listings[index].rows -= body.leftOut.size;
  const choice = chooseTable(file, listings, options.table, index);
  const skipped = [
    ...noticesOfHead(index === 0 ? first.head : { ...first.head, above: [] }, counts, options),
    ...noticesOfText(blocks, allBlocks, counts, options),
    ...noticesOfSummaries(summaries, counts),
  ];
  notices.push(...choice.notices, ...skipped.map((notice) => source + notice));
  return gridOfBody({ ...file, dialect: { ...dialect, ...choice.dialect } }, blocks, body, mark, options);
}
