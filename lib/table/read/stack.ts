/** Puts tables one below another. */
import { quoteAll } from '../../base/text.js';
import { type Job, runSync } from '../../host/time-slice.js';
import type { Dialect } from '../grid.js';
import { checkLimit, LIMITS } from '../limits.js';
import { condense, type FileNotice } from '../notices.js';
import { type Column, type Origin, originOf, type OriginPart, Table, takeValues, unitIn } from '../table.js';
import {
  alignColumns,
  type AlignedColumn,
  alignmentNotices,
  checkRelated,
  CONVERT_UNITS,
  fileColumnFor,
  jointSource,
  type TableHeading,
} from './align.js';
import { type ColumnPiece, joinAsText, type JoinedColumn, joinPieces } from './join.js';

const headingOf = (table: Table): TableHeading => ({ ...originOf(table), names: table.names });

/** The first row of each table in the stack, and last the number of rows. */
function startsOf(tables: readonly Table[]): number[] {
  const starts = [0];
  for (const { rows } of tables) starts.push(starts.at(-1)! + rows);
  return starts;
}

function piecesOf(tables: readonly Table[], starts: readonly number[], { positions }: AlignedColumn): ColumnPiece[] {
  return [...positions].map(([index, position]) => ({
    table: tables[index],
    column: tables[index].columns[position],
    start: starts[index],
  }));
}

/** Where each row of the stack came from. A table that is itself a stack keeps its parts. */
function placesOf(tables: readonly Table[]): Required<Pick<Origin, 'counts' | 'lines' | 'parts' | 'partOfRow'>> {
  const starts = startsOf(tables);
  const lines = new Uint32Array(starts.at(-1)!);
  const partOfRow = new Int32Array(lines.length);
  const parts: OriginPart[] = [];
  tables.forEach((table, index) => {
    const { source, counts, dialect, ...origin } = originOf(table);
    lines.set(origin.lines, starts[index]);
    for (let row = 0; row < table.rows; row++)
      partOfRow[starts[index] + row] = parts.length + (origin.partOfRow?.[row] ?? 0);
    parts.push(...(origin.parts ?? [{ source, counts, dialect }]));
  });
  return { counts: parts[0].counts, lines, parts, partOfRow };
}

/** What the dialects of all the tables agree on, with the units and the added columns of the stack. */
function jointDialect(tables: readonly Table[], columns: readonly AlignedColumn[], labelName: string): Dialect {
  const isShared = ([key, value]: [string, unknown]): boolean =>
    tables.every(({ dialect }) => JSON.stringify(dialect[key as keyof Dialect]) === JSON.stringify(value));
  const shared = Object.entries(tables[0].dialect).filter((entry) => entry[0] !== 'units' && isShared(entry));
  const isAdded = ({ positions }: AlignedColumn): boolean =>
    [...positions].some(([index, position]) => tables[index].dialect.added?.includes(tables[index].names[position]));
  const units = columns.map(({ unit }) => unit ?? '');
  return {
    ...Object.fromEntries(shared),
    ...(units.some(Boolean) && { units: [...units, ''] }),
    added: [...columns.filter(isAdded).map(({ name }) => name), labelName],
  };
}

/** For tables with the same number of rows. */
const haveSameValues = (a: Table, b: Table): boolean =>
  a.columns.length === b.columns.length &&
  a.columns.every(({ values }, at) => values.every((value, row) => Object.is(value, b.columns[at].values[row])));

/** Notices of files that have no rows, or that are copies of an earlier file. */
function rowNotices(tables: readonly Table[]): FileNotice[] {
  const byFingerprint = new Map<string, Table[]>();
  return tables.flatMap((table) => {
    const { source } = originOf(table);
    if (table.rows === 0) return { source, text: `${source} has no rows.` };
    const fingerprint = [table.rows, ...table.columns.flatMap(({ values }) => [values[0], values.at(-1)])].join();
    const alike = byFingerprint.get(fingerprint) ?? [];
    const original = alike.find((other) => haveSameValues(other, table));
    if (!original) {
      byFingerprint.set(fingerprint, [...alike, table]);
      return [];
    }
    const text = `${source} has the same rows as ${originOf(original).source}, so they count twice. If it is a copy, leave it out.`;
    return { source, text };
  });
}

