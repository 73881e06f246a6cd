/** NumPy's types of single values, such as `<f8`, `|S12` and `<M8[ns]`, and how each becomes a cell. */
import { quote } from '../../../base/text.js';
import { decodeBytes } from '../../../host/bytes.js';
import { dateAt } from '../../cells/dates.js';
import { showDuration } from '../../cells/durations.js';
import { type Cell, toCell } from '../../grid.js';
import { checkLimit, invalidData, LIMITS } from '../../limits.js';
import type { ColumnType } from '../../options.js';
import { EMPTY, type SkipReason } from './array-file.js';
import { decodeCodes, isNumberCode, numberReader, unpadded, viewOf } from './binary.js';

export interface NpyDtype {
  isLittleEndian: boolean;
  /** NumPy's letter for the type. */
  kind: string;
  /** In bytes. */
  size: number;
  /** The unit of a date or a duration, which counts in steps of `multiple` such units. */
  unit?: string;
  multiple: number;
}

/** Each function takes the offset of a value in bytes. */
export interface CellDecoder {
  type: ColumnType | undefined;
  cellAt: (at: number) => Cell;
  imaginaryAt?: (at: number) => Cell;
}

const NOT_A_TIME = -(2n ** 63n);
/** The furthest that a `Date` can be from 1970. */
const MAX_MILLISECONDS = 8.64e15;
/** The text of a duration has at most nine digits of hours. */
const MAX_DURATION_SECONDS = 3600 * 999_999_999;

const SECOND = 10n ** 18n;
const ATTOSECONDS: Partial<Record<string, bigint>> = {
  W: 604_800n * SECOND,
  D: 86_400n * SECOND,
  h: 3600n * SECOND,
  m: 60n * SECOND,
  s: SECOND,
  ms: 10n ** 15n,
  us: 10n ** 12n,
  ns: 10n ** 9n,
  ps: 10n ** 6n,
  fs: 10n ** 3n,
  as: 1n,
};
const MONTHS: Partial<Record<string, bigint>> = { Y: 12n, M: 1n };

export function parseDtype(text: string): NpyDtype | undefined {
  const match = /^([<>|=]?)([a-zA-Z])(\d{0,10})(?:\[(\d{0,10})([a-zA-Z]{1,2})\])?$/.exec(text);
  if (!match) return undefined;
  const [, order, kind, digits, multiple, unit] = match;
  if (digits === '' && kind !== 'O') return undefined;
  const size = Number(digits) * (kind === 'U' ? 4 : 1);
  return { isLittleEndian: order !== '>', kind, size, unit, multiple: Number(multiple || 1) };
}

/** The quotient by a power of ten, rounded once: a count beyond 2^53 is not rounded before it is scaled. */
function divide(attoseconds: bigint, unit: bigint): number {
  if (attoseconds < 0n) return -divide(-attoseconds, unit);
  return Number(`${attoseconds / unit}.${String(unit + (attoseconds % unit)).slice(1)}`);
}

/** Gives the count of units at an offset, or `null` for NaT. */
function countReader({ isLittleEndian, multiple }: NpyDtype, bytes: Buffer): (at: number) => bigint | null {
  const view = viewOf(bytes);
  return (at) => {
    const count = view.getBigInt64(at, isLittleEndian);
    return count === NOT_A_TIME ? null : count * BigInt(multiple);
  };
}

function dateDecoder(dtype: NpyDtype, bytes: Buffer, place: string): CellDecoder | SkipReason {
  const { unit = '' } = dtype;
  const months = MONTHS[unit];
  const attoseconds = ATTOSECONDS[unit];
  if (!months && !attoseconds)
    return { what: 'dates without a unit', remedy: "Convert dates with astype('datetime64[s]')." };
  const countAt = countReader(dtype, bytes);
  function cellAt(at: number): Cell {
    const count = countAt(at);
    if (count === null) return null;
    const time = months ? Date.UTC(1970, Number(count * months)) : divide(count * attoseconds!, ATTOSECONDS.ms!);
    if (Math.abs(time) <= MAX_MILLISECONDS) return dateAt(time);
    throw invalidData(
      `${place}: the date ${count} [${unit}] is more than 270,000 years from 1970. Check the unit of its datetime64.`,
    );
  }
  return { type: 'date', cellAt };
}

function durationDecoder(dtype: NpyDtype, bytes: Buffer): CellDecoder | SkipReason {
  const attoseconds = ATTOSECONDS[dtype.unit ?? ''];
  if (!attoseconds)
    return { what: 'durations in no fixed unit', remedy: "Convert durations with astype('timedelta64[s]')." };
  const countAt = countReader(dtype, bytes);
  // The text of a duration ends at the nanosecond, so finer ones are handed on as plain seconds.
  const isFine = attoseconds < ATTOSECONDS.ns!;
  function cellAt(at: number): Cell {
    const count = countAt(at);
    if (count === null) return null;
    const seconds = divide(count * attoseconds!, SECOND);
    return isFine || Math.abs(seconds) > MAX_DURATION_SECONDS ? seconds : showDuration(seconds);
  }
  return { type: 'number', cellAt };
}

function textDecoder({ kind, size, isLittleEndian }: NpyDtype, bytes: Buffer, place: string): CellDecoder {
  const length = kind === 'U' ? size / 4 : size;
  checkLimit(`${place}: a cell`, length, LIMITS.cellCharacters, 'character');
  const view = viewOf(bytes);
  const textAt = (at: number): string =>
    kind === 'U'
      ? decodeCodes(length, (index) => view.getUint32(at + 4 * index, isLittleEndian))
      : decodeBytes(bytes.subarray(at, at + size));
  return { type: 'text', cellAt: (at) => unpadded(textAt(at)) };
}

function numberDecoder({ kind, size, isLittleEndian }: NpyDtype, bytes: Buffer): CellDecoder | SkipReason {
  const code = kind === 'c' ? `f${size / 2}` : `${kind}${size}`;
  if (code === 'f12' || code === 'f16')
    return {
      what: 'long doubles, whose bits depend on the machine that wrote them',
      remedy: 'Convert long doubles with astype(float) or astype(complex).',
    };
  if (!isNumberCode(code))
    return { what: `of the type ${quote(`${kind}${size}`)}`, remedy: 'Convert other types to numbers or str.' };
  const read = numberReader(viewOf(bytes), code, isLittleEndian);
  const cellAt = (at: number): Cell => toCell(read(at));
  if (kind === 'c') return { type: 'number', cellAt, imaginaryAt: (at) => cellAt(at + size / 2) };
  // Integers beyond 2^53 stay text, as they do in other formats, so that serial numbers keep their digits.
  return { type: code === 'i8' || code === 'u8' ? undefined : 'number', cellAt };
}

/** How to read values of `dtype` from `bytes`, or why they are not read. `place` is for messages. */
export function decoderOf(dtype: NpyDtype, bytes: Buffer, place: string): CellDecoder | SkipReason {
  const { kind, size } = dtype;
  if (size === 0) return EMPTY;
  if (kind === 'b' && size === 1) return { type: 'boolean', cellAt: (at) => bytes[at] !== 0 };
  if (kind === 'M' && size === 8) return dateDecoder(dtype, bytes, place);
  if (kind === 'm' && size === 8) return durationDecoder(dtype, bytes);
  return kind === 'U' || kind === 'S' ? textDecoder(dtype, bytes, place) : numberDecoder(dtype, bytes);
}
