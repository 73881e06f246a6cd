import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { readFileSync } from 'node:fs';
import { readTable, SurrofitError, writeTable } from '../../lib/index.js';
import { expectReject, fixturePath, generator, scratch } from '../helpers.js';
import { randomText, seeds, valuesOf } from './samples.js';

const path = scratch();
const TYPES = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';

type Parts = Record<string, string>;
interface Sheet {
  name?: string;
  state?: string;
  type?: string;
  rows?: string;
  before?: string;
  after?: string;
}

const relationships = (targets: [type: string, target: string][]) =>
  `<Relationships>${targets.map(([type, target], at) => `<Relationship Id="r${at}" Type="${TYPES}/${type}" Target="${target}"/>`).join('')}</Relationships>`;

/** The style n has the nth of `formats`, counted from 1. A number is the id of a built-in format. */
function partsOf(sheets: Sheet[], { settings = '', strings = '', formats = [] as (string | number)[] } = {}): Parts {
  const ids = formats.map((format, at) => (typeof format === 'number' ? format : 164 + at));
  const codes = formats.map((format, at) =>
    typeof format === 'number' ? '' : `<numFmt numFmtId="${ids[at]}" formatCode='${format.replaceAll('<', '&lt;')}'/>`,
  );
  const list = sheets.map(
    ({ name = 'Data', state = 'visible' }, at) => `<sheet name="${name}" state="${state}" r:id="r${at}"/>`,
  );
  const styles = [0, ...ids].map((id) => `<xf numFmtId="${id}"><alignment/></xf>`);
  return {
    '_rels/.rels': relationships([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook xmlns:r="${TYPES}">${settings}<sheets>${list.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relationships([
      ...sheets.map(({ type = 'worksheet' }, at): [string, string] => [type, `sheets/${at}.xml`]),
      ['sharedStrings', 'words.xml'],
      ['styles', 'looks.xml'],
    ]),
    'xl/words.xml': `<sst>${strings}</sst>`,
    'xl/looks.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${styles.join('')}</cellXfs></styleSheet>`,
    ...Object.fromEntries(
      sheets.map(({ type = 'worksheet', rows = '', before = '', after = '' }, at) => [
        `xl/sheets/${at}.xml`,
        `<?xml version="1.0"?>\n<${type}>${before}<sheetData>${rows}</sheetData>${after}</${type}>`,
      ]),
    ),
  };
}

const mapParts = <T>(parts: Record<string, T>, change: (part: T, name: string) => any) =>
  Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, change(part, name)]));
const zipped = (parts: Parts) =>
  zipSync(
    mapParts(parts, (text) => strToU8(text)),
    { level: 0 },
  );
const read = (parts: Parts, options = {}) => readTable(zipped(parts), options);

/** A string that starts with `<` is the XML of a cell. No row or cell states its place. */
function rowsOf(...rows: (string | number)[][]) {
  const cellOf = (cell: string | number) =>
    typeof cell === 'number'
      ? `<c><v>${cell}</v></c>`
      : cell.startsWith('<')
        ? cell
        : `<c t="inlineStr"><is><t>${cell}</t></is></c>`;
  return rows.map((row) => `<row>${row.map(cellOf).join('')}</row>`).join('');
}

/** The column of `cells`, beside one that numbers them. */
async function columnOf(cells: (string | number)[], book: Parameters<typeof partsOf>[1] = {}) {
  const rows = rowsOf(['n', 'x'], ...cells.map((cell, at) => [at + 0.5, cell]));
  const { type, values, problem } = (await read(partsOf([{ rows }], book))).column('x');
  return { type, values: [...values], problem };
}

const styled = (value: number | string, type = 'n') => `<c s="1" t="${type}"><v>${value}</v></c>`;
const SMALL = rowsOf(['a', 'b'], [3, 4], [5, 6]);
const SMALL_VALUES = { a: [3, 5], b: [4, 6] };

