/** Writes a table as an xlsx workbook of one sheet. */
import { zipSync } from 'fflate';
import { quote } from '../../../base/text.js';
import { sha256 } from '../../../host/hash.js';
import { showDate } from '../../cells/dates.js';
import { batchesOf, type Cell } from '../../grid.js';
import { checkLimit } from '../../limits.js';
import { type Column, type Table, valueAt } from '../../table.js';
import { propertiesOf } from './properties.js';
import { lettersOf, SHEET_LIMITS } from './references.js';
import { escapeText } from './strings.js';
import { serialOf } from './times.js';

const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const OFFICE = `${SCHEMAS}/officeDocument/2006`;
const MEDIA = 'application/vnd.openxmlformats-';

/** The number formats of the cell styles, in their order. The first and the second are built in. */
const FORMATS = { general: 0, text: 49, seconds: 164, milliseconds: 165 };
const styleNumber = (style: keyof typeof FORMATS): number => Object.keys(FORMATS).indexOf(style);

const STYLES = [
  `<numFmts count="2"><numFmt numFmtId="${FORMATS.seconds}" formatCode="yyyy-mm-dd hh:mm:ss"/>`,
  `<numFmt numFmtId="${FORMATS.milliseconds}" formatCode="yyyy-mm-dd hh:mm:ss.000"/></numFmts>`,
  '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>',
  '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>',
  '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>',
  '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>',
  '<cellXfs count="4">',
  ...Object.values(FORMATS).map(
    (id) => `<xf numFmtId="${id}" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>`,
  ),
  '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>',
];

