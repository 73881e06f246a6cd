/** The bytes of a table, which can be read more than once. */
import { randomBytes } from 'node:crypto';
import { closeSync, createReadStream, fstatSync, openSync, readSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { types } from 'node:util';
import { SurrofitError } from '../../base/errors.js';
import { readError, toPath } from '../../base/files.js';
import { printable } from '../../base/text.js';
import { checkLimit, LIMITS } from './limits.js';

/** A path, `'-'` for standard input, the bytes themselves, or a stream of them. */
export type TableSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

export interface Source {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  read(start: number, count: number): Uint8Array;
  close(): void;
}

/** Small enough for their text to be allocated, and freed, among young objects. */
const CHUNK_BYTES = 2 ** 16;

export function* chunksOf(source: Source): Generator<Uint8Array> {
  for (let start = 0; start < source.size; start += CHUNK_BYTES) yield source.read(start, CHUNK_BYTES);
}

function fromDescriptor(name: string, descriptor: number): Source {
  const { size } = fstatSync(descriptor);
  return {
    name,
    size,
    read(start, count) {
      const bytes = new Uint8Array(Math.max(0, Math.min(count, size - start)));
      for (let filled = 0, more; filled < bytes.length; filled += more) {
        more = readSync(descriptor, bytes, filled, bytes.length - filled, start + filled);
        if (more === 0) throw new SurrofitError('FILE_ACCESS', `${name} became shorter while it was read.`);
      }
      return bytes;
    },
    close: () => closeSync(descriptor),
  };
}

/** A stream comes only once, so it goes to a temporary file. That has no name, and so cannot be left behind. */
async function spool(name: string, stream: AsyncIterable<Uint8Array | string>): Promise<Source> {
  const path = join(tmpdir(), `surrofit-${randomBytes(8).toString('hex')}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  try {
    rmSync(path);
    let size = 0;
    for await (const chunk of stream) {
      checkLimit(name, (size += chunk.length), LIMITS.fileBytes, 'byte');
      writeFileSync(descriptor, chunk);
    }
    return fromDescriptor(name, descriptor);
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

export async function openSource(given: TableSource): Promise<Source> {
  if (types.isUint8Array(given)) {
    const read = (start: number, count: number): Uint8Array => given.subarray(start, start + count);
    return { name: 'The table', size: given.length, read, close() {} };
  }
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
