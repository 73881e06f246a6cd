/** Reads a table from a Parquet file. */
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { messageOf, SurrofitError } from '../../../base/errors.js';
import { counted, printable, quote } from '../../../base/text.js';
import type { ByteSource } from '../../../host/files/byte-source.js';
import { batchesOf, type Cell, type CellGrid, type RowBatch, toCell } from '../../grid.js';
import { checkLimit, invalidData, LIMITS } from '../../limits.js';
import { durationUnits, namedRanges, readWriterRecord } from './metadata.js';
import { asDuration, type Conversion, conversionOf, PARSERS } from './types.js';

function conversionsOf(metadata: FileMetaData, columns: readonly SchemaTree[]): Conversion[] {
  const elements = columns.map(({ element }) => element);
  const units = durationUnits(metadata, elements);
  const record = readWriterRecord(metadata);
  return elements.map((element, index) => {
    const ticksPerSecond = units[index];
    if (ticksPerSecond && element.repetition_type !== 'REPEATED') return asDuration(ticksPerSecond);
    const conversion = conversionOf(element, record !== undefined);
    return conversion.type === 'text' && record?.unsettled.includes(element.name) ? { cellOf: toCell } : conversion;
  });
}

const leavesOf = (tree: SchemaTree): SchemaTree[] =>
  tree.children.length === 0 ? [tree] : tree.children.flatMap(leavesOf);

/**
 * Each row group has a chunk for each leaf of the schema, in its order and within the file. If hyparquet met such a
 * fault itself, it would abandon the chunks that it had started on, and an error in one of those would end the process.
 */
function checkChunks({ row_groups: groups }: FileMetaData, columns: readonly SchemaTree[], size: number): void {
  const leaves = columns.flatMap(leavesOf);
  for (const { columns: chunks } of groups) {
    if (chunks.length !== leaves.length) throw new Error('a row group has more or fewer columns than the schema');
    leaves.forEach(({ path, element }, index) => {
      const chunk = chunks[index].meta_data;
      const subject = `the column ${quote(path.join('.'))}`;
      if (!chunk || chunk.type !== element.type || JSON.stringify(chunk.path_in_schema) !== JSON.stringify(path))
        throw new Error(`${subject} is not in a row group as the schema describes it`);
      const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
      const length = Number(chunk.total_compressed_size);
      if (!(start >= 0 && length >= 0 && start + length <= size)) throw new Error(`${subject} lies outside the file`);
    });
  }
}

/**
 * hyparquet finds a column by its name, and so mixes up two that share one. This renames each column to its position.
 * Columns lose their annotation if their values are wanted as they are stored.
 */
function renameColumns(
  metadata: FileMetaData,
  columns: readonly SchemaTree[],
  conversions: readonly Conversion[],
): void {
  const owners = columns.flatMap((column, index) => leavesOf(column).map(() => String(index)));
  for (const { columns: chunks } of metadata.row_groups)
    chunks.forEach(({ meta_data }, leaf) => (meta_data!.path_in_schema[0] = owners[leaf]));
  columns.forEach(({ element }, index) => {
    element.name = String(index);
    if (conversions[index].isRaw) element.logical_type = element.converted_type = undefined;
  });
}

/** The values of each column in one group of rows. */
async function readGroup(
  file: AsyncBuffer,
  metadata: FileMetaData,
  group: RowGroup,
  names: readonly string[],
): Promise<unknown[][]> {
  const pieces = names.map((): ArrayLike<unknown>[] => []);
  await parquetRead({
    file,
    metadata: { ...metadata, row_groups: [group], num_rows: group.num_rows },
    compressors,
    parsers: PARSERS,
    onChunk: ({ columnName, columnData }) => pieces[Number(columnName)].push(columnData),
  });
  const rows = Number(group.num_rows);
  return pieces.map((list, column) => {
    const count = list.reduce((sum, { length }) => sum + length, 0);
    if (count !== rows)
      throw new Error(
        `the column ${quote(names[column])} has ${counted(count, 'value')} in a group of ${counted(rows, 'row')}`,
      );
    const values = new Array<unknown>(count);
    let row = 0;
    for (const piece of list.splice(0)) for (let at = 0; at < piece.length; at++) values[row++] = piece[at];
    return values;
  });
}

function unreadable(source: string, error: unknown): SurrofitError {
  if (error instanceof SurrofitError) return error;
  const cause = printable(messageOf(error)).replace(/\.$/, '');
  return invalidData(`${source} cannot be read as Parquet: ${cause}. Copy or export it again.`, error);
}

async function read(source: ByteSource): Promise<CellGrid> {
  const { name, size } = source;
  const file: AsyncBuffer = {
    byteLength: size,
    slice: (start, end = size) => new Uint8Array(source.read(start, end - start)).buffer,
  };
  const metadata = await parquetMetadataAsync(file);
  const columns = parquetSchema(metadata).children;
  const names = columns.map(({ element }) => element.name ?? '');
  const rows = metadata.row_groups.reduce((sum, group) => sum + Math.abs(Number(group.num_rows)), 0);
  checkLimit(name, names.length, LIMITS.columns, 'column');
  checkLimit(name, Math.max(rows, Number(metadata.num_rows)) * Math.max(names.length, 1), LIMITS.cells, 'cell');
  // Some old programs leave the file's own count at 0.
  if (Number(metadata.num_rows) > rows) throw new Error('some of its rows are in no row group');
  const unpacked = metadata.row_groups
    .flatMap((group) => group.columns)
    .reduce((sum, { meta_data }) => sum + Number(meta_data?.total_uncompressed_size ?? 0), 0);
  checkLimit(`${name}, unpacked,`, unpacked, LIMITS.fileBytes, 'byte');
  checkChunks(metadata, columns, size);

  const ranges = namedRanges(metadata, rows);
  const conversions = conversionsOf(metadata, columns);
  renameColumns(metadata, columns, conversions);
  const groups: { count: number; values: unknown[][] }[] = [];
  for (const group of metadata.row_groups)
    groups.push({ count: Number(group.num_rows), values: await readGroup(file, metadata, group, names) });

  function cellsAt(values: readonly unknown[][], row: number, first: number): Cell[] {
    const cells = values.map((list, column) => {
      const value = list[row];
      return value === null || value === undefined ? null : conversions[column].cellOf(value);
    });
    return ranges.length === 0 ? cells : [...ranges.map(({ start, step }) => start + step * (first + row)), ...cells];
  }

  function* batches(): Generator<RowBatch> {
    let first = 0;
    try {
      for (const { count, values } of groups) {
        for (const batch of batchesOf(count, (row) => cellsAt(values, row, first)))
          yield { rows: batch.rows, lines: batch.lines.map((line) => first + line) };
        first += count;
      }
    } catch (error) {
      throw unreadable(name, error);
    }
  }
  return {
    source: name,
    counts: 'row',
    names: [...ranges.map((range) => range.name), ...names],
    types: [...ranges.map(() => undefined), ...conversions.map(({ type }) => type)],
    dialect: { format: 'parquet' },
    notices: [],
    batches,
  };
}

export const parquetGrid = (source: ByteSource): Promise<CellGrid> =>
  read(source).catch((error: unknown) => Promise.reject(unreadable(source.name, error)));
