/** Tells by its first bytes what an existing file is, so that an output replaces only a file of its own kind. */
import { stat } from 'node:fs/promises';
import { isGenerated } from '../export/targets/text.js';
import { readStart } from '../host/files/access.js';
import { startsLikeModel } from '../store/safetensors.js';

/** Each kind, as a message names it. */
export const FILE_KINDS = {
  model: 'a model',
  report: 'a report',
  table: 'a table',
  export: 'an exported model',
  journal: "a sweep's journal",
  checkpoint: 'a checkpoint',
  history: 'a history of training',
  weights: "another program's weights",
  markup: 'HTML or XML that surrofit did not write',
  other: 'something else, and surrofit did not write it',
};

export type FileKind = keyof typeof FILE_KINDS;

const HEAD_BYTES = 2 ** 16;

/** How every report starts. Reports of earlier releases must stay recognized. */
const REPORT_HEAD =
  /^<!doctype html>\s[^]{0,300}content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">\s+<link rel="icon" href="data:,">/;
/** The protobuf field `producer_name` of an ONNX file, which follows the two bytes of `ir_version`. */
const ONNX_PRODUCER = '\x12\x08surrofit';
/** The bytes between the signature of an archive's entry and its name. */
const ZIP_NAME_OFFSET = 26;

function kindOfSafetensors(head: string): FileKind {
  if (!head.includes('"format":"surrofit"')) return 'weights';
  return head.includes(String.raw`"structure":"{\"object\":[[\"kind\",\"checkpoint\"]`) ? 'checkpoint' : 'model';
}

/** Workbooks, documents and presentations are all ZIP archives, which differ in the folder that holds their parts. */
function isWorkbook(head: string): boolean {
  const folders = head.split('PK\x03\x04').map((entry) => /^(xl|word|ppt)\//.exec(entry.slice(ZIP_NAME_OFFSET))?.[1]);
  return folders.find(Boolean) === 'xl';
}

/** Whether some delimiter cuts the lines into equally many cells. The first half of a longer text may be a preamble. */
function isDelimited(text: string): boolean {
  const lines = text
    .replace(/"[^"]*"/g, 'quoted')
    .split(/[\r\n]+/)
    .filter((line) => line.trim() !== '');
  const rows = lines.slice(lines.length > 4 ? Math.floor(lines.length / 2) : 0);
  const isSingleColumn = rows.length > 1 && rows.slice(1).every((row) => /^[^\s,;|{}()=]+$/.test(row));
  return (
    isSingleColumn ||
    [',', ';', '\t', '|', /\s+/].some((delimiter) => {
      const counts = rows.map((row) => (delimiter === '\t' ? row : row.trim()).split(delimiter).length);
      return rows.length > 1 && counts[0] > 1 && counts.every((count) => count === counts[0]);
    })
  );
}

function kindOfText(text: string, path: string): FileKind {
  if (text.startsWith('{"format":"surrofit-sweep"')) return 'journal';
  if (text.startsWith('{"format":"surrofit-history"')) return 'history';
  if (text.startsWith('/*') && isGenerated(text)) return 'export';
  if (REPORT_HEAD.test(text)) return 'report';
  if (/^\s*<(?:[?!]|[a-z]+[\s>])/i.test(text)) return 'markup';
  const isRecords = /^\s*(?:\[\s*[[{\]]|\{.*\}\s*\n\s*\{)/.test(text);
  // Any text can be a table of one column or one row, so for those the file's name decides.
  const isNamedTable = /\.(?:csv|tsv|tab|dat|jsonl|ndjson)$/i.test(path);
  return isRecords || isNamedTable || (!/^\s*\{/.test(text) && isDelimited(text)) ? 'table' : 'other';
}

/** Gives `undefined` where nothing can be lost: for a missing or empty file, a device or a pipe. */
export async function kindOfFile(path: string): Promise<FileKind | undefined> {
  const status = await stat(path).catch(() => undefined);
  if (!status?.isFile() || status.size === 0) return undefined;
  const bytes = Buffer.from(await readStart(path, HEAD_BYTES));
  if (bytes.length === 0) return 'other';
  const head = bytes.toString('latin1');
  if (startsLikeModel(bytes)) return kindOfSafetensors(head);
  if (head.startsWith(ONNX_PRODUCER, 2)) return 'export';
  if (head.startsWith('PAR1\x15')) return 'table';
  if (head.startsWith('PK\x03\x04')) return isWorkbook(head) ? 'table' : 'other';

  // Without its zero bytes, UTF-16 has the delimiters and line ends of ASCII.
  const isUtf16 = /^(?:\xff\xfe|\xfe\xff)/.test(head);
  const text = isUtf16 ? head.slice(2).replaceAll('\0', '') : head.replace(/^\xef\xbb\xbf/, '');
  if (text.includes('\0') || text.startsWith('%PDF-')) return 'other';
  if (status.size <= HEAD_BYTES && text.trim() === '') return undefined;
  const isCutInLine = status.size > HEAD_BYTES && text.includes('\n');
  return kindOfText(isCutInLine ? text.slice(0, text.lastIndexOf('\n')) : text, path);
}