/** An XML document, from pieces that together may be too long for one string. */
function documentOf(root: string, attributes: string, pieces: Iterable<string>): Buffer {
  const chunks: Buffer[] = [];
  let text = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n<${root} ${attributes}>`;
  for (const piece of pieces) {
    text += piece;
    if (text.length < 2 ** 16) continue;
    chunks.push(Buffer.from(text));
    text = '';
  }
  return Buffer.concat([...chunks, Buffer.from(`${text}</${root}>`)]);
}

/** `targets` are the parts by their types. The first has the id `rId1`. */
function relationshipsOf(targets: Record<string, string>): Buffer {
  const elements = Object.entries(targets).map(
    ([type, target], index) =>
      `<Relationship Id="rId${index + 1}" Type="${OFFICE}/relationships/${type}" Target="${target}"/>`,
  );
  return documentOf('Relationships', `xmlns="${SCHEMAS}/package/2006/relationships"`, elements);
}

/** A column of numbers with a faulty cell is not declared as text, so that reading it finds the fault again. */
const isText = (column: Column): boolean => column.type === 'text' && !column.problem;

function styleOf(column: Column): number {
  if (column.type !== 'date') return styleNumber(isText(column) ? 'text' : 'general');
  return styleNumber(column.values.some((time) => Math.abs(time % 1000) > 0) ? 'milliseconds' : 'seconds');
}

/** The XML of the sheet. Each text is added to the shared `strings`, with its index. */
function* sheetOf({ columns, names, rows }: Table, path: string, strings: Map<string, number>): Generator<string> {
  const letters = columns.map((_, column) => lettersOf(column));
  const styles = columns.map(styleOf);

  /** A value that a workbook has no number for, such as infinity or a date before March 1900, is written as text. */
  function elementOf(cell: Cell, column: number, line: number): string {
    if (cell === null || cell === '') return '';
    const start = `<c r="${letters[column]}${line}"${styles[column] > 0 ? ` s="${styles[column]}"` : ''}`;
    if (typeof cell === 'boolean') return `${start} t="b"><v>${Number(cell)}</v></c>`;
    const number = typeof cell === 'object' ? serialOf(cell.getTime()) : cell;
    if (Number.isFinite(number)) return `${start}><v>${Object.is(number, -0) ? '-0' : number}</v></c>`;
    const text = typeof cell === 'object' ? showDate(cell.getTime()) : String(cell);
    if (text.length > SHEET_LIMITS.characters) {
      const subject = `${path}, row ${line}, column ${quote(names[column])}: the cell`;
      checkLimit(subject, text.length, SHEET_LIMITS.characters, 'character');
    }
    if (!strings.has(text)) strings.set(text, strings.size);
    return `${start} t="s"><v>${strings.get(text)}</v></c>`;
  }

  function rowOf(cells: readonly Cell[], line: number): string {
    const elements = cells.map((cell, column) => elementOf(cell, column, line)).join('');
    // An empty row would be skipped in reading.
    return `<row r="${line}">${elements || `<c r="A${line}" t="e"><v>#N/A</v></c>`}</row>`;
  }

  // A date is shown only in a column that is wide enough. A column's text style also applies to cells typed in later.
  const widened = columns.flatMap(({ type }, at) =>
    styles[at] > 0
      ? `<col min="${at + 1}" max="${at + 1}" width="${type === 'date' ? 23 : 12}" customWidth="1" style="${styles[at]}"/>`
      : [],
  );
  if (widened.length > 0) yield `<cols>${widened.join('')}</cols>`;
  yield `<sheetData>${rowOf(names, 1)}`;
  for (const batch of batchesOf(rows, (row) => columns.map((column) => valueAt(column, row))))
    for (const [at, cells] of batch.rows.entries()) yield rowOf(cells, batch.lines[at] + 1);
  yield '</sheetData>';
}

/** Text is stored as text, never as a formula. */
export function toWorkbook(table: Table, path: string): Uint8Array {
  checkLimit(`The sheet for ${path}`, table.rows + 1, SHEET_LIMITS.rows, 'row');
  checkLimit(`The sheet for ${path}`, table.columns.length, SHEET_LIMITS.columns, 'column');
  const texts = new Map<string, number>();
  const sheet = documentOf('worksheet', MAIN, sheetOf(table, path, texts));
  const items = Array.from(texts.keys(), (text) => `<si><t xml:space="preserve">${escapeText(text)}</t></si>`);
  const strings = documentOf('sst', MAIN, items);
  const textColumns = new Map(table.columns.flatMap((column, at) => (isText(column) ? [[at, column.name]] : [])));
  const namespaces = `xmlns="${OFFICE}/custom-properties" xmlns:vt="${OFFICE}/docPropsVTypes"`;
  const checksum = sha256(sheet, strings);
  const properties = documentOf('Properties', namespaces, propertiesOf({ checksum, textColumns }));
  const workbook = documentOf('workbook', `${MAIN} xmlns:r="${OFFICE}/relationships"`, [
    '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets>',
  ]);
  const parts: [name: string, type: string, bytes: Buffer][] = [
    ['xl/workbook.xml', 'spreadsheetml.sheet.main', workbook],
    ['xl/worksheets/sheet1.xml', 'spreadsheetml.worksheet', sheet],
    ['xl/sharedStrings.xml', 'spreadsheetml.sharedStrings', strings],
    ['xl/styles.xml', 'spreadsheetml.styles', documentOf('styleSheet', MAIN, STYLES)],
    ['docProps/custom.xml', 'custom-properties', properties],
  ];
  return zipSync({
    '[Content_Types].xml': documentOf('Types', `xmlns="${SCHEMAS}/package/2006/content-types"`, [
      `<Default Extension="rels" ContentType="${MEDIA}package.relationships+xml"/>`,
      '<Default Extension="xml" ContentType="application/xml"/>',
      ...parts.map(
        ([name, type]) => `<Override PartName="/${name}" ContentType="${MEDIA}officedocument.${type}+xml"/>`,
      ),
    ]),
    '_rels/.rels': relationshipsOf({ officeDocument: 'xl/workbook.xml', 'custom-properties': 'docProps/custom.xml' }),
    'xl/_rels/workbook.xml.rels': relationshipsOf({
      worksheet: 'worksheets/sheet1.xml',
      sharedStrings: 'sharedStrings.xml',
      styles: 'styles.xml',
    }),
    ...Object.fromEntries(parts.map(([name, , bytes]) => [name, bytes])),
  });
}
