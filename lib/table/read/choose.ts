/** Picks one of the tables in a file. */
import { optionError } from '../../base/checks.js';
import { counted, quote, quoteAll } from '../../base/text.js';
import type { CellGrid, Dialect, TableListing } from '../grid.js';
import { matchNames } from '../names.js';
import { option, type ReadOptions } from '../options.js';

/** A message lists no more tables than this. `inspect` lists them all. */
const MAX_LISTED = 5;

export interface TableChoice {
  /** The table's position, counted from 0. */
  index: number;
  dialect: Pick<Dialect, 'tables' | 'table'>;
  notices: string[];
}

/** Such as `table 2 ("Scan", from line 48: 8 rows of "Freq", "Zreal")`. */
export function describeTable({ name, line, rows, names }: TableListing, index: number, counts = 'line'): string {
  const place = [name && quote(name), line && `from ${counts} ${line}`].filter(Boolean).join(', ');
  return `table ${index + 1} (${place && `${place}: `}${counted(rows, 'row')} of ${quoteAll(names)})`;
}

function describeAll(tables: readonly TableListing[], counts: string, skipped?: number): string {
  const listed = tables.flatMap((table, index) => (index === skipped ? [] : describeTable(table, index, counts)));
  const more = listed.length > MAX_LISTED ? `, and ${listed.length - MAX_LISTED} more` : '';
  return listed.slice(0, MAX_LISTED).join(', ') + more;
}

function find(tables: readonly TableListing[], wanted: string | number): number | undefined {
  const names = tables.map(({ name }) => name ?? '');
  const [named] = typeof wanted === 'string' ? matchNames(names, [wanted]) : [[]];
  if (named.length === 1) return named[0];
  return /^\d+$/.test(String(wanted)) && tables[Number(wanted) - 1] ? Number(wanted) - 1 : undefined;
}

/** The table that is `wanted`, or else the `usual` one, by default the longest, with a notice of the others. */
export function chooseTable(
  { source, counts }: Pick<CellGrid, 'source' | 'counts'>,
  tables: TableListing[],
  wanted: ReadOptions['table'],
  usual = tables.reduce((best, { rows }, index) => (rows > tables[best].rows ? index : best), 0),
): TableChoice {
  const index = wanted === undefined ? usual : find(tables, wanted);
  if (index === undefined)
    throw optionError(`${source} has no table ${quote(String(wanted))}. It has ${describeAll(tables, counts)}.`);
  if (tables.length === 1) return { index, dialect: {}, notices: [] };
  const notice =
    `${source} has ${tables.length} tables, and ${describeTable(tables[index], index, counts)} is read. ` +
    `For ${describeAll(tables, counts, index)}, set ${option('table')}.`;
  return { index, dialect: { tables, table: index + 1 }, notices: wanted === undefined ? [notice] : [] };
}
