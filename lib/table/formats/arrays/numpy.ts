/** NumPy's npy and npz files, as the documentation of `numpy.lib.format` describes them. */
import { counted } from '../../../base/text.js';
import { bufferOf } from '../../../host/bytes.js';
import type { ByteSource } from '../../../host/files/byte-source.js';
import { checkLimit, damagedFile, invalidData, LIMITS } from '../../limits.js';
import { readWhole } from '../../read/source.js';
import { openZip } from '../zip.js';
import { ArrayFile, EMPTY, sizeOfShape, type SkipReason, tooManyAxes, type VariablePath } from './array-file.js';
import { decoderOf, type NpyDtype, parseDtype } from './dtype.js';
import { parseLiteral, type PythonLiteral } from './python-literal.js';

interface Axis {
  length: number;
  /** In bytes. */
  stride: number;
}

/** A plain value in each item of an array, or a sub-array of such values. */
interface NpyField {
  path: VariablePath;
  dtype: NpyDtype;
  /** In bytes, from the start of the item. */
  offset: number;
  axes: Axis[];
}

/** What one item of an array consists of. */
interface NpyItem {
  fields: NpyField[];
  size: number;
}

interface NpyHeader {
  item: NpyItem;
  shape: number[];
  isFortranOrder: boolean;
  /** In bytes. */
  length: number;
}

const MAGIC = '\x93NUMPY';
/** NumPy's own limit. */
const MAX_AXES = 64;

const PICKLE: SkipReason = {
  what: 'a pickle of Python objects',
  remedy: 'Pickles can run code, and are never read: convert such an array with astype(float) or astype(str).',
};

const damaged = (place: string, problem: string): Error => damagedFile(place, 'NumPy array', problem);

const isShape = (value: PythonLiteral | undefined): value is number[] =>
  Array.isArray(value) && value.length <= MAX_AXES && value.every((length) => Number.isSafeInteger(length));

function axesOf(shape: readonly number[], itemSize: number, isFortranOrder = false): Axis[] {
  return shape.map((length, axis) => ({
    length,
    stride: itemSize * sizeOfShape(isFortranOrder ? shape.slice(0, axis) : shape.slice(axis + 1)),
  }));
}

/** A sub-array is in C order, whatever the order of the array around it. */
function repeated(item: NpyItem | undefined, shape: PythonLiteral): NpyItem | undefined {
  if (!item || !isShape(shape)) return undefined;
  const axes = axesOf(shape, item.size);
  const fields = item.fields.map((field) => ({ ...field, axes: [...axes, ...field.axes] }));
  if (fields.some((field) => field.axes.length > MAX_AXES)) return undefined;
  return { fields, size: item.size * sizeOfShape(shape) };
}

/** `descr` is the code of a type, a pair of a `descr` and a shape, or a list of `(name, descr)` and `(name, descr, shape)`. */
function parseItem(descr: PythonLiteral | undefined): NpyItem | undefined {
  if (typeof descr === 'string') {
    const dtype = parseDtype(descr);
    return dtype && { fields: [{ path: [], dtype, offset: 0, axes: [] }], size: dtype.size };
  }
  if (!Array.isArray(descr)) return undefined;
  if (descr.length === 2 && isShape(descr[1])) return repeated(parseItem(descr[0]), descr[1]);
  const item: NpyItem = { fields: [], size: 0 };
  for (const entry of descr) {
    if (!Array.isArray(entry)) return undefined;
    const [label, type, shape = []] = entry;
    // A field that has a title is labelled by the pair (title, name).
    const name = Array.isArray(label) ? label[1] : label;
    const part = repeated(parseItem(type), shape);
    if (typeof name !== 'string' || !part) return undefined;
    for (const field of part.fields) {
      const isPadding = name === '' && field.dtype.kind === 'V';
      if (!isPadding) item.fields.push({ ...field, path: [name, ...field.path], offset: item.size + field.offset });
    }
    item.size += part.size;
  }
  return item;
}

