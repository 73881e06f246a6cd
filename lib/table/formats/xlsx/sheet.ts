/** Reads the cells of a worksheet. */
import { quote } from '../../../base/text.js';
import type { Cell } from '../../grid.js';
import { checkLimit, LIMITS } from '../../limits.js';
import { lettersOf, parseReference, SHEET_LIMITS } from './references.js';
import { readRichText, unescapeText } from './strings.js';
import type { FormatKind } from './styles.js';
import { TimeReader } from './times.js';
import type { SheetEntry, Workbook } from './workbook.js';
import type { XmlReader } from './xml.js';

/** Rows and columns are counted from 0. */
export interface Worksheet {
  /** An empty row is left out, and others may end early. Text has its padding, and an error such as #N/A is NaN. */
  rows: (Cell[] | undefined)[];
  width: number;
  hiddenRows: number[];
  hiddenColumns: { from: number; to: number }[];
  hasFilter: boolean;
  /** The first range of merged cells, such as `A2:A3`. */
  merged?: string;
  /** The first cell whose formula has no saved value. */
  unsaved?: string;
}

/** Whether a cell is empty, holds only spaces, or holds an error such as #N/A. */
export const isBlank = (cell: Cell | undefined): boolean =>
  cell === undefined || cell === null || Number.isNaN(cell) || (typeof cell === 'string' && cell.trim() === '');

const BOOLEANS = new Map(Object.entries({ 0: false, 1: true, false: false, true: true }));
const SPECIAL_NUMBERS = new Map(Object.entries({ inf: Infinity, '-inf': -Infinity, nan: NaN }));

class SheetReader {
  readonly sheet: Worksheet = { rows: [], width: 0, hiddenRows: [], hiddenColumns: [], hasFilter: false };
  private readonly xml: XmlReader;
  private readonly subject: string;
  private readonly timeReaders: TimeReader[] = [];
  private row = -1;
  private column = -1;
  /** In a workbook that needs calculation, the formulas saved as 0. Any other saved value shows that these are real. */
  private placeholders: { row: number; column: number }[] | undefined;

  constructor(
    private readonly workbook: Workbook,
    private readonly entry: SheetEntry,
    private readonly isExact: boolean,
  ) {
    this.xml = workbook.parts.xml(entry.part);
    this.subject = `${workbook.parts.name}: the sheet ${quote(entry.name)}`;
    this.placeholders = workbook.needsCalculation ? [] : undefined;
    if (this.xml.name !== 'worksheet') throw workbook.parts.damaged(entry.part, 'it is no worksheet');
  }

  /** Reads the sheet, and yields after each row. */
  *read(): Generator<Cell[] | undefined> {
    const { xml, sheet } = this;
    for (const depth = xml.depth; xml.nextChild(depth);) {
      if (xml.name === 'cols') this.readColumns();
      else if (xml.name === 'autoFilter') sheet.hasFilter = true;
      else if (xml.name === 'mergeCells' && xml.nextChild(xml.depth)) sheet.merged = xml.attribute('ref');
      else if (xml.name === 'sheetData')
        for (const rows = xml.children('row'); !rows.next().done;) yield this.readRow();
    }
    // XlsxWriter cannot calculate, and saves 0 as the value of every formula.
    for (const { row, column } of this.placeholders ?? []) {
      sheet.rows[row]![column] = null;
      sheet.unsaved ??= `${lettersOf(column)}${row + 1}`;
    }
  }

  private readColumns(): void {
    const { xml } = this;
    for (const depth = xml.depth; xml.nextChild(depth);)
      if (xml.flag('hidden'))
        this.sheet.hiddenColumns.push({ from: Number(xml.attribute('min')) - 1, to: Number(xml.attribute('max')) - 1 });
  }

  /** A row or a cell that does not state its place follows the one before it. */
  private readRow(): Cell[] | undefined {
    const { xml } = this;
    const stated = xml.attribute('r');
    const row = stated === undefined ? this.row + 1 : Number(stated) - 1;
    if (!Number.isInteger(row) || row < 0) throw this.fail(`${quote(stated!)} is not the number of a row`, '');
    this.row = row;
    this.column = -1;
    const isHidden = xml.flag('hidden');
    for (const depth = xml.depth; xml.nextChild(depth);) if (xml.name === 'c') this.readCell();
    if (isHidden) this.sheet.hiddenRows.push(this.row);
    return this.sheet.rows[this.row];
  }

