/**
 * MAT-files of versions 5 to 7: tagged elements, of which an array holds further ones. The codes, and the layout of
 * objects, which MathWorks does not document, are those of SciPy's reader (`scipy.io.matlab`).
 */
import { messageOf } from '../../../base/errors.js';
import { counted, quote } from '../../../base/text.js';
import { decodeBytes } from '../../../host/bytes.js';
import { inflate } from '../../../host/compression.js';
import { type Cell, toCell } from '../../grid.js';
import { checkLimit, LIMITS, unpackedLimitError } from '../../limits.js';
import { type ArrayFile, sizeOfShape } from './array-file.js';
import { bytesOfCode, decodeCodes, type NumberCode, numberReader, unpadded, viewOf } from './binary.js';
import { addMatArray, charArray, damagedMat, type MatArray, type MatContainer, SPARSE } from './mat-array.js';
import { MAT5_HEADER_BYTES } from './mat-header.js';

const ELEMENT_TYPES = { matrix: 14, compressed: 15, utf8: 16 };
const STORAGE: Partial<Record<number, NumberCode>> = {
  1: 'i1',
  2: 'u1',
  3: 'i2',
  4: 'u2',
  5: 'i4',
  6: 'u4',
  7: 'f4',
  9: 'f8',
  12: 'i8',
  13: 'u8',
  // UTF-8, UTF-16 and UTF-32.
  16: 'u1',
  17: 'u2',
  18: 'u4',
};

/** The classes of arrays. The classes from double to uint64 are numeric. */
const MX = {
  cell: 1,
  struct: 2,
  object: 3,
  char: 4,
  sparse: 5,
  double: 6,
  int64: 14,
  uint64: 15,
  function: 16,
  opaque: 17,
};
const COMPLEX_FLAG = 0x800;
const LOGICAL_FLAG = 0x200;

const TAG_BYTES = 8;
const SUBSYSTEM_OFFSET_AT = 116;
const MAX_AXES = 64;

const REMEDIES = new Map([
  ['table', "Write a table with writetable, or save table2struct(T, 'ToScalar', true)."],
  ['timetable', 'Write a timetable with writetimetable.'],
  ['string', 'Convert a string array with cellstr.'],
  ['categorical', 'Convert a categorical array with cellstr.'],
  ['datetime', 'Convert a datetime with posixtime.'],
  ['duration', 'Convert a duration with seconds.'],
]);

interface MatElement {
  type: number;
  data: Buffer;
}

interface Numbers {
  count: number;
  at: (index: number) => number | bigint;
}

/** What the readers of one file share. */
interface MatFile {
  source: string;
  isLittleEndian: boolean;
  /** How many values were found in cell arrays and structs so far. */
  nestedValues: number;
}

/** Reads the elements that follow each other in `bytes`. `place` names them in messages. */
class ElementReader {
  constructor(
    readonly file: MatFile,
    private readonly bytes: Buffer,
    public place: string,
    public position = 0,
  ) {}

  get isAtEnd(): boolean {
    return this.position >= this.bytes.length;
  }

  damaged(problem: string): Error {
    return damagedMat(this.file.source, `${this.place} ${problem}`);
  }

  /** Up to four bytes of data may share the tag, whose first word then holds both their count and their type. */
  next(): MatElement {
    const { bytes, position } = this;
    if (position + TAG_BYTES > bytes.length) throw this.damaged('is cut short');
    const word = this.uint32(position);
    const isSmall = word >>> 16 !== 0;
    const type = word & 0xffff;
    const start = position + (isSmall ? 4 : TAG_BYTES);
    const size = isSmall ? word >>> 16 : this.uint32(position + 4);
    if (start + size > (isSmall ? position + TAG_BYTES : bytes.length)) throw this.damaged('is cut short');
    // All but compressed elements are padded to a multiple of 8 bytes.
    const length = start + size - position;
    this.position += type === ELEMENT_TYPES.compressed ? length : 8 * Math.ceil(length / 8);
    return { type, data: bytes.subarray(start, start + size) };
  }

  /** The one element that fills the bytes. Its declared size is ignored: Octave overstates that of a short char matrix. */
  only(): MatElement {
    if (this.bytes.length < TAG_BYTES) throw this.damaged('is cut short');
    return { type: this.uint32(0), data: this.bytes.subarray(TAG_BYTES) };
  }

