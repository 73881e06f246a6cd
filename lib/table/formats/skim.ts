/** Tells by one regular expression that lines are rows of a table, which is several times faster than splitting them. */
import type { RowPattern } from '../structure/cursor.js';

/** The expression rejects whatever is rare, such as a quote within a cell. Such lines are then split as usual. */
function expressionFor(delimiter: string, { cells, width, column }: RowPattern): RegExp {
  const isSpaced = delimiter === ' ';
  const sign = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const separator = isSpaced ? '[ \\t]+' : sign;
  const plain = isSpaced ? '[^\\s"([]' : `[^${sign}"\\r\\n]`;
  const cell = `(?:${plain}${isSpaced ? '+' : '*'}|"[^"\\r\\n]*")`;
  const number = `(?:${isSpaced ? '' : ' *'}[+-]?\\.?\\d${plain}*|"[+-]?\\d[^"\\r\\n]*")`;
  const used = Math.min(cells, width);
  const padding = isSpaced ? '[ \\t]*' : '';
  const row = `(?:${cell}${separator}){${column}}${number}(?:${separator}${cell}){${used - column - 1}}`;
  const emptyCells = `(?:${separator}){${cells - used}}`;
  return new RegExp(`${padding}(?![#%!/])${row}${emptyCells}${padding}\\r*\\n`, 'y');
}

/** The number of `lines` if they all follow `pattern`, and else 0. */
export function countMatches(lines: string, delimiter: string, pattern: RowPattern): number {
  if (pattern.column >= Math.min(pattern.cells, pattern.width)) return 0;
  const expression = expressionFor(delimiter, pattern);
  let count = 0;
  for (; expression.lastIndex < lines.length; count++) if (!expression.test(lines)) return 0;
  return count;
}
