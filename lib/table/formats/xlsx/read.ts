/** Reads a table from an xlsx workbook. */
import type { ByteSource } from '../../../host/files/byte-source.js';
import { sha256 } from '../../../host/hash.js';
import { runSync } from '../../../host/time-slice.js';
import { batchesOf, type Cell, type CellGrid, literalRows, type RowBatch } from '../../grid.js';
import type { ReadOptions } from '../../options.js';
import { gridOfRows } from '../../structure/rows.js';
import { chooseSheet } from './choose-sheet.js';
import { noticesOfSheet } from './notices.js';
import { OfficePackage } from './package.js';
import { readWriterProperties, type WriterProperties } from './properties.js';
import { isBlank, readSheet, type Worksheet } from './sheet.js';
import { openWorkbook } from './workbook.js';

/** The cells of the columns `from` up to `to`. */
function cellsIn(row: readonly Cell[] | undefined, from: number, to: number, keepsPadding = false): Cell[] {
  const cells: Cell[] = [];
  for (let column = from; column < to; column++) {
    const cell = row?.[column] ?? null;
    if (typeof cell === 'string') cells.push(keepsPadding ? cell : cell.trim() || null);
    else cells.push(Number.isNaN(cell) ? null : cell);
  }
  return cells;
}

/** The rows that have values, without the empty columns on either side: a table need not start in column A. */
function batchesOfSheet({ rows, width }: Worksheet): () => Iterable<RowBatch> {
  let from = width;
  let to = 0;
  for (const cells of rows) {
    const first = cells?.findIndex((cell) => !isBlank(cell)) ?? -1;
    if (first < 0) continue;
    from = Math.min(from, first);
    to = Math.max(to, cells!.findLastIndex((cell) => !isBlank(cell)) + 1);
  }
  return function* () {
    for (const all of batchesOf(rows.length, (row) => (rows[row] ? cellsIn(rows[row], from, to) : []))) {
      const isUsed = all.rows.map((cells) => cells.some((cell) => cell !== null));
      const used = all.rows.filter((_, at) => isUsed[at]);
      for (const cells of used) literalRows.add(cells);
      yield {
        rows: used,
        lines: all.lines.filter((_, at) => isUsed[at]),
        empties: all.lines.filter((_, at) => !isUsed[at]),
      };
    }
  };
}

/** A sheet that is unchanged since `writeTable` wrote it has its names in the first row and data in all others. */
function asWritten(
  { rows, width }: Worksheet,
  { textColumns }: WriterProperties,
): Pick<CellGrid, 'names' | 'types' | 'batches'> {
  const names = cellsIn(rows[0], 0, width).map((name) => String(name ?? ''));
  return {
    names,
    types: names.map((_, column) => (textColumns.has(column) ? 'text' : undefined)),
    *batches() {
      for (const batch of batchesOf(rows.length - 1, (row) => cellsIn(rows[row + 1], 0, width, true)))
        yield { rows: batch.rows, lines: batch.lines.map((line) => line + 1) };
    },
  };
}

/** After an edit, a column that was written as text is still text if it has its name and only text below that. */
function survivingTypes(grid: CellGrid, { rows }: Worksheet, { textColumns }: WriterProperties): CellGrid['types'] {
  const { header } = grid.dialect;
  if (!header) return grid.types;
  const declared = new Set(textColumns.values());
  const body = rows.slice(header);
  const isText = (cell: Cell | undefined): boolean => typeof cell === 'string' || isBlank(cell);
  const holdsText = (name: string): boolean =>
    (rows[header - 1] ?? []).every((cell, column) => cell !== name || body.every((cells) => isText(cells?.[column])));
  return grid.names.map((name, column) => (declared.has(name) && holdsText(name) ? 'text' : grid.types?.[column]));
}

export function workbookGrid(source: ByteSource, options: ReadOptions): CellGrid {
  const parts = new OfficePackage(source);
  const workbook = openWorkbook(parts);
  const { entry, notices } = chooseSheet(workbook, options.sheet);
  const properties = readWriterProperties(parts);
  const isUnedited =
    properties !== undefined &&
    workbook.stringsPart !== undefined &&
    properties.checksum === sha256(parts.bytes(entry.part), parts.bytes(workbook.stringsPart));
  const sheet = readSheet(workbook, entry, isUnedited);
  notices.push(...noticesOfSheet(sheet, source.name, entry.name));

  const origin = { source: source.name, counts: 'row', notices } as const;
  const dialect = { format: 'xlsx', sheet: entry.name } as const;
  const { header = 1, units, table } = options;
  if (isUnedited && (header === 1 || header === true) && !units && table === undefined && !options.skip)
    return { ...origin, dialect: { ...dialect, header: 1 }, ...asWritten(sheet, properties) };
  const grid = runSync(gridOfRows({ ...origin, dialect, batches: batchesOfSheet(sheet) }, options));
  return properties ? { ...grid, types: survivingTypes(grid, sheet, properties) } : grid;
}
