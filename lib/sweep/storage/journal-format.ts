/**
 * The lines of a journal, which `docs/running-sweeps.md` specifies. Each ends in a checksum of its own text and of the checksum
 * before it. This hash chain shows a line that was lost, repeated or moved as well as one that was changed.
 */
import { SurrofitError } from '../../base/errors.js';
import { sha256 } from '../../host/hash.js';
import { isPlainObject } from '../../base/checks.js';
import { describe } from '../../base/text.js';

const FORMAT = 'surrofit-sweep';
const VERSION = 2;
/** Its lines need no checksum. Those that are added to it have one, which covers the older lines too. */
const UNCHECKED_VERSION = 1;

const OPENING = `{"format":"${FORMAT}"`;
const BYTE_ORDER_MARK = '\xef\xbb\xbf';
const CHECKSUM_FIELD = /,"checksum":"([0-9a-f]{16})"\}$/;
/** Also a checksum whose name is damaged. In version 1, `code` is the only other field that can end a line with 16 digits. */
const LIKE_CHECKSUM_FIELD = /,"(?!code")[^"]*":"[0-9a-f]{16}"\}$/;

export type Entry = Record<string, unknown>;

export interface JournalContent {
  /** Nothing if the journal is new. */
  header: Entry | undefined;
  entries: [line: number, entry: Entry][];
  /** Of the last whole line. */
  checksum: string;
  /** The bytes before any torn last line. */
  wholeBytes: number;
  /** Whether the last line is whole but for its line break. */
  lacksLineBreak: boolean;
}

/** `text` has a character for each byte, so that a checksum sees bytes that are no longer UTF-8. */
interface Line {
  number: number;
  start: number;
  text: string;
  hasLineBreak: boolean;
}

export const shortChecksum = (bytes: Uint8Array): string => sha256(bytes).slice(0, 16);

const chained = (previous: string, text: string): string => shortChecksum(Buffer.from(previous + text, 'latin1'));

export const headerOf = (fields: Entry): Entry => ({ format: FORMAT, version: VERSION, ...fields });

/** The line for `entry`, with its line break, where the line before has the checksum `previous`. */
export function encodeLine(entry: Entry, previous: string): { line: string; checksum: string } {
  const json = JSON.stringify(entry);
  const checksum = shortChecksum(Buffer.from(previous + json));
  return { line: `${json.slice(0, -1)},"checksum":"${checksum}"}\n`, checksum };
}

export const invalidJournal = (path: string, problem: string): SurrofitError =>
  new SurrofitError('INVALID_JOURNAL', `${path} ${problem}.`);

export function damagedLine(path: string, line: number, cause: string): SurrofitError {
  const otherwise =
    line === 1 ? 'name a new journal' : 'delete that line and all after it, whose trials then run again';
  return invalidJournal(path, `is damaged at line ${line}: ${cause}. Restore it from a copy, or ${otherwise}`);
}

