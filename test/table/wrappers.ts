/** Random simulated tables, wrapped in what instruments and people put around them. */
import { readTable } from '../../lib/index.js';
import type { Generator } from '../helpers.js';

export const read = (content: string, options = {}) => readTable(Buffer.from(content), options);
export const lines = (count: number, line: (row: number) => string) =>
  Array.from({ length: count }, (_, row) => `${line(row)}\n`).join('');

const NAMES = ['time', 'load', 'strain', 'depth', 'flow', 'Re', 'p_in', 'T1', 'gain', 'x', 'y', 'Weg', 'cycle', 'mass'];
const UNITS = ['s', 'kN', 'mm', '%', 'm/s', '°C', '(MPa)', '[kg]', 'Volt'];
const LABELS = ['oak', 'pine', 'steel', 'Max', 'brass', 'glass', 'cork', 'nylon', 'lead', 'tin', 'zinc', 'clay'];
const TITLES = ['Tensile test', 'Export of rig 4', 'RESULTS', 'Made on the second bench, after lunch', 'Version 2.1'];
const KEYS = ['Operator', 'Rate', 'Gain', 'Sample rate', 'Humidity', 'Date', 'Mode', 'Serial', 'Offset', 'Filter'];
const SETTINGS = ['Ann', '4', '12.5', '2024-03-01', 'auto', '10:15:00', '-3', 'on'];
const SUMMARIES: [labels: string[], of: (values: number[]) => number][] = [
  [['Total', 'Summe', 'Kokku', 'Σύνολο'], sum],
  [['Mean', 'Moyenne', 'Keskmine', 'Átlag'], mean],
  [
    ['SD', 'Stabw', 'Szórás'],
    (values) => Math.sqrt(sum(values.map((v) => (v - mean(values)) ** 2)) / (values.length - 1)),
  ],
];

function sum(values: number[]) {
  return values.reduce((a, b) => a + b);
}

function mean(values: number[]) {
  return sum(values) / values.length;
}

const times = <T>(count: number, make: (at: number) => T) => Array.from({ length: count }, (_, at) => make(at));

const some = <T>(g: Generator, items: T[], count: number) => g.shuffled(items).slice(0, count);

type Row = (string | number | null)[];

function randomTable(g: Generator, count: number, pool: string[]) {
  const first = g.pick(['none', 'none', 'count', 'code', 'word', 'group'] as const);
  const names = some(g, pool, g.int(2, 5));
  const scales = names.map(() => 10 ** g.int(0, 3));
  const words = some(g, LABELS, LABELS.length);
  const start = (row: number) =>
    ({
      none: undefined,
      count: row + 1,
      code: `S${row + 1}`,
      word: words[row % words.length],
      group: words[row % 2],
    })[first];
  const rows = times(count, (row): Row => {
    const numbers = scales.map((scale) => Number(((g.unit() - 0.2) * scale).toFixed(4)) + 0);
    return first === 'none' ? numbers : [start(row)!, ...numbers];
  });
  return { names: first === 'none' ? names : ['id', ...names], rows, hasIds: first !== 'none' };
}

/** A file, the table in it, the line of its header, and the number of other tables. */
export function wrappedTable(g: Generator) {
  const delimiter = g.pick([',', ';', '\t', '  ']);
  const isSpaced = delimiter === '  ';
  const hasCommas = delimiter === ';' && g.flag();
  const { names, rows, hasIds } = randomTable(g, g.int(8, 30), NAMES);
  const chance = (share: number) => g.unit() < share;
  const paddedTo = !isSpaced && chance(0.3) ? 7 : 0;
  const show = (cell: Row[number]) =>
    typeof cell === 'number'
      ? (Number.isInteger(cell) ? String(cell) : cell.toFixed(4)).replace('.', hasCommas ? ',' : '.')
      : (cell ?? (isSpaced ? 'NaN' : ''));
  const line = (cells: Row) =>
    [...cells.map(show), ...times(Math.max(0, paddedTo - cells.length), () => '')]
      .map((cell) => (!isSpaced && cell.includes(delimiter) ? `"${cell}"` : cell))
      .join(delimiter);
  const gap = () => times(g.int(1, 2), () => line([]));

  let others = 0;
  function otherTable() {
    const other = randomTable(g, g.int(2, 6), ['peak', 'slope', 'modulus', 'offset', 'area', 'error', 'limit']);
    other.names[other.names.length - 1] += `_${++others}`;
    return [...(g.flag() ? [line(['Results'])] : []), line(other.names), ...other.rows.map(line)];
  }
  function preamble() {
    const layout = g.pick([
      (pair: string[]) => line(pair),
      (pair: string[]) => pair.join(': '),
      (pair: string[]) => `# ${pair.join(' = ')}`,
      ([key, value]: string[]) => key.padEnd(20) + value,
    ]);
    const settings = times(g.pick([0, 1, 3, 60]), (at) =>
      layout([g.pick(KEYS) + (at > 9 ? at : ''), g.pick(SETTINGS)]),
    );
    const texts = [...(g.flag() ? [line([g.pick(TITLES)])] : []), ...settings];
    return texts.length > 0 && (g.flag() || isSpaced) ? [...texts, ...gap()] : texts;
  }

  if (chance(0.3)) for (const row of rows.slice(0, g.int(1, 2))) row[g.int(1, names.length - 1)] = null;
  const summaries = (hasIds && chance(0.5) ? some(g, SUMMARIES, g.int(1, 3)) : []).map(([labels, of]) =>
    line(
      names.map((_, at) =>
        at === 0 ? g.pick(labels) : of(rows.map((row) => row[at] as number).filter((value) => value !== null)),
      ),
    ),
  );
  const above = [...preamble(), ...(chance(0.25) ? [...otherTable(), ...gap()] : [])];
  const file = [
    ...above,
    line(names),
    ...[UNITS, ['Avg', 'Min', 'Smp']]
      .slice(0, g.pick([0, 0, 1, 1, 2]))
      .map((words) => line(names.map((name) => (name === 'id' ? '-' : g.pick(words))))),
    ...(chance(0.15) ? ['-'.repeat(30)] : []),
    ...rows.map(line),
    ...(summaries.length > 0 && g.flag() ? gap() : []),
    ...summaries,
    ...(chance(0.25) ? [...gap(), ...otherTable()] : []),
    ...(chance(0.25) ? [...gap(), line([g.pick(['End of data', 'Checked by: Ann', '*** finished ***'])])] : []),
  ];
  return { text: file.join(g.pick(['\n', '\r\n'])), names, rows, header: above.length + 1, others };
}
