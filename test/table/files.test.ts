import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Readable } from 'node:stream';
import { calibrate, fitSurrogate, Preprocessor, readTable, type Table, writeTable } from '../../lib/index.js';
import { hashOfData, packData, unpackData } from '../../lib/run/payload.js';
import { fitAndAssess } from '../../lib/surrogate/validation/assess.js';
import { LIMITS } from '../../lib/table/limits.js';
import { placeOf } from '../../lib/table/table.js';
import { expectClose, expectReject, expectThrow, scratch } from '../helpers.js';

const path = scratch();

/** Writes each file, and gives their paths. */
function written(files: Record<string, string>): string[] {
  return Object.entries(files).map(([name, text]) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text);
    return path(name);
  });
}

const read = (a: string, b: string, options = {}) => readTable(written({ 'a.csv': a, 'b.csv': b }), options);
const valuesOf = (table: Table, name: string) => [...table.column(name).values];
const noticesOf = (table: Table) =>
  table.notices
    .filter((notice) => !notice.includes('taken for units'))
    .map((notice) => notice.replaceAll(path('a').slice(0, -1), ''));

test('each file is detected on its own, and columns are matched by name', async () => {
  await writeTable({ flow_rate: [5.5], load: [6] }, path('c.xlsx'));
  const files = written({ 'a.csv': 'load,flow rate\n1.5,2\n', 'b.csv': 'Flow Rate;LOAD\n4,25;3,5\n' });
  const table = await readTable([...files, path('c.xlsx')]);
  expect(table.toRecords()).toEqual([
    { load: 1.5, 'flow rate': 2, file: 'a.csv' },
    { load: 3.5, 'flow rate': 4.25, file: 'b.csv' },
    { load: 6, 'flow rate': 5.5, file: 'c.xlsx' },
  ]);
  expect([table.notices, table.dialect]).toEqual([[], { header: 1, added: ['file'] }]);
});

test('labels are short but distinct, under a name that is free', async () => {
  const files = written({
    'x/day/run.csv': 'y\n1\n',
    'y/day/run.csv': 'y\n2\n',
    'z/run.csv': 'y\n3\n',
    other: 'y\n4\n',
  });
  const table = await readTable([...files, Buffer.from('y\n5\n'), Readable.from(['y\n6\n'])]);
  expect(valuesOf(table, 'file')).toEqual([
    'x/day/run.csv',
    'y/day/run.csv',
    'z/run.csv',
    'other',
    'Table 5',
    'Table 6',
  ]);
  const own = await readTable(written({ 'a.csv': 'File,y\nscan,1\n' }));
  expect([own.toRecords(), own.notices]).toEqual([
    [{ File: 'scan', y: 1, file_2: 'a.csv' }],
    [expect.stringContaining('"file_2"')],
  ]);
});

test.each([
  ['a lacking column', 'x,y\n1,2\n', 'x\n3\n', [2, NaN], /^b.csv has no column "y", unlike a.csv/],
  ['an empty column', 'x,y\n1,\n', 'x,y\n3,2024-01-02\n', [NaN, Date.UTC(2024, 0, 2)], /^a.csv has no values in "y"/],
  ['a column of dashes', 'x,y\n1,-\n', 'x,y\n3,4\n', [NaN, 4], /^a.csv has no values in "y"/],
  ['no rows', 'x,y\n', 'x,y\n3,steel\n', ['steel'], /^a.csv has no rows/],
  ['a copy', 'x,y\n1,2\n', 'x;y\n1;2\n', [2, 2], /^b.csv has the same rows as a.csv/],
  ['a symbol in another case', 'x,y\n1,2\n', 'x,Y\n3,4\n', [2, 4], /^b.csv: the column "Y" is taken for "y"/],
  ['units in one file', 'x,y\n[s],[mm]\n1,2\n', 'x,y\n3,4\n', [2, 4], /^b.csv lacks units.*"y" in "mm"/],
])('%s gets a notice', async (_, a, b, values, notice) => {
  const table = await read(a, b);
  expect([valuesOf(table, 'y'), noticesOf(table)]).toEqual([values, [expect.stringMatching(notice)]]);
});

