/** The parts of a workbook's archive, and the relationships that lead from one to another (ECMA-376 Part 2). */
import { printable } from '../../../base/text.js';
import type { ByteSource } from '../../../host/files/byte-source.js';
import { posix } from '../../../host/files/paths.js';
import { invalidData } from '../../limits.js';
import { openZip, type ZipArchive } from '../zip.js';
import { XmlReader } from './xml.js';

export interface Relationship {
  id: string | undefined;
  /** The last word of its type, such as `worksheet`, which is the same in Strict and in Transitional workbooks. */
  type: string;
  part: string;
}

/** The names of parts match regardless of case and percent-encoding. Some programs write backslashes. */
function keyOf(name: string): string {
  return name
    .replaceAll('\\', '/')
    .replace(/^\//, '')
    .replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString())
    .toLowerCase();
}

export class OfficePackage {
  /** For messages. */
  readonly name: string;
  private readonly zip: ZipArchive;
  private readonly entries: Map<string, string>;

  constructor(source: ByteSource) {
    this.name = source.name;
    this.zip = openZip(source);
    this.entries = new Map(this.zip.names.map((entry) => [keyOf(entry), entry]));
  }

  has(part: string): boolean {
    return this.entries.has(keyOf(part));
  }

  bytes(part: string): Uint8Array {
    const entry = this.entries.get(keyOf(part));
    if (entry === undefined) throw this.damaged(part, 'that part is missing');
    return this.zip.read(entry);
  }

  xml(part: string): XmlReader {
    return new XmlReader(this.bytes(part), (problem) => this.damaged(part, problem));
  }

  /** The relationships of a part. For `''`, the relationships of the package itself. */
  relationships(part: string): Relationship[] {
    const folder = posix.dirname(`/${part}`);
    const list = posix.join(folder, '_rels', `${posix.basename(part)}.rels`).slice(1);
    if (!this.has(list)) return [];
    const xml = this.xml(list);
    return Array.from(xml.children('Relationship'), () => ({
      id: xml.attribute('Id'),
      type: posix.basename(xml.attribute('Type') ?? ''),
      part: posix.resolve(folder, (xml.attribute('Target') ?? '').replaceAll('\\', '/')).slice(1),
    }));
  }

  damaged(place: string, problem: string): Error {
    return invalidData(
      `${this.name} is a damaged workbook, in ${printable(place)}: ${problem}. Let a spreadsheet repair it, or export it again.`,
    );
  }
}
