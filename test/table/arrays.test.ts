/** The fixtures, and the values that are expected of them, come from scripts/make-array-fixtures.py. */
import { unzipSync, zipSync } from 'fflate';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { deflateSync, gzipSync } from 'node:zlib';
import { type ReadOptions, readTable, SurrofitError, type Table, writeTable } from '../../lib/index.js';
import { LIMITS } from '../../lib/table/limits.js';
import { expectReject, fixture, fixturePath, generator, type Generator, scratch } from '../helpers.js';

const path = scratch();
const bytesOf = (name: string): Buffer => readFileSync(fixturePath(`arrays/${name}`));
const read = (name: string, options?: ReadOptions): Promise<Table> => readTable(bytesOf(name), options);
const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');
const columnsOf = (table: Table) => table.columns.map(({ name, type, values }) => [name, type, [...values]]);
const expectInvalid = (bytes: Uint8Array, message: RegExp, options?: ReadOptions) =>
  expectReject(readTable(bytes, options), 'INVALID_DATA', message);

function npy(descr: string, shape: string, data: Uint8Array = Buffer.alloc(0)): Buffer {
  const header = latin1(`{'descr': ${descr}, 'fortran_order': False, 'shape': ${shape}, }\n`);
  return Buffer.concat([latin1('\x93NUMPY\x02\0'), words(header.length), header, data]);
}

const words = (...values: number[]): Buffer => Buffer.from(Uint32Array.from(values).buffer);

function element(type: number, ...parts: Uint8Array[]): Buffer {
  const data = Buffer.concat(parts);
  return Buffer.concat([words(type, data.length), data, Buffer.alloc(type === 15 ? 0 : -data.length & 7)]);
}

const matArray = (name: string, mxClass: number, shape: number[], ...parts: Uint8Array[]): Buffer =>
  element(14, element(6, words(mxClass, 0)), element(5, words(...shape)), element(1, latin1(name)), ...parts);

const matFile = (...variables: Uint8Array[]): Buffer =>
  Buffer.concat([bytesOf('v6.mat').subarray(0, 128), ...variables]);

