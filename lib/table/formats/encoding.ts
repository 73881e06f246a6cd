/** From bytes to text. */
import { invalidOption } from '../../base/checks.js';
import { bufferOf, type ChunkDecoder, isUtf8, utf8Decoder } from '../../host/bytes.js';
import type { ByteSource } from '../../host/files/byte-source.js';
import { invalidData } from '../limits.js';
import { option } from '../options.js';
import { chunksOf } from '../read/source.js';

export interface DecodedText {
  readonly encoding: string;
  /** Pieces of any length. A line ends in `\n`, which carriage returns may precede, or in a lone `\r`. */
  chunks(): Iterable<string>;
}

const BYTE_ORDER_MARKS: [encoding: string, bytes: number[]][] = [
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

const startsWith = (bytes: Uint8Array, mark: readonly number[]): boolean =>
  mark.every((byte, index) => bytes[index] === byte);

/** Detects UTF-16 and UTF-32. Without a byte order mark, UTF-16 shows in the zero byte of each digit and sign. */
function wideEncoding(head: Uint8Array): string | undefined {
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => startsWith(head, mark));
  if (marked) return marked[0];
  const zeros = (parity: number): number => head.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  if (zeros(1) > head.length / 4) return 'utf-16le';
  return zeros(0) > head.length / 4 ? 'utf-16be' : undefined;
}

/** The first chunk that is not UTF-8, if there is one. */
function firstNonUtf8Chunk(source: ByteSource): Uint8Array | undefined {
  let rest: Uint8Array = new Uint8Array();
  for (const more of chunksOf(source)) {
    const chunk = rest.length > 0 ? Buffer.concat([rest, more]) : more;
    // The last character may go on in the next chunk.
    let end = chunk.length;
    while (end > 0 && end > chunk.length - 4 && chunk[end - 1] >= 0x80) if (chunk[--end] >= 0xc0) break;
    if (!isUtf8(chunk.subarray(0, end))) return chunk;
    rest = chunk.subarray(end);
  }
  return isUtf8(rest) ? undefined : rest;
}

async function decoderOf(encoding: string): Promise<() => ChunkDecoder> {
  if (encoding === 'utf-8') return utf8Decoder;
  const { default: iconv } = await import('iconv-lite');
  if (iconv.encodingExists(encoding)) return () => iconv.getDecoder(encoding);
  throw invalidOption('The encoding', 'one such as "utf-8", "utf-16le" or "windows-1250"', encoding);
}

export async function openText(source: ByteSource, given: string | undefined, notices: string[]): Promise<DecodedText> {
  const head = source.read(0, 4096);
  let encoding = given?.toLowerCase().replace(/^utf8$/, 'utf-8') ?? wideEncoding(head);
  const nonUtf8 = (encoding ?? 'utf-8') === 'utf-8' && !head.includes(0) ? firstNonUtf8Chunk(source) : undefined;
  if (nonUtf8 && (encoding || startsWith(head, [0xef, 0xbb, 0xbf])))
    throw invalidData(`${source.name} has bytes that are not UTF-8. Save it again, or set ${option('encoding')}.`);
  if (nonUtf8) {
    encoding = (await import('./code-page.js')).codePageOf(nonUtf8);
    notices.push(
      `${source.name} is not UTF-8, so it is read as ${encoding}. If text looks wrong, set ${option('encoding')}.`,
    );
  }
  const makeDecoder = await decoderOf((encoding ??= 'utf-8'));

  function* chunks(): Generator<string> {
    const decoder = makeDecoder();
    let done = 0;
    for (const bytes of chunksOf(source)) {
      let text = decoder.write(bufferOf(bytes));
      if (done === 0) text = text.replace(/^\ufeff+/, '');
      if ((done += bytes.length) === source.size) {
        text += decoder.end() ?? '';
        // Ctrl-Z ends files from DOS.
        if (text.endsWith('\x1a')) text = text.slice(0, -1);
      }
      if (text.includes('\0'))
        throw invalidData(`${source.name} is a binary file, not a table. Save the table as CSV, xlsx or Parquet.`);
      yield text;
    }
  }
  return { encoding, chunks };
}
