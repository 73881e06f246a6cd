/** HTML and SVG in which text stays text. */
import { printable } from '../base/text.js';

/** The text on one line, and without what XML forbids or what would turn the direction of the text after it. */
export const plain = (text: string): string =>
  printable(text.replace(/[\t\r\n]+/g, ' ')).replace(/[\p{Cs}\ufffe\uffff\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export const escaped = (text: string): string => plain(text).replace(/[&<>"]/g, (character) => ENTITIES[character]);

export function shortened(text: string, most: number): string {
  const characters = [...plain(text)];
  return characters.length > most ? `${characters.slice(0, most - 1).join('')}…` : characters.join('');
}

export interface Element {
  localName?: string;
  textContent: string;
  attributes: Iterable<{ name: string; value: string }>;
  childNodes: Iterable<Element>;
}

const GEOMETRY = /^(?:d|transform|c?[xy][12]?|width|height)$/;

/** An element as text, with coordinates cut to a tenth of a pixel. */
export function serialised({ localName, textContent, attributes, childNodes }: Element): string {
  if (localName === 'style') return '';
  if (!localName || localName.startsWith('#')) return escaped(textContent);
  const pairs = [...attributes].map(
    ({ name, value }) =>
      ` ${name}="${GEOMETRY.test(name) ? value.replace(/(\.\d)\d+(?![\de])/g, '$1') : escaped(value)}"`,
  );
  const inner = [...childNodes].map(serialised).join('');
  return `<${localName}${pairs.join('')}${inner ? `>${inner}</${localName}>` : '/>'}`;
}
