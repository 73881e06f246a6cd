/** Which device runs a job. Each case has a process of its own, which has loaded nothing. */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGES } from '../../lib/tensor/devices/device.js';
import { root, scratch } from '../helpers.js';
import { onEachDevice } from './devices.js';

const path = scratch();
const OPTIONAL: string[] = Object.values(PACKAGES).flat();

/** A copy of the package with just these optional ones beside it, each the real one or else the given source. */
function project(name: string, packages: Record<string, string | true> = {}) {
  for (const part of ['dist', 'bin', 'package.json'])
    cpSync(join(root, part), path(`${name}/${part}`), { recursive: true });
  mkdirSync(path(`${name}/node_modules/@tensorflow`), { recursive: true });
  const scoped = readdirSync(join(root, 'node_modules/@tensorflow')).map((each) => `@tensorflow/${each}`);
  for (const each of [...readdirSync(join(root, 'node_modules')), ...scoped]) {
    if (each !== '@tensorflow' && (!OPTIONAL.includes(each) || packages[each] === true))
      symlinkSync(join(root, 'node_modules', each), path(`${name}/node_modules/${each}`), 'junction');
  }
  for (const [each, source] of Object.entries(packages)) {
    if (source === true) continue;
    mkdirSync(path(`${name}/node_modules/${each}`));
    writeFileSync(path(`${name}/node_modules/${each}/index.js`), source);
  }
  const node = (...args: string[]) =>
    spawnSync(process.execPath, args, { cwd: path(name), encoding: 'utf8', timeout: 300_000 });
  const prelude = `
    import { fit, nn, predict, tf } from 'surrofit';
    const train = (width, rows, options) =>
      fit(
        new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [width, width], weightInit: 'zeros' }),
        { x: tf.ones([rows, 2]), y: tf.ones([rows, 1]) },
        { steps: 1, batchSize: rows, ...options },
      ).then(({ history }) => [history.engine, ...history.engineNotes], ({ code, message }) => [code, message]);
    const [small, large] = [(options) => train(8, 8, options), (options) => train(1024, 4096, options)];`;
  return {
    surrofit: (...args: string[]) => node('bin/surrofit.js', ...args),
    evaluate(expression: string, before = '') {
      const { status, stdout, stderr } = node(
        '--input-type=module',
        '-e',
        `${prelude}${before}; console.log(JSON.stringify(${expression}))`,
      );
      if (status !== 0) throw new Error(`Exit status ${status}: ${stderr}`);
      return JSON.parse(stdout);
    },
  };
}

const concrete = join(root, 'datasets/concrete.csv');
const devicesOf = ({ surrofit }: any) =>
  Object.fromEntries(
    JSON.parse(surrofit('devices', '--json').stdout).devices.map((device: any) => [device.name, device]),
  );

test('a device that is missing is an error with the command that installs it', () => {
  const bare = project('bare');
  const devices = devicesOf(bare);
  expect(Object.values(devices).map(({ name, available }: any) => `${name} ${available}`)).toEqual([
    'wasm true',
    'cpu true',
    'tensorflow false',
    'cuda false',
    'webgpu false',
  ]);
  expect(devices.webgpu.install).toBe('npm install @tensorflow/tfjs-backend-webgpu@4.22 webgpu');
  expect(bare.surrofit('devices').stdout).toMatch(
    /^cuda +no +Not installed. Run: npm install @tensorflow\/tfjs-node-gpu/m,
  );
  const names = Object.keys(PACKAGES);
  expect(bare.evaluate(`await Promise.all(${JSON.stringify(names)}.map((device) => small({ device })))`)).toEqual(
    names.map((name) => ['DEVICE_UNAVAILABLE', expect.stringContaining(devices[name].install)]),
  );
  const { status, stderr } = bare.surrofit('fit', concrete, '--target', 'strength', '--device', 'cuda');
  expect([status, stderr]).toEqual([2, expect.stringContaining(devices.cuda.install)]);
});

test('auto leaves a broken package alone for a small step, and passes over it with a note for a large one', () => {
  const broken = project('broken', { '@tensorflow/tfjs-node': 'throw new Error("no binding")' });
  expect(broken.evaluate('[await small(), await large({ steps: 0 }), tf.getBackend()]')).toEqual([
    ['wasm'],
    ['wasm', expect.stringMatching(/"tensorflow" is installed, but does not load \(no binding\)/)],
    'cpu',
  ]);
  expect(devicesOf(broken).tensorflow).toMatchObject({ available: false, detail: expect.stringMatching(/no binding/) });
});

test('cuda with no GPU is an error, not a slow fit', () => {
  const source = `
    const tf = require('@tensorflow/tfjs');
    tf.registerBackend('tensorflow', () => Object.assign(new tf.KernelBackend(), { isGPUPackage: true, isUsingGpuDevice: false }));
    tf.setBackend('tensorflow');`;
  expect(
    project('no GPU', { '@tensorflow/tfjs-node-gpu': source }).evaluate(
      "[await small({ device: 'cuda' }), tf.getBackend()]",
    ),
  ).toEqual([['DEVICE_UNAVAILABLE', expect.stringMatching(/found no GPU/)], 'cpu']);
});

onEachDevice((name) => {
  let installed: ReturnType<typeof project>;
  beforeAll(() => {
    installed = project(name, Object.fromEntries(PACKAGES[name as 'webgpu'].map((each) => [each, true])));
  });

  test('auto takes it for a large step alone, and never if it is a software adapter', () => {
    const { available, automatic, detail } = devicesOf(installed)[name];
    expect([available, automatic]).toEqual([true, !/swiftshader|llvmpipe/i.test(detail)]);
    expect(installed.evaluate('[await small(), await large(), tf.getBackend()]')).toEqual([
      ['wasm'],
      [automatic ? name : 'wasm'],
      'cpu',
    ]);
  });

  test('the command line predicts on it what it does on wasm', () => {
    installed.surrofit('fit', concrete, '--target', 'strength', '--model=mlp', '--set=folds=2', '--out', 'model');
    const [here, wasm] = [name, 'wasm'].map((device) =>
      JSON.parse(installed.surrofit('predict', 'model', concrete, '--json', '--device', device).stdout),
    );
    expect([here.engine, wasm.engine]).toEqual([name, 'wasm']);
    const errors = here.predictions.map(
      ({ strength_pred }: any, row: number) => strength_pred - wasm.predictions[row].strength_pred,
    );
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(1e-3);
  });

  test('a process that exits in the middle of a fit ends cleanly', () => {
    expect(
      installed.evaluate(
        `await small({ device: '${name}', steps: 9, callbacks: [{ onStep: () => (console.log(1), process.exit()) }] })`,
      ),
    ).toBe(1);
  });

  if (name === 'tensorflow')
    test("a user's own choice of that backend holds, whichever device trains", () => {
      const each =
        "['tensorflow', 'wasm', 'cpu'].map(async (device) => [...(await small({ device })), tf.getBackend()])";
      expect(installed.evaluate(`await Promise.all(${each})`, "await import('@tensorflow/tfjs-node')")).toEqual(
        ['tensorflow', 'wasm', 'cpu'].map((device) => [device, 'tensorflow']),
      );
    });
}, Object.keys(PACKAGES));
