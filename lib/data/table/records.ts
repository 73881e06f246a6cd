/** Splits text into rows of cells. */
import Papa from 'papaparse';
import { SurrofitError } from '../../base/errors.js';

export interface Row {
  /** Where it starts in the file, counted from 1. */
  line: number;
  /** Without padding. */
  cells: string[];
  /** Set if its quotes do not pair up. */
  malformed: boolean;
}

/** In order of preference: a file with decimal commas splits evenly at commas too. */
const DELIMITERS = ['\t', ';', '|', ','];

/** A cell without its padding, and without quotes that the padding hid from the parser. */
function clean(cell: string): string {
  return (/^\s+"([^"]*)"\s*$/.exec(cell)?.[1] ?? cell).trim();
}

function split(text: string, delimiter: string, preview = 0): Row[] {
  const rows: Row[] = [];
  let [line, position] = [1, 0];
  Papa.parse<string[]>(text, {
    delimiter,
    newline: '\n',
    preview,
    step: ({ data, errors, meta }) => {
      const cells = data.map(clean);
      if (cells.some((cell) => cell !== '')) rows.push({ line, cells, malformed: errors.length > 0 });
      for (let end = text.indexOf('\n', position); end >= 0 && end < meta.cursor; end = text.indexOf('\n', position)) {
        [line, position] = [line + 1, end + 1];
      }
    },
  });
  return rows;
}

/** The most common number of cells, and how many rows have it. */
export function commonWidth(rows: readonly Row[]): { width: number; count: number } {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
  return { width, count };
}

function detectDelimiter(text: string): string {
  const scores = DELIMITERS.map((delimiter) => {
    const rows = split(text, delimiter, 500).filter(({ cells, malformed }) => !malformed && !cells[0].startsWith('#'));
    const { width, count } = commonWidth(rows);
    return width > 1 ? count : 0;
  });
  const best = Math.max(...scores);
  return best === 0 ? ',' : DELIMITERS[scores.findIndex((score) => score >= 0.9 * best)];
}

/** The rows of `text` that are not empty. */
export function readRows(text: string, source: string): { rows: Row[]; delimiter: string } {
  const declared = /^"?sep=(.)"?[^\S\n]*(?=\n)/i.exec(text);
  const body = text.slice(declared?.[0].length);
  const delimiter = declared?.[1] ?? detectDelimiter(body);
  const rows = split(body, delimiter);
  const malformed = rows.find((row) => row.malformed);
  if (malformed) {
    throw new SurrofitError(
      'INVALID_DATA',
      `${source}, line ${malformed.line}: a quoted cell is not closed, or has text after its closing quote.`,
    );
  }
  return { rows, delimiter };
}
