import { parquetMetadata } from 'hyparquet';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { readFileSync } from 'node:fs';
import { readTable, SurrofitError, writeTable } from '../../lib/index.js';
import { expectReject, fixturePath, generator, scratch } from '../helpers.js';
import { randomText, seeds, valuesOf } from './samples.js';

const path = scratch();
const saved = (name: string) => readFileSync(fixturePath(`tables/${name}.parquet`));

async function writtenAndRead(data: Parameters<typeof writeTable>[0]) {
  await writeTable(data, path('table.parquet'));
  return readTable(path('table.parquet'));
}

/** A column `t` of the integers 1500 and 3000, with this metadata. */
const withMetadata = (key: string, value: string) =>
  new Uint8Array(
    parquetWriteBuffer({
      columnData: [{ name: 't', type: 'INT64', data: [1500n, 3000n] }],
      kvMetadata: [{ key, value }],
    }),
  );

test('each type is read as pyarrow was given it', async () => {
  const expected = {
    stamp_ms: ['date', 1_600_000_000_001, -1],
    stamp_us: ['date', 1_600_000_000_000.25, -0.5],
    stamp_ns: ['date', 1_600_000_000_000.0625, -1.25],
    day: ['date', Date.UTC(2021, 1, 3), Date.UTC(1815, 11, 10)],
    clock_ms: ['number', 1.5, 86_399.999],
    clock_us: ['number', 1e-6, 45_000],
    clock_ns: ['number', 1e-9, 45_000],
    span_s: ['number', 252_915, -2],
    span_ms: ['number', 252.915, -2e-3],
    span_us: ['number', 0.252915, -2e-6],
    span_ns: ['number', 0.000252915, -2e-9],
    decimal: ['number', 1.1, -0.07],
    long_decimal: ['number', 0.7, -4.35],
    uint32: ['number', 2 ** 32 - 1, 0],
    uint64: ['text', '18446744073709551615', '0'],
    int64: ['text', '9007199254740993', '-7'],
    half: ['number', 0.375, -65_504],
    uuid: ['text', '00010203-0405-0607-0809-0a0b0c0d0e0f', '00000000-0000-0000-0000-000000000000'],
    flag: ['boolean', 1, 0],
    word: ['text', 'null', '2.50'],
    category: ['text', '01', '1'],
    bytes: ['text', 'ff00', 'abc'],
    list: ['text', '[1,2]', '[]'],
    record: ['text', '{"at":"1970-01-01T00:00:00.000005Z"}', '{"at":null}'],
  };
  const { columns } = await readTable(saved('types'));
  expect(columns.map(({ name, type, values }) => [name, type, ...values])).toEqual(
    Object.entries(expected).map(([name, [type, first, last]]) => [
      name,
      type,
      first,
      type === 'text' ? null : NaN,
      last,
    ]),
  );
});

test('so are INT96, and decimals that are stored as integers', async () => {
  expect(valuesOf(await readTable(saved('legacy')))).toEqual({
    stamp_us: [1_600_000_000_000.25, NaN, -0.5],
    decimal: [1.1, NaN, -0.07],
  });
});

test('the option types overrides a declared type', async () => {
  const table = await readTable(saved('types'), { types: { word: 'number', decimal: 'text' } });
  expect(valuesOf(table)).toMatchObject({ word: [NaN, NaN, 2.5], decimal: ['1.1', null, '-0.07'] });
});

test('columns that share a name keep their own values and types', async () => {
  expect(valuesOf(await readTable(saved('repeated'), { names: ['a', 'b', 'c', 'd'] }))).toEqual({
    a: [0.001, 0.002, 0.003],
    b: ['[4]', '[5]', '[]'],
    c: [6, 7, 8],
    d: ['["a"]', '[]', '["b"]'],
  });
});

test('an interval is seconds, unless it has months', async () => {
  const intervals = (...parts: number[]) =>
    readTable(
      new Uint8Array(
        parquetWriteBuffer({
          schema: [
            { name: 'root', num_children: 1 },
            {
              name: 'i',
              type: 'FIXED_LEN_BYTE_ARRAY',
              type_length: 12,
              converted_type: 'INTERVAL',
              repetition_type: 'REQUIRED',
            },
          ],
          columnData: [{ name: 'i', data: [new Uint8Array(Uint32Array.from(parts).buffer)] }],
          statistics: false,
        }),
      ),
    ).then(valuesOf);
  expect(await intervals(0, 2, 1500)).toEqual({ i: [172_801.5] });
  expect(await intervals(1, 2, 1500)).toEqual({ i: ['P1M2DT1.5S'] });
});

