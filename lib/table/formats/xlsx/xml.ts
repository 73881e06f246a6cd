/** A pull parser for the XML in a workbook. It builds no tree, and knows elements by their names without a prefix. */
import { quote } from '../../../base/text.js';

const TAB = 0x09;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const EXCLAMATION = 0x21;
const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const SLASH = 0x2f;
const LESS = 0x3c;
const EQUALS = 0x3d;
const GREATER = 0x3e;
const QUESTION = 0x3f;

const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));
const CDATA = { start: '<![CDATA[', end: ']]>' };
/** Far more than a workbook has. */
const XML_LIMITS = { depth: 1000, attributes: 1000 };

const isSpace = (code: number): boolean => code === SPACE || code === LINE_FEED || code === RETURN || code === TAB;
const withLineFeeds = (text: string): string => (text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text);

function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff || (bytes[0] === LESS && bytes[1] === 0)) return 'utf-16le';
  if (bytes[0] === 0xfe || (bytes[0] === 0 && bytes[1] === LESS)) return 'utf-16be';
  const declaration = String.fromCharCode(...bytes.subarray(0, 100));
  return /^<\?xml[^>]*encoding=["'](iso-8859-[12]|windows-125\d)["']/i.exec(declaration)?.[1] ?? 'utf-8';
}

/**
 * The reader is at one element at a time, starting at the root. To go through the children of that element:
 * `for (const depth = xml.depth; xml.nextChild(depth); ) ...`
 */
export class XmlReader {
  name = '';
  private readonly xml: string;
  private position = 0;
  /** The names of the open elements, with their prefixes. */
  private readonly open: string[] = [];
  /** Whether the innermost open element was written as `<name/>`. */
  private isSelfClosing = false;
  /** For each attribute, where its name starts and ends, and where its value does. */
  private readonly spans: number[] = [];
  private spanCount = 0;

  /** `fail` makes the error for XML that is not well-formed. */
  constructor(
    bytes: Uint8Array,
    private readonly fail: (problem: string) => Error,
  ) {
    this.xml = new TextDecoder(encodingOf(bytes)).decode(bytes);
    this.nextTag();
  }

  get depth(): number {
    return this.open.length;
  }

  /** Moves to the next child of the element at `depth`, skipping the rest of the current one. False if there is none. */
  nextChild(depth: number): boolean {
    while (this.open.length >= depth) if (this.nextTag() && this.open.length === depth + 1) return true;
    return false;
  }

  /** Yields at each child of the current element that has this name. */
  *children(name: string): Generator<void> {
    for (const depth = this.depth; this.nextChild(depth);) if (this.name === name) yield;
  }

  /** The value of an attribute of the current element. A name such as `:id` matches with any prefix. */
  attribute(name: string): string | undefined {
    const { xml, spans } = this;
    for (let at = 0; at < this.spanCount; at += 4) {
      const start = spans[at + 1] - name.length;
      const fits = start === spans[at] || (name[0] === ':' && start > spans[at]);
      if (fits && xml.startsWith(name, start)) return this.expand(xml.slice(spans[at + 2], spans[at + 3]));
    }
    return undefined;
  }

  /** A boolean attribute, which XML Schema spells as 1 and 0 or as true and false. */
  flag(name: string): boolean | undefined {
    const value = this.attribute(name)?.trim().toLowerCase();
    if (value === undefined || value === '') return undefined;
    if (value === '1' || value === 'true') return true;
    if (value === '0' || value === 'false') return false;
    throw this.fail(`${name} is ${quote(value)}, which is neither true nor false`);
  }

  /** The text in the current element, which must have no children. */
  text(): string {
    const { xml } = this;
    let text = '';
    while (!this.isSelfClosing) {
      const start = this.find('<', this.position);
      text += this.expand(withLineFeeds(xml.slice(this.position, start)));
      this.position = start;
      if (xml.charCodeAt(start + 1) === SLASH) break;
      if (!this.skipMarkup(start)) throw this.fail(`the element ${quote(this.name)} holds another, and not just text`);
      if (xml.startsWith(CDATA.start, start))
        text += withLineFeeds(xml.slice(start + CDATA.start.length, this.position - CDATA.end.length));
    }
    this.nextTag();
    return text;
  }

