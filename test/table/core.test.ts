// This file must not import the test helpers or lib/index.js, which load TensorFlow.js.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { load, Preprocessor, readTable, save, Table, writeTable } from '../../lib/core.js';

const folder = mkdtempSync(join(tmpdir(), 'surrofit-'));
afterAll(() => rmSync(folder, { recursive: true }));

const records = [
  { load: 1.5, grade: 'a, "b"' },
  { load: 3.5, grade: 'c' },
];
const needsTensors = (subject: string) => ({
  code: 'MISSING_PACKAGE',
  message: expect.stringMatching(new RegExp(`${subject}.* Import "surrofit" instead\\.$`)),
});

test.each(['csv', 'json', 'xlsx', 'parquet'])('the core alone writes and reads %s', async (format) => {
  await writeTable(records, join(folder, `runs.${format}`));
  const table = await readTable(join(folder, `runs.${format}`));
  expect(table).toBeInstanceOf(Table);
  expect(table.toRecords()).toEqual(records);
});

test('constructing a Table from data says what to do instead', () => {
  expect(() => Reflect.construct(Table, [records])).toThrow(/pass records/);
});

test('the core alone fits, saves and loads a Preprocessor, but makes no tensor', async () => {
  await save(new Preprocessor({ columns: ['load'] }).fit(records), join(folder, 'scaler.safetensors'));
  const scaler = await load<Preprocessor>(join(folder, 'scaler.safetensors'));
  expect([...scaler.inverse([[-1], [1]]).load]).toEqual([1.5, 3.5]);
  expect(() => scaler.transform(records)).toThrow(expect.objectContaining(needsTensors('Making a tensor')));
});

test.each([
  ['checkpoint-v2.safetensors', 'holds tensors'],
  ['layers-v1.safetensors', 'holds the class "surrofit\\.'],
])('loading %s with the core alone says to import surrofit', async (file, subject) => {
  await expect(load(join('test/fixtures', file))).rejects.toMatchObject(needsTensors(subject));
});
