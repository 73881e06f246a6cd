import { strFromU8, unzipSync } from 'fflate';
import { readFileSync, writeFileSync } from 'node:fs';
import { readTable, SurrofitError, writeTable } from '../../lib/index.js';
import { expectReject, generator, type Generator, scratch } from '../helpers.js';
import { FORMS } from './forms.js';
import { randomText, seeds, valuesOf } from './samples.js';

const path = scratch();

const PIECES = [...'abcxyzäß€,;|\t\n"\'#=+-@%()[]<>&\\/ 1', '𝛔', '\r\n', '__proto__', 'sep='];

/** It has a letter that no number has, no padding, and does not start as a comment does. */
function word(g: Generator, pieces: string[]) {
  const some = () => Array.from({ length: g.int(0, 3) }, () => g.pick(pieces)).join('');
  return `${some()}q${some()}`.trim().replace(/^[+-]?1|^# /, 'w');
}

function randomTable(g: Generator, pieces: string[]) {
  const draws = [
    () => (g.unit() - 0.5) * 10 ** g.int(-300, 300),
    () => g.int(-9999, 9999) / g.pick([1, 10, 1000]),
    () => g.pick([0, 1, 2 ** 53, 1e21, 5e-324, -1.5, Infinity]),
    () => g.flag(),
    () => new Date(g.int(0, 2e9) * 1000),
    () => word(g, pieces),
  ];
  const columns = Array.from({ length: g.int(1, 5) }, (_, at) => [`${word(g, pieces)}c${at}`, g.pick(draws)] as const);
  return Array.from({ length: g.int(1, 8) }, () =>
    Object.fromEntries(columns.map(([name, draw]) => [name, g.unit() < 0.1 ? null : draw()])),
  );
}

test.each(['csv', 'tsv', 'dat', 'json', 'jsonl', 'xlsx', 'parquet'])(
  'what is written as %s is read back',
  async (ending) => {
    const pieces = ending === 'dat' ? PIECES.filter((piece) => !/\n/.test(piece)) : PIECES;
    for (const seed of seeds(ending === 'xlsx' ? 30 : 100)) {
      const records = randomTable(generator(seed), pieces);
      await writeTable(records, path(`table.${ending}`));
      const read = await readTable(path(`table.${ending}`)).then((table) => table.toRecords(), String);
      expect({ seed, read }).toEqual({ seed, read: records });
    }
  },
);

test.each(['csv', 'tsv', 'json', 'jsonl'])('any text but its padding is read back from %s as text', async (ending) => {
  for (const seed of seeds(15)) {
    const g = generator(seed);
    const text = randomText(g).replaceAll('\0', '?');
    await writeTable({ n: [1, 2, 3], word: ['first', text, 'last'] }, path(`text.${ending}`));
    const { word } = valuesOf(await readTable(path(`text.${ending}`), { types: 'text' }));
    expect({ seed, word }).toEqual({ seed, word: ['first', text.trim() || null, 'last'] });
  }
});

test.each([
  ['records', [{ n: 1 }, { lot: '2.10', n: 2 }]],
  ['columns', { n: [1, 2], lot: [NaN, '2.10'] }],
  ['one record', { n: 2, lot: '2.10' }],
  ['rows', [[2, '2.10']]],
])('the strings in %s are written as they are given', async (_, data) => {
  await writeTable(data, path('given.csv'));
  expect(readFileSync(path('given.csv'), 'utf8')).toMatch(/\n2,2\.10\n$/);
});

test('text that a format cannot hold is refused', async () => {
  await expectReject(writeTable({ a: ['x', 'y\0'] }, path('nul.csv')), 'INVALID_DATA', /row 2, column "a".* NUL/);
  await expectReject(writeTable({ a: ['\ud800'] }, path('half.parquet')), 'INVALID_DATA', /surrogate pair/);
});

test('text stays text in a spreadsheet, and negative numbers stay numbers', async () => {
  const table = { '=name': ['=1+1', '+cmd', '-x', '@SUM(A1)'], n: [-1, -2.5, -1e-30, 0] };
  await writeTable(table, path('safe.csv'));
  expect(readFileSync(path('safe.csv'), 'utf8')).toBe("'=name,n\n'=1+1,-1\n'+cmd,-2.5\n'-x,-1e-30\n'@SUM(A1),0\n");
  await writeTable(table, path('safe.xlsx'));
  const sheet = strFromU8(unzipSync(readFileSync(path('safe.xlsx')))['xl/worksheets/sheet1.xml']);
  expect([/<f[ >]/.test(sheet), sheet.match(/t="s"/g)!.length, sheet.includes('<v>-2.5</v>')]).toEqual([
    false,
    6,
    true,
  ]);
});

test('a table that cannot be written leaves the old file', async () => {
  writeFileSync(path('old.xlsx'), 'old');
  await expectReject(writeTable({ a: ['x'.repeat(40_000)] }, path('old.xlsx')), 'INVALID_DATA', /32,767/);
  await expectReject(writeTable({ a: ['x\ny'] }, path('old.xlsx'), { format: 'dat' }), 'INVALID_DATA', /line break/);
  await expectReject(writeTable({ a: [1] }, path('old.xls')), 'INVALID_OPTION', /ends in .csv/);
  expect(readFileSync(path('old.xlsx'), 'utf8')).toBe('old');
});

async function expectTableOrOurError(bytes: Buffer, seed: number) {
  const outcome = await readTable(bytes).then(
    ({ columns, rows }) => columns.length > 0 && columns.every(({ values }) => values.length === rows),
    (error) => error instanceof SurrofitError || error.stack,
  );
  expect({ seed, outcome }).toEqual({ seed, outcome: true });
}

const SHARDS = [
  ...',,,;;\t|\n\n\n\r""\'# %-ea{}[]:\ufeff\0\u2212',
  ...['(1 2)', '(', ')', ' ± ', '10:15', '×10^', 'VARIABLES =', 'ZONE ', '@ xaxis label ', 'Run 2', 'Mean', '-----'],
  ...['1', '2.5', '3,5', '1,234', 'D+03', 'NA', 'true', 'sep=', '01/02/2024', '"a":', 'null', 'mm', '// '],
];

test('any text ends in a table or in an error of ours', async () => {
  for (const seed of seeds(1500)) {
    const g = generator(seed);
    const text = Array.from({ length: g.int(0, 40) }, () => g.pick(SHARDS)).join('');
    await expectTableOrOurError(Buffer.from(text, g.pick(['utf8', 'utf8', 'utf16le', 'latin1'] as const)), seed);
  }
});

test('so does any form that is damaged', async () => {
  for (const seed of seeds(700)) {
    const g = generator(seed);
    let bytes = Buffer.from(g.pick(FORMS)[1]);
    for (let harm = g.int(1, 4); harm > 0; harm--) {
      const at = g.int(0, bytes.length);
      const patch = g.flag() ? Buffer.from(g.pick(SHARDS)) : Buffer.of(g.int(0, 255));
      bytes = Buffer.concat([bytes.subarray(0, at), patch, bytes.subarray(at + g.pick([0, patch.length, 30, 1e4]))]);
    }
    await expectTableOrOurError(bytes, seed);
  }
});
