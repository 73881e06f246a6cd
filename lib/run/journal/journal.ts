import { JournalFile } from '../../host/files/journal-file.js';
import type { Terms } from '../evaluation.js';
import { decodeJournal, encodeLine, type Entry, headerOf, type JournalContent } from './format.js';

/** The record of a study: a header and then entries, as lines of JSON with checksums. One process at a time may have it open. */
export class Journal {
  readonly file: JournalFile<JournalContent>;
  private checksum: string;
  private lacksLineBreak: boolean;

  constructor(
    path: string,
    private readonly terms: Terms,
  ) {
    this.file = new JournalFile(path, terms.study, (bytes) => decodeJournal({ path, terms }, bytes));
    this.checksum = this.file.content.checksum;
    this.lacksLineBreak = this.file.content.lacksLineBreak;
  }

  writeHeader(fields: Entry): void {
    this.append({ ...headerOf(this.terms), ...fields });
  }

  append(entry: Entry): void {
    const { line, checksum } = encodeLine(entry, this.checksum);
    this.file.append(Buffer.from(this.lacksLineBreak ? `\n${line}` : line));
    this.lacksLineBreak = false;
    this.checksum = checksum;
  }
}