test.each([
  ['units', 'x,y\n[s],[mm]\n1,2\n', 'x,y\n[s],[m]\n3,4\n', /"y" is in "mm" in .*a.csv, but in "m" in .*b.csv/],
  [
    'words',
    'x,y\n1,2\n',
    'x,y\n3,\n4,low\n',
    /numbers in .*a.csv, line 2 \("2"\), but text in .*b.csv, line 3 \("low"\)/,
  ],
  ['dates', 'x,y\n1,2\n', 'x,y\n3,2024-01-02\n', /numbers in .*a.csv.*but dates in .*b.csv/],
  ['booleans', 'x,y\n1,2\n', 'x,y\n3,yes\n', /numbers in .*a.csv.*but booleans in .*b.csv/],
])('numbers that meet other %s cannot be used, but the other columns can', async (_, a, b, message) => {
  const table = await read(a, b);
  expect([table.numbers('x')[0], noticesOf(table)]).toEqual([1, [expect.stringMatching(message)]]);
  expectThrow(() => table.numbers('y'), 'INVALID_DATA', message);
});

test('codes, stray words and repeated names are treated as within one file', async () => {
  expect(valuesOf(await read('y\n007\n', 'y\n12\n'), 'y')).toEqual(['007', '12']);
  expect(valuesOf(await read('y\n007\n', 'y\n1.5\n'), 'y')).toEqual([7, 1.5]);
  const stray = await read('y\n1\n', 'y\n1.5\n2.5\n3.O\n');
  expectThrow(() => stray.numbers('y'), 'INVALID_DATA', /b.csv, line 4, column "y": "3.O"/);
  const repeated = await read('x,y,y\n1,2,3\n', 'y,y,x\n5,6,4\n');
  expect(repeated.columns.slice(0, 3).flatMap(({ values }) => [...values])).toEqual([1, 4, 2, 5, 3, 6]);
});

test('a file that has both "t" and "T" keeps them apart in all', async () => {
  const table = await readTable(written({ a: 'x,t\n0,1\n', b: 'x,T\n0,2\n', c: 'x,t,T\n0,3,4\n' }));
  expect([valuesOf(table, 't'), valuesOf(table, 'T')]).toEqual([
    [1, NaN, 3],
    [NaN, 2, 4],
  ]);
});

test('a column that is given a type must be in some file', async () => {
  const files = ['x,lot\n1,1.10\n', 'x\n2\n'] as const;
  expect(valuesOf(await read(...files, { types: { lot: 'text' } }), 'lot')).toEqual(['1.10', null]);
  await expectReject(read(...files, { types: { batch: 'text' } }), 'MISSING_COLUMN', /"batch"/);
});

test('a wrong list is refused', async () => {
  const [a, b] = written({ 'a.csv': 'x,y\n1,2\n', 'b.csv': '3,4\n' });
  linkSync(a, path('link.csv'));
  await expectReject(readTable([]), 'INVALID_OPTION', /at least one/);
  await expectReject(readTable([a, a]), 'INVALID_OPTION', /a.csv is listed twice/);
  await expectReject(readTable([a, path('link.csv')]), 'INVALID_OPTION', /a.csv and .*link.csv are the same file/);
  await expectReject(readTable([a, b]), 'INVALID_DATA', /b.csv has no column in common.*"column1"/);
});

test('the limit on cells holds for the whole', async () => {
  const limit = jest.replaceProperty(LIMITS, 'cells', 7);
  await expectReject(read('x,y\n1,2\n3,4\n', 'x,y\n5,6\n7,8\n'), 'INVALID_DATA', /b.csv has 8 cells/);
  await expectReject(read('x,y\n1,2\n', 'x,z\n5,6\n'), 'INVALID_DATA', /b.csv has 8 cells/);
  limit.restore();
});

