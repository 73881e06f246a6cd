/** The text that Octave's `save` writes by default, often to a name that ends in `.mat`. */
import { invalidData } from '../limits.js';
import type { DecodedText } from './encoding.js';

const TYPE_MARK = '# type: ';
/** The header of a real matrix, whose rows follow as plain numbers. */
const PLAIN_MATRIX = /^# type: (?:global )?(?:float )?matrix\r?\n# rows: /m;

/**
 * Whether `text` is one real matrix that Octave saved. Anything else that it saved is an error: as delimited text, several
 * variables would run together into the same columns.
 */
export function isOctaveMatrix(text: DecodedText, name: string): boolean {
  const [head = ''] = text.chunks();
  if (!head.startsWith('# Created by Octave') || !head.includes(TYPE_MARK)) return false;
  let variables = 0;
  let rest = '';
  for (const chunk of text.chunks()) {
    const joined = rest + chunk;
    variables += joined.split(TYPE_MARK).length - 1;
    if (variables > 1 || !PLAIN_MATRIX.test(head))
      throw invalidData(`${name} is in Octave's text format, and is not one real matrix. Save it again with save -v7.`);
    rest = joined.slice(1 - TYPE_MARK.length);
  }
  return true;
}
