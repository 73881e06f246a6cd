import { printable, withoutPasswords } from '../base/text.js';

/** A command line, quoted for a POSIX shell, with any password removed. */
export function commandLine(words: readonly string[]): string {
  const quoted = (word: string): string => {
    if (/^[\w@%+=:,./-]+$/.test(word)) return word;
    if (!/\p{Cc}/u.test(word)) return `'${word.replaceAll("'", "'\\''")}'`;
    return `$'${printable(word.replace(/['\\]/g, '\\$&'))}'`;
  };
  return words.map((word) => quoted(withoutPasswords(word))).join(' ');
}