function parsed(text: string): Entry | undefined {
  try {
    const value: unknown = JSON.parse(Buffer.from(text, 'latin1').toString('utf8'));
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The lines that are not blank. Editors and Git change line breaks, spaces round a line and the byte order mark, and no content. */
function linesOf(bytes: Buffer): Line[] {
  const isSpace = (at: number): boolean => bytes[at] === 0x20 || bytes[at] === 0x09;
  const lines: Line[] = [];
  let start = bytes.toString('latin1', 0, 3) === BYTE_ORDER_MARK ? 3 : 0;
  for (let number = 1; start < bytes.length; number++) {
    let end = start;
    while (end < bytes.length && bytes[end] !== 0x0a && bytes[end] !== 0x0d) end++;
    let from = start;
    let to = end;
    while (from < to && isSpace(from)) from++;
    while (from < to && isSpace(to - 1)) to--;
    if (from < to)
      lines.push({ number, start, text: bytes.toString('latin1', from, to), hasLineBreak: end < bytes.length });
    start = end + (bytes[end] === 0x0d && bytes[end + 1] === 0x0a ? 2 : 1);
  }
  return lines;
}

/** Whether a write was interrupted in this line. One that got as far as the end of its checksum was written whole. */
function isTorn({ text, hasLineBreak }: Line): boolean {
  if (hasLineBreak || parsed(text)) return false;
  const ends = [...text.matchAll(/"[0-9a-f]{16}"\}/g)].map((match) => match.index + match[0].length);
  return !CHECKSUM_FIELD.test(text) && !ends.some((end) => parsed(text.slice(0, end)));
}

/** The checksum that a line ends in, if that is the right one. */
function verified(text: string, previous: string): string | undefined {
  const field = CHECKSUM_FIELD.exec(text);
  return field && field[1] === chained(previous, `${text.slice(0, field.index)}}`) ? field[1] : undefined;
}

/** Whether it has one of the fields that begin or fill a journal's lines, and a checksum. */
const looksLikeJournalLine = (text: string): boolean =>
  /^\{"(?:run|start|finish|enqueue|report)":|"direction":\[\[/.test(text) && /"checksum":"[0-9a-f]{16}"\}/.test(text);

function versionOf(path: string, { number, text }: Line): number {
  const header = parsed(text);
  if (header?.format !== FORMAT) {
    if (text.startsWith(OPENING) || looksLikeJournalLine(text))
      throw damagedLine(path, number, 'it is not the line that describes the sweep');
    if (text.replaceAll('\0', '').startsWith(OPENING, 2))
      throw invalidJournal(path, 'has been saved as UTF-16, and a journal is UTF-8. Save it as UTF-8 again');
    throw invalidJournal(path, "is not a sweep's journal. It is left as it is: choose another name");
  }
  if (header.version === VERSION || header.version === UNCHECKED_VERSION) return header.version;
  if (!Number.isInteger(header.version) || verified(text.replace(/"version":[^,]*/, `"version":${VERSION}`), ''))
    throw damagedLine(path, number, 'its format version has been changed');
  throw invalidJournal(
    path,
    `has format version ${describe(header.version)}, and this release reads versions up to ${VERSION}. Upgrade surrofit to open it`,
  );
}

/** `firstUnchecked` is the first of the lines just before this one that have no checksum, if there are any. */
function mismatch(path: string, line: number, firstUnchecked: number | undefined): SurrofitError {
  if (firstUnchecked === undefined)
    return damagedLine(
      path,
      line,
      `it does not match its checksum, so it was changed or reformatted${line > 1 ? ', or a line was lost, repeated or moved there' : ''}`,
    );
  return invalidJournal(
    path,
    `is damaged at line ${line}, or in one of the lines ${firstUnchecked} to ${line - 1}, which its checksum covers too. Restore it from a copy, or check those lines and delete line ${line} and all after it`,
  );
}

/** `path` is for messages. */
export function decodeJournal(path: string, bytes: Buffer): JournalContent {
  const lines = linesOf(bytes);
  const last = lines.at(-1);
  // A file is cut only if it is known to be a journal.
  const mayBeCut = last && (lines.length > 1 || OPENING.startsWith(last.text) || last.text.startsWith(OPENING));
  const wholeBytes = mayBeCut && isTorn(last) ? lines.pop()!.start : bytes.length;
  const mayLackChecksums = lines.length > 0 && versionOf(path, lines[0]) === UNCHECKED_VERSION;
  const entries: JournalContent['entries'] = [];
  let checksum = '';
  let firstUnchecked: number | undefined;
  for (const { number, text } of lines) {
    const fields = parsed(text);
    if (!fields) throw damagedLine(path, number, 'it is not a JSON object');
    const { checksum: stored, ...entry } = fields;
    if (mayLackChecksums && stored === undefined && !LIKE_CHECKSUM_FIELD.test(text)) {
      checksum = chained(checksum, text);
      firstUnchecked ??= number;
    } else {
      const next = verified(text, checksum);
      if (next === undefined) throw mismatch(path, number, firstUnchecked);
      checksum = next;
      firstUnchecked = undefined;
    }
    entries.push([number, entry]);
  }
  const header = entries.shift()?.[1];
  return { header, entries, checksum, wholeBytes, lacksLineBreak: lines.at(-1)?.hasLineBreak === false };
}