  /** The numbers of an element, whose type may be narrower than the class of its array. */
  numbers({ type, data } = this.next()): Numbers {
    const code = STORAGE[type];
    if (!code) throw this.damaged(`has numbers of the unknown type ${type}`);
    const size = bytesOfCode(code);
    const read = numberReader(viewOf(data), code, this.file.isLittleEndian);
    return { count: data.length / size, at: (index) => read(index * size) };
  }

  /** Reads the next element as a list of `least` to `most` non-negative integers. */
  counts(least: number, most: number): number[] {
    const { count, at } = this.numbers();
    const isValid = Number.isInteger(count) && count >= least && count <= most;
    const counts = Array.from({ length: isValid ? count : 0 }, (_, index) => Number(at(index)));
    if (isValid && counts.every((each) => Number.isSafeInteger(each) && each >= 0)) return counts;
    throw this.damaged('has an invalid header');
  }

  text(): string {
    return decodeBytes(this.next().data);
  }

  private uint32(at: number): number {
    return this.file.isLittleEndian ? this.bytes.readUInt32LE(at) : this.bytes.readUInt32BE(at);
  }
}

function unreadObject(className: string): MatArray {
  const remedy = REMEDIES.get(className) ?? 'Save the numbers of an object as vectors.';
  return { kind: 'unread', reason: { what: `an object of the class ${quote(className)}`, remedy } };
}

function readNumeric(reader: ElementReader, shape: number[], flags: number): MatArray {
  const mxClass = flags & 0xff;
  const isLogical = (flags & LOGICAL_FLAG) !== 0;
  const isInt64 = mxClass === MX.int64 || mxClass === MX.uint64;
  function readPart(): (index: number) => Cell {
    const { count, at } = reader.numbers();
    if (count !== sizeOfShape(shape)) throw reader.damaged(`has ${counted(count, 'value')} for ${shape.join(' × ')}`);
    return isLogical ? (index) => Number(at(index)) !== 0 : (index) => toCell(at(index));
  }
  const cellAt = readPart();
  const imaginaryAt = flags & COMPLEX_FLAG ? readPart() : undefined;
  // Integers beyond 2^53 stay text, as they do in other formats, so that serial numbers keep their digits.
  return { kind: 'values', shape, type: isLogical ? 'boolean' : isInt64 ? undefined : 'number', cellAt, imaginaryAt };
}

/** The characters of UTF-8 text, which MATLAB counts in UTF-16 code units and SciPy in code points. */
function decodedCharacters(data: Buffer, count: number): Numbers {
  const text = data.toString('utf8');
  if (text.length === count) return { count, at: (index) => text.charCodeAt(index) };
  const points = new Uint32Array(text.length);
  let length = 0;
  for (const character of text) points[length++] = character.codePointAt(0)!;
  return { count: length, at: (index) => points[index] };
}

function readChars(reader: ElementReader, shape: number[]): MatArray {
  const element = reader.next();
  const size = sizeOfShape(shape);
  const { source } = reader.file;
  // Where the shape counts bytes, only a whole row is valid text.
  if (STORAGE[element.type] === 'u1' && element.data.length === size)
    return charArray(source, shape, (start, length, stride) =>
      unpadded(decodeBytes(Buffer.alloc(length).map((_, index) => element.data[start + index * stride]))),
    );
  const { count, at } =
    element.type === ELEMENT_TYPES.utf8 ? decodedCharacters(element.data, size) : reader.numbers(element);
  // Programs disagree on how to count the characters of one text, but nothing depends on that.
  const isOneText = shape[0] === 1 && shape[1] === size && Number.isInteger(count);
  if (count !== size && !isOneText) throw reader.damaged(`has ${counted(count, 'character')} for ${shape.join(' × ')}`);
  return charArray(source, isOneText ? [1, count] : shape, (start, length, stride) =>
    unpadded(decodeCodes(length, (index) => Number(at(start + index * stride)))),
  );
}

/** The names of a struct's fields fill slots of one length, each up to a zero. */
function readFields(reader: ElementReader): string[] {
  const [slot] = reader.counts(1, 1);
  const { data } = reader.next();
  if (data.length === 0) return [];
  if (data.length % slot !== 0) throw reader.damaged('has invalid field names');
  checkLimit(`A struct in ${reader.file.source}`, data.length / slot, LIMITS.variables, 'field');
  return Array.from({ length: data.length / slot }, (_, index) => {
    const name = data.subarray(index * slot, (index + 1) * slot);
    return decodeBytes(name.includes(0) ? name.subarray(0, name.indexOf(0)) : name);
  });
}

