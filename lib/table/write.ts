import { isMatrix } from '../array/arrays.js';
import { cellsOfFrame, isFrame } from '../array/frame.js';
import { invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { quote } from '../base/text.js';
import { toPath, writeAtomically } from '../host/files/access.js';
import { extname } from '../host/files/paths.js';
import { type TableLike, toTable } from './forms.js';
import { batchesOf, type Cell, keysOfRecords } from './grid.js';
import { invalidData } from './limits.js';
import { FORMATS, type TableFormat } from './options.js';
import { checkDistinct, type Column, originOf, placeOf, Table, valueAt } from './table.js';

const WRITE_OPTIONS = {
  /** By default, the format that the extension of the path stands for. */
  format: is.oneOf(FORMATS),
};

export type WriteOptions = OptionsOf<typeof WRITE_OPTIONS>;

const EXTENSIONS: Partial<Record<string, TableFormat>> = { txt: 'dat', ndjson: 'jsonl', tab: 'tsv', pq: 'parquet' };
export const SEPARATORS: Partial<Record<TableFormat, string>> = { csv: ',', tsv: '\t', dat: ' ' };

export function formatOf(path: string): TableFormat | undefined {
  const extension = extname(path).slice(1).toLowerCase();
  return FORMATS.find((format) => format === extension || format === EXTENSIONS[extension]);
}

/** A column of `data` as the caller gave it. `toTable` has accepted `data`, and keeps the order of its columns. */
function givenColumns(data: TableLike): (column: number) => readonly unknown[] {
  if (isMatrix(data)) return () => [];
  const rows: unknown = isFrame(data) ? cellsOfFrame(data) : data;
  if (!Array.isArray(rows)) {
    const lists: unknown[] = Object.values(data);
    return (column) => (Array.isArray(lists[column]) ? (lists[column] as unknown[]) : [lists[column]]);
  }
  if (Array.isArray(rows[0])) return (column) => (rows as unknown[][]).map((row) => row[column]);
  const records = rows as Record<string, unknown>[];
  const keys = keysOfRecords(records);
  return (column) => records.map((record) => (Object.hasOwn(record, keys[column]) ? record[keys[column]] : null));
}

/** `toTable` trims text, and takes "1.10" for a number and "NA" for missing. A column of strings is written as it was given. */
function withGivenText(table: Table, data: TableLike): Table {
  const given = givenColumns(data);
  const isMissing = (value: unknown): boolean => value === null || value === undefined || Number.isNaN(value);
  const columns = table.columns.map((column, index): Column => {
    const values = Array.from(given(index));
    const isText = values.every((value) => typeof value === 'string' || isMissing(value)) && !values.every(isMissing);
    if (!isText) return column;
    return { name: column.name, type: 'text', values: values.map((value) => (value as string | null) || null) };
  });
  return new Table(columns, originOf(table));
}

/** UTF-8 has no bytes for half of a surrogate pair, and a NUL makes delimited text a binary file. */
function checkEncodable(table: Table, format: TableFormat): void {
  const unfit = format === 'parquet' ? /\p{Cs}/u : /[\p{Cs}\0]/u;
  const problem = (text: string): string =>
    `${quote(text)} has ${/\p{Cs}/u.test(text) ? 'half of a surrogate pair' : 'a NUL character'}, which ${format} cannot hold. Remove it, or write xlsx or JSON.`;
  for (const { name, type, values } of table.columns) {
    if (unfit.test(name)) throw invalidData(`The name of the column ${problem(name)}`);
    if (type !== 'text') continue;
    const row = values.findIndex((text) => text !== null && unfit.test(text));
    if (row >= 0) throw invalidData(`${placeOf(table, row, name)}: ${problem(values[row]!)}`);
  }
}

/** JSON has no infinity, but a number beyond its range is read as one. */
function recordOf(names: readonly string[], cells: readonly Cell[]): string {
  const json = (cell: Cell): string =>
    cell === Infinity ? '1e999' : cell === -Infinity ? '-1e999' : JSON.stringify(cell);
  return `{${names.map((name, column) => `${json(name)}:${json(cells[column])}`).join()}}`;
}

async function* textOf(table: Table, format: TableFormat): AsyncGenerator<string> {
  const { names, columns, rows } = table;
  const batches = batchesOf(rows, (row) => columns.map((column) => valueAt(column, row)));
  const delimiter = SEPARATORS[format];
  if (delimiter) {
    const { toLines } = await import('./formats/csv.js');
    yield toLines([names], delimiter);
    for (const batch of batches) yield toLines(batch.rows, delimiter);
    return;
  }
  const [before, between, after] = format === 'json' ? ['[\n', ',\n', '\n]\n'] : ['', '\n', '\n'];
  yield before;
  for (const batch of batches)
    yield (batch.lines[0] > 1 ? between : '') + batch.rows.map((cells) => recordOf(names, cells)).join(between);
  yield after;
}

/** Writes a table in UTF-8 with decimal points. The file is replaced whole or not at all. */
export async function writeTable(data: TableLike, path: string | URL, options: WriteOptions = {}): Promise<void> {
  const file = toPath('writeTable: the second argument', path, ' The table comes first.');
  const { format = formatOf(file) } = readOptions('writeTable', WRITE_OPTIONS, options);
  const expected = `a name that ends in .${FORMATS.join(', .')} or .txt`;
  if (!format) throw invalidOption('writeTable: the path', expected, file, ' Or pass format.');
  const table = data instanceof Table ? data : withGivenText(toTable(data, 'The table'), data);
  if (!SEPARATORS[format] && format !== 'xlsx') checkDistinct(table);
  if (format === 'parquet' || SEPARATORS[format]) checkEncodable(table, format);
  if (format === 'xlsx')
    return writeAtomically(file, (await import('./formats/xlsx/write.js')).toWorkbook(table, file));
  if (format === 'parquet') return writeAtomically(file, (await import('./formats/parquet/write.js')).toParquet(table));
  await writeAtomically(file, textOf(table, format));
}
