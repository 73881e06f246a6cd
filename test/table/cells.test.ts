import { calibrate, Preprocessor, readTable } from '../../lib/index.js';
import { expectThrow } from '../helpers.js';

/** A table of `cells` under `name`, beside a column that counts. */
const read = (cells: string[], name = 'a', options = {}) =>
  readTable(Buffer.from([`n\t${name}`, ...cells.map((cell, row) => `${row}\t${cell}`)].join('\n')), options);

describe('numbers', () => {
  test.each<[string[], number[]]>([
    [
      ['2.5×10^3', '1.5 x 10^-2', '4·10⁻³', '−2*10**2', '10^{4}', '10²'],
      [2500, 0.015, 0.004, -200, 1e4, 100],
    ],
    [
      ['2,5×10^3', '1,25'],
      [2500, 1.25],
    ],
    [
      ['0.125-101', '-.5+200', '0.25E-99'],
      [1.25e-102, -5e199, 2.5e-100],
    ],
    [
      ['1E4', '5E4', '1E5'],
      [1e4, 5e4, 1e5],
    ],
    [
      ['16D0', '2D3'],
      [16, 2000],
    ],
    [
      ['1D2', '2.5D1'],
      [100, 25],
    ],
  ])('%j are numbers, with no notice', async (cells, values) => {
    const table = await read(cells);
    expect([table.column('a').type, [...table.numbers('a')], table.notices]).toEqual(['number', values, []]);
  });

  test.each<[string, number, number]>([
    ['3.4 ± 0.2', 3.4, 0.2],
    ['-3.4+/-0.25', -3.4, 0.25],
    ['7,5 ± 0,5', 7.5, 0.5],
    ['2.3(2)', 2.3, 0.2],
    ['6.67430(15)e-11', 6.6743e-11, 1.5e-15],
    ['12.5(1.5)', 12.5, 1.5],
    ['1.2(15)', 1.2, 1.5],
    ['(1.5 ± 0.1) × 10^3', 1500, 100],
  ])('%s has its uncertainty kept apart', async (cell, value, uncertainty) => {
    const table = await read([cell, '4', 'NA']);
    expect(table.toRecords()).toEqual([
      { n: 0, a: value, a_uncertainty: uncertainty },
      { n: 1, a: 4, a_uncertainty: null },
      { n: 2, a: null, a_uncertainty: null },
    ]);
    expect(table.dialect.added).toEqual(['a_uncertainty']);
  });

  test('so it has between blanks, and not in a column that is declared as text', async () => {
    const spaced = await readTable(Buffer.from('t y\n1 2.5 ± 0.5\n2 3.5 ± 0.25\n'));
    expect([...spaced.numbers('y_uncertainty')]).toEqual([0.5, 0.25]);
    expect((await read(['1.5 ± 0.5'], 'a', { types: { a: 'text' } })).toRecords()).toEqual([{ n: 0, a: '1.5 ± 0.5' }]);
  });

  test.each(['40 ± 2%', '3.4 ± 0.2 mm', '12(3)', '2.3×103', '2.3×10^3 Pa'])(
    '%s is an error, and no label',
    async (cell) => {
      const table = await read([cell, cell, cell]);
      expectThrow(() => new Preprocessor().fit(table), 'INVALID_DATA', /line 2, column "a": .* is not a number/);
    },
  );
});

describe('labels', () => {
  test.each<[string[], string?]>([
    [['3D4', '3E4', '4D1']],
    [['1A2', '1E2', '1E3', '2E1']],
    [['1E02', '1E03']],
    [['2E1', '1E2', '1E3'], 'Well'],
    [['0.5-100', '100-200', '200-400']],
    [['1:10', '1:20', '1:50']],
    [['70:15:15', '60:20:20']],
    [['50:50', '70:30', '25:75']],
    [['(64, 64)', '(32, 32)']],
  ])('%j stay as they are', async (cells, name = 'a') => {
    expect((await read(cells, name)).column(name)).toEqual({ name, type: 'text', values: cells });
  });

  test('codes that could be either get a notice, and types settles them', async () => {
    expect((await read(['3D4', '3E4'])).notices).toEqual([expect.stringMatching(/"3D4", which are read as labels/)]);
    expect((await read(['1E9', '2E1', '1E3'])).notices).toEqual([expect.stringMatching(/read as numbers/)]);
    expect([...(await read(['3D4', '3E4'], 'a', { types: { a: 'number' } })).numbers('a')]).toEqual([3e4, 3e4]);
  });

  test('a new label does not pass for a known one of the same value', async () => {
    const known = new Preprocessor({ columns: ['a'], categorical: ['a'] }).fit(
      await read(['3D4', '1.1', '1.10', '2.0'], 'a', { types: 'text' }),
    );
    const fresh = await read(['3E4', '1.100', '2', '1.10'], 'a', { types: 'text' });
    expect([...known.extrapolates(fresh)].map(Boolean)).toEqual([true, true, false, false]);
  });

  test('kinds of space do not split a category', async () => {
    const sites = ['far\u202fend', 'far end', 'far\u00a0 end\u200b', 'near\u00a0end'];
    expect((await read(sites)).column('a').values).toEqual(['far end', 'far end', 'far end', 'near\u00a0end']);
    const data = { site: sites, x: [1, 2, 3, 4], y: [2, 4.1, 5.9, 12] };
    const { values } = await calibrate('y ~ k * x', data, { by: 'site', local: ['k'], start: { k: 1 } });
    expect(Object.keys(values)).toHaveLength(2);
    expect(
      [...new Preprocessor({ columns: ['site'] }).fit(data).extrapolates({ site: ['near end'] })].map(Boolean),
    ).toEqual([false]);
  });
});

