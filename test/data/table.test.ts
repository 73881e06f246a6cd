import { parseTable } from '../../lib/data/table/read.js';
import { expectThrow, forAll, generator, generators } from '../helpers.js';

const CLEAN = 'größe,load\n1.5,-20\n0.25,1250.5\n';
const read = (content: string | Buffer, options = {}) => parseTable(Buffer.from(content), 'rig.csv', options);
const columns = (content: string | Buffer, names = ['größe', 'load'], options = {}) => {
  const table = read(content, options);
  return table.find(names).map((column) => [...table.numbers(column)]);
};

test.each<[string, string | Buffer]>([
  ['plain', CLEAN],
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16 big-endian with no mark', Buffer.from(CLEAN, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(CLEAN, 'latin1')],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR and no last line end', CLEAN.trim().replaceAll('\n', '\r')],
  ['tabs', CLEAN.replaceAll(',', '\t')],
  ['bars and a sep= line', `sep=|\n${CLEAN.replaceAll(',', '|')}`],
  ['semicolons and decimal commas', 'größe;load\n1,5;-20\n0,25;1.250,5\n'],
  ['quotes, padding and thousands', '"größe" , "load"\n 1.5 ,\u221220\n"0.25","1,250.5"\n'],
  ['Fortran exponents', 'größe,load\n1.5D+00,-2.0d1\n.25,1.2505E3\n'],
  ['titles, comments and empty rows', `Rig 4\n# run 2, cold\n\n${CLEAN.replace('\n0', '\n,\n0')}\n\n`],
  ['the header as a comment', `# ${CLEAN}`],
  ['a row of units', CLEAN.replace('\n', '\nmm,kN\n')],
  ['a single unit', CLEAN.replace('\n', '\n,kN\n')],
  ['a line of settings as wide as the table', `Rig,4\n${CLEAN}`],
  ['a column named #', '#,größe,load\n-,mm,kN\n1,1.5,-20\n2,0.25,1250.5\n'],
  ['empty trailing columns', CLEAN.replaceAll('\n', ',,\n')],
  ['an unnamed index', ',größe,load\n0,1.5,-20\n1,0.25,1250.5\n'],
  ['another order, case and Unicode form', `LOAD,${'Größe'.normalize('NFD')}\n-20,1.5\n1250.5,0.25\n`],
])('%s reads as the clean file does', (_, content) => {
  expect(columns(content)).toEqual([
    [1.5, 0.25],
    [-20, 1250.5],
  ]);
});

test('what is skipped or guessed is reported', () => {
  expect(read(CLEAN).notices).toEqual([]);
  expect(read(Buffer.from(`Rig 4\n${CLEAN.replace('\n', '\nmm,kN\n')}`, 'latin1')).notices).toEqual([
    expect.stringMatching(/Windows-1252/),
    expect.stringMatching(/header is taken from line 2/),
    expect.stringMatching(/line 3 \("mm", "kN"\) is taken for units/),
  ]);
});

test('a number that has two readings is refused until the mark is given', () => {
  const content = 'a;b\n1,234;5\n2,500;6\n';
  expectThrow(
    () => columns(content, ['a']),
    'INVALID_DATA',
    /line 2, column "a": "1,234" could be 1234 or 1.234.*--decimal/,
  );
  expect(columns(content, ['a'], { decimal: ',' })).toEqual([[1.234, 2.5]]);
  expect(columns(content, ['a'], { decimal: '.' })).toEqual([[1234, 2500]]);
  expect(columns('a,b\n1.234,5\n', ['a'])).toEqual([[1.234]]);
});

