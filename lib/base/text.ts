import { distance } from 'fastest-levenshtein';

/** Replaces control characters by escapes, so that text from a file cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 57)}...` : text)}"`;
}

export function quoteAll(names: readonly string[]): string {
  const shown = names.slice(0, 20).map(quote).join(', ');
  return names.length > 20 ? `${shown} and ${names.length - 20} more` : shown;
}

/** "1 row", "1,030 rows". */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? noun : plural}`;
}

/** A short description of any value, for error messages. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'function') return value.name ? `the function ${value.name}` : 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) {
    const short = value.length <= 8 && value.every((item) => typeof item !== 'object');
    return short ? `[${value.map(describe).join(', ')}]` : `an array of length ${value.length}`;
  }
  if ('dtype' in value && 'shape' in value) {
    return `a tensor (${String(value.dtype)}, shape ${describe(value.shape)})`;
  }
  const name = (value.constructor as { name?: string } | undefined)?.name;
  return name && name !== 'Object' ? `an instance of ${name}` : 'an object';
}

/** ` Did you mean "x"?` for the candidate nearest to `name`, or nothing if none is near. A long name may have more than `mostEdits`. */
export function didYouMean(name: string, candidates: readonly string[], mostEdits = 1): string {
  const wanted = name.toLowerCase();
  let nearest: string | undefined;
  let least = Math.max(mostEdits, name.length > 3 ? 2 : 1, Math.floor(name.length * 0.4)) + 1;
  for (const candidate of candidates) {
    const other = candidate.toLowerCase();
    const contained = Math.min(wanted.length, other.length) > 2 && (other.includes(wanted) || wanted.includes(other));
    const edits = Math.min(distance(wanted, other), contained ? 1.5 : Infinity);
    if (edits < least) nearest = candidate;
    least = Math.min(least, edits);
  }
  return nearest === undefined ? '' : ` Did you mean ${quote(nearest)}?`;
}

/** Rows of cells as aligned text: the first column to the left, the rest to the right. */
export function aligned(cells: readonly (readonly string[])[]): string {
  const rows = cells.map((row) => row.map(printable));
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, row[column].length), 0));
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

/** `text` without the user name and password of any URL that it holds. */
export function withoutPasswords(text: string): string {
  return text.replace(/(\b[a-z]+:\/\/).*@/gi, '$1').replace(/([?&]password=)[^&\s]*/gi, '$1…');
}
