import { lines, read } from './wrappers.js';

// The sums are 21.9 and 87.3, the means 3.65 and 14.55, and the standard deviations 2.0187 and 5.9909.
const VALUES = ['1.2,7.1', '4.4,19.3', '2.1,9.8', '6.9,23.1', '3.0,12.4', '4.3,15.6'];
const WOODS = ['oak', 'ash', 'elm', 'yew', 'fir', 'teak'];
const labelled = (labels: string[]) => `id,a,b\n${lines(6, (row) => `${labels[row]},${VALUES[row]}`)}`;
const [coded, worded, counted] = [WOODS.map((_, row) => `P${row}`), WOODS, [...'123456']].map(labelled);

test.each([
  ['in a language that has no word here', `${worded}Keskmine,3.65,14.55\nHälve,2.02,5.99\n`],
  ['in another script', `${coded}योग,21.9,87.3\n`],
  ['below numbers', `${counted}Kokku,21.9,87.3\n`],
  ['with no label at all', `a,b\n${VALUES.join('\n')}\n21.9,87.3\n`],
  ['with a sum and a mean', `${worded}Total,21.9,14.6\n`],
  ['for one column', `${coded}\nMean,,14.55\n`],
  ['of extremes', `${worded}Min,1.2,7.1\nMax,6.9,23.1\n`],
  ['of extremes in another language', `${coded}Vähim,1.2,7.1\nSuurim,6.9,23.1\n`],
  ['with one that is not known', `${coded}Mean,3.65,14.55\nCI95,2.1,6.3\nn,6,6\n`],
  ['below a rule and a title', `${coded}----------\nStatistics\nMean,3.65,14.55\n`],
  ['beside an index', `,id,a,b\n${lines(6, (row) => `${row},${WOODS[row]},${VALUES[row]}`)}6,Summe,21.9,87.3\n`],
  ['with decimal commas', `${coded}Átlag,3.65,14.55\n`.replaceAll(',', ';').replaceAll('.', ',')],
  ['that come first', coded.replace('\n', '\nMean,3.65,14.55\n')],
  ['of a mean and its deviation', `${worded}Mean ± SD,3.65 ± 2.02,14.55 ± 5.99\n`],
  ['of a mean and a deviation that are out of date', `${coded}Mean,3.4,14.1\nSD,2.1,6.3\n`],
  [
    'of pandas',
    `${coded}count,6,6\nmean,3.65,14.55\nstd,2.02,5.99\nmin,1.2,7.1\n25%,2.325,10.45\n50%,3.65,14\n75%,4.375,18.375\nmax,6.9,23.1\n`,
  ],
  ['of groups', `${coded.replace('P3', 'Subtotal,7.7,36.2\nP3')}Subtotal,14.2,51.1\nTotal,21.9,87.3\n`],
])('summary rows %s are left out', async (_, content) => {
  const table = await read(content);
  expect([...table.numbers('a')]).toEqual([1.2, 4.4, 2.1, 6.9, 3, 4.3]);
  expect(table.notices.join()).toMatch(/left out/);
});

test.each([
  ['a specimen called Max', `${worded}Max,2.5,11.0\n`],
  ['one that is also the strongest', `${worded}Max,7.5,25.0\n`],
  ['one that equals the best so far', 'name,score\nAnn,3\nBob,5\nCy,4\nMax,5\nDi,2\n'],
  ['a repeated measurement', `${worded}pine,6.9,23.1\n`],
  ['the centre of a design', 'run,a,b\nR1,10,1\nR2,20,1\nR3,10,3\nR4,20,3\ncentre,15,2\n'],
  ['a series that doubles', 'x,y\n1,2\n1,2\n2,4\n4,8\n8,16\n16,32\n32,64\n64,128\n'],
  ['a category called Total', 'part,day,c\nDissolved,1,2.31\nTotal,1,4.52\nDissolved,2,2.11\nTotal,2,4.97\n'],
  ['a name with "means" in it', worded.replace('yew', 'ways_and_means')],
  [
    'a last group that starts at the least values',
    `mode,a,b\n${lines(9, (row) => `${row < 6 ? 'pull' : 'shear'},${1 + (row % 6) / 4},${(row % 6) * 1.3}`)}`,
  ],
  ['a last row with only a label', 'x,y,note\n1,2,\n3,4,\n,,lost\n'],
  ['a table of statistics', 'what,v\nmin,2\nmax,4\nmean,3\n'],
])('%s stays, with no notice', async (_, content) => {
  const { rows, notices } = await read(content);
  expect([rows, notices]).toEqual([content.split('\n').length - 2, []]);
});

test('a specimen called Max stays above the mean that counts it', async () => {
  expect((await read(`${worded.replace('teak', 'Max')}Mean,3.65,14.55\n`)).column('id').values.at(-1)).toBe('Max');
});

test('a total that does not add up is kept, with a notice, and so is any on request', async () => {
  expect(await read(`${worded}Total,30.5,99.5\n`)).toMatchObject({
    rows: 7,
    notices: [expect.stringMatching(/line 8 .* read as data/)],
  });
  expect(await read(`${worded}Total,21.9,87.3\n`, { summaries: false })).toMatchObject({ rows: 7, notices: [] });
});

test('the mean of evenly spaced rows is told from a point at their centre by its label', async () => {
  const even = `id,a,b\n${lines(10, (row) => `P${row},${row}.0,${(row * 0.37).toFixed(2)}`)}`;
  expect((await read(`${even}Keskmine,4.5,1.665\n`)).rows).toBe(10);
  expect((await read(`${even}P10,4.5,1.665\n`)).rows).toBe(11);
});

test('summary rows are found below a long table', async () => {
  const table = await read(`id,a\n${lines(20_000, (row) => `P${row},${row}.5`)}Kokku,200000000.0\n`);
  expect(table.rows).toBe(20_000);
});