  private readCell(): void {
    const { xml } = this;
    this.moveTo(xml.attribute('r'));
    const type = xml.attribute('t') ?? 'n';
    const style = xml.attribute('s');
    let value: string | undefined;
    let inline: string | undefined;
    let hasFormula = false;
    for (const depth = xml.depth; xml.nextChild(depth);) {
      if (xml.name === 'v') value = xml.text();
      else if (xml.name === 'is') inline = readRichText(xml);
      else if (xml.name === 'f') hasFormula = true;
    }
    const cell = inline ?? (value === undefined ? null : this.cellOf(type, value, style));
    if (hasFormula) this.noteFormula(cell === null, value);
    if (cell !== null && cell !== '') this.store(cell);
  }

  private moveTo(reference: string | undefined): void {
    const place = reference === undefined ? { row: this.row, column: this.column + 1 } : parseReference(reference);
    if (!place) throw this.fail(`${quote(reference!)} is not the name of a cell`, '');
    this.row = place.row;
    this.column = place.column;
  }

  private noteFormula(isUnsaved: boolean, value: string | undefined): void {
    if (isUnsaved) this.sheet.unsaved ??= this.reference;
    else if (value === '0') this.placeholders?.push({ row: this.row, column: this.column });
    else this.placeholders = undefined;
  }

  private cellOf(type: string, value: string, style: string | undefined): Cell {
    if (type === 'str' || type === 'inlineStr') return unescapeText(value);
    const text = value.trim();
    if (text === '') return null;
    switch (type) {
      case 'n': {
        const number = Number(text);
        if (Number.isNaN(number)) return SPECIAL_NUMBERS.get(text.toLowerCase()) ?? this.refuse(text, 'a number');
        const kind = this.kindOf(style);
        return kind === 'number' ? number : this.timeReader.fromSerial(number, kind);
      }
      case 's':
        return this.workbook.strings[Number(text)] ?? this.refuse(text, 'the number of a shared string');
      case 'b':
        return BOOLEANS.get(text.toLowerCase()) ?? this.refuse(text, 'true or false');
      case 'd':
        return this.timeReader.fromIso(text, this.kindOf(style)) ?? this.refuse(text, 'an ISO 8601 date or time');
      case 'e':
        return NaN;
      default:
        return this.refuse(type, 'a type of cell');
    }
  }

  private kindOf(style: string | undefined): FormatKind {
    const index = Number(style ?? 0);
    return this.workbook.styles[index] ?? (index === 0 ? 'number' : this.refuse(style!, 'the number of a style'));
  }

  private store(cell: Cell): void {
    const { sheet, row, column, subject } = this;
    if (row >= sheet.rows.length || column >= sheet.width) {
      sheet.width = Math.max(sheet.width, column + 1);
      checkLimit(subject, row + 1, SHEET_LIMITS.rows, 'row');
      checkLimit(subject, sheet.width, SHEET_LIMITS.columns, 'column');
      checkLimit(subject, Math.max(sheet.rows.length, row + 1) * sheet.width, LIMITS.sheetCells, 'cell');
    }
    if (typeof cell === 'string' && cell.length > LIMITS.cellCharacters)
      checkLimit(`${subject}, cell ${this.reference},`, cell.length, LIMITS.cellCharacters, 'character');
    const cells = (sheet.rows[row] ??= new Array<Cell>(sheet.width).fill(null));
    while (cells.length <= column) cells.push(null);
    if (cells[column] !== null && !Object.is(cells[column], cell)) throw this.fail('the cell is given twice');
    cells[column] = cell;
  }

  private get timeReader(): TimeReader {
    return (this.timeReaders[this.column] ??= new TimeReader(this.workbook.dateSystem, this.isExact));
  }

  private get reference(): string {
    return `${lettersOf(this.column)}${this.row + 1}`;
  }

  private refuse(text: string, expected: string): never {
    throw this.fail(`${quote(text)} is not ${expected}`);
  }

  private fail(problem: string, place = `, cell ${this.reference}`): Error {
    return this.workbook.parts.damaged(`the sheet ${quote(this.entry.name)}${place}`, problem);
  }
}

/** `isExact` says that the sheet is unchanged since `writeTable` wrote it. */
export function readSheet(workbook: Workbook, entry: SheetEntry, isExact: boolean): Worksheet {
  const reader = new SheetReader(workbook, entry, isExact);
  for (const rows = reader.read(); !rows.next().done;);
  return reader.sheet;
}

/** Whether the sheet has any value. Reading stops at the first row that has one. */
export function hasValues(workbook: Workbook, entry: SheetEntry): boolean {
  for (const cells of new SheetReader(workbook, entry, false).read()) if (cells && !cells.every(isBlank)) return true;
  return false;
}