describe('the same sheet is read', () => {
  const parts = partsOf([{ rows: rowsOf(['<c t="s"><v>0</v></c>', 'b'], [3, styled(45_000)]) }], {
    strings: '<si><t>a</t></si>',
    formats: [14],
  });
  const respelled = (from: RegExp, to: string) => mapParts(parts, (text) => text.replace(from, to));
  const renamed = (rename: (name: string) => string) =>
    Object.fromEntries(Object.entries(parts).map(([name, text]) => [rename(name), text]));

  test.each<[string, Uint8Array]>([
    ['with prefixes', zipped(respelled(/<(\/?)(?=\w)/g, '<$1main:'))],
    ['with another prefix for ids', zipped(respelled(/ r:id/g, ' rel:id'))],
    ['as Strict', zipped(respelled(/schemas.openxml.*?2006/g, 'purl.oclc.org/ooxml/officeDocument'))],
    ['with absolute targets', zipped(respelled(/Target="(?:xl\/)?/g, 'Target="/xl/'))],
    ['with roundabout targets', zipped(respelled(/Target="s/g, 'Target="../XL/./%73'))],
    ['with backslashes', zipped(renamed((name) => name.replaceAll('/', '\\')))],
    ['with apostrophes and spaces', zipped(respelled(/ (\w+)="([^"]*)"/g, "\n $1 = '$2' "))],
    ['with comments', zipped(respelled(/(<(?:v|t|row)>)/g, '$1<!-- <c><v>9</v></c> --><?do it?>'))],
    ['with indents', zipped(respelled(/></g, '>\r\n  <'))],
    ['in UTF-16', zipSync(mapParts(parts, (text) => Buffer.from(`\ufeff${text}`, 'utf16le')))],
  ])('%s', async (_, bytes) => {
    const table = await readTable(bytes);
    expect([valuesOf(table), table.notices]).toEqual([{ a: [3], b: [Date.UTC(2023, 2, 15)] }, []]);
  });
});

test('a cell with no reference follows the one before it, and rows may come in any order', async () => {
  const rows =
    `<row r="4"><c r="C4"><v>4</v></c><c/><c><v>6</v></c><c r="H4" s="0"/></row><row><c r="d5"><v>8</v></c><c><v>9</v></c></row>` +
    rowsOf(['<c/>', '<c/>', 'a', 'b', 'c']).replace('<row>', '<row r="3">');
  expect(valuesOf(await read(partsOf([{ rows }])))).toEqual({ a: [4, NaN], b: [NaN, 8], c: [6, 9] });
});

test('text is read with its runs, references and escapes, and without phonetic guides', async () => {
  const texts = {
    '<r><rPr><b/></rPr><t>m</t></r><r><t xml:space="preserve"> max</t></r>': 'm max',
    '<t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh><phoneticPr fontId="1"/>': '東京',
    '<t>&lt;a&gt; &amp;amp; &#955;&#x1D6D4;</t>': '<a> &amp; λ𝛔',
    '<t>a<![CDATA[<b>&amp;]]>c</t>': 'a<b>&amp;c',
    '<t>a_x000D__x005F_x000a_</t>': 'a\r_x000a_',
    '<t>a\r\nb&#13;c</t>': 'a\nb\rc',
    '<t>toString</t>': 'toString',
    '<t/>': null,
  };
  const items = Object.keys(texts);
  const strings = items.map((item) => `<si>${item}</si>`).join('');
  const shared = items.map((_, at) => `<c t="s"><v>${at}</v></c>`);
  expect((await columnOf(shared, { strings })).values).toEqual(Object.values(texts));
  expect((await columnOf(items.map((item) => `<c t="inlineStr"><is>${item}</is></c>`))).values).toEqual(
    Object.values(texts),
  );
});

test('numbers stored as text are numbers, and errors and NA among them are missing', async () => {
  const cells = [1, ' 2.50 ', 'NA', '<c t="e"><v>#SPILL!</v></c>', '<c t="str"><f>A1</f><v>7</v></c>'];
  expect((await columnOf(cells)).values).toEqual([1, 2.5, NaN, NaN, 7]);
  const errors = ['<c t="e"><v>#N/A</v></c>', '<c t="e"><v>#N/A</v></c>'];
  expect(valuesOf(await read(partsOf([{ rows: SMALL + rowsOf(errors) }])))).toEqual(SMALL_VALUES);
});

describe('dates and times', () => {
  const formatted = (formats: (string | number)[], value: number) =>
    Promise.all(formats.map(async (format) => [format, await columnOf([styled(value)], { formats: [format] })]));
  const expectAll = async (formats: (string | number)[], value: number, type: string, expected: number) =>
    expect(await formatted(formats, value)).toEqual(formats.map((format) => [format, { type, values: [expected] }]));

  test('letters in quotes, in brackets or beside digits make no date', () =>
    expectAll(
      [
        2,
        11,
        49,
        'General',
        '0.0" mm"',
        '0\\h',
        '[Red]0.0',
        '0.00E+00',
        '[$USD] #,##0_m',
        '0.0 ms',
        'General" d"',
        '@',
      ],
      1.25,
      'number',
      1.25,
    ));

  test('a time is seconds', () =>
    expectAll(
      [18, 21, 33, 45, 46, 47, '[h]:mm', '[ss].00', '[m]', 'mm:ss.0', '[$-F400]h:mm:ss\\ AM/PM', 'd" days "hh:mm;@'],
      1.25,
      'number',
      108_000,
    ));

  test('a date is one in any format, also where only its time is shown', () =>
    expectAll(
      [14, 22, 31, 55, 20, 'mmm', 'DD.MM.YYYY', '[$-409]d\\-mmm;@', '[Blue]yyyy"年"', '[=0]"";m/d h:mm:ss.000', 'dddd'],
      44_230.75,
      'date',
      Date.UTC(2021, 1, 3, 18),
    ));

  test.each([
    ['', 1, '1900-01-01'],
    ['', 59, '1900-02-28'],
    ['date1904="false"', 61, '1900-03-01'],
    ['date1904="0"', 2_958_465, '9999-12-31'],
    ['date1904="1"', 0, '1904-01-01'],
    ['date1904="true"', 2_957_003, '9999-12-31'],
    ['dateCompatibility="0"', 2, '1900-01-01'],
    ['dateCompatibility="false"', -2338, '1893-08-05'],
  ])('with %j, %d is %s as in the standard', async (flag, serial, date) => {
    const { values } = await columnOf([styled(serial)], { formats: [14], settings: `<workbookPr ${flag}/>` });
    expect(values).toEqual([Date.parse(date)]);
  });

  test('29 February 1900 is no date', async () => {
    const { problem } = await columnOf(
      [59, 60, 61].map((serial) => styled(serial)),
      { formats: [14] },
    );
    expect(problem).toMatch(/row 3, column "x": "1900-02-29" is not a date/);
  });

  test('ISO 8601 cells are UTC unless they name a zone', async () => {
    const iso = async (texts: string[], format: number) =>
      (
        await columnOf(
          texts.map((text) => styled(text, 'd')),
          { formats: [format] },
        )
      ).values;
    const day = Date.UTC(2021, 1, 3);
    const dates = ['2021-02-03', '2021-02-03T00:00:00.00025', '2021-02-03T02:00:00+02:00'];
    expect(await iso(dates, 0)).toEqual([day, day + 0.25, day]);
    const times = ['06:00:01.5', 'PT30H0M2S', '1900-01-01T06:00:00', '1899-12-31T06:00:00'];
    expect(await iso(times, 46)).toEqual([21_601.5, 108_002, 108_000, 21_600]);
  });

  test('those of openpyxl keep their fractions of a millisecond', async () => {
    expect(valuesOf(await readTable(fixturePath('tables/times.xlsx')))).toEqual({
      stamp: [Date.UTC(2021, 1, 3, 4, 5, 6) + 0.25, Date.UTC(2000, 0, 1) - 1],
      clock: [86_399, 1],
      duration: [180_000.001, -90],
    });
  });

  test.each([15, 17])('a step that is added row by row does not drift, with %d digits', async (digits) => {
    const serials = [44_230];
    while (serials.length < 500) serials.push(serials.at(-1)! + 1 / 144);
    const cells = serials.map((serial) => styled(serial.toPrecision(digits)));
    const { values } = await columnOf(cells, { formats: [22] });
    expect(values).toEqual(serials.map((_, row) => Date.UTC(2021, 1, 3, 0, 10 * row)));
  });

  test('the difference of two timestamps is free of their rounding', async () => {
    const difference = 44_230 + 7 / 1440 - (44_230 + 2 / 1440);
    expect((await columnOf([styled(difference)], { formats: [46] })).values).toEqual([300]);
  });
});

describe('the sheet that is read', () => {
  const other = rowsOf(['z'], [9]);
  const book = partsOf([
    { name: 'Plot', type: 'chartsheet' },
    { name: 'Add-in', state: 'veryHidden', rows: other },
    { name: 'Old', state: 'hidden', rows: other, after: '<mergeCells><mergeCell ref="A1:B1"/></mergeCells>' },
    { name: 'Blank', rows: '<row hidden="1"><c s="0"/></row>' },
    { name: 'R&amp;D', rows: SMALL },
  ]);

  test('is the first visible one with values', async () => {
    const table = await read(book);
    expect(valuesOf(table)).toEqual(SMALL_VALUES);
    expect(table.notices).toEqual([expect.stringMatching(/"R&D" is read. For the hidden "Old", set the option sheet/)]);
  });

  test('may be a hidden one, but no chart', async () => {
    expect((await read(book, { sheet: 'add-in' })).notices).toEqual([]);
    expect((await read(book, { sheet: 2 })).notices.join()).toMatch(/hidden sheet "Old" is read.*merged cells/);
    expect((await read(partsOf([{ state: 'hidden', rows: SMALL }]))).notices.join()).toMatch(/hidden sheet "Data"/);
    await expectReject(read(book, { sheet: 'Plot' }), 'INVALID_OPTION', /"Plot" is a chart/);
  });
});

test('hidden rows and columns are read, with a notice if they have values', async () => {
  const rows = `${SMALL.replace(/<row>(?=<c><v>5)/, '<row hidden="true">')}<row hidden="1"/>`;
  const before = '<cols><col min="1" max="1" hidden="0"/><col min="2" max="16384" hidden="1"/></cols>';
  const table = await read(partsOf([{ rows, before, after: '<autoFilter ref="A1:B3"/>' }]));
  expect(valuesOf(table)).toEqual(SMALL_VALUES);
  expect(table.notices).toEqual([
    expect.stringMatching(/a filter, and 1 hidden row \(3\), which is read/),
    expect.stringMatching(/1 hidden column \(B\), which is read/),
  ]);
});

test.each([
  ['<c><f t="shared" si="0"/></c>', '', NaN, true],
  ['<c><f>1</f><v/></c>', '', NaN, true],
  ['<c><f>1</f><v>0</v></c>', '<calcPr fullCalcOnLoad="1"/>', NaN, true],
  ['<c><f>1</f><v>0</v></c>', '<calcPr calcId="1"/>', 0, false],
  ['<c><f>1</f><v>2</v></c>', '<calcPr fullCalcOnLoad="1"/>', 2, false],
  ['<c t="str"><f>""</f><v></v></c>', '', NaN, false],
])('the formula %s with %j', async (cell, settings, value, isUnsaved) => {
  const table = await read(partsOf([{ rows: SMALL + rowsOf([7, cell]) }], { settings }));
  expect(table.numbers('b')[2]).toBe(value);
  expect(table.notices).toEqual(isUnsaved ? [expect.stringMatching(/no saved value, such as B4/)] : []);
});

test.each([
  [rowsOf(['<c t="s"><v>5</v></c>']), /sheet "Data", cell A4: "5" is not the number of a shared string/],
  [rowsOf([1, '<c><v>1,5</v></c>']), /cell B4: "1,5" is not a number/],
  [rowsOf([styled(1)]), /"1" is not the number of a style/],
  [rowsOf(['<c r="A2"><v>1</v></c>']), /cell A2: the cell is given twice/],
  [rowsOf(['<c r="4A"/>']), /"4A" is not the name of a cell/],
  [rowsOf(['<c><v>1</c>']), /in xl\/sheets\/0.xml: the end tag .* does not match/],
  [rowsOf(['<c t=n/>']), /is malformed/],
  [rowsOf(['&laughs;']), /"&laughs;" stands for no character/],
  ['<!DOCTYPE a>', /document type declaration/],
  ['<!-- ', /cut short/],
  ['<a>'.repeat(2000), /nested too deeply/],
  [rowsOf(['<c r="XFD1048576"><v>1</v></c>']), /17,179,869,184 cells/],
  [rowsOf(['<c r="A1048577"><v>1</v></c>']), /1,048,577 rows/],
])('damage is named (%#)', (more, message) =>
  expectReject(read(partsOf([{ rows: SMALL + more }])), 'INVALID_DATA', message),
);

describe('a workbook that writeTable wrote', () => {
  async function written(data: Parameters<typeof writeTable>[0]): Promise<Parts> {
    await writeTable(data, path('table.xlsx'));
    return mapParts(unzipSync(readFileSync(path('table.xlsx'))), (bytes) => strFromU8(bytes));
  }

  test('gives back any text', async () => {
    for (const seed of seeds(15)) {
      const g = generator(seed);
      const texts = () => Array.from({ length: 6 }, (_, row) => (row > 0 && g.flag() ? null : randomText(g, '\ud800')));
      const columns = { 2024: texts(), constructor: texts() };
      const table = await read(await written(columns));
      expect({ seed, values: valuesOf(table) }).toEqual({ seed, values: columns });
    }
  });

  test('gives back any time of these two centuries to the microsecond, and any other to the millisecond', async () => {
    const g = generator(seeds(1)[0]);
    const texts = Array.from({ length: 600 }, (_, row) => {
      const time = row % 2 ? g.int(-2.3e12, 3.4e12) : g.int(-6e13, 2.5e14);
      return new Date(time).toISOString().replace('Z', `${row % 2 ? g.pick(['001', '999', g.int(100, 999)]) : ''}Z`);
    });
    const table = await readTable(Buffer.from(['at', ...texts].join('\n')));
    expect(valuesOf(await read(await written(table)))).toEqual(valuesOf(table));
  });

  test('keeps a column as text after an edit, unless it then holds numbers or has another name', async () => {
    const parts = await written({ lot: ['2.10', '2.1'], y: [1, 2] });
    const edited = (from: string | RegExp, to: string) => read(mapParts(parts, (text) => text.replace(from, to)));
    const added = (cell: string | number) => edited('</sheetData>', `${rowsOf([cell, 3])}</sheetData>`);
    expect(valuesOf(await added('NA')).lot).toEqual(['2.10', '2.1', 'NA']);
    expect(valuesOf(await added(4)).lot).toEqual([2.1, 2.1, 4]);
    expect(valuesOf(await edited('>lot</t>', '>size</t>')).size).toEqual([2.1, 2.1]);
  });

  test('still has the faulty cell of a column of numbers', async () => {
    const table = await read(await written(await readTable(Buffer.from('a,b\n1.5,1\n2.S,2\n3.5,3\n'))));
    expect(table.column('a').problem).toMatch(/row 3, column "a": "2.S" is not a number/);
  });
});

test('damaged XML ends in a table or in an error of ours', async () => {
  const rows = rowsOf(
    ['<c r="A1" t="s"><v>0</v></c>', 'b &amp; c', 'd'],
    [styled(44_230.5), styled('2021-02-03', 'd'), '<c t="b"><f>1</f><v>1</v></c>'],
  );
  const whole = partsOf([{ rows, before: '<cols><col min="1" max="2" hidden="1"/></cols>' }, { rows: SMALL }], {
    settings: '<workbookPr date1904="1"/>',
    strings: '<si><r><t>a</t></r></si>',
    formats: ['yyyy-mm-dd'],
  });
  const shards = [
    ...'<>/"\'=&:- 9e\0',
    '',
    '</c>',
    '<row r="7">',
    '<![CDATA[',
    '1e999',
    '&#x110000;',
    '../',
    '%',
    '[h]',
  ];
  for (const seed of seeds(300)) {
    const g = generator(seed);
    const parts = { ...whole };
    for (let harm = g.int(1, 2); harm > 0; harm--) {
      const name = g.flag() ? 'xl/sheets/0.xml' : g.pick(Object.keys(parts));
      const text = parts[name];
      // Half of the harm is done to values, which leaves the XML well-formed.
      const values = Array.from(text.matchAll(/="|<[vt]>/g), (match) => match.index + match[0].length);
      const at = g.flag() ? g.int(0, text.length) : (g.pick(values) ?? 0);
      parts[name] = text.slice(0, at) + g.pick(shards) + text.slice(at + g.pick([0, 0, 1, 1, 20, 1e4]));
    }
    const outcome = await read(parts).then(
      (table) => table.columns.every(({ values }) => values.length === table.rows),
      (error) => error instanceof SurrofitError || error.stack,
    );
    expect({ seed, outcome }).toEqual({ seed, outcome: true });
  }
});
