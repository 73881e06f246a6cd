/** Files that must outlast a crash or a power cut: a journal, which is only ever added to, and the files that it names. */
import fs from 'node:fs';
import { SurrofitError } from '../../base/errors.js';
import { accessError } from './access.js';
import { lockJournal } from './lock.js';
import { retryWhileInUseSync } from './retry.js';

/** What is appended reaches the system at once, so it outlives this process. It is sent on to the disk at most so often. */
const SYNC_MILLISECONDS = 200;
/** Not the mode for appending, because Windows cannot truncate a file that was opened in that mode. */
const OPEN_FLAGS = fs.constants.O_RDWR | fs.constants.O_CREAT;

/** Returns once the bytes are on the disk. */
export function writeDurably(path: string, bytes: Uint8Array): void {
  try {
    retryWhileInUseSync(() => fs.writeFileSync(path, bytes, { flush: true }));
  } catch (cause) {
    throw accessError('write', path, cause);
  }
}

/** An open and locked journal. `Content` is what was found in it. */
export class JournalFile<Content extends { wholeBytes: number }> {
  readonly realPath: string;
  readonly content: Content;
  private descriptor: number | undefined;
  private readonly unlock: (() => void) | undefined;
  /** The size of the file, and of its whole records. They differ after a write that was interrupted. */
  private size: number;
  private wholeBytes: number;
  private lastSync = -Infinity;
  private timer: NodeJS.Timeout | undefined;

  /** `holder` is what the lock's messages call a program that writes the journal, such as "sweep". */
  constructor(
    private readonly path: string,
    holder: string,
    decode: (bytes: Buffer) => Content,
  ) {
    try {
      const descriptor = (this.descriptor = retryWhileInUseSync(() => fs.openSync(path, OPEN_FLAGS)));
      if (!fs.fstatSync(descriptor).isFile())
        throw new SurrofitError('INVALID_JOURNAL', `${path} is not a plain file.`);
      this.realPath = fs.realpathSync(path);
      this.unlock = lockJournal(this.realPath, path, holder);
      const bytes = fs.readFileSync(descriptor);
      this.content = decode(bytes);
      this.size = bytes.length;
      this.wholeBytes = this.content.wholeBytes;
    } catch (error) {
      this.close();
      throw error instanceof SurrofitError ? error : accessError('write', path, error);
    }
  }

  /** Adds a record, in place of any part of one that an interrupted write has left. */
  append(record: Uint8Array): void {
    const { descriptor, path } = this;
    if (descriptor === undefined) throw new SurrofitError('FILE_ACCESS', `The journal ${path} has been closed.`);
    const { size, nlink } = fs.fstatSync(descriptor);
    if (size !== this.size || nlink === 0)
      throw new SurrofitError('JOURNAL_LOCKED', `Another program has changed or removed the journal ${path}.`);
    try {
      if (this.size > this.wholeBytes) retryWhileInUseSync(() => fs.ftruncateSync(descriptor, this.wholeBytes));
      this.size = this.wholeBytes;
      while (this.size < this.wholeBytes + record.length) {
        const rest = record.subarray(this.size - this.wholeBytes);
        this.size += retryWhileInUseSync(() => fs.writeSync(descriptor, rest, 0, rest.length, this.size));
      }
      if (performance.now() - this.lastSync > SYNC_MILLISECONDS) this.sync();
      else this.timer ??= setTimeout(() => this.flush(), SYNC_MILLISECONDS).unref();
    } catch (cause) {
      throw accessError('write', path, cause);
    }
    this.wholeBytes = this.size;
  }

  /** Sends the records that are still waiting to the disk. */
  flush(): void {
    try {
      if (this.timer) this.sync();
    } catch {
      // The next `append` tries again, and can raise the error.
    }
  }

  close(): void {
    if (this.descriptor === undefined) return;
    this.flush();
    fs.closeSync(this.descriptor);
    this.descriptor = undefined;
    this.unlock?.();
  }

  private sync(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    fs.fdatasyncSync(this.descriptor!);
    this.lastSync = performance.now();
  }
}