describe('the values that NumPy and SciPy wrote', () => {
  const expected: Record<string, Record<string, [string, string[]]>> = fixture('arrays/expected.json');

  test.each(Object.keys(expected))('%s', async (name) => {
    const columns = Object.entries(expected[name]).map(([column, [type, values]]) => [
      column,
      type,
      type === 'text' ? values : values.map(Number),
    ]);
    const table = await readTable(fixturePath(`arrays/${name}`));
    expect(columnsOf(table)).toEqual(columns);
    expect(table.dialect.format).toBe(name.slice(-3));
    expect(table.notices.filter((notice) => !notice.includes('are read as seconds'))).toEqual([]);
    const packed = gzipSync(bytesOf(name));
    expect(columnsOf(await readTable(Readable.from([packed.subarray(0, 1), packed.subarray(1)])))).toEqual(columns);
  });

  test('names, types and marks of missing values apply', async () => {
    const table = await read('matrix.npy', { format: 'npy', names: ['a', 'b', 'c'], types: { c: 'text' }, na: [7] });
    expect(table.toRecords()[2]).toEqual({ a: null, b: 8, c: 'Infinity' });
  });

  test('every float16 is what its definition says', async () => {
    const bits = Uint16Array.from({ length: 0x7c00 }, (_, index) => index);
    const values = (await readTable(npy("'<f2'", `(${bits.length},)`, Buffer.from(bits.buffer)))).numbers('column1');
    const step = (index: number): number => 2 ** (Math.max(index >> 10, 1) - 25);
    expect([values[0], values[0x3c00], values.at(-1)]).toEqual([0, 1, 65504]);
    expect(values.subarray(1).every((value, index) => value - values[index] === step(index))).toBe(true);
  });

  test('a header of Python 2 is read', async () => {
    const table = await readTable(npy("[(u'caf\\xe9', '|u1')]", '(2L,)', Buffer.of(3, 4)));
    expect(table.toRecords()).toEqual([{ café: 3 }, { café: 4 }]);
  });

  test('single values alone are one row', async () => {
    const scalar = (name: string, value: number): Buffer => matArray(name, 6, [1, 1], element(2, Buffer.of(value)));
    expect((await readTable(matFile(scalar('a', 3), scalar('b', 4)))).toRecords()).toEqual([{ a: 3, b: 4 }]);
  });

  test('a char matrix may count the bytes of UTF-8', async () => {
    const chars = matArray('s', 4, [2, 2], element(16, latin1('\xc3a\xa4b')));
    expect((await readTable(matFile(chars))).column('s').values).toEqual(['ä', 'ab']);
  });

  test('a compressed variable may declare four bytes too many, as in Octave', async () => {
    const chars = matArray('s', 4, [2, 2], words(0x40010), latin1('acbd'));
    chars.writeUInt32LE(chars.length - 4, 4);
    expect((await readTable(matFile(element(15, deflateSync(chars))))).column('s').values).toEqual(['ab', 'cd']);
  });

  test("Octave's text is read only if it is one matrix", async () => {
    const header = '# Created by Octave 10.3.0\n';
    const matrix = '# name: a\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n\n\n';
    expect([...(await readTable(latin1(header + matrix))).numbers('column2')]).toEqual([2, 4]);
    for (const body of [matrix + matrix, matrix.replace('matrix', 'sparse matrix')])
      await expectInvalid(latin1(header + body), /Octave's text format.*save -v7/);
  });

  test('the formats are not written', async () => {
    await expectReject(writeTable({ a: [1] }, path('a.npy')), 'INVALID_OPTION', /ends in .csv/);
    await expectReject(writeTable({ a: [1] }, path('a'), { format: 'mat' as 'csv' }), 'INVALID_OPTION', /format/);
  });
});

describe('several tables', () => {
  test.each(['mixed.npz', 'mixed.mat'])('%s', async (name) => {
    const table = await read(name);
    expect(table.names).toEqual(['t']);
    expect(table.dialect.tables![1]).toEqual({ rows: 4, names: ['X', 'y'] });
    expect(table.notices).toEqual([
      expect.stringMatching(/table 1 \(6 rows of "t"\) is read. For table 2 \(4 rows of "X", "y"\)/),
      expect.stringMatching(/left out: "cube" is an array of 4 × 2 × 2.*"rate" is a single value.*Reshape/),
    ]);
    for (const wanted of [2, '2', 'y', 'X', 'Y'])
      expect((await read(name, { table: wanted })).names).toEqual(['X_1', 'X_2', 'X_3', 'y']);
    const serials = (await read(name, { table: 'serial' })).column('serial');
    expect(serials.values).toEqual(['9007199254740993', '18446744073709551615']);
    await expectInvalid(bytesOf(name), /"cube" is an array of 4 × 2 × 2. Reshape/, { table: 'cube' });
    await expectReject(read(name, { table: 'u' }), 'INVALID_OPTION', /no table "u". It has table 1/);
  });

  test('the fields of a struct are found by their names', async () => {
    for (const table of ['rig.a', 'a']) expect((await read('mixed.mat', { table })).names).toEqual(['a']);
    expect((await read('mixed.mat', { table: 'b' })).names).toEqual(['serial', 'rig.b']);
    expect((await read('struct.mat', { table: 'data' })).rows).toBe(4);
    await expectReject(read('mixed.mat', { table: 'rig' }), 'INVALID_OPTION', /in 2 tables.*"rig.b", "rig.a"/);
  });

  test('what is left out is named', async () => {
    expect((await read('mixed.npz')).notices[1]).toMatch(/"notes" is a pickle.*"months" is durations in no fixed/);
    expect((await read('mixed.mat')).notices[1]).toMatch(/"K" is a sparse matrix, "ragged" is a cell array.*full/);
  });
});

describe('gzip', () => {
  const csv = 'a,b\n1,2\n3,4\n';

  test.each(['clean.csv', 'records.json', 'pandas.xlsx', 'snappy.parquet'])('holds %s', async (name) => {
    const bytes = readFileSync(fixturePath(`tables/${name}`));
    const plain = await readTable(bytes);
    for (const format of [undefined, plain.dialect.format])
      expect(columnsOf(await readTable(gzipSync(bytes), { format }))).toEqual(columnsOf(plain));
  });

  test('members are joined, and zeros may follow them', async () => {
    const bytes = Buffer.concat([gzipSync(csv), gzipSync(''), gzipSync('5,6\n'), Buffer.alloc(200_000)]);
    expect([...(await readTable(bytes)).numbers('a')]).toEqual([1, 3, 5]);
    await expectInvalid(Buffer.concat([bytes, gzipSync('7,8\n')]), /damaged gzip file: other data follows/);
    await expectInvalid(Buffer.concat([gzipSync(csv), latin1('7,8\n')]), /damaged gzip file/);
  });

  test('a character may lie across the bytes that tell the format', async () => {
    for (const header of ['a', 'ab', 'abc'])
      expect((await readTable(gzipSync(`\ufeff${header}\n${`${'€'.repeat(99)}\n`.repeat(500)}`))).rows).toBe(500);
  });

  test('every cut and a wrong checksum are errors', async () => {
    const bytes = gzipSync(csv);
    for (let end = 2; end < bytes.length; end++) await expectInvalid(bytes.subarray(0, end), /damaged gzip file/);
    bytes[bytes.length - 5] ^= 1;
    await expectInvalid(bytes, /damaged gzip file: incorrect data check/);
  });

  test.each([
    ['one.jsonl', '{"a": 1}\n', 'jsonl'],
    ['spaced.dat', 'a b\nx y\n', 'dat'],
  ])('the name %s shows through .gz', async (name, text, format) => {
    writeFileSync(path(`${name}.gz`), gzipSync(text));
    expect((await readTable(path(`${name}.gz`))).dialect.format).toBe(format);
  });

  test('a signal stops the unpacking before the damage at its end', async () => {
    const bytes = gzipSync('1,2\n'.repeat(2e6)).subarray(0, -1);
    for (const from of [bytes, [bytes]]) {
      const controller = new AbortController();
      setImmediate(() => controller.abort());
      await expectReject(readTable(from, { signal: controller.signal }), 'ABORTED', /readTable was aborted/);
    }
  });

  (existsSync('/proc/self/fd') ? test : test.skip)('the temporary file is closed', async () => {
    const before = readdirSync('/proc/self/fd').length;
    await readTable([gzipSync(csv), gzipSync(csv)]);
    await expectInvalid(gzipSync(bytesOf('pickle.npy')), /pickle/);
    await expectInvalid(gzipSync(csv).subarray(0, -1), /damaged/);
    expect(readdirSync('/proc/self/fd').length).toBe(before);
  });
});

test.each<[string, Uint8Array, RegExp]>([
  ['a pickle', bytesOf('pickle.npy'), /it is a pickle of Python objects.*astype/],
  ['a pickle in a field', npy("[('a', '<f8'), ('b', '|O')]", '(1,)'), /pickle/],
  [
    'an object',
    bytesOf('object.mat'),
    /no table: "T" is an object of the class "table". Write a table with writetable/,
  ],
  ['long doubles', npy("'<f16'", '(1,)', Buffer.alloc(16)), /long doubles.*astype\(float\)/],
  ['a date out of range', npy("'<M8[s]'", '(1,)', Buffer.alloc(8, 1)), /years from 1970/],
  ['two arrays in a row', Buffer.concat([bytesOf('matrix.npy'), bytesOf('matrix.npy')]), /224 bytes after.*savez/],
  ['a short array', bytesOf('matrix.npy').subarray(0, -8), /88 bytes of data, and its header declares 96/],
  ['code in a header', npy("__import__('os')", '()'), /damaged NumPy array/],
  ['an empty npz', zipSync({}), /is empty/],
  ['a short npz', bytesOf('stored.npz').subarray(0, -1), /damaged archive: its end is missing/],
  ['a changed npz', bytesOf('stored.npz').fill(1, 200, 201), /"X.npy" does not match its checksum/],
  [
    'a renamed entry',
    latin1(
      bytesOf('stored.npz')
        .toString('latin1')
        .replace(/z\.npy(?=PK)/, 'z.npx'),
    ),
    /damaged archive/,
  ],
  ['a short MAT-file', bytesOf('v7.mat').subarray(0, -1), /damaged MAT-file: variable 3 is cut short/],
  ['too few values', matFile(matArray('a', 6, [3, 1], element(2, Buffer.of(1, 2)))), /"a" has 2 values for 3 × 1/],
  ['MAT 7.3', latin1(`${'MATLAB 7.3 MAT-file'.padEnd(124)}\0\x02IM`), /version 7.3.*'-v7'/],
  ['HDF5', latin1('\x89HDF\r\n\x1a\n\0'), /HDF5 file. Save/],
  ['bzip2', latin1('BZh91AY&SY\x01'), /bzip2 -dc/],
  ['xz', latin1('\xfd7zXZ\0\0'), /xz -dc/],
  ['zstd', latin1('\x28\xb5\x2f\xfd\x04'), /zstd -dc/],
  ['tar in gzip', gzipSync(latin1(`${'a.csv'.padEnd(257, '\0')}ustar\0`)), /tar -xf/],
  ['gzip in gzip', gzipSync(gzipSync('a\n1\n')), /gzip twice/],
])('%s is refused', (_, bytes, message) => expectInvalid(bytes, message));

test.each([
  ['npy', /not a NumPy array/],
  ['npz', /damaged archive/],
  ['mat', /not a MAT-file/],
] as const)('text is not %s', (format, message) => expectInvalid(latin1('a,b\n1,2\n'), message, { format }));

describe('limits', () => {
  afterEach(() => jest.restoreAllMocks());
  const lower = (limit: keyof typeof LIMITS, value: number) => jest.replaceProperty(LIMITS, limit, value);
  const zeros = (count: number): Buffer => npy("'|u1'", `(${count},)`, Buffer.alloc(count));
  const packedZeros = (count: number): Buffer =>
    element(15, deflateSync(matArray('a', 6, [count, 1], element(2, Buffer.alloc(count)))));

  test('gzip stops at the limit of the format inside', async () => {
    lower('wholeBytes', 100_000);
    lower('fileBytes', 300_000);
    // Without their ends, these would be called damaged if they were unpacked in full.
    const cut = (bytes: Uint8Array | string): Buffer => gzipSync(bytes).subarray(0, -1);
    await expectInvalid(cut(zeros(1e6)), /unpacked, has more than 100,000 bytes/);
    await expectInvalid(cut(`[${'[1],'.repeat(1e6)}`), /unpacked, has more than 100,000 bytes/);
    await expectInvalid(cut('1,2\n'.repeat(1e6)), /unpacked, has more than 300,000 bytes/);
    await expectInvalid(cut('{"a":1}\n'.repeat(1e6)), /unpacked, has more than 300,000 bytes/);
    await expectInvalid(cut(Buffer.alloc(1e6)), /binary file/);
    expect((await readTable(gzipSync(`${'1'.padEnd(99)}\n`.repeat(2000)))).rows).toBe(2000);
  });

  test('arrays are limited in bytes, packed and unpacked', async () => {
    lower('wholeBytes', 100_000);
    await expectInvalid(zeros(100_000), /has 100,0\d\d bytes, and the limit/);
    await expectInvalid(zipSync({ 'a.npy': zeros(60_000), 'b.npy': zeros(60_000) }), /unpacked, has 120,\d+ bytes/);
    await expectInvalid(matFile(packedZeros(60_000), packedZeros(60_000)), /unpacked, has more than 100,000 bytes/);
  });

  test('an entry is not unpacked beyond the size that it declares', async () => {
    const bytes = Buffer.from(zipSync({ 'a.npy': zeros(1e6) }));
    bytes.writeUInt32LE(1000, bytes.lastIndexOf('PK\x01\x02') + 24);
    await expectInvalid(bytes, /does not unpack to the size that it declares/);
  });

  test('variables and cells are counted', async () => {
    lower('cells', 11);
    await expectInvalid(bytesOf('matrix.npy'), /has 12 cells/);
    lower('variables', 2);
    for (const name of ['stored.npz', 'v4.mat', 'v7.mat']) await expectInvalid(bytesOf(name), /has 3 variables/);
  });

  const struct = (name: string, field: Buffer): Buffer =>
    matArray(name, 2, [1, 1], element(5, words(2)), element(1, latin1('f\0')), field);
  const deepStruct = Array.from({ length: 100 }).reduce<Buffer>((field) => struct('s', field), element(14));

  test.each<[string, Uint8Array, RegExp]>([
    ['a huge shape', npy("'<f8'", '(1000000000, 1000000000)'), /header declares/],
    ['rows of no bytes', npy("'|S0'", '(1000000000,)'), /it is empty/],
    ['rows of no columns', npy("'<f8'", '(1000000000, 0)'), /it is empty/],
    ['columns of no rows', npy("'<f8'", '(0, 1000000000)'), /1,000,000,000 columns.*transpose/],
    ['a wide text', npy("'<U99999999'", '(0,)'), /a cell has 99,999,999 characters/],
    ['a long header', npy("'<f8'".padEnd(2 ** 21), '(0,)'), /the header has/],
    ['a deep header', npy('['.repeat(100_000), '()'), /damaged NumPy array/],
    ['a long name', npy(`[('${'a'.repeat(2e6)}', '<f8')]`, '(0,)'), /A name in .* has 2,000,000 characters/],
    ['a huge cell array', matFile(matArray('c', 1, [1e9, 1])), /1,000,000,000 nested values/],
    ['structs of no fields', matFile(matArray('s', 2, [1e9, 1], element(5, words(1)), element(1))), /"s" is empty/],
    ['texts of no characters', matFile(matArray('s', 4, [1e9, 0], element(4))), /"s" is empty/],
    ['a long text', matFile(matArray('s', 4, [1, 2 ** 21], element(2, Buffer.alloc(2 ** 21)))), /2,097,152 characters/],
    ['deep structs', matFile(deepStruct), /65 levels/],
  ])('%s', (_, bytes, message) => expectInvalid(bytes, message));
});

describe('damaged files', () => {
  const names = readdirSync(fixturePath('arrays')).filter((name) => !name.endsWith('.json'));
  const seeds = Array.from(
    { length: Number(process.env.RUNS ?? 40) },
    (_, run) => Number(process.env.SEED ?? 1) * 1e6 + run,
  );
  const TELLING_BYTES = [0, 1, 2, 4, 5, 8, 14, 15, 17, 127, 128, 255, ...latin1("()[],'09UOVM")];

  function damage(g: Generator, original: Uint8Array): Buffer {
    const bytes = Buffer.from(original);
    const at = g.int(0, bytes.length - 1);
    if (g.unit() < 0.1) return bytes.subarray(0, at);
    if (g.unit() < 0.1) return Buffer.concat([bytes.subarray(0, at), bytes.subarray(g.int(0, bytes.length))]);
    for (let count = g.int(1, 3); count > 0; count--)
      bytes[g.int(0, bytes.length - 1)] = g.flag() ? g.pick(TELLING_BYTES) : g.int(0, 255);
    return bytes;
  }

  /** Nothing, if `bytes` are refused as they should be. */
  function attempt(bytes: Uint8Array, seed: number, options?: ReadOptions): Promise<Table | undefined> {
    return readTable(bytes, options).catch((error: unknown) => {
      if (error instanceof SurrofitError && error.code === 'INVALID_DATA') return undefined;
      throw new Error(`Seed ${seed}: ${(error as Error).stack}`);
    });
  }

  test.each(names)('%s gives a table or an error of its own', async (name) => {
    const format = name.slice(-3) as ReadOptions['format'];
    for (const seed of seeds) {
      const g = generator(seed);
      await attempt(damage(g, bytesOf(name)), seed, g.flag() ? { format } : {});
      if (format !== 'npz') continue;
      const entries = unzipSync(bytesOf(name));
      const entry = g.pick(Object.keys(entries));
      await attempt(zipSync({ ...entries, [entry]: damage(g, entries[entry]) }, { level: 0 }), seed);
    }
  });

  test.each([
    ['npz', bytesOf('stored.npz')],
    ['npz', bytesOf('zip64.npz')],
    ['npy', gzipSync(bytesOf('matrix.npy'))],
  ] as const)('%s under a checksum never gives other values', async (format, bytes) => {
    const columns = columnsOf(await readTable(bytes));
    for (const seed of seeds) {
      const table = await attempt(damage(generator(seed), bytes), seed, { format });
      if (table) expect([seed, columnsOf(table)]).toEqual([seed, columns]);
    }
  });
});
