/** Random access to the bytes of a file, a stream or an array. */
import { closeSync, createReadStream, fstatSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { SurrofitError } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { randomName } from '../hash.js';
import { accessError, readError } from './access.js';
import { basename, join, resolve } from './paths.js';
import { tryToRemove } from './retry.js';

export interface ByteSource {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  read(start: number, count: number): Uint8Array;
  /** Returns `other`, such as an unpacked copy, and closes it when this source is closed. */
  adopt(other: ByteSource): ByteSource;
  close(): void;
}

/** Throws if a source of `size` bytes is too large. */
type SizeCheck = (name: string, size: number) => void;

function makeSource(name: string, size: number, read: ByteSource['read'], release?: () => void): ByteSource {
  const adopted: ByteSource[] = [];
  function adopt(other: ByteSource): ByteSource {
    adopted.push(other);
    return other;
  }
  function close(): void {
    for (const other of adopted.splice(0)) other.close();
    release?.();
  }
  return { name, size, read, adopt, close };
}

export function sourceOfBytes(name: string, bytes: Uint8Array): ByteSource {
  return makeSource(name, bytes.length, (start, count) => bytes.subarray(start, start + count));
}

function sourceOfDescriptor(name: string, descriptor: number, release = () => closeSync(descriptor)): ByteSource {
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

/** Copies a stream, which can be read only once, to a temporary file. The file is unlinked at once, so none is left behind. */
export async function spool(
  name: string,
  stream: AsyncIterable<Uint8Array | string>,
  checkSize: SizeCheck,
): Promise<ByteSource> {
  const folder = process.getBuiltinModule('node:os').tmpdir();
  function writing<T>(write: () => T): T {
    try {
      return write();
    } catch (cause) {
      const hint = ' The environment variable TMPDIR, or TEMP on Windows, sets the folder.';
      throw accessError('write', join(folder, `(a copy of ${basename(name)})`), cause, hint);
    }
  }
  const path = join(folder, `surrofit-${randomName(8)}`);
  const descriptor = writing(() => openSync(path, 'wx+', 0o600));
  // Some file systems of Windows remove no file while it is open.
  const isRemoved = tryToRemove(path);
  const release = (): void => {
    closeSync(descriptor);
    if (!isRemoved) tryToRemove(path);
  };
  try {
    let size = 0;
    for await (const chunk of stream) {
      checkSize(name, (size += chunk.length));
      writing(() => writeFileSync(descriptor, chunk));
    }
    return sourceOfDescriptor(name, descriptor, release);
  } catch (error) {
    release();
    throw error;
  }
}

/** Opens a file or a pipe. The path `'-'` stands for standard input. */
export async function sourceOfPath(path: string, checkSize: SizeCheck): Promise<ByteSource> {
  if (path === '-') return spool('standard input', process.stdin, checkSize);
  try {
    const status = statSync(path);
    if (!status.isFile()) return await spool(printable(path), createReadStream(path), checkSize);
    checkSize(printable(path), status.size);
    return sourceOfDescriptor(printable(path), openSync(path, 'r'));
  } catch (cause) {
    throw cause instanceof SurrofitError ? cause : await readError(path, cause);
  }
}

/** A string that is the same for all paths and links to one file. A pipe, or a path that cannot be read, has none. */
export function fileIdentity(path: string): string | undefined {
  try {
    const status = statSync(path, { bigint: true });
    if (!status.isFile()) return undefined;
    // Some network drives give their files no inode numbers.
    return status.ino === 0n ? resolve(path) : `${status.dev}:${status.ino}`;
  } catch {
    return undefined;
  }
}