  /** Reads one tag, and tells whether it starts an element. */
  private nextTag(): boolean {
    if (this.isSelfClosing) {
      this.isSelfClosing = false;
      this.open.pop();
      return false;
    }
    let start: number;
    do start = this.xml.charCodeAt(this.position) === LESS ? this.position : this.find('<', this.position);
    while (this.skipMarkup(start));
    const isStart = this.xml.charCodeAt(start + 1) !== SLASH;
    if (isStart) this.readStartTag(start + 1);
    else this.readEndTag(start + 2);
    return isStart;
  }

  /** Moves past a comment, a processing instruction or a CDATA section, if one is at `start`. */
  private skipMarkup(start: number): boolean {
    const { xml } = this;
    const sign = xml.charCodeAt(start + 1);
    if (sign !== QUESTION && sign !== EXCLAMATION) return false;
    if (sign === QUESTION) this.position = this.find('?>', start) + 2;
    else if (xml.startsWith('<!--', start)) this.position = this.find('-->', start + 4) + 3;
    else if (xml.startsWith(CDATA.start, start)) this.position = this.find(CDATA.end, start) + CDATA.end.length;
    else throw this.fail('it has a document type declaration, which a workbook must not');
    return true;
  }

  private readStartTag(start: number): void {
    const { xml, spans } = this;
    let at = this.endOfName(start);
    const name = xml.slice(start, at);
    this.name = name.length > 2 ? name.slice(name.indexOf(':') + 1) : name;
    if (this.open.push(name) > XML_LIMITS.depth) throw this.fail('its elements are nested too deeply');
    for (this.spanCount = 0; ; this.spanCount += 4) {
      at = this.skipSpace(at);
      this.isSelfClosing = xml.charCodeAt(at) === SLASH;
      const last = this.isSelfClosing ? at + 1 : at;
      this.position = last + 1;
      if (xml.charCodeAt(last) === GREATER && name !== '') return;
      const nameEnd = this.endOfName(at);
      const equals = this.skipSpace(nameEnd);
      const opening = this.skipSpace(equals + 1);
      const mark = xml.charCodeAt(opening);
      let closing = opening + 1;
      while (closing < xml.length && xml.charCodeAt(closing) !== mark && xml.charCodeAt(closing) !== LESS) closing++;
      const isQuoted = (mark === QUOTE || mark === APOSTROPHE) && xml.charCodeAt(closing) === mark;
      if (xml.charCodeAt(equals) !== EQUALS || !isQuoted || this.spanCount > 4 * XML_LIMITS.attributes)
        throw this.fail(`the tag at ${quote(xml.slice(start - 1, start + 30))} is malformed`);
      spans[this.spanCount] = at;
      spans[this.spanCount + 1] = nameEnd;
      spans[this.spanCount + 2] = opening + 1;
      spans[this.spanCount + 3] = closing;
      at = closing + 1;
    }
  }

  private readEndTag(start: number): void {
    const { xml } = this;
    const name = this.open.pop();
    const end = this.skipSpace(start + (name?.length ?? 0));
    if (name === undefined || !xml.startsWith(name, start) || xml.charCodeAt(end) !== GREATER)
      throw this.fail(`the end tag at ${quote(xml.slice(start - 2, start + 30))} does not match its start tag`);
    this.position = end + 1;
  }

  private endOfName(start: number): number {
    for (let at = start; at < this.xml.length; at++) {
      const code = this.xml.charCodeAt(at);
      if (code <= SPACE || code === SLASH || (code >= LESS && code <= GREATER)) return at;
    }
    throw this.fail('it is cut short');
  }

  private skipSpace(start: number): number {
    let at = start;
    while (isSpace(this.xml.charCodeAt(at))) at++;
    return at;
  }

  private find(text: string, start: number): number {
    const at = this.xml.indexOf(text, start);
    if (at < 0) throw this.fail('it is cut short');
    return at;
  }

  /** Replaces the references to entities and characters. An ampersand that starts none stands for itself. */
  private expand(text: string): string {
    if (!text.includes('&')) return text;
    return text.replace(/&(#x[\da-fA-F]+|#\d+|\w+);/g, (reference, name: string) => {
      const code = name.startsWith('#') ? Number(`0${name.slice(1)}`) : NaN;
      const character = code <= 0x10ffff ? String.fromCodePoint(code) : ENTITIES.get(name);
      if (character === undefined) throw this.fail(`${quote(reference)} stands for no character`);
      return character;
    });
  }
}
