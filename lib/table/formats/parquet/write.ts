/** Writes a table as a Parquet file. */
import { parquetWriteBuffer, type ParquetWriteOptions } from 'hyparquet-writer';
import { type Column, type Table, valueAt } from '../../table.js';
import { entryOf } from './metadata.js';
import { quotient, TICKS_PER_SECOND } from './types.js';

type SchemaElement = NonNullable<ParquetWriteOptions['schema']>[number];
type Annotation = Omit<SchemaElement, 'name'>;
type Unit = keyof typeof TICKS_PER_SECOND;

const ANNOTATIONS: Record<Exclude<Column['type'], 'date'>, Annotation> = {
  number: { type: 'DOUBLE' },
  boolean: { type: 'BOOLEAN' },
  text: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
};

/** In milliseconds. Nanoseconds in 64 bits reach from the year 1677 to 2262. */
const NANOSECOND_RANGE = 9.2e12;

const perMillisecond = (unit: Unit): number => TICKS_PER_SECOND[unit] / 1000;

function ticksOf(time: number, unit: Unit): bigint {
  const whole = Math.trunc(time);
  return BigInt(whole) * BigInt(perMillisecond(unit)) + BigInt(Math.round((time - whole) * perMillisecond(unit)));
}

/** The coarsest unit that loses nothing of `times`. */
function unitOf(times: Float64Array): Unit {
  const known = times.filter((time) => !Number.isNaN(time));
  if (known.every(Number.isInteger)) return 'MILLIS';
  const needsMore = known.some((time) => quotient(ticksOf(time, 'MICROS'), perMillisecond('MICROS')) !== time);
  return needsMore && known.every((time) => Math.abs(time) < NANOSECOND_RANGE) ? 'NANOS' : 'MICROS';
}

function storedForm(column: Column): { annotation: Annotation; data: unknown[] } {
  if (column.type !== 'date') {
    const data = Array.from({ length: column.values.length }, (_, row) => valueAt(column, row));
    return { annotation: ANNOTATIONS[column.type], data };
  }
  const unit = unitOf(column.values);
  const annotation: Annotation = {
    type: 'INT64',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit },
    converted_type: unit === 'NANOS' ? undefined : `TIMESTAMP_${unit}`,
  };
  return { annotation, data: Array.from(column.values, (time) => (Number.isNaN(time) ? null : ticksOf(time, unit))) };
}

export function toParquet({ columns }: Table): Uint8Array {
  const stored = columns.map((column) => ({ name: column.name, ...storedForm(column) }));
  const elements = stored.map(({ name, annotation }): SchemaElement => ({
    name,
    repetition_type: 'OPTIONAL',
    ...annotation,
  }));
  const schema = [{ name: 'root', num_children: columns.length }, ...elements];
  const columnData = stored.map(({ name, data }) => ({ name, data }));
  const unsettled = columns.filter(({ problem }) => problem).map(({ name }) => name);
  return new Uint8Array(parquetWriteBuffer({ schema, columnData, kvMetadata: [entryOf({ unsettled })] }));
}
