import { SurrofitError } from '../../lib/index.js';
import { expectReject, generator } from '../helpers.js';
import { lines, read, wrappedTable } from './wrappers.js';

/** Such as `x y | 1 2 | 3 4`, with `_` for what is missing. */
async function shown(content: string, options = {}) {
  const table = await read(content, options);
  const rows = Array.from({ length: table.rows }, (_, row) =>
    table.columns.map(({ values }) => String(values[row] ?? NaN).replace('NaN', '_')),
  );
  return { cells: [table.names, ...rows].map((row) => row.join(' ')).join(' | '), notices: table.notices.join('\n') };
}

type Case = [kind: string, content: string, cells: string, notice?: RegExp, options?: object];

async function check(...[, content, cells, notice = /(?:)/, options = {}]: Case) {
  expect(await shown(content, options)).toEqual({ cells, notices: expect.stringMatching(notice) });
}

const each = (cases: Case[]) => {
  for (const one of cases) test(one[0], () => check(...one));
};

describe('the header', () => {
  each([
    [
      'of numbers, above units',
      'wave,1,2,3\nnm,mV,mV,mV\n0.5,1,2,3\n0.6,4,5,6\n',
      'wave 1 2 3 | 0.5 1 2 3 | 0.6 4 5 6',
    ],
    ['of numbers, above labels', 'mix,7,28\nM1,20.5,31.5\nM2,22.5,35.5\n', 'mix 7 28 | M1 20.5 31.5 | M2 22.5 35.5'],
    [
      'of numbers, below settings',
      'Lamp,on\nSlit,2\n\nt,400,450\n0,0.1,0.2\n1,0.3,0.4\n',
      't 400 450 | 0 0.1 0.2 | 1 0.3 0.4',
    ],
    ['below groups', 'Left,,Right,\nx,y,x,y\n1,2,3,4\n', 'Left x Left y Right x Right y | 1 2 3 4', /^$/],
    ['below groups that are repeated', 'A,A,B,B\nx,y,x,y\nmm,N,mm,N\n1,2,3,4\n', 'A x A y B x B y | 1 2 3 4', /units/],
    [
      'below merged cells',
      'Time,Strain,\n,axial,hoop\n0.5,2,3\n1.5,4,5\n',
      'Time Strain axial Strain hoop | 0.5 2 3 | 1.5 4 5',
      /^$/,
    ],
    [
      'below merged cells, given by its upper row',
      'Time,Strain,\n,axial,hoop\n0.5,2,3\n',
      'Time Strain axial Strain hoop | 0.5 2 3',
      /^$/,
      { header: 1 },
    ],
    ['above the name of an index', ',a,b\n,x,x\nT,,\n300,1,2\n310,3,4\n', 'T a b | 300 1 2 | 310 3 4'],
    [
      'of a plate',
      ',1,2,3\nA,0.5,0.6,0.7\nB,0.1,0.2,0.3\n',
      'column1 1 2 3 | A 0.5 0.6 0.7 | B 0.1 0.2 0.3',
      /header/,
      { index: false },
    ],
    ['in one bracket', '(t force)\n1 2\n3 4\n', 't force | 1 2 | 3 4'],
    ['above rows in brackets', 't u\n(1 2)\n(3 4)\n', 't u | 1 2 | 3 4'],
    ['of vectors with commas', 't U\n1 (0.5, 1, 0)\n2 (1, 2, 3)\n', 't U_x U_y U_z | 1 0.5 1 0 | 2 1 2 3'],
    [
      'below settings with another delimiter',
      `${lines(80, (row) => `limit${row},${row},9`)}\nt\tu\n1\t2\n3\t4\n`,
      't u | 1 2 | 3 4',
    ],
    ['of years', 'site,2021,2022\nup,5,6\ndown,7,8\n', 'site 2021 2022 | up 5 6 | down 7 8'],
    ['of names with colons', '   X     U2 N: 5\n   0.    1.5E+00\n   1.    2.5E+00\n', 'X U2 N: 5 | 0 1.5 | 1 2.5'],
    [
      'above numbers that touch',
      'N UX UY\n1 0.15E+01-0.25E+01\n2 0.10E+01-0.35E+01\n',
      'N UX UY | 1 1.5 -2.5 | 2 1 -3.5',
    ],
    [
      'that is none, but a setting',
      'TITLE\tfilm\nYUNITS\tABS\nNPOINTS\t2\nXYDATA\n800\t0.5\n799\t0.6\n',
      'column1 column2 | 800 0.5 | 799 0.6',
      /no header/,
    ],
    [
      'that is none, after lines that are skipped',
      'Model,UV-9\nUser,Ann\n800,0.5\n',
      'nm A | 800 0.5',
      /^$/,
      { skip: 2, names: ['nm', 'A'] },
    ],
    [
      'left of notes',
      'x,y,,,\n1,2,,Mean,3\n3,4,,,\n5,6,,,\n',
      'x y | 1 2 | 3 4 | 5 6',
      /line 2 has cells to the right/,
    ],
    [
      'above warnings',
      'Step Temp\n0 1.5\nWARNING: Bond too long (bond.cpp:99)\n1 2.5\n',
      'Step Temp | 0 1.5 | 1 2.5',
      /line 3/,
    ],
    [
      'with units in its names, below a setting',
      'Rig,north\ntime/s,Load (kN)\n1,2\n3,4\n',
      'time/s Load (kN) | 1 2 | 3 4',
    ],
    [
      'above marks for missing values',
      'a,b\nERR,ERR\nbdl,2\n3,4\n5,6\n',
      'a b | _ _ | _ 2 | 3 4 | 5 6',
      /^$/,
      { na: ['ERR', 'bdl'] },
    ],
    [
      'above marks that have no meaning here',
      'id,a,b\nP,ej,ej\nQ,1,2\nR,3,4\n',
      'id a b | P ej ej | Q 1 2 | R 3 4',
      /^$/,
    ],
    ['above missing values alone', 'a,b,c\nNA,NA,NA\n,,3\n4,5,6\n', 'a b c | _ _ _ | _ _ 3 | 4 5 6', /^$/],
    [
      'of a logger, as wide as its first line',
      '"TOA5","Mast","77"\n"TIMESTAMP","RECORD","Wind"\n"TS","RN","meters/second"\n"","","Avg"\n5,0,2.5\n6,1,3.5\n',
      'TIMESTAMP RECORD Wind | 5 0 2.5 | 6 1 3.5',
    ],
    [
      'of aligned words',
      'Report\n\n   Element No   Von Mises\n   ==========   =========\n   1   2.5\n   2   3.5\n',
      'Element No Von Mises | 1 2.5 | 2 3.5',
    ],
    ['of Markdown', '| a | b |\n|---|--:|\n| 1 | 2 |\n| 3 | 4 |\n', 'a b | 1 2 | 3 4'],
    ['that a word announces', 'Fit of 2 parameters\nb1 = 5 2\nb2 = 7 1\n\nColumns: p q\n1 2\n3 4\n', 'p q | 1 2 | 3 4'],
    [
      'of Tecplot, over several lines',
      'VARIABLES = "x [m]"\n"wall shear"\nZONE T="a"\n I=2, J=1\n DT=(SINGLE SINGLE )\n1 2\n3 4\n',
      'x [m] wall shear | 1 2 | 3 4',
    ],
    ['of Tecplot, with commas', 'variables=r,u,v\nzone i=2\n1,2,3\n4,5,6\n', 'r u v | 1 2 3 | 4 5 6'],
    [
      'of Grace, with legends',
      '@ xaxis label "t"\n@ yaxis label "E"\n@ view 0.15, 0.15, 0.75, 0.85\n@ s0 legend "Pot"\n@ s1 legend "Kin"\n0 1 2\n1 3 4\n',
      't Pot Kin | 0 1 2 | 1 3 4',
    ],
    ['of Grace, with no labels', '@TYPE xy\n0 1\n1 3\n', 'column1 column2 | 0 1 | 1 3'],
    [
      'of a plot of Fluent',
      '(title "Speed")\n(labels "Position" "Axial speed")\n\n((xy/key/label "line-1")\n0\t1.5\n1\t2.5\n)\n',
      'Position Axial speed | 0 1.5 | 1 2.5',
    ],
    [
      'with settings beside it',
      'X,CH1,Start,Increment\nSequence,Volt,-6e-3,1e-5\n0,1.5\n1,2.5\n',
      'X CH1 | 0 1.5 | 1 2.5',
      /"Start", "Increment" is taken for settings/,
    ],
    ['with a setting beside it, and no units', 'f,gain,Range=10\n1,2\n3,4\n', 'f gain | 1 2 | 3 4', /"Range=10"/],
    [
      'of vectors',
      '# Time\tlift\tdrag\n1\t(1 2 3)\t(4 5)\n2\t(6 7 8)\t(9 0)\n',
      'Time lift_x lift_y lift_z drag_1 drag_2 | 1 1 2 3 4 5 | 2 6 7 8 9 0',
    ],
    [
      'that names the parts of vectors',
      '# Time (Fx Fy Fz)\n1 (1 2 3)\n2 (4 5 6)\n',
      'Time Fx Fy Fz | 1 1 2 3 | 2 4 5 6',
    ],
    [
      'below more settings than are sampled',
      `${lines(3000, (row) => `key${row} = ${row}`)}a;b\n1,5;2\n2,5;3\n`,
      'a b | 1.5 2 | 2.5 3',
    ],
    ['that is given', 'a,b\n1,2\nc,d\n3,4\n', 'c d | 3 4', /^$/, { header: 3 }],
    ['that is given, and is all numbers', 'Scan\n0 400 450\n1 0.1 0.2\n', '0 400 450 | 1 0.1 0.2', /^$/, { header: 2 }],
    [
      'that is given, above a row that looks like one',
      'id,y\nA,none found\nB,2\n',
      'id y | A none found | B 2',
      /^$/,
      { header: 1 },
    ],
    [
      'that is given, above words alone',
      'Rate,2\nname,role\nAnn,owner\n',
      'name role | Ann owner',
      /^$/,
      { header: 2 },
    ],
  ]);

  test.each([{}, { header: 2 }])('of a long table of words is found with %j', async (options) => {
    const table = await read(`Staff\nname,role\n${lines(12_000, () => 'Ann,owner')}`, options);
    expect([table.names, table.rows]).toEqual([['name', 'role'], 12_000]);
  });

  test('that is given must be there', () =>
    expectReject(read('a\n\n1\n', { header: 2 }), 'INVALID_DATA', /line 2: it is empty/));
});