function readContainer(reader: ElementReader, kind: MatContainer['kind'], shape: number[]): MatContainer {
  const { file } = reader;
  const fields = kind === 'struct' ? readFields(reader) : [];
  const count = sizeOfShape(kind === 'struct' ? [...shape, fields.length] : shape);
  function* parts(): Generator<MatArray> {
    checkLimit(file.source, (file.nestedValues += count), LIMITS.matValues, 'nested value');
    for (let index = 0; index < count; index++) yield readArray(reader, reader.next()).array;
    if (!reader.isAtEnd) throw reader.damaged(`has more values than fit ${shape.join(' × ')}`);
  }
  return { kind, shape, fields, parts };
}

function readBody(reader: ElementReader, shape: number[], flags: number): MatArray {
  const mxClass = flags & 0xff;
  if (mxClass >= MX.double && mxClass <= MX.uint64) return readNumeric(reader, shape, flags);
  if (mxClass === MX.char) return readChars(reader, shape);
  if (mxClass === MX.cell) return readContainer(reader, 'cell', shape);
  if (mxClass === MX.struct) return readContainer(reader, 'struct', shape);
  if (mxClass === MX.sparse) return SPARSE;
  if (mxClass === MX.object) return unreadObject(reader.text());
  if (mxClass === MX.function) return { kind: 'unread', reason: { what: 'a function' } };
  throw reader.damaged(`has the unknown class ${mxClass}`);
}

/** An array has its flags, its shape, its name and then its data. Only a variable has a name. */
function readArray(outer: ElementReader, { type, data }: MatElement): { name: string; array: MatArray } {
  if (type !== ELEMENT_TYPES.matrix) throw outer.damaged(`has an element of type ${type} where an array belongs`);
  if (data.length === 0)
    return { name: '', array: { kind: 'values', shape: [0, 0], type: 'number', cellAt: () => null } };
  const reader = new ElementReader(outer.file, data, outer.place);
  const [flags] = reader.counts(2, 2);
  if ((flags & 0xff) === MX.opaque) {
    // An opaque object has no shape, but three texts: its name, its type system, and its class.
    const name = reader.text();
    reader.text();
    return { name, array: unreadObject(reader.text()) };
  }
  const shape = reader.counts(2, MAX_AXES);
  const name = reader.text();
  if (name !== '') reader.place = quote(name);
  return { name, array: readBody(reader, shape, flags) };
}

function unpack({ file, place }: ElementReader, packed: Buffer, room: number): Buffer {
  let unpacked: Buffer | undefined;
  try {
    unpacked = inflate(packed, room);
  } catch (error) {
    throw damagedMat(file.source, `${place} cannot be unpacked (${messageOf(error)})`, error);
  }
  if (!unpacked) throw unpackedLimitError(file.source, LIMITS.wholeBytes);
  return unpacked;
}

export function addMat5(contents: ArrayFile, bytes: Buffer): void {
  const isLittleEndian = bytes.toString('latin1', MAT5_HEADER_BYTES - 2, MAT5_HEADER_BYTES) === 'IM';
  const file: MatFile = { source: contents.source, isLittleEndian, nestedValues: 0 };
  // The properties of objects are in one nameless array at this offset. The objects themselves are named as left out.
  const subsystem = Number(viewOf(bytes).getBigUint64(SUBSYSTEM_OFFSET_AT, isLittleEndian));
  const reader = new ElementReader(file, bytes, '', MAT5_HEADER_BYTES);
  let room = LIMITS.wholeBytes;
  for (let number = 1; !reader.isAtEnd; number++) {
    reader.place = `variable ${number}`;
    const isSubsystem = reader.position === subsystem;
    let element = reader.next();
    if (isSubsystem) continue;
    const unpacked = element.type === ELEMENT_TYPES.compressed ? unpack(reader, element.data, room) : undefined;
    room -= (unpacked ?? element.data).length;
    if (room < 0) throw unpackedLimitError(file.source, LIMITS.wholeBytes);
    if (unpacked) element = new ElementReader(file, unpacked, reader.place).only();
    const { name, array } = readArray(reader, element);
    if (name === '') contents.omit([`variable ${number}`], { what: 'without a name' });
    else addMatArray(contents, [name], array);
  }
}
