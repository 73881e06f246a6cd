/** A file of JSON lines that is only ever added to. */
import {
  closeSync,
  constants,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readFileSync,
  realpathSync,
  writeSync,
} from 'node:fs';
import { SurrofitError } from '../../base/errors.js';
import { accessError } from '../../host/files/access.js';
import { retryWhileInUseSync } from '../../host/files/retry.js';
import { decodeJournal, encodeLine, type Entry, headerOf, invalidJournal } from './journal-format.js';
import { lock } from './lock.js';

/** A line reaches the system at once, so it outlives this process. It is sent on to the disk at most so often. */
const SYNC_MILLISECONDS = 200;
/** Not for appending: Windows cannot truncate a file that was opened so. */
const OPEN_FLAGS = constants.O_RDWR | constants.O_CREAT;

export class Journal {
  /** As it was found, or nothing if it is new. */
  readonly header: Entry | undefined;
  readonly entries: [line: number, entry: Entry][];
  /** Whether it ended in part of a line, which is removed before another is added. */
  readonly isTorn: boolean;
  readonly realPath: string;
  private descriptor: number | undefined;
  private readonly unlock: (() => void) | undefined;
  /** The size of the file, and of its whole lines. They differ after a write that was interrupted. */
  private size: number;
  private wholeBytes: number;
  private lacksLineBreak: boolean;
  private checksum: string;
  private lastSync = -Infinity;
  private timer: NodeJS.Timeout | undefined;

  constructor(readonly path: string) {
    try {
      const descriptor = (this.descriptor = retryWhileInUseSync(() => openSync(path, OPEN_FLAGS)));
      if (!fstatSync(descriptor).isFile()) throw invalidJournal(path, 'is not a plain file');
      this.realPath = realpathSync(path);
      this.unlock = lock(this.realPath, path);
      const bytes = readFileSync(descriptor);
      const content = decodeJournal(path, bytes);
      this.header = content.header;
      this.entries = content.entries;
      this.checksum = content.checksum;
      this.size = bytes.length;
      this.wholeBytes = content.wholeBytes;
      this.lacksLineBreak = content.lacksLineBreak;
      this.isTorn = this.wholeBytes < this.size;
    } catch (error) {
      this.close();
      throw error instanceof SurrofitError ? error : accessError('write', path, error);
    }
  }

  begin(fields: Entry): void {
    this.append(headerOf(fields));
  }

  append(entry: Entry): void {
    const { descriptor, path } = this;
    if (descriptor === undefined) throw new SurrofitError('FILE_ACCESS', `The journal ${path} has been closed.`);
    const { size, nlink } = fstatSync(descriptor);
    if (size !== this.size || nlink === 0)
      throw new SurrofitError('JOURNAL_LOCKED', `Another program has changed or removed the journal ${path}.`);
    const { line, checksum } = encodeLine(entry, this.checksum);
    const bytes = Buffer.from(this.lacksLineBreak ? `\n${line}` : line);
    try {
      if (this.size > this.wholeBytes) retryWhileInUseSync(() => ftruncateSync(descriptor, this.wholeBytes));
      this.size = this.wholeBytes;
      while (this.size < this.wholeBytes + bytes.length) {
        const rest = bytes.subarray(this.size - this.wholeBytes);
        this.size += retryWhileInUseSync(() => writeSync(descriptor, rest, 0, rest.length, this.size));
      }
      if (performance.now() - this.lastSync > SYNC_MILLISECONDS) this.sync();
      else this.timer ??= setTimeout(() => this.flush(), SYNC_MILLISECONDS).unref();
    } catch (cause) {
      throw accessError('write', path, cause);
    }
    this.wholeBytes = this.size;
    this.lacksLineBreak = false;
    this.checksum = checksum;
  }

  /** Sends the lines that are still waiting to the disk. */
  flush(): void {
    try {
      if (this.timer) this.sync();
    } catch {
      // The next line tries again, where an error can be raised.
    }
  }

  close(): void {
    if (this.descriptor === undefined) return;
    this.flush();
    closeSync(this.descriptor);
    this.descriptor = undefined;
    this.unlock?.();
  }

  private sync(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    fdatasyncSync(this.descriptor!);
    this.lastSync = performance.now();
  }
}
