/** A file of JSON lines that is only ever added to. `docs/running-sweeps.md` specifies it. */
import {
  closeSync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readFileSync,
  realpathSync,
  writeFileSync,
} from 'node:fs';
import { SurrofitError } from '../../base/errors.js';
import { accessError } from '../../base/files.js';
import { isPlainObject } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { lock } from './lock.js';

const FORMAT = 'surrofit-sweep';
const VERSION = 1;
/** A line reaches the system at once, so it outlives this process. It is sent on to the disk at most so often. */
const SYNC_MILLISECONDS = 200;

export type Entry = Record<string, unknown>;

function parsed(line: string): Entry | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export class Journal {
  /** As it was found, or nothing if it is new. */
  readonly header: Entry | undefined;
  readonly entries: [line: number, entry: Entry][] = [];
  /** Whether it ended in part of a line, which is removed before another is added. */
  readonly isTorn: boolean = false;
  readonly realPath: string;
  private descriptor: number | undefined;
  private readonly unlock: (() => void) | undefined;
  private size: number;
  /** What must be done before a line can be added. */
  private mend: (() => void) | undefined;
  private lastSync = -Infinity;
  private timer: NodeJS.Timeout | undefined;

  constructor(readonly path: string) {
    try {
      const descriptor = (this.descriptor = openSync(path, 'a+'));
      if (!fstatSync(descriptor).isFile()) throw this.invalid('is not a plain file');
      this.realPath = realpathSync(path);
      this.unlock = lock(this.realPath, path);
      const bytes = readFileSync(descriptor);
      this.size = bytes.length;
      const lines = bytes
        .toString('utf8')
        .replace(/^\ufeff/, '')
        .split('\n');
      const last = lines.at(-1)!;
      this.isTorn = last !== '' && !parsed(last);
      if (this.isTorn) lines.pop();
      if (last !== '')
        this.mend = () =>
          this.isTorn ? ftruncateSync(descriptor, bytes.lastIndexOf(10) + 1) : writeFileSync(descriptor, '\n');
      this.header = this.read(lines, last);
    } catch (error) {
      this.close();
      throw error instanceof SurrofitError ? error : accessError('write', path, error);
    }
  }

  invalid(problem: string): SurrofitError {
    return new SurrofitError('INVALID_JOURNAL', `${this.path} ${problem}.`);
  }

  damaged(line: number): SurrofitError {
    return this.invalid(`is damaged at line ${line}. Restore it from a copy, or delete that line and all after it`);
  }

  begin(header: Entry): void {
    this.append({ format: FORMAT, version: VERSION, ...header });
  }

  append(entry: Entry): void {
    const { descriptor, path } = this;
    if (descriptor === undefined) throw new SurrofitError('FILE_ACCESS', `The journal ${path} has been closed.`);
    const { size, nlink } = fstatSync(descriptor);
    if (size !== this.size || nlink === 0)
      throw new SurrofitError('JOURNAL_LOCKED', `Another program has changed or removed the journal ${path}.`);
    try {
      this.mend?.();
      this.mend = undefined;
      writeFileSync(descriptor, `${JSON.stringify(entry)}\n`);
      this.size = fstatSync(descriptor).size;
      if (performance.now() - this.lastSync > SYNC_MILLISECONDS) this.sync();
      else this.timer ??= setTimeout(() => this.syncIfPossible(), SYNC_MILLISECONDS).unref();
    } catch (cause) {
      throw accessError('write', path, cause);
    }
  }

  close(): void {
    if (this.descriptor === undefined) return;
    if (this.timer) this.syncIfPossible();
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

  private syncIfPossible(): void {
    try {
      this.sync();
    } catch {
      // The next line tries again, where an error can be raised.
    }
  }

  private read(lines: string[], last: string): Entry | undefined {
    const opening = `{"format":"${FORMAT}"`;
    if (lines.every((line) => line === '') && (opening.startsWith(last) || last.startsWith(opening))) return undefined;
    const header = parsed(lines.find((line) => line !== '') ?? '');
    if (header?.format !== FORMAT)
      throw this.invalid("is not a sweep's journal. It is left as it is: choose another name");
    if (header.version !== VERSION)
      throw this.invalid(
        `has format version ${describe(header.version)}, and this release reads version ${VERSION}. Upgrade surrofit to open it`,
      );
    for (const [at, line] of lines.entries()) {
      if (line.trim() === '') continue;
      const entry = parsed(line);
      if (!entry) throw this.damaged(at + 1);
      this.entries.push([at + 1, entry]);
    }
    this.entries.shift();
    return header;
  }
}
