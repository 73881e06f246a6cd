/** Makes a grid of the rows of a text or a sheet. */
import type { Job } from '../../host/time-slice.js';
import { quoteAll } from '../../base/text.js';
import { type DecimalMark, standardForm } from '../cells/numbers.js';
import { absentTest } from '../cells/words.js';
import { chooseTable } from '../read/choose.js';
import { BLANKS } from '../formats/delimited.js';
import type { Batch, Dialect, Grid } from '../grid.js';
import { invalidData } from '../limits.js';
import { option, type ReadOptions } from '../options.js';
import { type BlockBatch, Body } from './body.js';
import { gridOfBody } from './columns.js';
import { Cursor, type Skimmer } from './cursor.js';
import { Line, type LineStyle } from './line.js';
import { noticesOfHead, noticesOfSummaries, noticesOfText } from './notices.js';
import { outline } from './outline.js';
import type { Section } from './section.js';
import { findSummaries } from './summaries/summaries.js';
import { type Blocks, gatherTables, listingOf, mainTable } from './tables.js';

export interface Rows {
  source: string;
  counts: Grid['counts'];
  dialect: Dialect;
  notices: string[];
  /** Up to line `lenientTo`, where titles are, a row whose quotes do not pair up is no error. */
  batches: (lenientTo: number) => Iterable<Batch>;
  /** A quicker way through all the rows, if there is one. */
  skim?: Skimmer;
}

/** The decimal mark that the first rows show. Each column's own mark is inferred later. */
function likelyMark({ shape }: Section, { delimiter }: LineStyle): DecimalMark {
  const cells = shape.run.slice(0, 50).flatMap((line) => shape.numeric.map((column) => line.cells[column] ?? ''));
  const needs = (mark: DecimalMark, other: DecimalMark): boolean =>
    cells.some((cell) => standardForm(cell, mark) !== undefined && standardForm(cell, other) === undefined);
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

function checkHead({ source, counts }: Rows, blocks: Blocks, options: ReadOptions): void {
  const [{ head, shape }] = blocks;
  const fail = (line: number, problem: string): Error => invalidData(`${source}, ${counts} ${line}: ${problem}`);
  if (typeof options.header === 'number' && options.table === undefined && head.header?.number !== options.header)
    throw fail(
      options.header,
      `it is ${options.header <= (options.skip ?? 0) ? 'skipped' : 'empty'}, so it cannot be the header.`,
    );
  const packed = blocks.find(({ zone }) => zone?.isBlockPacked)?.zone;
  if (packed)
    throw fail(
      packed.line,
      'the zone lists one variable after another, and so has no rows. Export it with POINT packing.',
    );
  if (head.isDoubtful)
    throw fail(
      head.top,
      `${quoteAll(shape.run[0].cells)} could be names or data. Set ${option('header')} to true or false.`,
    );
}

/** The table in rows that may also hold titles, comments, units, summaries and further tables. */
export function* gridOfRows(file: Rows, options: ReadOptions): Job<Grid> {
  const { source, counts, dialect, notices } = file;
  const style = {
    isSpaced: dialect.delimiter === BLANKS,
    delimiter: dialect.delimiter ?? ', ',
    isAbsent: absentTest(options.na),
  };
  const open = (): Cursor =>
    new Cursor(file.skim ?? (() => file.batches(Infinity)), style, `${source}, ${counts}`, options.skip);
  const sections = yield* outline(open, options);
  if (sections.length === 0) throw invalidData(`${source} is empty.`);
  const tables = gatherTables(sections);
  const usual = typeof options.header === 'number' ? 0 : mainTable(tables);
  const listings = tables.map(listingOf);
  const { index } = chooseTable(file, listings, options.table, usual);
  const blocks = tables[index];
  const [first] = blocks;
  checkHead(file, blocks, options);

  const { head } = sections[0];
  const lenientTo = head.between.at(-1)?.number ?? head.top - 1;
  const body = new Body(file, blocks, () => file.batches(lenientTo), !style.isSpaced && first.shape.numeric[0] !== 0);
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
    ...noticesOfText(blocks, sections, counts, options),
    ...noticesOfSummaries(summaries, counts),
  ];
  notices.push(...choice.notices, ...skipped.map((notice) => source + notice));
  return gridOfBody({ ...file, dialect: { ...dialect, ...choice.dialect } }, blocks, body, mark, options);
}