describe('several tables', () => {
  const both = `Warm-up\nt,u\n${lines(3, (row) => `${row},${row + 1}`)}\nSweep\nf,re,im\n1,2,3\n4,5,6\n`;

  test('are listed, and the longest is read', async () => {
    const { dialect, notices, rows } = await read(both);
    expect([rows, dialect.table, dialect.tables]).toEqual([
      3,
      1,
      [
        { name: 'Warm-up', line: 2, rows: 3, names: ['t', 'u'] },
        { name: 'Sweep', line: 8, rows: 2, names: ['f', 're', 'im'] },
      ],
    ]);
    expect(notices[0]).toMatch(
      /has 2 tables, and table 1 .* For table 2 \("Sweep", from line 8: 2 rows of "f", "re", "im"\)/,
    );
    await expectReject(read(both, { table: 3 }), 'INVALID_OPTION', /no table "3". It has table 1/);
    await expectReject(read('{"a": 1}\n{"a": 2}\n', { table: 2 }), 'INVALID_OPTION', /no table "2"/);
  });

  each([
    ['by number', both, 'f re im | 1 2 3 | 4 5 6', /^$/, { table: 2 }],
    ['by name', both, 'f re im | 1 2 3 | 4 5 6', /^$/, { table: 'sweep' }],
    ['of one width', 'a,b\n1,2\n3,4\n5,6\nc,d\n7,8\n', 'a b | 1 2 | 3 4 | 5 6', /2 tables/],
    ['in other units', 'a,b\ns,N\n1,2\n3,4\n\na,b\ns,kN\n5,6\n', 'a b | 1 2 | 3 4', /2 tables/],
    [
      'with no headers',
      '1 2\n3 4\n\n5 6 7\n8 9 0\n1 2 3\n',
      'column1 column2 column3 | 5 6 7 | 8 9 0 | 1 2 3',
      /2 tables/,
    ],
    [
      'of which the first is a long list of settings',
      `name,value\n${lines(30, (row) => `key${row},${row}`)}\nt,y\n1,2\n3,4\n5,6\n`,
      't y | 1 2 | 3 4 | 5 6',
      /2 tables/,
    ],
    [
      'of which the first is short and labelled',
      'wood,y\noak,2\nash,4\nelm,5\n\nslope,offset\n1,2\n',
      'wood y | oak 2 | ash 4 | elm 5',
      /2 tables/,
    ],
    ['or just a line of numbers', '2 0.5 7\nx y\n1 2\n3 4\n', 'x y | 1 2 | 3 4', /line 1 \("2 0.5 7"\) holds numbers/],
    [
      'or just text at the end',
      'x,y\n1,2\n3,4\nEnd of run\nDuration,12,s\n',
      'x y | 1 2 | 3 4',
      /lines 4 and 5 .* left out/,
    ],
  ]);

  test.each([',', '\t', ' '])('are found far into a file that %j separates', async (delimiter) => {
    const many = (count: number) => lines(count, (row) => `${row},"a",${row / 8}`);
    const content = `t,k,y\n${many(30_000)}u,k,v\n${many(40_000)}t,k,y\n${many(5)}`.replaceAll(',', delimiter);
    const table = await read(content);
    expect(table.dialect.tables!.map(({ rows, line }) => [rows, line])).toEqual([
      [30_005, 1],
      [40_000, 30_002],
    ]);
    expect(table.numbers('u').every((value, row) => value === row) && table.rows).toBe(40_000);
  });

  test.each([
    ['x,y,z\n1,2\n3,4,5\n6,7,8\n', /line 2: the row has 2 cells/],
    ['x y\n1 2\n3 4\n5 6 7\n8 9 0\n', /line 4: the row has 3 cells/],
    ['x,y\n1,2\nsensor lost\n3,4\n', /line 3: the row has 1 cell/],
    ['VARIABLES = x, y\nZONE I=2, DATAPACKING=BLOCK\n1 2\n3 4\n', /line 2: the zone lists one variable after another/],
    ['x,y\n1,2\n3,4\n\n5\n', /line 5: the row has 1 cell/],
    ['x,y\n1,2\n"3,4\n5,6\n', /line 3: a quoted cell is not closed/],
  ])('are not made of the faulty rows in %j', (content, message) =>
    expectReject(read(content), 'INVALID_DATA', message),
  );
});