test('notices on many files do not flood', async () => {
  const contents = Array.from({ length: 60 }, (_, run) => [`run${run}.csv`, `x,share,own${run}\n${run},5%,1\n`]);
  const notices = noticesOf(await readTable(written(Object.fromEntries(contents))));
  expect(notices[0]).toMatch(/^run0.csv: the percentages.*holds for run1.csv, run2.csv, run3.csv and 56 more files\.$/);
  expect(notices.length).toBeLessThan(9);
});

test('a cell keeps its file and line through take, select and the way to another process', async () => {
  writeFileSync(path('c.json'), '[{"x":5,"y":6}]');
  const files = written({ 'a.csv': 'x,y\n1,2\n', 'b.csv': '# rig 2\nx,y\n\n3,4\n' });
  const table = (await readTable([...files, path('c.json')])).take([2, 0, 1]).select(['y']).take([2, 0]);
  for (const each of [table, unpackData(packData(table)) as Table])
    expect([placeOf(each, 0, 'y'), placeOf(each, 1, 'y')]).toEqual([
      `${path('b.csv')}, line 4, column "y"`,
      `${path('c.json')}, row 1, column "y"`,
    ]);
  expect(hashOfData(table)).toBe(hashOfData(await readTable(Buffer.from('y\n4\n6\n'))));
});

describe('models', () => {
  const line = (offset: number) => `x,y\n${[0, 1, 2, 3, 4, 5].map((x) => `${x},${offset + 2 * x}\n`).join('')}`;

  test('the file is an input only by name', async () => {
    const table = await read(line(1), line(5));
    const options = { target: 'y', model: 'polynomial' } as const;
    const surrogate = await fitSurrogate(table, options);
    expect([surrogate.inputs, surrogate.notices, new Preprocessor().fit(table).width]).toEqual([['x'], [], 2]);
    expect((await fitSurrogate(table, { ...options, inputs: ['x', 'file'] })).inputs).toEqual(['x', 'file']);
  });

  test('scoring on a file that the model does not know as a category gets a notice', async () => {
    const table = await read(line(1), line(5));
    const test = await readTable(written({ 'c.csv': line(3) }));
    const { notices } = await fitAndAssess(
      table,
      { target: 'y', inputs: ['x', 'file'], model: 'polynomial' },
      { test },
    );
    expect(notices.at(-1)).toMatch(/"file" holds "c.csv", which no training row does/);
  });

  test('a calibration tells files apart, and names the file of a row that fails', async () => {
    const table = await read(line(1), line(-5));
    const start = { a: 0, b: 1 };
    const { values } = await calibrate('y ~ a + b * x', table, { start, by: 'file', local: ['a'] });
    expectClose([values['a[a.csv]'], values['a[b.csv]'], values.b], [1, -5, 2], 1e-9);
    await expect(calibrate('x ~ a + b * log(y)', table, { start })).rejects.toThrow(/b.csv, line 2/);
    const pooled = await calibrate("y' = b; y(0) = a", table, { start, time: 'x' });
    expect(pooled.notices).toEqual([expect.stringMatching(/a.csv and .*b.csv overlap in time.*by.*"file"/)]);
  });

  test('a list of tables keeps their places, and reports units that differ', async () => {
    const files = written({ 'a.csv': 'x,y\n[s],[mm]\n1,2\n2,4\n', 'b.csv': 'x,y\n[s],[m]\n0,0\n3,6\n' });
    const tables = await Promise.all(files.map((file) => readTable(file)));
    const { notices } = await calibrate('y ~ b * x', tables, { start: { b: 1 } });
    expect(notices).toEqual([expect.stringMatching(/"y" is in "mm" in .*a.csv, but in "m" in .*b.csv/)]);
    await expect(calibrate('y ~ b / x', tables, { start: { b: 1 } })).rejects.toThrow(/b.csv, line 3/);
  });
});