test('the metadata of pandas gives a unit where there is no Arrow schema, and an index only if that fits', async () => {
  const pandas = (stop: number) =>
    `{"index_columns": [{"name": "run", "start": 5, "stop": ${stop}, "step": 5}], "attributes": {"a": NaN},
      "columns": [{"field_name": "t", "numpy_type": "timedelta64[ms]"}]}`;
  expect(valuesOf(await readTable(withMetadata('pandas', pandas(15))))).toEqual({ run: [5, 10], t: [1.5, 3] });
  expect(valuesOf(await readTable(withMetadata('pandas', pandas(50))))).toEqual({ t: [1.5, 3] });
});

test('an integer is not read while its unit is in doubt', () =>
  expectReject(readTable(withMetadata('ARROW:schema', '/////3AA')), 'INVALID_DATA', /"ARROW:schema" is damaged/));

test('a chunk that the schema lacks is named before a damaged page is met', async () => {
  const bytes = saved('types');
  bytes.fill(0, 5, 20);
  bytes.write('tnemele', bytes.lastIndexOf('element'));
  await expectReject(readTable(bytes), 'INVALID_DATA', /"list.list.element" is not in a row group/);
});

describe('a file that writeTable wrote', () => {
  test('gives back any text', async () => {
    for (const seed of seeds(20)) {
      const g = generator(seed);
      const texts = () => Array.from({ length: 6 }, (_, row) => (row > 0 && g.flag() ? null : randomText(g)));
      const columns = Object.fromEntries(['__proto__', 'constructor', 'a.b'].map((name) => [name, texts()]));
      const values = valuesOf(await writtenAndRead(columns));
      expect({ seed, values: Object.entries(values) }).toEqual({ seed, values: Object.entries(columns) });
    }
  });

  test.each([
    ['2021-02-03T04:05:06.007Z', 'MILLIS'],
    ['1969-12-31T23:59:58.000123Z', 'MICROS'],
    ['2021-02-03T04:05:06.0000005Z', 'NANOS'],
  ])('holds %s in %s', async (text, unit) => {
    const table = await readTable(Buffer.from(`at,n\n${text},1\n,2\n`));
    expect(valuesOf(await writtenAndRead(table))).toEqual(valuesOf(table));
    const { schema } = parquetMetadata(new Uint8Array(readFileSync(path('table.parquet'))).buffer);
    expect(schema[1].logical_type).toMatchObject({ unit });
  });

  test('still has the faulty cell of a column of numbers', async () => {
    const table = await writtenAndRead(await readTable(Buffer.from('a,b\n1.5,1\n2.S,2\n3.5,3\n')));
    expect(table.column('a').problem).toMatch(/row 2, column "a": "2.S" is not a number/);
  });
});

test('a damaged file or Arrow schema ends in a table or in an error of ours', async () => {
  const files = ['types', 'legacy', 'repeated'].map(saved);
  const { key_value_metadata: entries } = parquetMetadata(new Uint8Array(saved('types')).buffer);
  const schema = Buffer.from(entries!.find(({ key }) => key === 'ARROW:schema')!.value!, 'base64');
  for (const seed of seeds(100)) {
    const g = generator(seed);
    const isOfSchema = g.flag();
    const bytes = Buffer.from(isOfSchema ? schema : g.pick(files));
    for (let harm = g.int(1, 3); harm > 0; harm--) bytes[g.int(0, bytes.length - 1)] = g.int(0, 255);
    const outcome = await readTable(isOfSchema ? withMetadata('ARROW:schema', bytes.toString('base64')) : bytes).then(
      (table) => table.columns.every(({ values }) => values.length === table.rows),
      (error) => error instanceof SurrofitError || error.stack,
    );
    expect({ seed, outcome }).toEqual({ seed, outcome: true });
  }
});