describe('times', () => {
  test.each<[string[], number[], string?]>([
    [
      ['0:00:05', '26:03:04.5', '-0:01:00', '100:00:00'],
      [5, 93_784.5, -60, 360_000],
    ],
    [
      ['12:00:01 AM', '1:05 pm', '12:30 PM'],
      [1, 47_100, 45_000],
    ],
    [
      ['2 days 01:00:00', '1 day, 0:00:01', '-1 days +23:59:59', '1.02:00:00', '1-02:00:00'],
      [176_400, 86_401, -1, 93_600, 93_600],
    ],
    [
      ['PT1H30M', 'P1DT0.5S', '1h 30min', '2m5.5s'],
      [5400, 86_400.5, 5400, 125.5],
    ],
    [
      ['01:30.25', '75:00,5'],
      [90.25, 4500.5],
    ],
    [
      ['08:15', '13:00'],
      [29_700, 46_800],
    ],
    [['08:15', '45:30', '1:00:02'], [495, 2730, 3602], 'lap (mm:ss)'],
    [['1:20', '1:30'], [4800, 5400], 'duration'],
  ])('%j are seconds', async (cells, seconds, name = 'a') => {
    const table = await read(cells, name);
    expect([[...table.numbers(name)], table.dialect.units]).toEqual([seconds, ['', 's']]);
  });

  test('what is assumed of them is said, and what is in doubt is asked', async () => {
    expect((await read(['08:15', '13:00'])).notices).toEqual([
      expect.stringMatching(/"08:15" is taken for hours and minutes/),
    ]);
    expect((await read(['23:59:50', '00:00:10'])).notices).toEqual([
      expect.stringMatching(/no day is added at midnight/),
    ]);
    for (const cells of [
      ['12:10', '45:30'],
      ['59:58', '1:00:02'],
    ]) {
      const table = await read(cells);
      expectThrow(() => table.numbers('a'), 'INVALID_DATA', /could be hours and minutes, or minutes and seconds/);
    }
  });

  test('a timestamp keeps its fraction of a millisecond', async () => {
    const stamps = ['2031-05-06T07:08:09.000250Z', '2031-05-06T07:08:09.000750Z'];
    const table = await read(stamps);
    expect(table.numbers('a')[1] - table.numbers('a')[0]).toBe(0.5);
    expect(JSON.parse(JSON.stringify(table.toRecords()))).toEqual(stamps.map((a, n) => ({ n, a })));
  });

  test.each([[['23/11/30', '23/12/01', '23/12/14']], [['19.07.01', '19.07.02']]])(
    '%j may have their year first, which is asked',
    async (cells) => {
      const table = await read(cells);
      expectThrow(() => table.numbers('a'), 'INVALID_DATA', /could be .*--dates.* ymd/);
      const [year, month, day] = cells[0].split(/\D/).map(Number);
      expect((await read(cells, 'a', { dates: 'ymd' })).numbers('a')[0]).toBe(Date.UTC(2000 + year, month - 1, day));
    },
  );

  test.each<[string[], number]>([
    [['13/03/24', '14/03/24', '02/04/24'], Date.UTC(2024, 2, 13)],
    [['03/13/24', '03/14/24'], Date.UTC(2024, 2, 13)],
    [['98/12/31', '99/01/02'], Date.UTC(1998, 11, 31)],
  ])('%j show their order', async (cells, first) => {
    expect((await read(cells)).numbers('a')[0]).toBe(first);
  });
});
