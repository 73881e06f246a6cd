import { existsSync, writeFileSync } from 'node:fs';
import { calibrate, exportModel, fitSurrogate, nn, save } from '../../lib/index.js';
import { expectClose, scratch } from '../helpers.js';
import { launcher } from '../processes.js';

const path = scratch();
const { start, surrofit } = launcher(path());

test('an exported surrogate runs in bare Node', async () => {
  const data = Array.from({ length: 20 }, (_, x) => ({ x, y: x * x }));
  await save(await fitSurrogate(data, { target: 'y', model: 'polynomial' }), path('law.safetensors'));
  const { stdout } = await surrofit('export', 'law.safetensors', '--out', 'law.mjs', '--gradient', '--json').ended;
  expect(JSON.parse(stdout)).toEqual({ format: 'js', files: ['law.mjs', 'law.d.mts'] });
  writeFileSync(
    path('use.mjs'),
    `import { predict } from './law.mjs'; console.log(JSON.stringify(predict({ x: 2.5 })))`,
  );
  const { y_pred, y_gradient } = JSON.parse((await start(process.execPath, ['use.mjs']).ended).stdout);
  expectClose([y_pred, y_gradient.x], [6.25, 5], 1e-3);
});

test('a wrong call writes nothing', async () => {
  await save(new nn.Linear({ inSize: 2, outSize: 1 }), path('layer'));
  const [bare, shaped] = await Promise.all(
    [[], ['--to', 'c', '--input-shape', 'two']].map((flags) => surrofit('export', 'layer', ...flags).ended),
  );
  expect(bare).toMatchObject({ status: 2, stderr: expect.stringContaining('--to js') });
  expect(shaped).toMatchObject({ status: 2, stderr: expect.stringContaining('--input-shape takes') });
  expect(existsSync(path('layer.c'))).toBe(false);
  writeFileSync(path('layer.c'), 'int main() {}');
  expect((await surrofit('export', 'layer', '--to', 'c').ended).stderr).toMatch(/surrofit did not write it/);
});

test("an export takes a row's own noise, and the marks of a missing category, as predict does", async () => {
  const data = Array.from({ length: 20 }, (_, at) => ({
    x: at,
    s: 0.1 + at / 10,
    kind: 'ab'[at % 2],
    y: at + (at % 2) + Math.sin(at),
  }));
  const law = await calibrate('y ~ a * x', data, { start: { a: 1 }, sigma: 's' });
  const surrogate = await fitSurrogate(data, {
    target: 'y',
    inputs: ['x', 'kind'],
    model: 'polynomial',
    missing: 'impute',
  });
  await Promise.all([exportModel(law, path('noise.mjs')), exportModel(surrogate, path('kind.mjs'))]);
  const rows = [{ x: 3, s: 5 }, { x: 3 }, { x: 3, kind: '#N/A' }];
  writeFileSync(
    path('both.mjs'),
    `import { predict as a } from './noise.mjs'; import { predict as b } from './kind.mjs';
    console.log(JSON.stringify(${JSON.stringify(rows)}.map((row) => (row.kind ? b : a)(row).y_upper)))`,
  );
  const expected = await Promise.all(
    rows.map(async (row) => ((await (row.kind ? surrogate : law).predict([row] as any)) as any)[0].y_upper),
  );
  expectClose(JSON.parse((await start(process.execPath, ['both.mjs']).ended).stdout), expected, 1e-6);
});
