/** One small simulated table, as people and programs save it. */
import iconv from 'iconv-lite';
import { readFileSync } from 'node:fs';
import { fixturePath } from '../helpers.js';

const saved = (name: string) => readFileSync(fixturePath(`tables/${name}`));
export const CLEAN = saved('clean.csv').toString();

const [NAMES, ...ROWS] = CLEAN.trim()
  .split('\n')
  .map((line) => line.split(/,(?! )/).map((cell) => cell.replaceAll('"', '')));
const NUMERIC = ['größe', 'load', 'share', 'strength'];

type Respell = (cell: string, name: string) => string;

function text(delimiter = ',', respell: Respell = (cell) => cell, names = NAMES) {
  const quoted = (cell: string) => (cell.includes(delimiter) ? `"${cell}"` : cell);
  const rows = ROWS.map((row) => row.map((cell, column) => respell(cell, NAMES[column])));
  return [names, ...rows].map((row) => `${row.map(quoted).join(delimiter)}\n`).join('');
}

const only =
  (names: string[], respell: (cell: string) => string): Respell =>
  (cell, name) =>
    names.includes(name) && cell !== '' ? respell(cell) : cell;
const local = (locale: string) => only(NUMERIC, (cell) => Number(cell).toLocaleString(locale));
const commas = only(NUMERIC, (cell) => cell.replace('.', ','));
const dated = (form: string) =>
  text(
    ',',
    only(['day'], (cell) => cell.replace(/(\d+)-(\d+)-(\d+)/, form)),
  );
const gaps = (mark: string, delimiter = ',') => text(delimiter, (cell) => cell || mark);
const lines = (change: (line: string, index: number) => string, whole = CLEAN) =>
  `${whole.trim().split('\n').map(change).join('\n')}\n`;

const valueOf = (cell: string, name: string) =>
  cell === '' ? null : NUMERIC.includes(name) ? Number(cell) : name === 'cured' ? cell === 'true' : cell;
export const RECORDS: any[] = ROWS.map((row) =>
  Object.fromEntries(NAMES.map((name, column) => [name, valueOf(row[column], name)])),
);
export const COLUMNS = Object.fromEntries(NAMES.map((name) => [name, RECORDS.map((record) => record[name])]));

/** With the options that a form needs, if any. */
export const FORMS: [name: string, content: string | Buffer, options?: object][] = [
  ['TSV', text('\t')],
  ['whitespace', gaps('NaN', ' ')],
  ['aligned whitespace', lines((line) => `  ${line.replace(/ (?!dur|sec)/g, ' \t  ')}`, gaps('NaN', ' '))],
  ['whitespace under a commented header', `# ${gaps('nan', ' ')}`],
  ['JSON records', JSON.stringify(RECORDS, null, 2)],
  ['JSON columns', JSON.stringify(COLUMNS)],
  ['JSON with the NaN of Python', JSON.stringify(RECORDS).replaceAll('null', 'NaN')],
  ['JSON rows', JSON.stringify([NAMES, ...RECORDS.map(Object.values)])],
  ['JSON Lines', RECORDS.map((record) => JSON.stringify(record)).join('\r\n')],
  ...['records', 'columns', 'index', 'split', 'table'].map((orient): [string, Buffer] => [
    `JSON of pandas, as ${orient}`,
    saved(`${orient}.json`),
  ]),
  ['xlsx, by the name of a sheet with a title and a margin', saved('pandas.xlsx'), { sheet: 'runs' }],
  ['xlsx, by the number of a sheet', saved('pandas.xlsx'), { sheet: '2' }],
  ['xlsx with an index', saved('indexed.xlsx')],
  ['Parquet in several groups', saved('snappy.parquet')],
  ['Parquet with zstd, categories and an index', saved('zstd.parquet')],
  ['UTF-8 with a mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${text('\t')}`, 'utf16le')],
  ['UTF-16 big-endian with no mark', Buffer.from(CLEAN, 'utf16le').swap16()],
  ['Windows-1252', iconv.encode(CLEAN, 'windows-1252')],
  ['a code page that is named', iconv.encode(CLEAN, 'cp850'), { encoding: 'cp850' }],
  ['semicolons', text(';')],
  ['bars', text('|')],
  ['a sep= line', `sep=:\r\n${text(':')}`],
  ['a delimiter that is named', text('~'), { delimiter: '~' }],
  ['semicolons and decimal commas', text(';', commas)],
  ['quoted decimal commas', text(',', commas)],
  ['English thousands', text(',', local('en-GB'))],
  ['German thousands', text(';', local('de-DE'))],
  ['French thousands', text(';', local('fr-FR'))],
  ['Swiss thousands', text(';', local('de-CH'))],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR and no last line end', CLEAN.trim().replaceAll('\n', '\r')],
  ['mixed line ends', lines((line, index) => line + '\r'.repeat(index % 3))],
  ['titles and comments', `Rig 4, cold\nOperator:,A\n# run 2, simulated\n\n${CLEAN}`],
  ['a title padded by a spreadsheet', `Rig 4,,,,,,\n,,,,,,\n${CLEAN}`],
  ['comments between the rows', lines((line, index) => (index === 3 ? `# paused\n${line}` : line))],
  ['a header on a line that is named', `a,b,c,d,e,f,g\n1,2,3,4,5,6,7\n${CLEAN}`, { header: '3' }],
  ['a row of units', CLEAN.replace('\n', '\nmm,kN,-,,,,MPa\n')],
  ['no header', CLEAN.replace(/.*\n/, ''), { names: [NAMES.join()] }],
  ['empty rows', `\n${lines((line, index) => line + ['', '\n', '\n,,,,,,', '\n  '][index % 4])}\n\n`],
  ['trailing empty columns', lines((line) => `${line},,`)],
  ['an unnamed index', lines((line, index) => `${index ? index - 1 : ''},${line}`)],
  ['row names as R writes them', lines((line, index) => (index ? `"${index}",${line}` : line))],
  ['padding', CLEAN.replace(/,(?! )/g, ' , ')],
  ['quotes around everything', text('\t', (cell) => `"${cell}"`)],
  [
    'Fortran exponents',
    text(
      ',',
      only(NUMERIC, (cell) => Number(cell).toExponential(6).replace(/e(.)/, 'D$10')),
    ),
  ],
  [
    'the Unicode minus',
    text(
      ',',
      only(NUMERIC, (cell) => cell.replace('-', '\u2212')),
    ),
  ],
  [
    'percentages',
    text(
      ',',
      only(['share'], (cell) => `${Number(cell) * 100}%`),
    ),
  ],
  [
    'booleans in capitals',
    text(
      ',',
      only(['cured'], (cell) => cell.toUpperCase()),
    ),
  ],
  [
    'booleans as yes and no',
    text(
      ',',
      only(['cured'], (cell) => (cell === 'true' ? 'Yes' : 'No')),
    ),
  ],
  ['dates with the day first', dated('$3/$2/$1')],
  ['dates with the month first', dated('$2/$3/$1')],
  ['dates with points', dated('$3.$2.$1')],
  ['dates with a time and a zone', dated('$1-$2-$3T01:30:00+01:30')],
  ...['NA', 'NaN', 'null', '#N/A', '#DIV/0!'].map((mark): [string, string] => [`${mark} as missing`, gaps(mark)]),
  ['a mark for missing values that is named', gaps('-999.0'), { na: ['-999'] }],
];
