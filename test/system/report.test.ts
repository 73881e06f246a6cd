// It needs the Chromium that CHROMIUM names. With SCREENSHOTS, it leaves a picture of each page in that folder.
import { createHash } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { scratch } from '../helpers.js';
import { launcher } from '../processes.js';

const path = scratch();
const { start, surrofit } = launcher(path());
const HOSTILE = '</script><img src=x>"*/&lt;';
const TARGET = "</svg>'y' [MPa]";
let browser: Browser;

beforeAll(async () => {
  const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;
  const rows = Array.from({ length: 150 }, (_, at) => {
    const [a, b] = [(at * 0.618) % 1, (at * 0.414) % 1];
    const y = 5 * a ** 2 + b + (at % 3) + 0.2 * Math.sin(at * at);
    return [a, b, quoted(['<b>', ']]>', HOSTILE][at % 3]), y, y > 3 ? '<i>' : '-->'];
  });
  const header = [HOSTILE, 'two\nlines', 'kind', TARGET, 'class'].map(quoted);
  writeFileSync(path('data.csv'), [header, ...rows].join('\n'));
  const [inputs, space] = [[HOSTILE, 'kind'], { degree: { integer: [1, 3] } }];
  const config = { data: 'data.csv', test: 'data.csv', target: TARGET, inputs, model: 'polynomial', space };
  writeFileSync(path('sweep.json'), JSON.stringify({ ...config, sampler: 'grid' }));
  const formula = `\`${TARGET}\` ~ a * \`${HOSTILE}\`^p + c`;
  const commands = {
    fit: ['fit', 'data.csv', '--target', TARGET, '--seed', '7'],
    classifier: ['fit', 'data.csv', '--target', 'class'],
    compare: ['compare', 'data.csv', '--target', TARGET, '--models', 'polynomial,boosting'],
    calibrate: ['calibrate', 'data.csv', '--formula', formula, '--start', 'a=1,p=1,c=0', '--sample'],
    sweep: ['sweep', 'sweep.json'],
  };
  const library = start(process.execPath, [join(__dirname, 'write-reports.js'), HOSTILE]);
  const results = [];
  for (const [name, args] of Object.entries(commands))
    results.push(await surrofit(...args, '--report', `${name}.html`).ended);
  for (const { status, stderr } of [...results, await library.ended]) if (status !== 0) throw new Error(stderr);
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
}, 180_000);

afterAll(() => browser?.close());

async function open(name: string) {
  const [page, url] = [await browser.newPage(), pathToFileURL(path(name)).href];
  const faults: string[] = [];
  page.on('console', (message) => faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => request.url() !== url && faults.push(request.url()));
  await page.goto(url);
  return { page, faults };
}

/** For each plot, the number of its marks of data that take up room. */
const MARKS = `[...document.querySelectorAll('svg')].map((svg) =>
  [...svg.querySelectorAll('[aria-label^="data "] > *, [aria-label="rect"] > *')].filter((mark) => {
    const { width, height } = mark.getBoundingClientRect();
    return width + height > 0;
  }).length)`;

test.each([
  ['fit', HOSTILE, /Predicted against.*Residuals.*intervals hold.*Importance.*two lines.*Loss of/s],
  ['classifier', '<i>', /Predicted against actual.*Importance/s],
  ['compare', TARGET, /Error of each model.*boosting: predicted/s],
  ['calibrate', HOSTILE, /Residuals.*Std\. error.*Correlations.*posterior/is],
  ['sweep', HOSTILE, /leading trials.*Best so far.*against each parameter/s],
  ['history', HOSTILE, /Steps/],
  ['front', HOSTILE, /Pareto front.*Importance of the parameters/s],
  ['ode', HOSTILE, /Correlations/],
  ['large', HOSTILE, /Of 50,000 points/],
])('the report of %s draws every plot, shows names as they are, and loads nothing', async (name, literal, parts) => {
  const { page, faults } = await open(`${name}.html`);
  const text = await page.innerText('body');
  expect(text).toContain(literal);
  expect(text).toMatch(parts);
  expect(text).not.toMatch(/NaN|undefined|\[object/);
  expect(await page.locator('script, img, b, i').count()).toBe(0);
  const marks: number[] = await page.evaluate(MARKS);
  expect(marks).toHaveLength(await page.locator('figure').count());
  expect(Math.min(marks.length, ...marks)).toBeGreaterThan(0);
  for (const width of [1280, 375]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
    if (process.env.SCREENSHOTS)
      await page.screenshot({
        path: join(process.env.SCREENSHOTS, `${name}-${width}.png`),
        fullPage: name !== 'large',
      });
  }
  expect(faults).toEqual([]);
  expect(statSync(path(`${name}.html`)).size).toBeLessThan(2e6);
});

test('a report ends with the command, the seed, the version and the hash of the data', async () => {
  const entries = await (await open('fit.html')).page.locator('section:last-child dd').allInnerTexts();
  const hash = createHash('sha256')
    .update(readFileSync(path('data.csv')))
    .digest('hex');
  expect(entries).toEqual([
    expect.stringMatching(/^surrofit fit data.csv --target /),
    '7',
    expect.stringMatching(/^surrofit \d/),
    hash,
  ]);
});

test('a plot opens as a file of its own', async () => {
  const { page, faults } = await open('history.svg');
  expect(await page.evaluate('document.documentElement.textContent')).toContain(HOSTILE);
  expect([faults, await page.evaluate(MARKS), await page.locator('parsererror').count()]).toEqual([[], [2], 0]);
});
