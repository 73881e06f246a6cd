/** What the sheets of a workbook share: their list, the strings, the styles and the date system. */
import { quote } from '../../../base/text.js';
import { invalidData } from '../../limits.js';
import type { OfficePackage, Relationship } from './package.js';
import { readRichText, unescapeText } from './strings.js';
import { type FormatKind, readStyles } from './styles.js';
import type { DateSystem } from './times.js';
import type { XmlReader } from './xml.js';

export interface SheetEntry {
  name: string;
  part: string;
  /** A sheet that is `veryHidden` belongs to a macro or an add-in, and a spreadsheet does not offer to show it. */
  state: 'visible' | 'hidden' | 'veryHidden';
  /** False for a chart, a dialog or a macro. */
  isWorksheet: boolean;
}

export interface Workbook {
  parts: OfficePackage;
  sheets: SheetEntry[];
  strings: string[];
  stringsPart: string | undefined;
  styles: FormatKind[];
  dateSystem: DateSystem;
  /** Whether the program that wrote it asks for all formulas to be calculated when it is opened. */
  needsCalculation: boolean;
}

function mainPart(parts: OfficePackage): string {
  const part = parts.relationships('').find(({ type }) => type === 'officeDocument')?.part ?? 'xl/workbook.xml';
  if (part.endsWith('.bin')) throw invalidData(`${parts.name} is a binary .xlsb workbook. Save it as xlsx.`);
  return part;
}

function sheetEntry(xml: XmlReader, byId: Map<string | undefined, Relationship>, parts: OfficePackage): SheetEntry {
  const name = unescapeText(xml.attribute('name') ?? '');
  const id = xml.attribute(':id');
  const state = xml.attribute('state');
  const relationship = byId.get(id);
  // A module of macros is listed as a sheet with an empty id.
  if (!relationship && id !== '') throw parts.damaged(`the sheet ${quote(name)}`, 'no part is named for it');
  return {
    name,
    part: relationship?.part ?? '',
    state: state === 'hidden' || state === 'veryHidden' ? state : 'visible',
    isWorksheet: relationship?.type === 'worksheet',
  };
}

export function openWorkbook(parts: OfficePackage): Workbook {
  const main = mainPart(parts);
  const xml = parts.has(main) ? parts.xml(main) : undefined;
  const root = xml?.name;
  if (!xml || root !== 'workbook')
    throw invalidData(
      `${parts.name} is an archive, but no xlsx workbook. Unpack it, or save the table as xlsx or CSV.`,
    );
  const relationships = parts.relationships(main);
  const byId = new Map(relationships.map((relationship) => [relationship.id, relationship]));
  let sheets: SheetEntry[] = [];
  let dateSystem: DateSystem = '1900';
  let needsCalculation = false;
  for (const depth = xml.depth; xml.nextChild(depth);) {
    if (xml.name === 'workbookPr')
      dateSystem = xml.flag('date1904') ? '1904' : xml.flag('dateCompatibility') === false ? '1899' : '1900';
    else if (xml.name === 'calcPr') needsCalculation = xml.flag('fullCalcOnLoad') ?? false;
    else if (xml.name === 'sheets') sheets = Array.from(xml.children('sheet'), () => sheetEntry(xml, byId, parts));
  }

  // Some programs leave out the relationship to a part, and others the part if it is empty.
  const partOf = (wanted: string): string | undefined =>
    [relationships.find(({ type }) => type === wanted)?.part ?? `xl/${wanted}.xml`].find((part) => parts.has(part));
  const stringsPart = partOf('sharedStrings');
  const stylesPart = partOf('styles');
  const strings = stringsPart === undefined ? [] : readStrings(parts.xml(stringsPart));
  const styles = stylesPart === undefined ? [] : readStyles(parts.xml(stylesPart));
  return { parts, sheets, strings, stringsPart, styles, dateSystem, needsCalculation };
}

const readStrings = (xml: XmlReader): string[] => Array.from(xml.children('si'), () => readRichText(xml));
