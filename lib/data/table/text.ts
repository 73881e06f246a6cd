import { SurrofitError } from '../../base/errors.js';

const startsWith = (bytes: Uint8Array, mark: number[]): boolean => mark.every((byte, index) => bytes[index] === byte);

/** Without a mark, UTF-16 shows in the zero bytes that digits and punctuation have on one side. */
function encodingOf(bytes: Uint8Array): string {
  if (startsWith(bytes, [0xff, 0xfe])) return 'utf-16le';
  if (startsWith(bytes, [0xfe, 0xff])) return 'utf-16be';
  const sample = bytes.subarray(0, 4096);
  const zeros = (parity: number): number => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  if (zeros(1) > sample.length / 4) return 'utf-16le';
  return zeros(0) > sample.length / 4 ? 'utf-16be' : 'utf-8';
}

// Node 20 decodes windows-1252 as Latin-1, which has control characters in place of these.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function decodeWindows1252(bytes: Uint8Array): string {
  return Buffer.from(bytes)
    .toString('latin1')
    .replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
}

/** The text of a file, with every line end as `\n`. */
export function decodeText(bytes: Uint8Array, source: string, notices: string[]): string {
  let text: string;
  const encoding = encodingOf(bytes);
  try {
    text = new TextDecoder(encoding, { fatal: encoding === 'utf-8' }).decode(bytes);
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') {
      throw new SurrofitError('INVALID_DATA', `${source} is too large to read as text. Split it into smaller files.`, {
        cause: error,
      });
    }
    text = decodeWindows1252(bytes);
    notices.push(`${source} is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.`);
  }
  if (text.includes('\0')) {
    const kind = startsWith(bytes, [0x50, 0x4b]) ? 'a workbook or an archive' : 'a binary file, or UTF-32';
    throw new SurrofitError('INVALID_DATA', `${source} is ${kind}, not a text table. Save the table as CSV in UTF-8.`);
  }
  // Ctrl-Z ends files from DOS.
  const end = text.endsWith('\x1a') ? -1 : undefined;
  return text
    .slice(0, end)
    .replace(/^\ufeff+/, '')
    .replace(/\r*\n|\r/g, '\n');
}
