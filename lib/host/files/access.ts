import { appendFile, closeSync, existsSync, fsync, openSync } from 'node:fs';
import { access, constants, open, readdir, readFile, realpath, rename, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { invalidOption } from '../../base/checks.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { didYouMean } from '../../base/text.js';
import { randomName } from '../hash.js';
import { mayBeInUse, retryWhileInUse, tryToRemove } from './retry.js';
import { withTemporaryFile } from './temporary.js';

const REASONS: Record<string, string | undefined> = {
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is not a folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EBUSY: 'another program is using it',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

export function accessError(action: 'read' | 'write', path: string, cause: unknown, hint = ''): SurrofitError {
  const { code = '' } = cause as { code?: string };
  const missing = action === 'read' ? 'there is no such file' : `the folder ${dirname(path)} does not exist`;
  const reason = code === 'ENOENT' ? missing : (REASONS[code] ?? messageOf(cause));
  return new SurrofitError('FILE_ACCESS', `Cannot ${action} ${path}: ${reason}.${hint}`, { cause });
}

export function toPath(where: string, path: unknown, hint?: string): string {
  if (typeof path === 'string' && path !== '') return path;
  if ((path as Partial<URL> | undefined)?.protocol === 'file:') return fileURLToPath((path as URL).href);
  throw invalidOption(where, 'the path of a file', path, hint);
}

export const fileUrlOf = (path: string): string => pathToFileURL(path).href;

export async function readError(path: string, cause: unknown): Promise<SurrofitError> {
  const neighbours = await readdir(dirname(path)).catch((): string[] => []);
  const hint = neighbours.includes(basename(path)) ? '' : didYouMean(basename(path), neighbours);
  return accessError('read', path, cause, hint);
}

export async function readBytes(path: string): Promise<Uint8Array> {
  try {
    return await readFile(path);
  } catch (cause) {
    throw await readError(path, cause);
  }
}

export const fileExists = (path: string): boolean => existsSync(path);

/** The first bytes of a regular file, or none. A pipe is not read, because reading would consume its data. */
export async function readStart(path: string, count: number): Promise<Uint8Array> {
  const isFile = (await stat(path).catch(() => undefined))?.isFile();
  const file = isFile && (await open(path).catch(() => undefined));
  if (!file) return new Uint8Array();
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(count));
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Checks that `path` can be written, so that a long job fails at its start and not when it saves its result. */
export async function checkWritable(path: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isDirectory()) throw accessError('write', path, { code: 'EISDIR' });
  await access(existing ? path : `${dirname(path)}/`, constants.W_OK).catch((cause: unknown) => {
    throw accessError('write', path, cause);
  });
}

type Content = Uint8Array | string | AsyncIterable<string>;

async function writeAndRename(temporary: string, target: string, content: Content, mode?: number): Promise<void> {
  const { promisify } = process.getBuiltinModule('node:util');
  // Opened synchronously, so that the file cannot appear just after a signal's handler has tried to remove it.
  const descriptor = openSync(temporary, 'wx', mode);
  try {
    try {
      const pieces = typeof content === 'string' || ArrayBuffer.isView(content) ? [content] : content;
      for await (const piece of pieces) await promisify(appendFile)(descriptor, piece);
      await promisify(fsync)(descriptor);
    } finally {
      closeSync(descriptor);
    }
    await retryWhileInUse(() => rename(temporary, target));
  } catch (error) {
    tryToRemove(temporary);
    throw error;
  }
}

/** Writes to a temporary name and renames, so that `path` holds either its old content or all of the new. */
export async function writeAtomically(path: string, content: Content): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const temporary = resolve(dirname(target), `.surrofit-${randomName(6)}.tmp`);
  try {
    const existing = await stat(target).catch(() => undefined);
    // A rename would replace a device or a pipe, such as /dev/null, by a plain file.
    if (existing && !existing.isFile()) return await writeFile(path, content);
    await withTemporaryFile(temporary, () => writeAndRename(temporary, target, content, existing?.mode));
  } catch (cause) {
    if (cause instanceof SurrofitError) throw cause;
    const mayBeOpen = mayBeInUse(cause) && (cause as NodeJS.ErrnoException).syscall === 'rename';
    throw accessError('write', path, cause, mayBeOpen ? ' If it is open in another program, close it there.' : '');
  }
}