function emptyColumnNotices(tables: readonly Table[], joined: readonly JoinedColumn[]): FileNotice[] {
  const namesByTable = new Map(tables.map((table): [Table, string[]] => [table, []]));
  for (const { column, empty } of joined) for (const { table } of empty) namesByTable.get(table)!.push(column.name);
  return [...namesByTable].flatMap(([table, names]) => {
    const { source } = originOf(table);
    const text = `${source} has no values in ${quoteAll(names)}, unlike other files.`;
    return names.length > 0 && table.rows > 0 ? { source, text } : [];
  });
}

/** Joins pieces with conflicting units as text such as "1.5 mm", which cannot be mistaken for numbers. */
function withUnits(name: string, pieces: readonly ColumnPiece[], rows: number, problem: string): JoinedColumn {
  const suffixOf = ({ table, column }: ColumnPiece): string => ` ${unitIn(originOf(table).units, column.name) ?? '?'}`;
  const values = joinAsText(pieces, rows, suffixOf);
  return { column: { name, type: 'text', values, problem }, empty: [], conflict: problem };
}

interface Stacking {
  /** How messages name the stack. */
  source: string;
  columns: readonly AlignedColumn[];
  /** The last column, with one value for each table. */
  labels: Column;
  join(column: AlignedColumn, pieces: ColumnPiece[], rows: number): JoinedColumn;
  noticesOn(joined: readonly JoinedColumn[]): string[];
}

function* stack(tables: readonly Table[], stacking: Stacking): Job<Table> {
  const { source, columns, labels } = stacking;
  const starts = startsOf(tables);
  const rows = starts.at(-1)!;
  checkLimit(source, rows * (columns.length + 1), LIMITS.cells, 'cell');
  const joined: JoinedColumn[] = [];
  for (const column of columns) {
    joined.push(stacking.join(column, piecesOf(tables, starts, column), rows));
    yield;
  }
  const tableOfRow = new Float64Array(rows);
  tables.forEach((_, index) => tableOfRow.fill(index, starts[index], starts[index + 1]));
  return new Table([...joined.map(({ column }) => column), takeValues(labels, tableOfRow)], {
    source,
    ...placesOf(tables),
    dialect: jointDialect(tables, columns, labels.name),
    notices: stacking.noticesOn(joined),
  });
}

/** The tables of several files, with a last column that has each file's label. */
export function stackFiles(tables: readonly Table[], labels: readonly string[]): Job<Table> {
  const headings = tables.map(headingOf);
  const columns = alignColumns(headings);
  checkRelated(headings, columns);
  const fileColumn = fileColumnFor(columns.map(({ name }) => name));
  return stack(tables, {
    source: jointSource(headings),
    columns,
    labels: { name: fileColumn.name, type: 'text', values: labels },
    join: ({ name, unitConflict }, pieces, rows) =>
      unitConflict ? withUnits(name, pieces, rows, `${unitConflict} ${CONVERT_UNITS}`) : joinPieces(name, pieces, rows),
    noticesOn: (joined) => [
      ...condense([
        ...tables.flatMap(({ notices }, index) => notices.map((text) => ({ source: headings[index].source, text }))),
        ...rowNotices(tables),
        ...alignmentNotices(headings, columns),
        ...emptyColumnNotices(tables, joined),
      ]),
      ...joined.flatMap(({ conflict }) => conflict ?? []),
      ...fileColumn.notices,
    ],
  });
}

/**
 * Stacks tables that a program has supplied, and numbers them from 1 in a last column, which replaces any other of that
 * name. Column names must match exactly, and the only notices are of units that differ.
 */
export function stackNumbered(tables: readonly Table[], source: string, labelName: string): Table {
  const columns = alignColumns(tables.map(headingOf), true).filter(({ name }) => name !== labelName);
  const labels: Column = { name: labelName, type: 'number', values: Float64Array.from(tables, (_, at) => at + 1) };
  const join: Stacking['join'] = ({ name }, pieces, rows) => joinPieces(name, pieces, rows);
  const notices = columns.flatMap(({ unitConflict }) => (unitConflict ? `${unitConflict} Nothing is converted.` : []));
  return runSync(stack(tables, { source, columns, labels, join, noticesOn: () => notices }));
}
