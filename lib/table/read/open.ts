/** Detects the format of a file from its content, and opens it. Each format's library is loaded only when it is needed. */
import { optionError } from '../../base/checks.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { gunzip } from '../../host/compression.js';
import { type ByteSource, sourceOfBytes, spool } from '../../host/files/byte-source.js';
import { type Job, runAsync } from '../../host/time-slice.js';
import { rowsOf, skimRows } from '../formats/delimited.js';
import { findDelimiter } from '../formats/delimiter.js';
import { type DecodedText, openText } from '../formats/encoding.js';
import { isOctaveMatrix } from '../formats/octave-text.js';
import { formatBySignature, isGzip } from '../formats/signatures.js';
import type { CellGrid } from '../grid.js';
import { checkLimit, invalidData, LIMITS, unpackedLimitError } from '../limits.js';
import { option, type ReadFormat, type ReadOptions } from '../options.js';
import type { Skimmer } from '../structure/cursor.js';
import { gridOfRows } from '../structure/rows.js';
import { checkFileSize, CHUNK_BYTES, chunksOf } from './source.js';

const HELD_WHOLE: readonly ReadFormat[] = ['json', 'xlsx', 'npy', 'npz', 'mat'];

function formatOfText(text: DecodedText, name: string): ReadFormat {
  const [head = ''] = text.chunks();
  if (/^\s*<(?:\?xml|!doctype|html|table)/i.test(head))
    throw invalidData(`${name} is XML or HTML. Save the table as CSV or xlsx.`);
  if (/^\s*\{.*\}[ \t]*[\r\n]+\s*\{/.test(head) || /\.(?:jsonl|ndjson)(?:\.gz)?$/i.test(name)) return 'jsonl';
  return /^\s*(?:\{\s*["}]|\[\s*[[{\]])/.test(head) || /\.json(?:\.gz)?$/i.test(name) ? 'json' : 'csv';
}

/** The limit on the size of a file that starts with `head`. */
async function limitFor(name: string, head: Uint8Array, options: ReadOptions): Promise<number> {
  // The last character may be cut in two, which would not be UTF-8.
  const start = sourceOfBytes(name, head.subarray(0, head.findLastIndex((byte) => byte < 0x80) + 1));
  const format =
    formatBySignature(start, options.format) ?? formatOfText(await openText(start, options.encoding, []), name);
  return HELD_WHOLE.includes(format) ? LIMITS.wholeBytes : LIMITS.fileBytes;
}

async function* gzipChunks(packed: ByteSource): AsyncGenerator<Uint8Array> {
  try {
    // Zeros may pad the last member. zlib stops at the first zero, whatever follows.
    for (let start = yield* gunzip(chunksOf(packed), CHUNK_BYTES); start < packed.size; start += CHUNK_BYTES)
      if (packed.read(start, CHUNK_BYTES).some((byte) => byte !== 0)) throw new Error('other data follows its end');
  } catch (error) {
    if (error instanceof SurrofitError) throw error;
    throw invalidData(`${packed.name} is a damaged gzip file: ${messageOf(error)}. Copy or compress it again.`, error);
  }
}

/** The contents of a gzip file, up to the limit of the format that their first bytes show. */
async function* unpack(packed: ByteSource, options: ReadOptions, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const head: Uint8Array[] = [];
  let limit: number | undefined;
  let size = 0;
  for await (const chunk of gzipChunks(packed)) {
    if (signal?.aborted) throw new SurrofitError('ABORTED', 'readTable was aborted.', { cause: signal.reason });
    size += chunk.length;
    if (limit === undefined) {
      head.push(chunk);
      if (size >= CHUNK_BYTES) limit = await limitFor(packed.name, Buffer.concat(head), options);
    }
    if (limit !== undefined && size > limit) throw unpackedLimitError(packed.name, limit);
    yield chunk;
  }
}

function delimitedGrid(whole: DecodedText, source: string, options: ReadOptions): Job<CellGrid> {
  const implied = options.format && { tsv: 'tab', dat: 'whitespace' }[options.format as string];
  const { delimiter, text, notices } = findDelimiter(whole, source, options.delimiter ?? implied, options.skip);
  const format = delimiter === '\t' ? 'tsv' : delimiter === ' ' ? 'dat' : 'csv';
  const batches = (lenientTo: number): ReturnType<typeof rowsOf> => rowsOf(text, delimiter, source, lenientTo);
  const skim: Skimmer = (pattern) => skimRows(text, delimiter, source, pattern);
  const dialect = { format, encoding: text.encoding, delimiter } as const;
  return gridOfRows({ source, counts: 'line', dialect, notices, batches, skim }, options);
}

async function textGrid(source: ByteSource, options: ReadOptions, signal?: AbortSignal): Promise<CellGrid> {
  const { name } = source;
  const notices: string[] = [];
  const text = await openText(source, options.encoding, notices);
  // Octave's last comment, "# columns: 2", would pass for the names of two columns.
  const header = !options.format && isOctaveMatrix(text, name) ? (options.header ?? false) : options.header;
  const format = options.format ?? formatOfText(text, name);
  if (format === 'json') checkLimit(name, source.size, LIMITS.wholeBytes, 'byte');
  const grid = format.startsWith('json')
    ? (await import('../formats/json.js')).jsonGrid(text, name, format, options)
    : await runAsync(delimitedGrid(text, name, { ...options, header }), 'readTable', signal);
  grid.notices.unshift(...notices);
  return format.startsWith('json') && !grid.dialect.tables ? checkOnlyTable(grid, options) : grid;
}

/** A format that holds just one table has no other to choose. */
function checkOnlyTable(grid: CellGrid, { table }: ReadOptions): CellGrid {
  if (table === undefined || String(table) === '1') return grid;
  throw optionError(`${grid.source} has no table ${quote(String(table))}. It holds just one.`);
}

async function gridOf(given: ByteSource, options: ReadOptions, signal?: AbortSignal): Promise<CellGrid> {
  const source = isGzip(given)
    ? given.adopt(await spool(given.name, unpack(given, options, signal), checkFileSize))
    : given;
  const format = formatBySignature(source, options.format);
  if (format === 'xlsx') return (await import('../formats/xlsx/read.js')).workbookGrid(source, options);
  if (format === 'parquet')
    return checkOnlyTable(await (await import('../formats/parquet/read.js')).parquetGrid(source), options);
  if (format === 'npy' || format === 'npz' || format === 'mat')
    return (await import('../formats/arrays/open.js')).arrayGrid(source, format, options);
  return textGrid(source, options, signal);
}

const LAYOUT_OPTIONS = ['skip', 'header', 'units', 'summaries'] as const;

/** The options that a file of this format has no use for. */
function unusedOptions(format: ReadFormat): (keyof ReadOptions)[] {
  if (format === 'xlsx') return ['encoding', 'delimiter'];
  if (format === 'json') return ['sheet', 'delimiter'];
  if (format === 'jsonl') return ['sheet', 'delimiter', ...LAYOUT_OPTIONS];
  const isBinary = ['parquet', 'npy', 'npz', 'mat'].includes(format);
  return isBinary ? ['sheet', 'encoding', 'delimiter', ...LAYOUT_OPTIONS] : ['sheet'];
}

/** The grid can be read for as long as `given` is open. */
export async function openGrid(given: ByteSource, options: ReadOptions, signal?: AbortSignal): Promise<CellGrid> {
  const grid = await gridOf(given, options, signal);
  const { format = 'csv' } = grid.dialect;
  for (const name of unusedOptions(format))
    if (options[name])
      grid.notices.push(`${grid.source} is read as ${format}, on which ${option(name)} has no effect.`);
  return grid;
}
