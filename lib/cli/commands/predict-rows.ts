/** Predicts for the rows of files a batch at a time, so that the memory needed does not grow with them. */
import { runAsync } from '../../host/time-slice.js';
import { addedNames, type Surrogate } from '../../surrogate/surrogate.js';
import type { Cell, RowBatch } from '../../table/grid.js';
import { invalidData } from '../../table/limits.js';
import { findNames, matchNames } from '../../table/names.js';
import { condense, type FileNotice } from '../../table/notices.js';
import type { ReadOptions } from '../../table/options.js';
import {
  alignColumns,
  type AlignedColumn,
  alignmentNotices,
  checkRelated,
  CONVERT_UNITS,
  fileColumnFor,
  jointSource,
  type TableHeading,
} from '../../table/read/align.js';
import type { TableFile } from '../../table/read/files.js';
import type { TableParser } from '../../table/read/parser.js';
import { parserAmongFiles, typedNames } from '../../table/read/read.js';
import { type Column, originOf, Table, valueAt } from '../../table/table.js';
import { checkColumns, declareCategories, headingOf, noticesOf, requiredInputs } from './predict-reading.js';

/** The columns that the output copies from the input files. */
export interface Layout {
  /** How messages name all the files. */
  source: string;
  columns: readonly AlignedColumn[];
  /** The name of the column that follows them and says which file a row came from, if there is one. */
  fileColumn?: string;
  notices: string[];
}

export function layoutOfOne(parser: TableParser, fileColumn: string | undefined): Layout {
  const columns = parser.names.map((name, position) => ({ name, positions: new Map([[0, position]]) }));
  return { source: parser.grid.source, columns, fileColumn, notices: [] };
}

/** Infers the formats of every file first, so that a file with the wrong columns is an error before anything is written. */
export async function layoutOfSeveral(
  files: readonly TableFile[],
  options: ReadOptions,
  surrogate: Surrogate,
): Promise<Layout> {
  const headings: TableHeading[] = [];
  const fileNotices: FileNotice[] = [];
  for (const file of files) {
    await file.withGrid(async (grid) => {
      const parser = declareCategories(parserAmongFiles(grid, options), surrogate);
      await runAsync(parser.inferFormats(), 'predict');
      headings.push(headingOf(parser, surrogate));
      fileNotices.push(...noticesOf(parser, surrogate).map((text) => ({ source: grid.source, text })));
    });
  }
  const source = jointSource(headings);
  const columns = alignColumns(headings);
  const names = columns.map(({ name }) => name);
  const fileColumn = fileColumnFor(names);
  const inputs = requiredInputs(surrogate, fileColumn.name);
  for (const heading of headings) checkColumns(heading, surrogate, fileColumn.name);
  checkRelated(headings, columns);
  for (const name of typedNames(options)) findNames(source, names, [name]);
  const conflict = matchNames(names, inputs)
    .flat()
    .find((position) => columns[position].unitConflict);
  if (conflict !== undefined) throw invalidData(`${columns[conflict].unitConflict} ${CONVERT_UNITS}`);
  const notices = [
    ...condense([...fileNotices, ...alignmentNotices(headings, columns)]),
    ...columns.flatMap(({ unitConflict }) => (unitConflict ? `${unitConflict} Nothing is converted.` : [])),
    ...fileColumn.notices,
  ];
  return { source, columns, fileColumn: fileColumn.name, notices };
}

export function headerOf({ columns, fileColumn }: Layout, surrogate: Surrogate): string[] {
  return [columns.map(({ name }) => name), fileColumn ?? [], addedNames(surrogate)].flat();
}

/** The rows of the output for one file of the layout, whose formats have been inferred. `job.predict` gives the added columns. */
export function* predictedRows(
  parser: TableParser,
  { index, label }: { index: number; label: string },
  { source, columns, fileColumn }: Layout,
  job: { surrogate: Surrogate; predict(inputs: Table): Column[] },
): Generator<Cell[][]> {
  const used = parser.find(requiredInputs(job.surrogate, fileColumn));
  const positions = columns.map((column) => column.positions.get(index));
  const { units } = headingOf(parser, job.surrogate);

  function inputsIn(batch: RowBatch): Table {
    const values = used.map((column) => parser.valuesOf(column, batch));
    const inputs = parser.table(used, values, batch.lines);
    const origin = originOf(inputs);
    const labels: Column[] =
      fileColumn === undefined ? [] : [{ name: fileColumn, type: 'text', values: batch.rows.map(() => label) }];
    // A message on a cell names the cell's own file, but a warning on a column is given once for all the files.
    const parts = { source, parts: [origin], partOfRow: new Int32Array(inputs.rows) };
    return new Table([...inputs.columns, ...labels], { ...origin, ...parts, units });
  }

  for (const batch of parser.grid.batches()) {
    if (batch.rows.length === 0) continue;
    const added = job.predict(inputsIn(batch));
    yield batch.rows.map((cells, row): Cell[] => [
      ...positions.map((column) =>
        column === undefined ? null : parser.copiedCell(column, cells[column], used.includes(column)),
      ),
      ...(fileColumn === undefined ? [] : [label]),
      ...added.map((column) => valueAt(column, row)),
    ]);
  }
}
