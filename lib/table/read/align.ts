/** Matches the columns of several tables by their names, and compares their units. */
import { quote, quoteAll } from '../../base/text.js';
import { checkLimit, invalidData, LIMITS } from '../limits.js';
import { matchNames } from '../names.js';
import type { FileNotice } from '../notices.js';
import { option } from '../options.js';
import { unitIn, type Units } from '../table.js';

/** What is known of a table before its rows are read. */
export interface TableHeading {
  source: string;
  names: readonly string[];
  units?: Units;
}

export interface AlignedColumn {
  /** As spelled in the first table that has the column. */
  name: string;
  /** From the index of each table that has the column to its position in that table. */
  positions: Map<number, number>;
  /** The column's unit, if the tables agree on it. */
  unit?: string;
  /** If the tables disagree on the unit, a sentence that says how. */
  unitConflict?: string;
}

/** The name of the column that tells each row's file, unless a file has a column of that name. */
export const FILE_COLUMN = 'file';

export const CONVERT_UNITS = 'Convert the values to one unit, or spell the unit alike if it is the same.';

/** How messages name the stack of these tables. */
export function jointSource(headings: readonly Pick<TableHeading, 'source'>[]): string {
  const sources = headings.map(({ source }) => source);
  return sources.length > 3 ? `${sources[0]} + ${sources.length - 1} more files` : sources.join(' + ');
}

const unitAt = ({ names, units }: TableHeading, position: number): string | undefined => unitIn(units, names[position]);

/** The position of each name in `known`, to which new names are added. Repeated names are matched in order. */
function positionsIn(known: string[], names: readonly string[], isExact: boolean): number[] {
  const matches = matchNames(known, names);
  const repeats = new Map<string, number>();
  return names.map((name, column) => {
    const spelling = isExact ? name : known[matches[column][0]];
    const isClear = matches[column].every((position) => known[position] === spelling);
    const repeat = repeats.get(name) ?? 0;
    repeats.set(name, repeat + 1);
    return (isClear ? matches[column].at(repeat) : undefined) ?? known.push(name) - 1;
  });
}

function compareUnits(headings: readonly TableHeading[], column: AlignedColumn): AlignedColumn {
  const given = [...column.positions].flatMap(([table, position]) => {
    const unit = unitAt(headings[table], position);
    return unit === undefined ? [] : { unit, source: headings[table].source };
  });
  if (given.length === 0) return column;
  const [first] = given;
  const standardised = (unit: string): string => unit.normalize('NFKC').trim();
  const other = given.find(({ unit }) => standardised(unit) !== standardised(first.unit));
  if (!other) return { ...column, unit: first.unit };
  const unitConflict = `The column ${quote(column.name)} is in ${quote(first.unit)} in ${first.source}, but in ${quote(other.unit)} in ${other.source}.`;
  return { ...column, unitConflict };
}

/** Every column that any table has, in the order in which they first appear. With `isExact`, case and spacing count. */
export function alignColumns(headings: readonly TableHeading[], isExact = false): AlignedColumn[] {
  const known: string[] = [];
  // All names are collected first, because a later table may show that "T" and "t" are two columns.
  for (const { names } of headings) {
    positionsIn(known, names, isExact);
    checkLimit(jointSource(headings), known.length, LIMITS.columns, 'column');
  }
  const placed = headings.map(({ names }) => positionsIn(known, names, isExact));
  const columns = known.map((name): AlignedColumn => ({ name, positions: new Map() }));
  placed.forEach((own, table) => own.forEach((column, position) => columns[column].positions.set(table, position)));
  return columns.map((column) => compareUnits(headings, column));
}

/** A file that shares no column with another is some other kind of table, or its header was misread. */
export function checkRelated(headings: readonly TableHeading[], columns: readonly AlignedColumn[]): void {
  const shared = columns.filter(({ positions }) => positions.size > 1);
  const alone = headings.findLastIndex((_, table) => !shared.some(({ positions }) => positions.has(table)));
  if (alone < 0 || headings.length === 1) return;
  const odd = headings[alone];
  const other = headings[alone === 0 ? 1 : 0];
  throw invalidData(
    `${odd.source} has no column in common with the other files: it has ${quoteAll(odd.names)}, and ${other.source} has ${quoteAll(other.names)}. ` +
      `Leave it out, rename its columns, or name those of all files in ${option('names')}.`,
  );
}

/** The parts of a name in which case has a meaning: a symbol, such as T or t, and a unit in brackets, such as mW or MW. */
const symbolsIn = (name: string): string =>
  name
    .normalize('NFKC')
    .match(/^\p{L}(?!\p{L})|[[(].*[\])]/gu)
    ?.join() ?? '';

/** Notices of columns that a file lacks, of units that it does not give, and of names that may not mean the same. */
export function alignmentNotices(headings: readonly TableHeading[], columns: readonly AlignedColumn[]): FileNotice[] {
  return headings.flatMap((heading, table) => {
    const { source, names } = heading;
    const texts: string[] = [];
    const lacking = columns.filter(({ positions }) => !positions.has(table));
    if (lacking.length > 0) {
      const [holder] = lacking[0].positions.keys();
      texts.push(
        `${source} has no column ${quoteAll(lacking.map(({ name }) => name))}, unlike ${headings[holder].source}, so those values are missing in its rows.`,
      );
    }
    const assumed: string[] = [];
    for (const { name, positions, unit } of columns) {
      const position = positions.get(table);
      if (position === undefined) continue;
      if (unit !== undefined && unitAt(heading, position) === undefined)
        assumed.push(`${quote(name)} in ${quote(unit)}`);
      if (symbolsIn(names[position]) !== symbolsIn(name))
        texts.push(
          `${source}: the column ${quote(names[position])} is taken for ${quote(name)}. If they are different quantities, rename one.`,
        );
    }
    if (assumed.length > 0)
      texts.push(`${source} lacks units, which are taken to be those of the other files: ${assumed.join(', ')}.`);
    return texts.map((text) => ({ source, text }));
  });
}

/** An unused name for the column of files, with a notice if it is not `FILE_COLUMN`. */
export function fileColumnFor(names: readonly string[]): { name: string; notices: string[] } {
  let name = FILE_COLUMN;
  for (let number = 2; matchNames(names, [name])[0].length > 0; number++) name = `${FILE_COLUMN}_${number}`;
  const notice = `The data has a column ${quote(FILE_COLUMN)} of its own, so each row's file is in the column ${quote(name)}.`;
  return { name, notices: name === FILE_COLUMN ? [] : [notice] };
}
