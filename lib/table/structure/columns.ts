/** The columns of a table: the file's own, the parts of their cells, and those that tell its blocks apart. */
import { isPlainObject } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import type { DecimalMark } from '../cells/numbers.js';
import type { CellGrid, RowBatch } from '../grid.js';
import { matchNames } from '../names.js';
import type { ReadOptions } from '../options.js';
import { blockColumnsOf } from './block-columns.js';
import type { TableBody } from './body.js';
import { expand, expansionsOf } from './expansion.js';
import { noticeOfBlocks } from './notices.js';
import type { TableBlocks } from './tables.js';

type GridOrigin = Pick<CellGrid, 'source' | 'counts' | 'dialect' | 'notices'>;

export function gridOfBody(
  file: GridOrigin,
  blocks: TableBlocks,
  body: TableBody,
  mark: DecimalMark,
  options: ReadOptions,
): CellGrid {
  const { source, counts, notices } = file;
  const { head, sample, width } = blocks[0];
  const { types } = options;
  const asText = isPlainObject(types) ? Object.keys(types).filter((name) => types[name] === 'text') : [];
  const isWhole = (name: string): boolean => types === 'text' || matchNames([name], asText).flat().length > 0;
  const dataLines = sample.run.filter(({ number }) => !body.leftOut.has(number));
  const expansions = expansionsOf(head.names, dataLines, isWhole);
  const isExpanded = expansions.some(({ kind }) => kind !== 'plain');
  const names = expansions.flatMap((expansion) => expansion.names);
  // Between blanks, units can be matched with their columns only if each column has one.
  const unitLine = head.units.at(0);
  const unitCells = unitLine?.style.isSpaced && unitLine.width !== width ? undefined : unitLine?.cells.slice(0, width);
  const units = unitCells && expansions.flatMap((each, column) => each.names.map(() => unitCells[column] ?? ''));
  const uncertain = expansions.filter(({ kind }) => kind === 'uncertain').map((expansion) => expansion.names);
  for (const [value, uncertainty] of uncertain)
    notices.push(
      `${source}: the uncertainties of ${quote(value)} are kept apart, in the column ${quote(uncertainty)}.`,
    );
  const blockColumns = blockColumnsOf(blocks, [...names, ...(options.names ?? [])], mark);
  if (blockColumns.length > 0) notices.push(source + noticeOfBlocks(blocks, blockColumns));
  const allNames = [...names, ...blockColumns.map(({ name }) => name)];
  const uncertainties = uncertain.map(([, name]) => name);
  const added = [...uncertainties, ...blockColumns.flatMap(({ name, isCounting }) => (isCounting ? name : []))];

  function* batches(): Generator<RowBatch> {
    for (const { rows, lines, block } of body.batches()) {
      const cells = isExpanded ? rows.map((row) => expand(row, expansions)) : rows;
      const labels = blockColumns.map(({ values }) => values[block]);
      yield { rows: labels.length > 0 ? cells.map((row) => [...row.slice(0, names.length), ...labels]) : cells, lines };
    }
  }
  return {
    source,
    counts,
    names: allNames,
    types: [
      ...names.map(() => undefined),
      ...blockColumns.map(({ values }) => (typeof values[0] === 'string' ? 'text' : 'number')),
    ],
    derived: [...uncertainties, ...allNames.slice(names.length)].map((name) => allNames.indexOf(name)),
    dialect: {
      ...file.dialect,
      header: head.header?.number ?? null,
      ...(units && { units }),
      ...(added.length > 0 && { added }),
    },
    notices,
    batches,
  };
}
