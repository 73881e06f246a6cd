/** The names of cells, such as `AB12`, and the bounds of a sheet. Rows and columns are counted from 0. */

export const SHEET_LIMITS = { rows: 1_048_576, columns: 16_384, characters: 32_767 };

export function lettersOf(column: number): string {
  return (column >= 26 ? lettersOf(Math.floor(column / 26) - 1) : '') + String.fromCharCode(0x41 + (column % 26));
}

export function parseReference(reference: string): { row: number; column: number } | undefined {
  let letters = 0;
  let column = 0;
  for (; letters < 3; letters++) {
    // Setting this bit makes a letter lower case.
    const digit = (reference.charCodeAt(letters) | 0x20) - 0x60;
    if (digit < 1 || digit > 26) break;
    column = 26 * column + digit;
  }
  let row = 0;
  for (let at = letters; at < reference.length; at++) {
    const digit = reference.charCodeAt(at) - 0x30;
    if (digit < 0 || digit > 9) return undefined;
    row = 10 * row + digit;
  }
  return row > 0 && column > 0 ? { row: row - 1, column: column - 1 } : undefined;
}
