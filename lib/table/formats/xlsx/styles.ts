/** Only the number format of a cell's style tells a date or a time from a number (ECMA-376 Part 1, 18.8.30). */
import type { XmlReader } from './xml.js';

/** A `time` shows hours, minutes or seconds, but no month or year. An `elapsed` one, such as `[h]:mm`, does not wrap. */
export type FormatKind = 'number' | 'date' | 'time' | 'elapsed';

/**
 * The formats that a workbook uses without defining them. From 27 to 36 and 50 to 58 they are East Asian, and from 71
 * they are Thai. Some are times in Chinese and dates in Japanese, so they are listed as times, whose size decides.
 */
const BUILT_IN: [FormatKind, number[]][] = [
  ['date', [14, 15, 16, 17, 22, 27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58, 71, 72, 73, 74, 77, 81]],
  ['time', [18, 19, 20, 21, 32, 33, 34, 35, 45, 47, 52, 53, 55, 56, 75, 76, 78, 80]],
  ['elapsed', [46, 79]],
];

/** Quoted and escaped text, padding, and the colours, conditions and locales in brackets. */
const LITERAL = /"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^[\]]*\]|am\/pm|a\/p/gs;

function kindOfSection(section: string): FormatKind | undefined {
  const withoutFraction = section.replace(/(?<=s\]?)[.,]0+/g, '');
  if (/[0#?]|general|standard|boolean/.test(withoutFraction)) return 'number';
  if (/\[[hms]/.test(section)) return 'elapsed';
  // An m counts minutes after hours or before seconds, and months anywhere else.
  const letters = section.replace(/[^ymdhse]/g, '').replace(/(?<=h)mm?(?!m)|(?<!m)mm?(?=s)/g, '');
  if (/[yme]/.test(letters)) return 'date';
  if (/[hs]/.test(letters)) return 'time';
  return letters === '' ? undefined : 'date';
}

/** Of the sections for positive, negative and other values, the first that shows the value decides. */
function kindOfCode(code: string): FormatKind {
  const sections = code.slice(0, 1000).toLowerCase().replace(LITERAL, '').split(';');
  return sections.map(kindOfSection).find((kind) => kind !== undefined) ?? 'number';
}

/** The kind of each cell style in the styles part. */
export function readStyles(xml: XmlReader): FormatKind[] {
  const kinds = new Map(BUILT_IN.flatMap(([kind, ids]) => ids.map((id) => [id, kind] as const)));
  const formatId = (): number => Number(xml.attribute('numFmtId') ?? 0);
  let used: number[] = [];
  for (const depth = xml.depth; xml.nextChild(depth);) {
    if (xml.name === 'cellXfs') used = Array.from(xml.children('xf'), formatId);
    else if (xml.name === 'numFmts')
      for (const list = xml.depth; xml.nextChild(list);)
        kinds.set(formatId(), kindOfCode(xml.attribute('formatCode') ?? ''));
  }
  return used.map((id) => kinds.get(id) ?? 'number');
}