function readHeader(bytes: Buffer, place: string): NpyHeader {
  if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC)
    throw invalidData(`${place} is not a NumPy array. Save it with numpy.save.`);
  if (bytes.length < 12) throw damaged(place, 'its header is cut short');
  const version = bytes[MAGIC.length];
  if (version < 1 || version > 3)
    throw invalidData(`${place} has version ${version} of the npy format, and 1 to 3 are read. Save it as CSV.`);
  const start = version === 1 ? 10 : 12;
  const length = start + bytes.readUIntLE(8, start - 8);
  if (length > bytes.length) throw damaged(place, 'its header is cut short');
  checkLimit(`${place}: the header`, length, LIMITS.npyHeaderBytes, 'byte');
  const entries = parseLiteral(bytes.toString(version === 3 ? 'utf8' : 'latin1', start, length));
  if (entries instanceof Map) {
    const item = parseItem(entries.get('descr'));
    const shape = entries.get('shape');
    const isFortranOrder = entries.get('fortran_order');
    if (item && isShape(shape) && typeof isFortranOrder === 'boolean') return { item, shape, isFortranOrder, length };
  }
  throw damaged(place, 'its header does not give a type, an order and a shape');
}

/** The first axis counts the rows. */
function addField(contents: ArrayFile, field: NpyField, data: Buffer): void {
  const { path, axes } = field;
  const decoder = decoderOf(field.dtype, data, contents.placeOf(path));
  if ('what' in decoder) return contents.omit(path, decoder);
  const { length: rows, stride } = axes.at(0) ?? { length: 1, stride: 0 };
  const rowAxes = axes.slice(1).filter(({ length }) => length !== 1);
  if (rowAxes.some(({ length }) => length === 0)) return contents.omit(path, EMPTY);
  function offsetOf(row: number, column: number): number {
    let offset = field.offset + row * stride;
    let rest = column;
    for (let axis = rowAxes.length - 1; axis >= 0; axis--) {
      offset += (rest % rowAxes[axis].length) * rowAxes[axis].stride;
      rest = Math.floor(rest / rowAxes[axis].length);
    }
    return offset;
  }
  const { type, cellAt, imaginaryAt } = decoder;
  contents.add({
    path,
    rows,
    rowShape: rowAxes.map(({ length }) => length),
    isScalar: axes.length === 0,
    typeOf: () => type,
    cellAt: (row, column) => cellAt(offsetOf(row, column)),
    imaginaryAt: imaginaryAt && ((row, column) => imaginaryAt(offsetOf(row, column))),
  });
}

function addArray(contents: ArrayFile, path: VariablePath, bytes: Buffer): void {
  const place = contents.placeOf(path) + (path.length > 0 ? ',' : '');
  const { item, shape, isFortranOrder, length } = readHeader(bytes, place);
  if (item.fields.some(({ dtype }) => dtype.kind === 'O')) return contents.omit(path, PICKLE);
  const data = bytes.subarray(length);
  const size = sizeOfShape([...shape, item.size]);
  const found = counted(data.length, 'byte');
  if (!(size <= data.length))
    throw damaged(place, `it has ${found} of data, and its header declares ${counted(size, 'byte')}`);
  if (size < data.length)
    throw invalidData(
      `${place} has ${counted(data.length - size, 'byte')} after its array. If it holds several arrays, save them with numpy.savez.`,
    );
  if (shape.slice(1).filter((each) => each !== 1).length > 1) return contents.omit(path, tooManyAxes(shape));
  if (item.fields.length === 0) return contents.omit(path, EMPTY);
  const axes = axesOf(shape, item.size, isFortranOrder);
  for (const field of item.fields)
    addField(contents, { ...field, path: [...path, ...field.path], axes: [...axes, ...field.axes] }, data);
}

export function readNpy(source: ByteSource): ArrayFile {
  const contents = new ArrayFile(source.name);
  addArray(contents, [], readWhole(source));
  return contents;
}

export function readNpz(source: ByteSource): ArrayFile {
  const contents = new ArrayFile(source.name);
  const zip = openZip(source);
  for (const name of zip.names) {
    // Every entry is read and checked. Otherwise an array whose name was damaged would be skipped as some other file.
    const bytes = bufferOf(zip.read(name));
    if (name.endsWith('.npy')) addArray(contents, [name.slice(0, -'.npy'.length)], bytes);
    else if (!name.endsWith('/')) contents.omit([name], { what: 'not a NumPy array' });
  }
  return contents;
}