test('a stray cell never turns fractions into thousands', () => {
  const rows = (line: string) => `${line}\n`.repeat(20);
  expect(columns(`a,note\n${rows('1.100,ok')}2.500,"1,2"\n`, ['a'])[0].at(-1)).toBe(2.5);
  expectThrow(() => columns(`a,b\n${rows('1.100,1')}"1,2",1\n`, ['a']), 'INVALID_DATA', /"1,2" is not a number/);
  expectThrow(() => columns('a;version\n2,500;1.2\n3,125;1.3\n', ['a']), 'INVALID_DATA', /could be 2500 or 2.5/);
  expect(columns('a;b;c\n2,500;1.200;0,5\n', ['a', 'b'])).toEqual([[2.5], [1200]]);
});

test('cells that are only passed on keep their spelling', () => {
  const table = read('t;part\n2,5;1.200\n3,1;3D2\n');
  expect([table.cells(0, false), table.cells(1, false)]).toEqual([
    ['2.5', '3.1'],
    ['1.200', '3D2'],
  ]);
});

test('labels and dates are text, and numbers with units are not', () => {
  const table = read(
    'id,day,time,mass,price,mixed,n\nA1,2024-01-31,10:15:00,2.5 kg,$4,x,1\nB2,01.02.2024,11:00:30,3 kg,$5,2,1\n',
  );
  expect(table.names.filter((_, column) => table.isText(column))).toEqual(['id', 'day', 'time']);
});

test.each<[string | Buffer, RegExp]>([
  [
    'größe,load\n1,2\n\n18O.5,3\n',
    /rig.csv, line 4, column "größe": "18O.5" is not a number, while 1 other cell holds one/,
  ],
  ['größe,load,note\n1,2,"two\nlines"\nNaN,3,\n', /line 4, column "größe": "NaN"/],
  ['größe,load\nNaN,NaN\n1,2\n', /line 2, column "größe": "NaN"/],
  ['größe,load\n1,\n2,3\n', /line 2, column "load": the cell is empty/],
  ['größe,load\n0x10,1\n', /"0x10" is not a number/],
  ['größe,load\n1e999,1\n', /not a finite number/],
  ['größe,load\n\x1b[2J,1\n', /"\\u001b\[2J"/],
  ['größe,load\n1,2\n3,4\n5\n', /line 4: the row has 1 cell, but the header on line 1 has 2/],
  ['größe,load\n1,2\n3,4\n5,6,7\n', /line 4: the row has 3 cells/],
  ['größe,load\n1,"2\n3,4\n', /line 2: a quoted cell is not closed/],
  ['größe,load,load\n1,2,3\n', /columns 2 and 3 are both named "load"/],
  ['1,2\n3,4\n', /header row/],
  ['größe,load\nn.a.,ERR\n1,2\n', /line 2, column "größe": "n.a."/],
  ['größe,load\nr1,1,2\nr2,3,4\n', /line 1: the header has one cell fewer/],
  ['größe,load\n', /no rows/],
  ['\n', /is empty/],
  [Buffer.from('PK\x03\x04\0\0\0'), /workbook/],
])('bad input is named (%#)', (content, message) => {
  expectThrow(() => columns(content), 'INVALID_DATA', message);
});

test('a missing column is named, with the nearest', () => {
  expectThrow(() => columns(CLEAN, ['laod']), 'MISSING_COLUMN', /no column "laod". Did you mean "load"/);
});

test('any text ends in numbers or in an error of ours', () => {
  const pieces = [
    ',',
    ',',
    ';',
    '\t',
    '\n',
    '\n',
    '\r',
    '"',
    '#',
    ' ',
    '1',
    '2.5',
    '3,5',
    'a',
    'e',
    '-',
    'sep=',
    '\ufeff',
    '\0',
  ];
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      let outcome;
      try {
        const table = read(Array.from({ length: g.int(0, 30) }, () => g.pick(pieces)).join(''));
        outcome = table.names.every((_, column) => table.numbers(column).every(Number.isFinite));
      } catch (error: any) {
        outcome = error.code;
      }
      expect([true, 'INVALID_DATA']).toContain(outcome);
    },
    2000,
  );
});