describe('blocks of one layout', () => {
  each([
    [
      'under a repeated header',
      't,y\n1,2\nt,y\n1,3\nt,y\n1,4\n',
      't y block | 1 2 1 | 1 3 2 | 1 4 3',
      /3 blocks .* "block" tells them apart/,
    ],
    [
      'of labelled rows',
      'k,y\nA,2\nB,3\n\nk,y\nA,4\nB,5\nC,6\nD,7\n',
      'k y block | A 2 1 | B 3 1 | A 4 2 | B 5 2 | C 6 2 | D 7 2',
    ],
    [
      'with a setting',
      'Temperature = 300 K\nt,y\n1,2\n2,3\n\nTemperature = 350 K\nt,y\n1,3\n',
      't y Temperature | 1 2 300 | 2 3 300 | 1 3 350',
    ],
    [
      'with a setting as wide as a row',
      'Load,10\nt,y\n1,2\n2,3\nLoad,20\nt,y\n1,3\n',
      't y Load | 1 2 10 | 2 3 10 | 1 3 20',
    ],
    ['with two settings', 's;y\nT = -2,5 p = 1\n1;2,5\nT = 4 p = 2\n1;3,5\n', 's y T p | 1 2.5 -2.5 1 | 1 3.5 4 2'],
    [
      'of labelled rows below titles',
      'id,a,b\nSteel,,\nS1,1,2\nS2,3,4\nBrass,,\nS3,5,6\n',
      'id a b block | S1 1 2 Steel | S2 3 4 Steel | S3 5 6 Brass',
    ],
    [
      'of a mesh, without its elements',
      `VARIABLES = x, y, p\n${lines(2, (zone) => `ZONE N=3, E=1, F=FEPOINT\n0 0 ${zone}\n0 1 5\n1 0 6\n1 2 3`)}`,
      'x y p zone | 0 0 0 1 | 0 1 5 1 | 1 0 6 1 | 0 0 1 2 | 0 1 5 2 | 1 0 6 2',
      /2 lines that list the nodes/,
    ],
    [
      'are not made of labels such as #1',
      'id,y\n#1,1\nref,2\n#2,3\nref,4\n#3,5\n',
      'id y | #1 1 | ref 2 | #2 3 | ref 4 | #3 5',
      /^$/,
    ],
    ['with titles', 'Steel,\nt,y\n1,2\n2,3\n,\nBrass,\nt,y\n1,3\n', 't y block | 1 2 Steel | 2 3 Steel | 1 3 Brass'],
    ['with numbered titles', 'x y\nRun 1\n1 2\n2 3\nRun 2\n1 3\n', 'x y Run | 1 2 1 | 2 3 1 | 1 3 2'],
    ['with letters', 'x y\nCase A\n1 2\nCase B\n1 3\n', 'x y case | 1 2 Case A | 1 3 Case B'],
    ['with comments', '# x y\n# step 1\n1 2\n2 3\n\n\n# step 2\n1 3\n', 'x y step | 1 2 1 | 2 3 1 | 1 3 2'],
    [
      'of LTspice',
      'f\tV\nStep Information: C=1n  (Run: 1/2)\n1\t2\nStep Information: C=2n  (Run: 2/2)\n1\t3\n',
      'f V step | 1 2 C=1n | 1 3 C=2n',
    ],
    [
      'of Tecplot',
      'VARIABLES = x, y, p\nZONE T="in", I=2\n1 2 3\n2 3 4\nZONE T="out", I=1\n5 6 7\n',
      'x y p zone | 1 2 3 ZONE T="in", I=2 | 2 3 4 ZONE T="in", I=2 | 5 6 7 ZONE T="out", I=1',
    ],
    ['of Grace', '@ xaxis label "t"\n@ yaxis label "r"\n0 1\n1 2\n&\n0 3\n&\n', 't r block | 0 1 1 | 1 2 1 | 0 3 2'],
    ['that are renamed', 't,y\n1,2\nt,y\n1,3\n', 'a b block | 1 2 1 | 1 3 2', /blocks/, { names: ['a', 'b'] }],
    [
      'each with its mean',
      't,y\n1,2\n2,4\nMean,3\nt,y\n1,3\n2,7\nMean,5\n',
      't y block | 1 2 1 | 2 4 1 | 1 3 2 | 2 7 2',
      /lines 4 and 8/,
    ],
    ['are not made of a remark', 'x y\n1 2\n# valve open\n3 4\n\n5 6\n', 'x y | 1 2 | 3 4 | 5 6', /comment/],
    [
      'nor of a label among numbers',
      'dose,y\ncontrol,1\n1,2\n2,3\ncontrol,4\n1,5\n',
      'dose y | control 1 | 1 2 | 2 3 | control 4 | 1 5',
      /^$/,
    ],
  ]);
});

test('a table in any wrapping is read as itself, or refused with the cause', async () => {
  const runs = Number(process.env.RUNS ?? 300);
  let refused = 0;
  for (let run = 0; run < runs; run++) {
    const seed = Number(process.env.SEED ?? 1) * 1e6 + run;
    const { text, names, rows, header } = wrappedTable(generator(seed));
    const cellsOf = async (options: object) => {
      const table = await read(text, options);
      for (const name of table.names) if (name !== 'id') table.numbers(name);
      return {
        seed,
        names: table.names,
        rows: table.toRecords().map((record) => table.names.map((name) => record[name])),
      };
    };
    const detected = await cellsOf({}).catch((error) => {
      if (!(error instanceof SurrofitError) || !/line \d+/.test(error.message)) throw error;
      refused++;
    });
    if (detected) expect(detected).toEqual({ seed, names, rows });
    expect(await cellsOf({ header })).toEqual({ seed, names, rows });
  }
  expect(refused).toBeLessThanOrEqual(runs / 100);
});
