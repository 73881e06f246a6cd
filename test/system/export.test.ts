// It needs cc, c++ and gfortran, and in the Python that PYTHON names, onnx, onnxruntime and safetensors.
// ONNX_RUNTIMES names a folder in which scripts/install-onnx-runtimes.sh has put releases of onnxruntime-node.
import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { exportModel, fitSurrogate, nn, save } from '../../lib/index.js';
import { describeAgreement, type Runner } from '../export/agreement.js';
import { MODEL_CASES } from '../export/cases.js';
import { expectClose, numbers, root, scratch } from '../helpers.js';

const path = scratch();
const STRICT = ['-std=c99', '-Wall', '-Werror', '-Wextra', '-pedantic', '-O1'];
const run = (command: string, args: string[], input = '', cwd = path()) =>
  execFileSync(command, args, { input, cwd, encoding: 'utf8', maxBuffer: 1e8 });
const python = (args: string[], input?: string) => run(process.env.PYTHON ?? 'python3', args, input);
const cNumber = (value: number) => (Number.isNaN(value) ? 'NAN' : value.toExponential());

const runtimes = process.env.ONNX_RUNTIMES;
if (!runtimes) throw new Error('Run scripts/install-onnx-runtimes.sh FOLDER, and set ONNX_RUNTIMES to that folder.');
const inNode = (release: string) => (input: string) =>
  run(
    process.execPath,
    [join(__dirname, 'run-onnx.cjs'), join(runtimes, release, 'node_modules/onnxruntime-node')],
    input,
  );

/** `script` takes the jobs as JSON, and gives each number as text. */
const onnxRunner =
  (script: (input: string) => string): Runner =>
  (jobs) => {
    const input = jobs.map(({ file, rows, coded, expected }) => ({ file, rows, coded, names: Object.keys(expected) }));
    const results: string[][][] = JSON.parse(script(JSON.stringify(input)));
    return results.map((rows) => rows.map((row) => row.map(Number)));
  };

describeAgreement({
  c(jobs) {
    const names = jobs.map(({ file }) => basename(file, '.c'));
    const calls = jobs.map(({ coded }, at) => {
      const prefix = names[at].toUpperCase();
      return `{ static const double rows[][${prefix}_INPUTS] = {${coded.map((row) => `{${row.map(cNumber)}}`)}};
        double outputs[${prefix}_OUTPUTS];
        for (int row = 0; row < ${coded.length}; row++) {
          if (${names[at]}_predict(rows[row], outputs)) return 1;
          for (int i = 0; i < ${prefix}_OUTPUTS; i++) printf("%.17g ", outputs[i]);
          printf(";");
        }
        printf("\\n"); }`;
    });
    const [folder, includes] = [
      dirname(jobs[0].file),
      ['<math.h>', '<stdio.h>', ...names.map((name) => `"${name}.h"`)],
    ];
    writeFileSync(
      join(folder, 'main.c'),
      `${includes.map((name) => `#include ${name}\n`).join('')}int main(void) {${calls.join('\n')}}\n`,
    );
    run('cc', [...STRICT, 'main.c', ...names.map((name) => `${name}.c`), '-lm', '-o', 'main'], '', folder);
    const lines = run(join(folder, 'main'), []).replaceAll('inf', 'Infinity').trim().split('\n');
    return lines.map((line) =>
      line
        .split(';')
        .slice(0, -1)
        .map((row) => row.trim().split(' ').map(Number)),
    );
  },
  'onnx in Python': onnxRunner((input) => python([join(__dirname, 'run-onnx.py')], input)),
  ...Object.fromEntries(
    readdirSync(runtimes).map((release) => [`onnx in onnxruntime-node ${release}`, onnxRunner(inNode(release))]),
  ),
});

test("Fortran calls it by the header's interface, C++ includes it, and a bad input gives status 1", async () => {
  const { model, coded, expected } = await MODEL_CASES.gp();
  const [, header] = await exportModel(model, path('law.c'));
  const declared = /interface[^]*end interface/.exec(run('cat', [header]))![0].replace(/^ \*/gm, '');
  const inputs = coded[0].map((value) => cNumber(value).replace('e', 'd'));
  writeFileSync(
    path('main.f90'),
    `program main\n${declared}\n double precision :: x(3) = [${inputs}], y(6)
      print *, law_predict(x, y)\n print *, y(1:2)\n x(1) = huge(x) * x(1)\n print *, law_predict(x, y)\nend program\n`,
  );
  run('cc', [...STRICT, '-O2', '-c', 'law.c']);
  run('gfortran', ['-Wall', '-Werror', 'main.f90', 'law.o', '-o', 'main']);
  expectClose(
    run(path('main'), []).trim().split(/\s+/).map(Number),
    [0, ...expected.y_pred[0], ...expected.y_std[0], 1],
    1e-9,
  );
  run(
    'c++',
    ['-Wall', '-Werror', '-x', 'c++', '-', '-x', 'none', 'law.o'],
    '#include "law.h"\nint main() { double a[LAW_OUTPUTS] = {}; law_predict(a, a); }',
  );
});

test.each(readdirSync(runtimes))('onnxruntime-node %s gives cosines to 15 decimals', async (release) => {
  const angles = [0, 1e-9, 0.5, Math.PI / 2, 2.6, -Math.PI, 40, 1e6 + 0.1];
  const file = path('cosine.onnx');
  await exportModel((x: any) => x.cos(), file, { inputShape: [1] });
  const rows = angles.map((x) => [x]);
  const [results] = JSON.parse(inNode(release)(JSON.stringify([{ file, rows, coded: rows, names: ['output'] }])));
  expectClose(results.flat().map(Number), angles.map(Math.cos), 0, 1e-15);
});

test("TypeScript accepts the module's types, and finds a missing input", async () => {
  const data = Array.from({ length: 20 }, (_, at) => ({ '*/ a': at, b: 'xy'[at % 2], y: at * at }));
  await exportModel(await fitSurrogate(data, { target: 'y', model: 'polynomial' }), path('law.mjs'), {
    gradient: true,
  });
  writeFileSync(
    path('user.mts'),
    `import { predict } from './law.mjs';
    export const slope: number = predict({ '*/ a': 1, b: 'x' }).y_gradient['*/ a'];
    // @ts-expect-error
    predict({ b: 'x' });`,
  );
  expect(run(join(root, 'node_modules/.bin/tsc'), ['--strict', '--noEmit', '--module', 'nodenext', 'user.mts'])).toBe(
    '',
  );
});

test("Python's safetensors opens saved models, and NumPy predicts the same from their tensors", async () => {
  const model = new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [5], activation: 'tanh', biasInit: 'ones' });
  await save(model, path('network.safetensors'));
  const script = `import json, sys, numpy as np, safetensors, safetensors.numpy as st
t = st.load_file('network.safetensors')
y = np.tanh(np.array([0.5, -1]) @ t['layers.0.weight'] + t['layers.0.bias']) @ t['layers.1.weight'] + t['layers.1.bias']
with safetensors.safe_open(sys.argv[1], 'np') as f:
    sizes = [f.get_tensor(name).size for name in f.keys()]
    print(json.dumps([y[0], json.loads(f.metadata()['structure'])['class'], sum(sizes) > 0]))`;
  const result = JSON.parse(python(['-c', script, join(root, 'test/fixtures/surrogate-v1.safetensors')]));
  expect(result).toEqual([expect.closeTo(numbers(model.call([0.5, -1]))[0], 5), 'surrofit.Surrogate', true]);
});
