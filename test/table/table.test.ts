import { zipSync } from 'fflate';
import iconv from 'iconv-lite';
import { closeSync, ftruncateSync, openSync, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { readTable } from '../../lib/index.js';
import { countDuplicates } from '../../lib/table/summary.js';
import { expectReject, expectThrow, fixturePath, generator, scratch } from '../helpers.js';
import { CLEAN } from './forms.js';

const path = scratch();
const read = (content: string | Uint8Array, options = {}) => readTable(Buffer.from(content), options);
const numbers = async (content: string | Uint8Array, name = 'a', options = {}) => [
  ...(await read(content, options)).numbers(name),
];
const types = async (content: string, options = {}) => (await read(content, options)).columns.map(({ type }) => type);
const repeated = (line: string, count = 20) => `${line}\n`.repeat(count);

test('what is skipped or assumed is reported', async () => {
  expect((await read(CLEAN)).notices).toEqual([]);
  const table = await read(Buffer.from('Rig 4\n;größe;part\n;mm;-\n0;1,5;5%\n1;2,5;7%\n', 'latin1'));
  expect(table.notices).toEqual(
    [/windows-1252/, /starts on line 2/, /line 3 .* units/, /taken for an index/, /50% is 0.5/].map((pattern) =>
      expect.stringMatching(pattern),
    ),
  );
  expect(table.dialect).toEqual({
    ...{ format: 'csv', encoding: 'windows-1252', delimiter: ';', decimal: 'comma' },
    ...{ header: 2, units: ['mm', '-'], index: true },
  });
  expect((await readTable(fixturePath('tables/pandas.xlsx'))).notices).toEqual([
    expect.stringMatching(/"About" is read. For "Runs", set the option sheet/),
  ]);
});

test('what is detected can be overridden', async () => {
  const records = async (content: string, options: object) => (await read(content, options)).toRecords();
  expect(await records('1,2\n3,4\n', {})).toHaveLength(2);
  expect(await records('1,2\n3,4\n', { header: true })).toEqual([{ 1: 3, 2: 4 }]);
  expect(await records('a,b\nc,d\n', { header: false, names: ['x', 'y'] })).toHaveLength(2);
  expect(await records(',a\n7,1\n', { index: false })).toEqual([{ column1: 7, a: 1 }]);
  expect(await records('n,a\n7,1\n', { index: true })).toEqual([{ a: 1 }]);
  expect(await records('a,b\nmm,kN\n1,2\n', { units: false, types: 'text' })).toHaveLength(2);
  expect(await records('a,b\n1,1\n3,4\n', { units: true })).toEqual([{ a: 3, b: 4 }]);
  expect(await records('a;b,c\n1;2,3\n', { delimiter: 'comma' })).toEqual([{ 'a;b': '1;2', c: 3 }]);
  expect(await records('a,b\n007,1\n', { types: { a: 'number', b: 'text' } })).toEqual([{ a: 7, b: '1' }]);
  await expectReject(read('a\n1\n', { seperator: ';' }), 'INVALID_OPTION', /seperator/);
  await expectReject(
    readTable(fixturePath('tables/pandas.xlsx'), { sheet: 'Run' }),
    'INVALID_OPTION',
    /"About", "Runs"/,
  );
});

test.each([
  ['windows-1251', 'Температура'],
  ['windows-1253', 'Θερμοκρασία'],
  ['windows-1251', 'масса груза'],
  ['windows-1250', 'Siła nośna'],
  ['windows-1252', 'Maße in m³ – “µ”'],
  ['gbk', '温度 压力'],
  ['shift_jis', '温度 荷重'],
  ['shift_jis', 'ひずみゲージの温度'],
])('%s is told from its words', async (encoding, name) => {
  expect((await read(iconv.encode(`${name},b\n1,2\n`, encoding))).names).toEqual([name, 'b']);
});

test('a number or a date that has two readings is refused until that is settled', async () => {
  const content = 'a;b\n1,234;01/02/2024\n2,500;03/04/2024\n';
  await expectReject(numbers(content), 'INVALID_DATA', /line 2, column "a": "1,234" could be 1234 or 1.234.*--decimal/);
  expect(await numbers(content, 'a', { decimal: 'comma' })).toEqual([1.234, 2.5]);
  expect(await numbers(content, 'a', { decimal: 'point' })).toEqual([1234, 2500]);
  expect(await numbers('a,b\n1.234,5\n')).toEqual([1.234]);
  await expectReject(numbers(content, 'b'), 'INVALID_DATA', /could be 2024-02-01 or 2024-01-02.*--dates/);
  expect(await numbers(content, 'b', { dates: 'mdy' })).toEqual([Date.UTC(2024, 0, 2), Date.UTC(2024, 2, 4)]);
});

test('a stray cell never turns fractions into thousands', async () => {
  expect((await numbers(`a,note\n${repeated('1.100,ok')}2.500,"1,2"\n`)).at(-1)).toBe(2.5);
  await expectReject(numbers(`a,b\n${repeated('1.100,1')}"1,2",1\n`), 'INVALID_DATA', /"1,2" is not a number/);
  await expectReject(numbers('a;version\n2,500;1.2\n3,125;1.3\n'), 'INVALID_DATA', /could be 2500 or 2.5/);
  expect(await numbers('a;b;c\n2,500;1.200;0,5\n', 'b')).toEqual([1200]);
});

test('types and marks are judged on the whole column, however late the evidence', async () => {
  const many = repeated('1,500;7', 20_000);
  expect((await numbers(`a;b\n${many}0,25;7\n`))[0]).toBe(1.5);
  expect((await numbers(`a;b\n${repeated('1,500;7', 5)}1,500,000.5;7\n`))[0]).toBe(1500);
  await expectReject(numbers(`a;b\n${many}1,5;seven\n`, 'b'), 'INVALID_DATA', /line 20002, column "b": "seven"/);
});

test('a fraction is the float that is nearest to it', async () => {
  const g = generator(0);
  const digits = (count: number) => Array.from({ length: count }, () => g.int(0, 9)).join('');
  const cells = Array.from(
    { length: 20_000 },
    () => `${g.pick(['', '-'])}${digits(g.int(0, 9))}.${digits(g.int(1, 12))}`,
  );
  expect(await numbers(`a\n${cells.join('\n')}`)).toEqual(cells.map(Number));
});

test('codes keep their digits, and words that can mean missing stay labels among labels', async () => {
  const table = await read('zip,serial,element,coat\n01234,12345678901234567890,Na,None\n98765,1,K,zinc\n');
  expect(table.toRecords()[0]).toEqual({ zip: '01234', serial: '12345678901234567890', element: 'Na', coat: 'None' });
  expect(await types('time,version,a\n10:15:00,1.2.10,1\n11:00:30,1.3.10,None\n')).toEqual([
    'number',
    'text',
    'number',
  ]);
});

test('a comment among the rows is reported, and a quoted # is text', async () => {
  const table = await read('"#cycles" a\n"#1" 2\n#3 4\n');
  expect([table.toRecords(), table.notices]).toEqual([
    [{ '#cycles': '#1', a: 2 }],
    [expect.stringMatching(/line 3 .* comment/)],
  ]);
});

test.each<[string, string[], unknown[], RegExp?]>([
  ['0 1\n0.1 0.9\n', ['column1', 'column2'], [0, 1], /no header/],
  ['0,1,2\n0.1,0.9,2.5\n', ['0', '1', '2'], [0.1, 0.9, 2.5], /line 1 is taken for the header/],
  [',0\n0,1.5\n1,2.5\n', ['0'], [1.5]],
  ['Tensile test\n0 1.5 0.1\n10 2.5 1.1\n', ['column1', 'column2', 'column3'], [0, 1.5, 0.1]],
  ['Load\n1 234\n2 345\n', ['Load'], [1234]],
  ['time\n2024-01-01 10:00:00\n2024-01-01 11:00:00\n', ['time'], [new Date('2024-01-01T10:00Z')]],
  ['Kraft, N\n1,5\n2,5\n', ['Kraft', 'N'], [1, 5], /If it is one, with decimal commas/],
  ['x y\n--- ---\n1 2\n', ['x', 'y'], [1, 2], /^$/],
  ['Operator;Bob\ntime;force\n0;1,5\n1;2,5\n', ['time', 'force'], [0, 1.5]],
  ['Inputs,,Output\na,b,y\n1,2,3\n4,5,6\n', ['a', 'b', 'y'], [1, 2, 3]],
  ['Time,Force\ns,N\nAvg,Max\n1,2\n3,4\n', ['Time', 'Force'], [1, 2], /line 3 .* units/],
  ['# a b\nnan nan\n1 2\n3 4\n', ['a', 'b'], [null, null]],
  ['x\n""\n3.0\n', ['x'], [null]],
  ['X_Value\tV1\tComment\n0.0\t1.2\n0.1\t1.3\n', ['X_Value', 'V1', 'Comment'], [0, 1.2, null]],
  ['a,b\n# paused, resumed\n#3,4\n1,2\n3,4\n', ['a', 'b'], [1, 2], /line 2 .* comment/],
  ['a,b\n1,2\n,\n3,4\n', ['a', 'b'], [1, 2], /line 3 is empty/],
  ['mix,y\nA,2\nB,4\nTotal,6\n', ['mix', 'y'], ['A', 2], /line 4 .* left out/],
  ['{"p":{"x":1,"y":4},"q":{"x":2,"y":5}}', ['p', 'q'], [1, 2], /outer keys are taken for columns/],
  ['[[1.5,"a"],[2.5,"b"]]', ['column1', 'column2'], [1.5, 'a']],
])('%j has its names and its first row', async (content, names, first, notice = /(?:)/) => {
  const table = await read(content);
  expect([table.names, table.names.map((name) => table.toRecords()[0][name])]).toEqual([names, first]);
  expect(table.notices.join('\n')).toMatch(notice);
});

test('what a file holds outside its cells is read or reported', async () => {
  const rows = await read('{"p":{"x":1,"y":4},"q":{"x":2,"y":5}}', { index: true });
  expect(rows.toRecords()[1]).toEqual({ x: 2, y: 5 });
  expect((await readTable(fixturePath('tables/range.parquet'))).toRecords()[2]).toEqual({ time: 20, v: 6 });
  expect((await readTable(fixturePath('tables/formulas.xlsx'))).notices.join()).toMatch(/merged.*no saved value/);
});

test('a semicolon in every label does not make it the delimiter', async () => {
  expect(await numbers(`mix,a\n${repeated('sand;1,5')}`)).toEqual(Array(20).fill(5));
});

test('cells and characters may straddle the pieces that a file is read in', async () => {
  const note = 'größe, "€"\r\n𝛔';
  const content = `a,note\r\n${Array.from({ length: 10_000 }, (_, row) => `${row},"${note.replaceAll('"', '""')}"\r\n`).join('')}`;
  for (const bytes of [Buffer.from(content), Buffer.from(content, 'utf16le')]) {
    const table = await readTable(Readable.from([bytes.subarray(0, 1001), bytes.subarray(1001)]));
    expect(table.numbers('a').every((value, row) => value === row)).toBe(true);
    expect([table.rows, ...new Set(table.column('note').values as string[])]).toEqual([10_000, note]);
  }
});

test.each<[string | Uint8Array, RegExp]>([
  ['a,b\n1,2\n\n18O.5,3\n', /line 4, column "a": "18O.5" is not a number, while 1 other cell holds one.*--categorical/],
  ['a,b,note\n1,2,"two\nlines"\noops,3,\n', /line 4, column "a": "oops"/],
  ['a,b\n2.5 kg,1\n3 kg,2\n', /line 2, column "a": "2.5 kg" is not a number/],
  ['a,b\n50%,1\n0.5,2\n', /"50%" is a percentage, but "0.5"/],
  ['mat,a\nsteel,<0.1\nwood,<0.1\nalu,2\ncu,3\n', /line 2, column "a": "<0.1"/],
  ['Title\nmat,a\nsteel,failed\nalu,0.5\ncu,3\n', /line 3, column "a": "failed"/],
  ['mat,a,b\nsteel,n.d.,n.d.\nalu,0.5,1\ncu,3,4\n', /line 2, column "a": "n.d."/],
  ['a,b\n1,2,5\n2,3,5\n3,4,25\n', /line 2: the row has 3 cells/],
  ['a,b\n0x10,1\n', /"0x10" is not a number/],
  ['a,b\n1,1\n\x1b[2J,1\n', /"\\u001b\[2J"/],
  ['a,b\n1,2\n3,4\n5\n', /line 4: the row has 1 cell, but the header on line 1 has 2/],
  ['a,b\n1,2\n3,4\n5,6,7\n', /line 4: the row has 3 cells/],
  ['a,b\n1,"2\n3,4\n', /line 2: a quoted cell is not closed/],
  ['a,b,a\n1,2,3\n', /columns 1 and 3 are both named "a"/],
  ['\n', /is empty/],
  ['{"a": [1, 2], "b": [1]}', /"a" has 2 values, but "b" has 1/],
  ['[{"a": 1},', /not valid JSON/],
  ['{"a": 1}\n{"a": 2}\n[3]\n', /line 3: it must be an object/],
  ['<?xml version="1.0"?>', /XML or HTML/],
  [Buffer.from('PK\x03\x04\0\0\0'), /damaged archive/],
  [zipSync({ 'a.csv': Buffer.from('a\n1\n') }), /archive, but no xlsx/],
  [Buffer.from('d0cf11e0a1b11ae1', 'hex'), /old .xls/],
  [readFileSync(fixturePath('tables/snappy.parquet')).subarray(0, 3000), /cannot be read as Parquet/],
  [Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'), /binary file/],
])('bad input is named (%#)', async (content, message) => {
  await expectReject(numbers(content), 'INVALID_DATA', message);
});

test('names match exactly, then loosely where that is unambiguous', async () => {
  const table = await read('T,t,Load Case,load\n1,2,3,4\n');
  expect(table.select(['t', 'T', 'load_case', ' LOAD']).toRecords()).toEqual([{ t: 2, T: 1, 'Load Case': 3, load: 4 }]);
  expectThrow(() => table.column('laod'), 'MISSING_COLUMN', /no column "laod". Did you mean "load"/);
  await expectReject(numbers('Ab,aB\n1,2\n', 'ab'), 'INVALID_DATA', /columns 1 and 2/);
});

test.each([
  '__proto__,constructor\n1,2\n',
  '[{"__proto__": 1, "constructor": 2}]',
  '{"__proto__": [1], "constructor": [2]}',
])('__proto__ and constructor are just columns in %j', async (content) => {
  expect(Object.entries((await read(content)).toRecords()[0])).toEqual([
    ['__proto__', 1],
    ['constructor', 2],
  ]);
});

test('a record that lacks "constructor" has a missing value there', async () => {
  expect(await numbers('[{"constructor": 2}, {"a": 1}]', 'constructor')).toEqual([2, NaN]);
});

describe('past a limit, a file is refused', () => {
  test('by its size', async () => {
    const file = openSync(path('huge.csv'), 'w');
    ftruncateSync(file, 2 ** 34 + 1);
    closeSync(file);
    await expectReject(readTable(path('huge.csv')), 'INVALID_DATA', /limit is 17,179,869,184 bytes/);
  });

  test('by its columns and cells', async () => {
    await expectReject(read(repeated('1,'.repeat(20_000) + 1, 2)), 'INVALID_DATA', /20,001 columns/);
    await expectReject(read(`a,b\n1,${'x'.repeat(2 ** 20 + 1)}\n`), 'INVALID_DATA', /line 2: a cell has 1,048,577/);
    await expectReject(read(`a,b\n1,"${repeated('1,2', 5e6)}`), 'INVALID_DATA', /line 2: the row is longer/);
  });

  test('by what a workbook unpacks to', async () => {
    const declared = Buffer.from(zipSync({ 'xl/workbook.xml': [new Uint8Array(2 ** 20), { level: 0 }] }));
    declared.writeUInt32LE(2 ** 30, declared.indexOf('PK\x01\x02') + 24);
    await expectReject(read(declared), 'INVALID_DATA', /unpacked, has 1,073,741,824 bytes/);
  });
});

test('duplicate rows are counted, with missing equal to missing', async () => {
  expect(countDuplicates(await read('a,b\n1,x\n1,y\n,x\n1.0,x\nNA,x\n0,x\n1,x\n'))).toBe(3);
});

test('reading can be aborted', async () => {
  await expectReject(read(CLEAN, { signal: AbortSignal.abort() }), 'ABORTED', /readTable/);
});

test.each(['#', '%', '!', '//'])('a single row is read below a header that starts with %s', async (sign) => {
  const table = await read(`${sign} Model:   beam.mph\n${sign} load   width   sag\n100   0.02   1.25\n`);
  expect(table.toRecords()).toEqual([{ load: 100, width: 0.02, sag: 1.25 }]);
});
