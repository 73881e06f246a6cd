/** Text in a workbook, where `_xHHHH_` stands for a character that XML cannot hold (ECMA-376 Part 1, 22.9.2.19). */
import type { XmlReader } from './xml.js';

const REFERENCES: Partial<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };

/** An underscore that could start an escape, markup, a control character, a lone surrogate, or a noncharacter. */
const SPECIAL = /_(?=x[\da-fA-F]{4})|[&<>\p{Cs}\ufffe\uffff]|(?![\t\n\x7f-\x9f])\p{Cc}/gu;

export function escapeText(text: string): string {
  const hexOf = (character: string): string => character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return text.replace(SPECIAL, (character) => REFERENCES[character] ?? `_x${hexOf(character)}_`);
}

export function unescapeText(text: string): string {
  if (!text.includes('_x')) return text;
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** The text of a shared or an inline string: all its runs, without the phonetic guides. */
export function readRichText(xml: XmlReader): string {
  let text = '';
  for (const depth = xml.depth; xml.nextChild(depth);)
    if (xml.name === 't') text += unescapeText(xml.text());
    else if (xml.name === 'r') text += readRichText(xml);
  // In V8 a slice would keep the whole XML in memory, so this makes a copy.
  return ` ${text}`.slice(1);
}
