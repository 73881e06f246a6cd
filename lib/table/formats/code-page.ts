/**
 * Guesses the Windows code page of text that is not UTF-8. General detectors need sentences, and go wrong on the few
 * words of a header, so this asks only which reading makes those words look like words.
 */
import iconv from 'iconv-lite';

/** The share of the letters that are common ones, in words with capitals in their usual places. */
function alphabetic(common: RegExp): (words: string[]) => number {
  return (words) => {
    const wellCased = words.filter((word) => /^\p{Lu}?\p{Ll}+$|^\p{Lu}+$/u.test(word));
    return (wellCased.join('').match(common)?.length ?? 0) / words.join('').length;
  };
}

const ALPHABETS = {
  'windows-1251': alphabetic(/[оеаинтсрвлкмдпуя]/giu),
  'windows-1253': alphabetic(/[αοιετσςνηυρπκμάέίόή]/giu),
};

/** For each double-byte encoding, text that consists of the byte pairs of its common characters. */
const IDEOGRAPHIC = {
  shift_jis: /^(?:[\x81-\x83\x88-\x98][@-~\x80-\xfc]|[@-~])+$/,
  gbk: /^(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe]|[@-~])+$/,
};
/** The score that an alphabet needs to be preferred to a double-byte encoding. */
const CONVINCING = 0.7;

export function codePageOf(bytes: Uint8Array): string {
  const text = Buffer.from(bytes).toString('latin1');
  const words = [...new Set(text.match(/[\x80-\xff][@-{}~\x80-\xff]*/g))].slice(0, 1000);
  // Latin scripts have their high bytes one or two at a time. Polish and Czech letters are signs in the Western page.
  if (!words.some((word) => /[\x80-\xff]{4}|(?:[\x80-\x9f][^]){2}/.test(word)))
    return /[a-z][\xb3\xb9\xbe\xbf][a-z]|[\x8d\x8f\x9d]/i.test(text) ? 'windows-1250' : 'windows-1252';

  const all = Buffer.from(words.join(' '), 'latin1');
  const [best] = Object.entries(ALPHABETS)
    .map(([name, scoreOf]) => ({ name, score: scoreOf(iconv.decode(all, name).match(/[^\0-\x7f]+/g)!) }))
    .sort((a, b) => b.score - a.score);
  const paired = Object.entries(IDEOGRAPHIC).find(([, pairs]) => words.every((word) => pairs.test(word)));
  if (paired && best.score < CONVINCING) return paired[0];
  return best.score > 0.4 ? best.name : 'windows-1252';
}
