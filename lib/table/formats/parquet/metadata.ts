/** What Arrow, pandas and `writeTable` add to a Parquet file's schema, in its key-value metadata. */
import type { FileMetaData, KeyValue, SchemaElement } from 'hyparquet';
import { quote } from '../../../base/text.js';
import { arrowFields } from './arrow-schema.js';

export interface RangeIndex {
  name: string;
  start: number;
  step: number;
}

interface PandasMetadata {
  index_columns?: (string | { name?: unknown; start: number; stop: number; step: number })[];
  columns?: { field_name?: string; numpy_type?: string }[];
}

/** What `writeTable` records in a file. In a file that has this record, text is read with its padding. */
export interface WriterRecord {
  /** The columns of numbers or dates that a faulty cell left as text. Reading them finds the fault again. */
  unsettled: string[];
}

const RECORD_KEY = 'surrofit';
const PANDAS_TICKS = new Map(
  Object.entries({ s: 1, ms: 1e3, us: 1e6, ns: 1e9 }).map(([unit, ticks]) => [`timedelta64[${unit}]`, ticks]),
);

function parseEntry<T>(metadata: FileMetaData, key: string, parse: (text: string) => T): T | undefined {
  const text = metadata.key_value_metadata?.find((entry) => entry.key === key)?.value;
  try {
    return text === undefined ? undefined : parse(text);
  } catch (cause) {
    throw new Error(`its metadata ${quote(key)} is damaged`, { cause });
  }
}

/** Python writes NaN and Infinity in JSON, which has no such words. */
const parsePandas = (text: string): PandasMetadata =>
  JSON.parse(
    text.replace(/("(?:[^"\\]|\\.)*")|NaN|-?Infinity/g, (_, string?: string) => string ?? 'null'),
  ) as PandasMetadata;

/**
 * pandas keeps an index that counts evenly in the metadata alone. A named one becomes a column, unless its length shows
 * that another program has since added or removed rows.
 */
export function namedRanges(metadata: FileMetaData, rows: number): RangeIndex[] {
  return (parseEntry(metadata, 'pandas', parsePandas)?.index_columns ?? []).flatMap((index) => {
    if (typeof index === 'string' || typeof index.name !== 'string') return [];
    const { name, start, stop, step } = index;
    return Math.max(0, Math.ceil((stop - start) / step)) === rows ? { name, start, step } : [];
  });
}

/** For each column that is a duration, how many of its units make a second. */
export function durationUnits(metadata: FileMetaData, columns: readonly SchemaElement[]): (number | undefined)[] {
  const isPlainInteger = ({ type, logical_type: logical, converted_type: converted }: SchemaElement): boolean =>
    type === 'INT64' && (logical?.type ?? 'INTEGER') === 'INTEGER' && (converted ?? 'INT_64') === 'INT_64';
  if (!columns.some(isPlainInteger)) return [];
  const fields =
    parseEntry(metadata, 'ARROW:schema', arrowFields) ??
    (parseEntry(metadata, 'pandas', parsePandas)?.columns ?? []).map((column) => ({
      name: column.field_name,
      ticksPerSecond: PANDAS_TICKS.get(column.numpy_type ?? ''),
    }));
  return columns.map((column, index) => {
    if (!isPlainInteger(column)) return undefined;
    const field = fields[index]?.name === column.name ? fields[index] : fields.find(({ name }) => name === column.name);
    return field?.ticksPerSecond;
  });
}

export const entryOf = (record: WriterRecord): KeyValue => ({ key: RECORD_KEY, value: JSON.stringify(record) });

export function readWriterRecord(metadata: FileMetaData): WriterRecord | undefined {
  return parseEntry(metadata, RECORD_KEY, (text) => ({
    unsettled: [...(JSON.parse(text) as WriterRecord).unsettled],
  }));
}
