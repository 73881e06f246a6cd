/**
 * What `writeTable` declares in a workbook's custom properties: which columns hold text, and a checksum that tells
 * whether the sheet has been edited since.
 */
import type { OfficePackage } from './package.js';
import { escapeText, unescapeText } from './strings.js';

export interface WriterProperties {
  checksum: string;
  /** The names of the columns of text, by their positions. */
  textColumns: Map<number, string>;
}

const CHECKSUM = 'Surrofit checksum';
const TEXT_COLUMN = 'Surrofit text column ';
/** The identifier of the set of user-defined properties. */
const USER_DEFINED = '{D5CDD505-2E9C-101B-9397-08002B2CF9AE}';
/** Excel's limit on the length of a property. */
const MAX_CHARACTERS = 255;

/** The elements for the part of custom properties. */
export function propertiesOf({ checksum, textColumns }: WriterProperties): string[] {
  const columns = Array.from(textColumns, ([column, name]) => [TEXT_COLUMN + (column + 1), name]);
  return [[CHECKSUM, checksum], ...columns].map(
    ([name, value], index) =>
      `<property fmtid="${USER_DEFINED}" pid="${index + 2}" name="${name}">` +
      `<vt:lpwstr>${escapeText(value.slice(0, MAX_CHARACTERS))}</vt:lpwstr></property>`,
  );
}

export function readWriterProperties(parts: OfficePackage): WriterProperties | undefined {
  const part = parts.relationships('').find(({ type }) => /^custom-?properties$/i.test(type))?.part;
  if (part === undefined || !parts.has(part)) return undefined;
  const xml = parts.xml(part);
  const textColumns = new Map<number, string>();
  let checksum: string | undefined;
  for (const depth = xml.depth; xml.nextChild(depth);) {
    const name = xml.attribute('name') ?? '';
    if ((name !== CHECKSUM && !name.startsWith(TEXT_COLUMN)) || !xml.nextChild(xml.depth)) continue;
    const value = unescapeText(xml.text());
    if (name === CHECKSUM) checksum = value;
    else textColumns.set(Number(name.slice(TEXT_COLUMN.length)) - 1, value);
  }
  return checksum === undefined ? undefined : { checksum, textColumns };
}
