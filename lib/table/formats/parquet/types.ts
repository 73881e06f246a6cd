/** How the values of each Parquet type become cells. The types are those of LogicalTypes.md in apache/parquet-format. */
import type { ParquetParsers, SchemaElement } from 'hyparquet';
import { bufferOf, isUtf8 } from '../../../host/bytes.js';
import { dateAt } from '../../cells/dates.js';
import { showDuration } from '../../cells/durations.js';
import { type Cell, toCell } from '../../grid.js';
import type { ColumnType } from '../../options.js';

export interface Conversion {
  /** Without a type, the column's type is inferred from its cells. */
  type?: ColumnType;
  /** Whether `cellOf` takes the stored integer or bytes, and not what hyparquet would make of them. */
  isRaw?: boolean;
  /** The value is never null. */
  cellOf: (value: unknown) => Cell;
}

export const TICKS_PER_SECOND = { MILLIS: 1e3, MICROS: 1e6, NANOS: 1e9 };

const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** Bytes that are not UTF-8 become hexadecimal digits, so that different values stay different. */
function textOfBytes(bytes: Uint8Array): string {
  const text = decoder.decode(bytes);
  return text.includes('\ufffd') && !isUtf8(bytes) ? bufferOf(bytes).toString('hex') : text;
}

/** `ticks / divisor`, also where a float cannot hold `ticks`. */
export function quotient(ticks: bigint, divisor: number): number {
  return Number(ticks / BigInt(divisor)) + Number(ticks % BigInt(divisor)) / divisor;
}

/** These parsers apply inside lists and records too. INT96 counts as nanoseconds. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMicroseconds: (ticks) => dateAt(quotient(ticks, 1e3)),
  timestampFromNanoseconds: (ticks) => dateAt(quotient(ticks, 1e6)),
  stringFromBytes: (bytes) => bytes && textOfBytes(bytes),
};

export function asDuration(ticksPerSecond: number): Conversion {
  const secondsOf = (ticks: unknown): number => quotient(BigInt(ticks as bigint | number), ticksPerSecond);
  return { type: 'number', isRaw: true, cellOf: (ticks) => showDuration(secondsOf(ticks)) };
}

/** Months, days and milliseconds. A month has no fixed length, so an interval with months is text, as in ISO 8601. */
function cellOfInterval(value: unknown): Cell {
  const [months, days, milliseconds] = [0, 4, 8].map((start) => bufferOf(value as Uint8Array).readInt32LE(start));
  const seconds = milliseconds / 1000;
  return months === 0 ? showDuration(86_400 * days + seconds) : `P${months}M${days}DT${seconds}S`;
}

/** An integer, or bytes in big-endian two's complement. */
function unscaledOf(value: unknown): bigint {
  if (typeof value !== 'object') return BigInt(value as bigint | number);
  const bytes = bufferOf(value as Uint8Array);
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
}

/** The nearest float, which a division would miss for a decimal of many digits. A scale of 0 is read like an integer. */
function asDecimal(scale: number): Conversion {
  if (scale === 0) return { isRaw: true, cellOf: (value) => toCell(unscaledOf(value)) };
  return { type: 'number', isRaw: true, cellOf: (value) => Number(`${unscaledOf(value)}e${-scale}`) };
}

/** Follows the logical type of the column, or the older converted type if it has no logical type. */
export function conversionOf(element: SchemaElement, keepsPadding: boolean): Conversion {
  const { type: physical, logical_type: logical, converted_type: converted } = element;
  const annotation = logical?.type ?? converted;
  const as = (type?: ColumnType): Conversion => ({ type, cellOf: toCell });
  // A list or a record becomes its JSON. A variant may also be a plain value.
  if (element.num_children || element.repetition_type === 'REPEATED')
    return as(annotation === 'VARIANT' ? undefined : 'text');
  if (logical?.type === 'TIME') return asDuration(TICKS_PER_SECOND[logical.unit]);
  if (logical?.type === 'DECIMAL') return asDecimal(logical.scale ?? 0);
  switch (annotation) {
    case 'STRING':
    case 'UTF8':
    case 'ENUM':
    case 'UUID':
      return keepsPadding ? { type: 'text', cellOf: String } : as('text');
    case 'DATE':
    case 'TIMESTAMP':
    case 'TIMESTAMP_MILLIS':
    case 'TIMESTAMP_MICROS':
      return as('date');
    case 'TIME_MILLIS':
      return asDuration(TICKS_PER_SECOND.MILLIS);
    case 'TIME_MICROS':
      return asDuration(TICKS_PER_SECOND.MICROS);
    case 'INTERVAL':
      return { isRaw: true, cellOf: cellOfInterval };
    case 'DECIMAL':
      return asDecimal(element.scale ?? 0);
    case 'BSON':
      return { ...as('text'), isRaw: true };
    case 'FLOAT16':
      return as('number');
  }
  if (physical === 'FIXED_LEN_BYTE_ARRAY')
    return { type: 'text', isRaw: true, cellOf: (bytes) => bufferOf(bytes as Uint8Array).toString('hex') };
  // Integers are not declared as numbers, so that those with more digits than a float holds keep them, as text.
  return as(physical === 'BOOLEAN' ? 'boolean' : physical === 'INT96' ? 'date' : undefined);
}
