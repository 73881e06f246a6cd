/** What the tests of the table formats share. */
import type { Table } from '../../lib/index.js';
import type { Generator } from '../helpers.js';

export const seeds = (runs: number) =>
  Array.from({ length: Number(process.env.RUNS ?? runs) }, (_, run) => Number(process.env.SEED ?? 1) * 1e6 + run);

export const valuesOf = (table: Table) =>
  Object.fromEntries(table.columns.map(({ name, values }) => [name, [...values]]));

const LOOK_ALIKES = ['NA', '#N/A', '3.10', '0042', 'true', '2021-02-03', '1:30:00', 'Total', 'mm', '# ', '__proto__'];
const AWKWARD = [...' \t\r\n\0\x1b\x85<&"\'=_\ufeff\uffff𝛔', '_x000A_', '_x000A', '_x005F_', '&#13;', ']]>'];

/** Text that could be taken for something else, or that a format has to escape. */
export function randomText(g: Generator, ...more: string[]) {
  return Array.from({ length: g.int(1, 3) }, () => g.pick(g.flag() ? LOOK_ALIKES : [...AWKWARD, ...more])).join('');
}
