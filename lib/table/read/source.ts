/** The bytes of a table, which can be read more than once. */
import { randomBytes } from 'node:crypto';
import { closeSync, createReadStream, fstatSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from '../../host/files/paths.js';
import { isArrayOf } from '../../base/typed-arrays.js';
import { SurrofitError } from '../../base/errors.js';
import { accessError, readError, toPath } from '../../host/files/access.js';
import { tryToRemove } from '../../host/files/retry.js';
import { printable } from '../../base/text.js';
import { checkLimit, LIMITS } from '../limits.js';

/** A path, `'-'` for standard input, the bytes themselves, or a stream of them. */
export type TableSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

export interface Source {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  read(start: number, count: number): Uint8Array;
  /** Makes `other`, such as this one unpacked, close when this one does, and returns it. */
  adopt(other: Source): Source;
  close(): void;
}

/** Small enough for their text to be allocated, and freed, among young objects. */
export const CHUNK_BYTES = 2 ** 16;

export function* chunksOf(source: Source): Generator<Uint8Array> {
  for (let start = 0; start < source.size; start += CHUNK_BYTES) yield source.read(start, CHUNK_BYTES);
}

/** The same memory, with the methods of a `Buffer`. */
export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** All the bytes of a format that is held whole. */
export function readWhole(source: Source): Buffer {
  checkLimit(source.name, source.size, LIMITS.wholeBytes, 'byte');
  return bufferOf(source.read(0, source.size));
}

function makeSource(name: string, size: number, read: Source['read'], release?: () => void): Source {
  const adopted: Source[] = [];
  return {
    name,
    size,
    read,
    adopt(other) {
      adopted.push(other);
      return other;
    },
    close() {
      for (const other of adopted.splice(0)) other.close();
      release?.();
    },
  };
}

export function fromBytes(name: string, bytes: Uint8Array): Source {
  return makeSource(name, bytes.length, (start, count) => bytes.subarray(start, start + count));
}

function fromDescriptor(name: string, descriptor: number, release = (): void => closeSync(descriptor)): Source {
  const { size } = fstatSync(descriptor);
  function read(start: number, count: number): Uint8Array {
    const bytes = new Uint8Array(Math.max(0, Math.min(count, size - start)));
    for (let filled = 0, more; filled < bytes.length; filled += more) {
      more = readSync(descriptor, bytes, filled, bytes.length - filled, start + filled);
      if (more === 0) throw new SurrofitError('FILE_ACCESS', `${name} became shorter while it was read.`);
    }
    return bytes;
  }
  return makeSource(name, size, read, release);
}

function inTemporaryFolder<T>(name: string, write: () => T): T {
  try {
    return write();
  } catch (cause) {
    const copy = join(tmpdir(), `(a copy of ${basename(name)})`);
    throw accessError('write', copy, cause, ' The environment variable TMPDIR, or TEMP on Windows, sets the folder.');
  }
}

/** A stream comes only once, so it goes to a temporary file. That has no name, and so cannot be left behind. */
export async function spool(name: string, stream: AsyncIterable<Uint8Array | string>): Promise<Source> {
  const path = join(tmpdir(), `surrofit-${randomBytes(8).toString('hex')}`);
  const descriptor = inTemporaryFolder(name, () => openSync(path, 'wx+', 0o600));
  // Some file systems of Windows remove no file while it is open.
  const isRemoved = tryToRemove(path);
  const release = (): void => {
    closeSync(descriptor);
    if (!isRemoved) tryToRemove(path);
  };
  try {
    let size = 0;
    for await (const chunk of stream) {
      checkLimit(name, (size += chunk.length), LIMITS.fileBytes, 'byte');
      inTemporaryFolder(name, () => writeFileSync(descriptor, chunk));
    }
    return fromDescriptor(name, descriptor, release);
  } catch (error) {
    release();
    throw error;
  }
}

export async function openSource(given: TableSource): Promise<Source> {
  if (isArrayOf('Uint8Array', given)) return fromBytes('The table', given);
  if (typeof given === 'object' && given !== null && Symbol.asyncIterator in given) return spool('The table', given);
  if (given === '-') return spool('standard input', process.stdin);
  const path = toPath('readTable: the first argument', given);
  try {
    const status = statSync(path);
    if (!status.isFile()) return await spool(printable(path), createReadStream(path));
    checkLimit(printable(path), status.size, LIMITS.fileBytes, 'byte');
    return fromDescriptor(printable(path), openSync(path, 'r'));
  } catch (cause) {
    throw cause instanceof SurrofitError ? cause : await readError(path, cause);
  }
}
