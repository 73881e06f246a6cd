import { randomBytes } from 'node:crypto';
import { access, constants, open, readdir, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { messageOf, SurrofitError } from './errors.js';
import { didYouMean } from './text.js';

const REASONS: Record<string, string | undefined> = {
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is not a folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

function accessError(action: 'read' | 'write', path: string, cause: unknown, hint = ''): SurrofitError {
  const { code = '' } = cause as { code?: string };
  const missing = action === 'read' ? 'there is no such file' : `the folder ${dirname(path)} does not exist`;
  const reason = code === 'ENOENT' ? missing : (REASONS[code] ?? messageOf(cause));
  return new SurrofitError('FILE_ACCESS', `Cannot ${action} ${path}: ${reason}.${hint}`, { cause });
}

export async function readBytes(path: string): Promise<Uint8Array> {
  if (path === '' || path === '-')
    throw new SurrofitError('FILE_ACCESS', 'The name of a file is needed: standard input cannot be read.');
  try {
    return await readFile(path);
  } catch (cause) {
    const neighbours = await readdir(dirname(path)).catch((): string[] => []);
    const hint = neighbours.includes(basename(path)) ? '' : didYouMean(basename(path), neighbours);
    throw accessError('read', path, cause, hint);
  }
}

/** Raises now the error that writing would raise after a long job. */
export async function checkWritable(path: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isDirectory()) throw accessError('write', path, { code: 'EISDIR' });
  await access(existing ? path : `${dirname(path)}/`, constants.W_OK).catch((cause: unknown) => {
    throw accessError('write', path, cause);
  });
}

/** Writes to a temporary name and renames, so that `path` holds either its old content or all of the new. */
export async function writeAtomically(path: string, content: Uint8Array | string): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const temporary = join(dirname(target), `.surrofit-${randomBytes(6).toString('hex')}.tmp`);
  try {
    const existing = await stat(target).catch(() => undefined);
    // A rename would replace a device or a pipe, such as /dev/null, by a plain file.
    if (existing && !existing.isFile()) return await writeFile(path, content);
    const file = await open(temporary, 'wx', existing?.mode);
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw accessError('write', path, cause);
  }
}
