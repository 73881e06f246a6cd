/**
 * The lines of a journal, which `docs/running-sweeps.md` specifies. Each ends in a checksum of its own text and of the
 * checksum before it. This hash chain shows a line that was lost, repeated or moved as well as one that was changed.
 */
import { isPlainObject } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { describe } from '../../base/text.js';
import { sha256 } from '../../host/hash.js';
import type { Terms } from '../evaluation.js';

const VERSION = 2;
/** A version without checksums. Lines that are added to such a journal have one, which covers the older lines too. */
const UNCHECKED_VERSION = 1;

const BYTE_ORDER_MARK = '\xef\xbb\xbf';
const CHECKSUM_FIELD = /,"checksum":"([0-9a-f]{16})"\}$/;
/** Also matches a checksum whose name is damaged. In version 1, only `code` can otherwise end a line with 16 digits. */
const LIKE_CHECKSUM_FIELD = /,"(?!code")[^"]*":"[0-9a-f]{16}"\}$/;

export type Entry = Record<string, unknown>;

/** A journal, as its errors name it. */
interface Origin {
  path: string;
  terms: Terms;
}

export interface JournalContent {
  /** Nothing if the journal is new. */
  header: Entry | undefined;
  entries: [line: number, entry: Entry][];
  /** The checksum of the last whole line. */
  checksum: string;
  /** The bytes before any torn last line. */
  wholeBytes: number;
  /** Whether there is a torn last line, which is left out. */
  isTorn: boolean;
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

const chainedChecksum = (previous: string, text: string): string =>
  shortChecksum(Buffer.from(previous + text, 'latin1'));

const formatOf = ({ study }: Terms): string => `surrofit-${study}`;
const openingOf = (terms: Terms): string => `{"format":"${formatOf(terms)}"`;

export const headerOf = (terms: Terms): Entry => ({ format: formatOf(terms), version: VERSION });

/** The line for `entry`, with its line break, where the line before has the checksum `previous`. */
export function encodeLine(entry: Entry, previous: string): { line: string; checksum: string } {
  const json = JSON.stringify(entry);
  const checksum = shortChecksum(Buffer.from(previous + json));
  return { line: `${json.slice(0, -1)},"checksum":"${checksum}"}\n`, checksum };
}

const invalidJournal = (path: string, problem: string): SurrofitError =>
  new SurrofitError('INVALID_JOURNAL', `${path} ${problem}.`);

export function damagedLine({ path, terms }: Origin, line: number, cause: string): SurrofitError {
  const otherwise =
    line === 1 ? 'name a new journal' : `delete that line and all after it, whose ${terms.evaluation}s then run again`;
  return invalidJournal(path, `is damaged at line ${line}: ${cause}. Restore it from a copy, or ${otherwise}`);
}

function parseEntry(text: string): Entry | undefined {
  try {
    const value: unknown = JSON.parse(Buffer.from(text, 'latin1').toString('utf8'));
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The non-blank lines, without what editors and Git change: line breaks, outer spaces and the byte order mark. */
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

/** Whether a write was interrupted in this line. A line that got as far as the end of its checksum was written whole. */
function isTorn({ text, hasLineBreak }: Line): boolean {
  if (hasLineBreak || parseEntry(text)) return false;
  const ends = [...text.matchAll(/"[0-9a-f]{16}"\}/g)].map((match) => match.index + match[0].length);
  return !CHECKSUM_FIELD.test(text) && !ends.some((end) => parseEntry(text.slice(0, end)));
}

/** The checksum that a line ends in, if that is the right one. */
function verifiedChecksum(text: string, previous: string): string | undefined {
  const field = CHECKSUM_FIELD.exec(text);
  return field && field[1] === chainedChecksum(previous, `${text.slice(0, field.index)}}`) ? field[1] : undefined;
}

/** Whether a line has one of the fields that begin or fill a journal's lines, and a checksum. */
const looksLikeJournalLine = (text: string): boolean =>
  /^\{"(?:run|start|finish|enqueue|report)":|"direction":\[\[/.test(text) && /"checksum":"[0-9a-f]{16}"\}/.test(text);

function versionOf(origin: Origin, { number, text }: Line): number {
  const { path, terms } = origin;
  const header = parseEntry(text);
  if (header?.format !== formatOf(terms)) {
    if (text.startsWith(openingOf(terms)) || looksLikeJournalLine(text))
      throw damagedLine(origin, number, `it is not the line that describes the ${terms.study}`);
    if (text.replaceAll('\0', '').startsWith(openingOf(terms), 2))
      throw invalidJournal(path, 'has been saved as UTF-16, and a journal is UTF-8. Save it as UTF-8 again');
    throw invalidJournal(path, `is not a ${terms.study}'s journal. It is left as it is: choose another name`);
  }
  if (header.version === VERSION || header.version === UNCHECKED_VERSION) return header.version;
  const withThisVersion = text.replace(/"version":[^,]*/, `"version":${VERSION}`);
  if (!Number.isInteger(header.version) || verifiedChecksum(withThisVersion, ''))
    throw damagedLine(origin, number, 'its format version has been changed');
  throw invalidJournal(
    path,
    `has format version ${describe(header.version)}, and this release reads versions up to ${VERSION}. Upgrade surrofit to open it`,
  );
}

/** `firstUnchecked` is the first of the lines just before this one that have no checksum, if there are any. */
function checksumMismatch(origin: Origin, line: number, firstUnchecked: number | undefined): SurrofitError {
  const otherCause = line > 1 ? ', or a line was lost, repeated or moved there' : '';
  if (firstUnchecked === undefined)
    return damagedLine(origin, line, `it does not match its checksum, so it was changed or reformatted${otherCause}`);
  return invalidJournal(
    origin.path,
    `is damaged at line ${line}, or in one of the lines ${firstUnchecked} to ${line - 1}, which its checksum covers too. Restore it from a copy, or check those lines and delete line ${line} and all after it`,
  );
}

export function decodeJournal(origin: Origin, bytes: Buffer): JournalContent {
  const opening = openingOf(origin.terms);
  const lines = linesOf(bytes);
  const last = lines.at(-1);
  // A file is cut only if it is known to be a journal.
  const mayBeCut = last && (lines.length > 1 || opening.startsWith(last.text) || last.text.startsWith(opening));
  const wholeBytes = mayBeCut && isTorn(last) ? lines.pop()!.start : bytes.length;
  const mayLackChecksums = lines.length > 0 && versionOf(origin, lines[0]) === UNCHECKED_VERSION;
  const entries: JournalContent['entries'] = [];
  let checksum = '';
  let firstUnchecked: number | undefined;
  for (const { number, text } of lines) {
    const fields = parseEntry(text);
    if (!fields) throw damagedLine(origin, number, 'it is not a JSON object');
    const { checksum: stored, ...entry } = fields;
    if (mayLackChecksums && stored === undefined && !LIKE_CHECKSUM_FIELD.test(text)) {
      checksum = chainedChecksum(checksum, text);
      firstUnchecked ??= number;
    } else {
      const next = verifiedChecksum(text, checksum);
      if (next === undefined) throw checksumMismatch(origin, number, firstUnchecked);
      checksum = next;
      firstUnchecked = undefined;
    }
    entries.push([number, entry]);
  }
  const header = entries.shift()?.[1];
  const lacksLineBreak = lines.at(-1)?.hasLineBreak === false;
  return { header, entries, checksum, wholeBytes, isTorn: wholeBytes < bytes.length, lacksLineBreak };
}
