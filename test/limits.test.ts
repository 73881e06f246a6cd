import { writeFileSync } from 'node:fs';
import { readConfig } from '../lib/cli/commands/sweep-config.js';
import {
  calibrate,
  fitSurrogate,
  nn,
  prob,
  random,
  RingBuffer,
  Schema,
  sobolIndices,
  splits,
  Study,
  suggest,
  sweep,
} from '../lib/index.js';
import { scratch } from './helpers.js';

const path = scratch();
const BILLION = 1e9;
const rows = Array.from({ length: 12 }, (_, x) => ({ x, y: 2 * x + Math.sin(x) }));
const network = () => new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [4] });
const law = () => calibrate('y ~ a * x', rows, { start: { a: 1 } });
const surrogate = (options = {}) => fitSurrogate(rows, { target: 'y', model: 'gp', restarts: 0, ...options });

const expectRefusal = (call: () => unknown, code: string, message: RegExp) =>
  expect(Promise.resolve().then(call)).rejects.toMatchObject({
    name: 'SurrofitError',
    code,
    message: expect.stringMatching(message),
  });

test.each<[string, () => unknown]>([
  ['bootstrap: samples', async () => (await law()).bootstrap({ samples: BILLION })],
  ['sample: steps', async () => (await law()).sample({ steps: BILLION })],
  ['sample: walkers', async () => (await law()).sample({ walkers: BILLION })],
  ['restarts', () => surrogate({ restarts: BILLION })],
  ['sobolIndices: samples', async () => sobolIndices(await surrogate(), { samples: BILLION })],
  ['suggest: count', async () => suggest(await surrogate(), { count: BILLION })],
  [
    'uncertainty: samples',
    () => prob.uncertainty(nn.toDropConnect(network(), { rate: 0.1 }), [[1]], { samples: BILLION }),
  ],
  ['Ensemble: size', () => new nn.Ensemble({ member: network, size: BILLION })],
  ['random.split: count', () => random.split(0, BILLION)],
])('a billion is too many for %s', (option, call) =>
  expectRefusal(call, 'INVALID_OPTION', new RegExp(`${option} must be at most 100,000,000`)),
);

// Each would take a terabyte or more.
test.each<[string, () => unknown]>([
  ['a dense layer', () => new nn.Linear({ inSize: 1e6, outSize: 1e6 })],
  ['a layer of zeros', () => new nn.Linear({ inSize: 1e6, outSize: 1e6, weightInit: 'zeros' })],
  ['an embedding', () => new nn.Embedding({ count: BILLION, outSize: 512 })],
  ['a recurrent layer', () => new nn.GRU({ inSize: 1e6, hiddenSize: 1e6 })],
  ['a normalisation', () => new nn.LayerNorm({ size: 1e12 })],
  ['a matrix', () => new nn.ConstantSPDMatrix({ shape: 1e6 })],
  ['a draw', () => new prob.Normal({ loc: 0, scale: 1 }).sample(0, [BILLION, 1000])],
  ['a buffer', () => new RingBuffer({ schema: new Schema({ v: {} }), capacity: 1e12 })],
  ['an ensemble', () => fitSurrogate(rows, { target: 'y', model: 'ensemble', members: 1e8 })],
  [
    'a batch ensemble',
    () => fitSurrogate(rows, { target: 'y', model: 'batch-ensemble', members: 1e8, widthSizes: [512] }),
  ],
  ['a list of folds', () => splits.kFold(1e11)],
  ['a list of folds in time', () => splits.timeOrdered(1e11)],
  ['a list of single rows', () => splits.leaveOneOut(1e6)],
  ['a posterior sample', async () => (await law()).sample({ steps: 1e7, walkers: 1e4 })],
])('%s that is too large for memory is refused before it is made', (_, call) =>
  expectRefusal(call, 'INVALID_OPTION', /would take at least [\d,.]+ GB/),
);

test('a degree beyond what the rows can show gives the polynomial through them', async () => {
  const data = [0, 1, 2, 3, 4, 5].map((x) => ({ x, y: x * x }));
  const model = await fitSurrogate(data, { target: 'y', model: 'polynomial', degree: BILLION });
  expect(model.predict({ x: 1.5 }).y_pred).toBeCloseTo(2.25, 3);
});

test.each([
  ['space: &s { a: { choice: [*s] } }', 's'],
  ['space: { a: &list [1, [*list]] }', 'list'],
  ['&all { space: { a: [0, 1] }, enqueue: [*all] }', 'all'],
])('the cycle in "%s" is named', async (text, alias) => {
  writeFileSync(path('cycle.yaml'), text);
  await expectRefusal(() => readConfig(path('cycle.yaml')), 'INVALID_OPTION', new RegExp(`\\*${alias} is inside`));
});

test('an alias that makes no cycle stands for its value', async () => {
  writeFileSync(path('alias.yaml'), 'objective: f.js\nspace: { a: &unit [0, 1], b: *unit }');
  expect((await readConfig(path('alias.yaml'))).search.space).toEqual({ a: [0, 1], b: [0, 1] });
});

test("a cycle in a sweep's space, data or first trials is named", async () => {
  const endless: any = { name: 'x' };
  endless.self = [endless];
  const options = { space: { a: [0, 1] }, objective: () => 0, trials: 1 } as any;
  const space = { a: { choice: [endless] } };
  await expectRefusal(() => sweep({ ...options, space }), 'TREE_CYCLE', /space\.a\.choice/);
  await expectRefusal(() => sweep({ ...options, data: endless }), 'TREE_CYCLE', /data\.self/);
  await expectRefusal(() => sweep({ ...options, enqueue: [{ a: endless }] }), 'TREE_CYCLE', /enqueue/);
  await expectRefusal(() => new Study({ space }), 'TREE_CYCLE', /space\.a\.choice/);
});
