/** The entries of a ZIP archive, which is what an xlsx workbook and an npz file are. */
import { quote } from '../../base/text.js';
import { bufferOf } from '../../host/bytes.js';
import { crc32, inflateRaw } from '../../host/compression.js';
import type { ByteSource } from '../../host/files/byte-source.js';
import { checkLimit, damagedFile, invalidData, LIMITS } from '../limits.js';

export interface ZipArchive {
  /** The names of the entries, in the order of the archive's directory. */
  names: string[];
  /** Unpacks an entry, anew at each call. */
  read(name: string): Uint8Array;
}

interface ZipEntry {
  name: string;
  isEncrypted: boolean;
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  /** The position of the entry's local header. */
  offset: number;
}

/** The signature and the fixed length of each kind of record. */
const RECORDS = {
  localHeader: { signature: 'PK\x03\x04', length: 30 },
  centralHeader: { signature: 'PK\x01\x02', length: 46 },
  end: { signature: 'PK\x05\x06', length: 22 },
  zip64End: { signature: 'PK\x06\x06', length: 56 },
  zip64Locator: { signature: 'PK\x06\x07', length: 20 },
};
const MAX_COMMENT_BYTES = 0xffff;
/** A size or an offset with this value is given in the entry's Zip64 extra field. */
const IN_ZIP64 = 0xffffffff;
const ZIP64_FIELD = 1;
const STORED = 0;
const DEFLATED = 8;

const damaged = (source: ByteSource, problem: string, cause?: unknown): Error =>
  damagedFile(source.name, 'archive', problem, cause);

function bytesAt(source: ByteSource, start: number, count: number): Buffer {
  if (start < 0 || start + count > source.size) throw damaged(source, 'a part of it is missing');
  return bufferOf(source.read(start, count));
}

function isRecord(bytes: Buffer, at: number, kind: keyof typeof RECORDS): boolean {
  const { signature, length } = RECORDS[kind];
  return at >= 0 && at + length <= bytes.length && bytes.toString('latin1', at, at + 4) === signature;
}

const uint64 = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

/** The central directory, and the number of entries that the record at the archive's end declares for it. */
function findDirectory(source: ByteSource): { directory: Buffer; count: number } {
  const tailLength = Math.min(source.size, RECORDS.zip64Locator.length + RECORDS.end.length + MAX_COMMENT_BYTES);
  const tail = bytesAt(source, source.size - tailLength, tailLength);
  const end = tail.lastIndexOf(RECORDS.end.signature, -RECORDS.end.length, 'latin1');
  if (!isRecord(tail, end, 'end')) throw damaged(source, 'its end is missing');
  const locator = end - RECORDS.zip64Locator.length;
  if (!isRecord(tail, locator, 'zip64Locator')) {
    const directory = bytesAt(source, tail.readUInt32LE(end + 16), tail.readUInt32LE(end + 12));
    return { directory, count: tail.readUInt16LE(end + 10) };
  }
  const record = bytesAt(source, uint64(tail, locator + 8), RECORDS.zip64End.length);
  if (!isRecord(record, 0, 'zip64End')) throw damaged(source, 'its directory cannot be found');
  return { directory: bytesAt(source, uint64(record, 48), uint64(record, 40)), count: uint64(record, 32) };
}

/** The Zip64 field holds, in this order, only those of the three values that did not fit the header. */
function applyZip64(entry: ZipEntry, extra: Buffer): void {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== ZIP64_FIELD) continue;
    const field = extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2));
    const keys = (['size', 'packedSize', 'offset'] as const).filter((key) => entry[key] === IN_ZIP64);
    if (field.length >= 8 * keys.length) keys.forEach((key, index) => (entry[key] = uint64(field, 8 * index)));
  }
}

function listEntries(source: ByteSource): ZipEntry[] {
  const { directory, count } = findDirectory(source);
  const entries: ZipEntry[] = [];
  let at = 0;
  while (isRecord(directory, at, 'centralHeader')) {
    const nameStart = at + RECORDS.centralHeader.length;
    const extraStart = nameStart + directory.readUInt16LE(at + 28);
    const commentStart = extraStart + directory.readUInt16LE(at + 30);
    const entry = {
      name: directory.toString('utf8', nameStart, extraStart),
      isEncrypted: (directory.readUInt16LE(at + 8) & 1) === 1,
      method: directory.readUInt16LE(at + 10),
      crc: directory.readUInt32LE(at + 16),
      packedSize: directory.readUInt32LE(at + 20),
      size: directory.readUInt32LE(at + 24),
      offset: directory.readUInt32LE(at + 42),
    };
    applyZip64(entry, directory.subarray(extraStart, commentStart));
    entries.push(entry);
    at = commentStart + directory.readUInt16LE(at + 32);
  }
  if (entries.length !== count) throw damaged(source, 'its directory is incomplete');
  return entries;
}

function packedBytes(source: ByteSource, { name, offset, packedSize }: ZipEntry): Buffer {
  const header = bytesAt(source, offset, RECORDS.localHeader.length);
  const nameStart = offset + header.length;
  const nameLength = header.readUInt16LE(26);
  // No checksum covers a name, but it is stored twice. Some programs on Windows differ in the slashes of the two.
  const isSameName = (other: string): boolean => other.replaceAll('\\', '/') === name.replaceAll('\\', '/');
  if (!isRecord(header, 0, 'localHeader') || !isSameName(bytesAt(source, nameStart, nameLength).toString()))
    throw damaged(source, `${quote(name)} is not where the directory says`);
  return bytesAt(source, nameStart + nameLength + header.readUInt16LE(28), packedSize);
}

function unpack(source: ByteSource, entry: ZipEntry): Uint8Array {
  const { name, method, size } = entry;
  if (entry.isEncrypted) throw invalidData(`${source.name} has a password. Save it without one.`);
  if (method !== STORED && method !== DEFLATED)
    throw invalidData(
      `${source.name}: ${quote(name)} is compressed by ZIP method ${method}, and only Deflate is read. Save it again.`,
    );
  let bytes = packedBytes(source, entry);
  try {
    if (method === DEFLATED) bytes = inflateRaw(bytes, size);
  } catch (cause) {
    throw damaged(source, `${quote(name)} does not unpack to the size that it declares`, cause);
  }
  if (bytes.length !== size || crc32(bytes) !== entry.crc)
    throw damaged(source, `${quote(name)} does not match its checksum`);
  return bytes;
}

/** Reads the directory, and refuses an archive beyond the limit, packed or unpacked. `source` has to stay open. */
export function openZip(source: ByteSource): ZipArchive {
  checkLimit(source.name, source.size, LIMITS.wholeBytes, 'byte');
  const entries = listEntries(source);
  const total = (key: 'size' | 'packedSize'): number => entries.reduce((sum, entry) => sum + entry[key], 0);
  checkLimit(`${source.name}, unpacked,`, total('size'), LIMITS.wholeBytes, 'byte');
  if (total('packedSize') > source.size) throw damaged(source, 'its entries are larger than the whole');
  const byName = new Map<string, ZipEntry>();
  for (const entry of entries) {
    if (byName.has(entry.name)) throw damaged(source, `it holds ${quote(entry.name)} twice`);
    byName.set(entry.name, entry);
  }
  return {
    names: [...byName.keys()],
    read(name) {
      const entry = byName.get(name);
      if (!entry) throw damaged(source, `it lacks ${quote(name)}`);
      return unpack(source, entry);
    },
  };
}
