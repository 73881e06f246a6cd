import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '../../lib/cli/parser.js';
import { fitSurrogate, readTable, save } from '../../lib/index.js';
import { root, scratch } from '../helpers.js';
import { CLEAN, FORMS } from '../table/forms.js';

const path = scratch();

async function output(words: string[], content: string | Buffer, options: object) {
  const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  const { command, args }: any = await parse([...words, path('table'), ...flags]);
  writeFileSync(path('table'), content);
  let text = '';
  const spies = [
    jest.spyOn(process.stdout, 'write').mockImplementation((piece) => Boolean((text += piece))),
    jest.spyOn(process.stderr, 'write').mockImplementation(() => true),
  ];
  try {
    await command.run(args);
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  return text;
}

async function results(content: string | Buffer, options = {}) {
  const { rows, columns, duplicates } = JSON.parse(await output(['inspect'], content, { ...options, json: true }));
  const { predictions } = JSON.parse(await output(['predict', path('model')], content, { ...options, json: true }));
  const streamed = (await output(['predict', path('model')], content, options)).match(/(?:[^,\n]*,){4}[^,\n]*$/gm);
  return { rows, columns, duplicates, predictions, streamed };
}

let clean: Awaited<ReturnType<typeof results>>;

beforeAll(async () => {
  await save(
    await fitSurrogate(await readTable(Buffer.from(CLEAN)), { target: 'strength', model: 'gp', missing: 'impute' }),
    path('model'),
  );
  clean = await results(CLEAN);
});

test('the clean file is understood', () => {
  expect(clean.rows).toBe(12);
  expect(clean.columns).toMatchObject([
    { name: 'größe', type: 'number', missing: 0, min: 0.25, max: 4, mean: expect.closeTo(24.25 / 12, 12) },
    { name: 'load', type: 'number', missing: 1, min: -1500, max: 12000, mean: expect.closeTo(22515.75 / 11, 9) },
    { name: 'share', type: 'number', missing: 0, min: 0.05, max: 1 },
    { name: 'grade', type: 'text', distinct: 3 },
    { name: 'cured', type: 'boolean', mean: 0.5 },
    { name: 'day', type: 'date', min: '2024-01-31', max: '2024-08-03' },
    { name: 'strength', type: 'number', missing: 1, min: 9.75, max: 55 },
  ]);
  expect(new Set(clean.predictions.map(({ strength_pred }: any) => strength_pred)).size).toBe(12);
  expect(clean.streamed!.slice(1)).toEqual(clean.predictions.map((each: object) => Object.values(each).join()));
});

test.each(FORMS.map(([name, content, options]) => ({ name, content, options })))(
  '$name gives the summary and the predictions of the clean file',
  async ({ content, options }) => expect(await results(content, options)).toEqual(clean),
);

test('so do other orders, cases, paddings and Unicode forms of the names', async () => {
  const turned = CLEAN.replace(/^([^,]*),([^,]*),/gm, '$2,$1,').replace(
    'load,größe',
    `" LOAD ",${'Größe'.normalize('NFD')}`,
  );
  expect((await results(turned)).predictions).toEqual(clean.predictions);
});

test.each(['UTF-16', 'xlsx with an index', 'Parquet in several groups'])('so does %s on standard input', (form) => {
  const input = FORMS.find(([name]) => name === form)![1];
  const run = (...args: string[]) =>
    JSON.parse(
      spawnSync(process.execPath, [join(root, 'bin/surrofit.js'), ...args, '-', '--json'], { input }).stdout.toString(),
    );
  expect(run('inspect').columns).toEqual(clean.columns);
  expect(run('predict', path('model')).predictions).toEqual(clean.predictions);
});
