import * as surrofit from '../lib/index.js';
import { expectClose, scratch } from './helpers.js';

const { cholesky, det, gradient, jit, nn, prob, random, Schema, splits, stopGradient, tf, tree } = surrofit;
const path = scratch();
const UNKNOWN = { colour: 'red' };

let warn: jest.SpyInstance;
beforeEach(() => (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));
afterEach(() => warn.mockRestore());

const isClass = (value: unknown) => /^class\b/.test(Function.prototype.toString.call(value));
const surface: [string, any][] = Object.entries(surrofit)
  .filter(([name]) => name !== 'tf')
  .flatMap(([name, value]): [string, any][] =>
    typeof value === 'function'
      ? [[name, value]]
      : Object.entries(value).map(([own, each]) => [`${name}.${own}`, each]),
  )
  .filter(([, value]) => typeof value === 'function');

const identity = (x: unknown) => x;
const layer = new nn.Linear({ inSize: 1, outSize: 1 });
const pair = [
  [1, 2],
  [1, 2],
];
const distribution = { mean: [1, 2], std: [1, 1], lower: [0, 0], upper: [3, 3] };

/** For names separated by spaces: the arguments before the place of the options, or the number of those if any will do. */
type Table = Record<string, number | unknown[]>;

const CALLS: Table = {
  'checkpoint earlyStopping progress reduceOnPlateau timeLimit sweep': 0,
  'losses.betaNll losses.huber losses.sobolev prob.elbo prob.nll nn.varianceScaling optim.lbfgs optim.scaleByAdam': 0,
  'batchData cholesky det logDet trace fromMatrix toMatrix design jit stopGradient stream readTable plot': 1,
  'linalg.cholesky linalg.det linalg.logDet linalg.trace': 1,
  'linalg.solve': 2,
  'minimize suggest sobolIndices prob.evidence prob.toBayesian random.key': 1,
  'losses.l1 losses.l2 losses.weightedSum splits.grouped splits.kFold splits.leaveOneOut splits.timeOrdered': 1,
  'nn.applyConstraints nn.containsConstraints nn.containsWrappers nn.finalize nn.nonTrainable nn.unwrap': 1,
  'nn.toBatchEnsemble nn.toDropConnect tree.diagram tree.flatten tree.leaves tree.paths': 1,
  'optim.adafactor optim.adam optim.adamw optim.addDecayedWeights optim.clip optim.clipByGlobalNorm optim.constant': 1,
  'optim.cosineDecay optim.exponentialDecay optim.inverseSqrtDecay optim.partition optim.rmsprop': 1,
  'optim.scaleByLearningRate optim.sgd optim.sm3 optim.warmup': 1,
  'grad valueAndGrad gradient hessian jacobian vmap': [identity],
  'calibrate capture fit predict registerModule save solve splitData summary prob.bayesFactor prob.totalKl': 2,
  'prob.uncertainty nn.freeze nn.unfreeze nn.mark nn.update nn.withState optim.piecewiseConstant': 2,
  'random.foldIn random.normal random.permutation random.split tree.at tree.broadcast tree.partition tree.unflatten': 2,
  'crossValidate odeint permutationImportance nn.tie random.bernoulli': 3,
  'random.randint random.truncatedNormal random.uniform': 4,
  scan: [identity, 0, null],
  load: [path('none')],
  'exportModel loadWeights writeReport writeTable': [layer, path('none.csv')],
  'metrics.accuracy metrics.f1 metrics.mae metrics.r2 metrics.rmse': pair,
  'metrics.coverage metrics.crps metrics.nll': [[1, 2], distribution],
  'nn.NonNegative nn.Orthogonal nn.Positive nn.SkewSymmetric nn.Symmetric nn.State nn.NonTrainable': [tf.eye(2)],
  'nn.Bounded': [0.5],
  'Schema Pipeline': 1,
};

/** Errors, classes with no public constructor, losses, what takes any number of arguments, and what has a test of its own below. */
const OTHERS =
  `fitSurrogate FitError SurrofitError SweepError nn.Module nn.Wrapper nn.Constraint prob.Variational nn.Parameterize
  losses.binaryCrossEntropy losses.categoricalCrossEntropy losses.gaussianNll losses.mae losses.mse
  optim.chain tree.combine tree.map Calibration Surrogate Table`.split(/\s+/);

const rowsOf = (table: Table) =>
  Object.entries(table).flatMap(([names, before]) =>
    names
      .split(' ')
      .map((name): [string, unknown[]] => [name, Array.isArray(before) ? before : Array(before).fill(undefined)]),
  );

async function expectRefusal(call: () => unknown) {
  await expect((async () => call())()).rejects.toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining('"colour"'),
  });
}

// A name that is not in the table takes its options first.
test.each(surface.filter(([name]) => !OTHERS.includes(name)))('%s refuses an unknown option', (name, fn) => {
  const args = [...(new Map(rowsOf(CALLS)).get(name) ?? []), UNKNOWN];
  return expectRefusal(() => (isClass(fn) ? new fn(...args) : fn(...args)));
});

test('fitSurrogate refuses an unknown option', () =>
  expectRefusal(() => surrofit.fitSurrogate({ x: [1, 2, 3], y: [1, 2, 4] }, { target: 'y', ...UNKNOWN })));

const schema = new Schema({ v: {} });
const network = { latentSize: 1, encoder: layer, decoder: layer };
const space = { a: { uniform: [0, 1] } } as any;
const ESTIMATOR: Table = { fit: 2, 'getParams clone': 0, save: 1 };
const METHODS: Record<string, [() => any, Table]> = {
  Schema: [
    () => schema,
    {
      'defaults validate batchShape flatten uniqueMask': 1,
      'random concat stack pad tile reshape transpose expandDims squeeze fill': 2,
      'split take takeAlongAxis repeat where': 3,
      update: 4,
    },
  ],
  Pool: [() => new surrofit.Pool({ data: { v: [1] } }), { 'sample update': 2 }],
  RingBuffer: [() => new surrofit.RingBuffer({ schema, capacity: 1 }), { add: 1, sample: 2 }],
  HashTable: [() => new surrofit.HashTable({ schema }), { insert: 2, 'lookup remove': 1 }],
  PriorityQueue: [() => new surrofit.PriorityQueue({ schema }), { insert: 2, 'peek remove': 1 }],
  stream: [() => surrofit.stream([1]), { 'map filter take': 1, 'shuffle batch windows pad bucket': 0 }],
  Table: [() => surrofit.design({ a: [0, 1] }), { 'column numbers select take': 1, 'toRecords toFrame': 0 }],
  History: [() => new surrofit.History(), { save: 1, toFrame: 0 }],
  Preprocessor: [() => new surrofit.Preprocessor(), { fit: 2, 'transform extrapolates inverse save': 1 }],
  Regressor: [
    () => new surrofit.Regressor(),
    { ...ESTIMATOR, 'predict predictDistribution gradient': 1, setParams: 0 },
  ],
  Classifier: [() => new surrofit.Classifier(), { ...ESTIMATOR, 'predict predictDistribution': 1, setParams: 0 }],
  Pipeline: [
    () => new surrofit.Pipeline([['model', new surrofit.Regressor()]]),
    { ...ESTIMATOR, 'predict predictDistribution setParams': 1 },
  ],
  Study: [
    () => new surrofit.Study({ space }),
    { 'ask table close loadModel': 0, 'enqueue importances': 1, tell: 2, report: 3 },
  ],
  Chains: [
    () => new surrofit.Chains({ names: ['a'] }),
    { add: 2, 'merge subset dropBurnIn splitIntoBlocks': 1, summary: 0 },
  ],
  Calibration: [
    () => surrofit.calibrate('y ~ a * x', { x: [1, 2, 3], y: [2, 4.1, 6] }, { start: { a: 1 } }),
    { 'predict derive withModel save': 1, 'profile bootstrap sample': 0 },
  ],
  Distribution: [
    () => new prob.MultivariateNormal({ scaleDiag: [1] }),
    {
      sample: 2,
      'logProb prob cdf logCdf survival logSurvival quantile klDivergence crossEntropy': 1,
      'mean mode variance stddev entropy covariance': 0,
    },
  ],
  Bijector: [() => new prob.Exp(), { 'forward inverse': 1, 'forwardLogDetJacobian inverseLogDetJacobian': 2 }],
  Flow: [
    () => new prob.RealNVP({ size: 2 }),
    { 'logProb forward inverse forwardLogDetJacobian inverseLogDetJacobian': [[1, 2]], sample: 2 },
  ],
  VAE: [() => new prob.VAE(network), { 'encode decode reconstruct': 1, generate: 2 }],
};

describe.each(Object.entries(METHODS))('a method of %s', (_, [make, table]) => {
  let instance: any;
  beforeAll(async () => void (instance = await make()));
  test.each(rowsOf(table))('%s refuses an unknown option', (name, before) =>
    expectRefusal(() => instance[name](...before, UNKNOWN)),
  );
});

test.each<[string, () => unknown]>([
  ['random.normal', () => (random.normal as any)(0, [2], 5, 0.1)],
  ['cholesky', () => (cholesky as any)(tf.eye(2), true)],
  ['Schema.pad', () => (schema.pad as any)({ v: [1] }, [[0, 1]], 'edge')],
  ['MLP', () => new (nn.MLP as any)({ inSize: 1, outSize: 1, widthSizes: [] }, 3)],
])('%s warns of a surplus argument of another kind', (name, call) => {
  call();
  expect(warn.mock.calls).toEqual([[expect.stringContaining(`${name} takes at most`), expect.anything()]]);
});

test.each<[string, object]>([
  ['Linear', { outSize: 1 }],
  ['Conv', { outSize: 1, kernelSize: [1] }],
  ['GRU', { hiddenSize: 1 }],
  ['ConstantMatrix', { shape: 1 }],
])('%s refuses a second object of options', (name, options) => {
  expect(() => new (nn as any)[name]({ inSize: 1, ...options }, { key: 3 })).toThrow(/Put all options in the first/);
});

test('a function still serves as a callback', () => {
  const matrices = [tf.eye(2).mul(2), tf.eye(2).mul(3)];
  expectClose(matrices.map(det), [4, 9]);
  expectClose(Array.from(matrices, det), [4, 9]);
  expectClose(matrices.map(jit(det)), [4, 9]);
  expectClose([{ v: [1] }].map(schema.validate, schema), [[1]]);
  expectClose(tree.at({ matrices }, 'matrices.*').apply(det as any), [4, 9]);
  expectClose(new nn.Lambda({ fn: stopGradient }).call([1], { key: 1, training: true }), [1]);
  expectClose(gradient((x: any) => stopGradient(x).mul(x).sum(-1))([[2]]), [[2]]);
  expect(() => new Map([['a', matrices[0]]]).forEach(det)).not.toThrow();
  expect(new nn.Linear({ inSize: 2, outSize: 3, weightInit: random.normal }).weight).toMatchObject({ shape: [2, 3] });
  expect(warn).not.toHaveBeenCalled();
});

describe('an option that has no effect beside the others', () => {
  const sizes = { inSize: 1, outSize: 1 };
  const line = { x: [1, 2, 3, 4, 5, 6, 7, 8], y: [2, 4.1, 6, 8, 9.9, 12, 14, 16] };
  const ownNoise = new nn.MeanVariance(sizes);
  const polynomial = () => new surrofit.Regressor({ model: 'polynomial', degree: 1, folds: 2 });

  test.each<[string, string, () => unknown]>([
    ['Linear', 'biasInit', () => new nn.Linear({ ...sizes, useBias: false, biasInit: 'ones' })],
    ['Conv', 'biasWrap', () => new nn.Conv({ ...sizes, kernelSize: [1], useBias: false, biasWrap: nn.Positive })],
    ['MLP', 'biasWrap', () => new nn.MLP({ ...sizes, widthSizes: [], useFinalBias: false, biasWrap: nn.Positive })],
    ['MLP', 'biasInit', () => new nn.MLP({ ...sizes, widthSizes: [], useFinalBias: false, biasInit: 'ones' })],
    [
      'BayesianLinear',
      'biasPrior',
      () => new prob.BayesianLinear({ ...sizes, useBias: false, biasPrior: new prob.Normal() }),
    ],
    ['VAE', 'noise', () => new prob.VAE({ ...network, decoder: ownNoise, noise: 1 }).decode([1])],
    ['odeint', 'interpolation', () => surrofit.odeint(identity as any, [1], [0, 1], { interpolation: 'hold' })],
    ['kFold', 'key', () => splits.kFold(10, { shuffle: false, key: 1 })],
    ['design', 'key', () => surrofit.design({ a: [0, 1] }, { method: 'factorial', key: 1 })],
    ['design', 'levels', () => surrofit.design({ a: { choice: [1, 2] } }, { method: 'factorial', levels: 5 })],
    [
      'crossValidate',
      'key',
      () => surrofit.crossValidate(polynomial(), line.x, line.y, { splits: splits.kFold(8).slice(4), key: 1 }),
    ],
    [
      'calibrate',
      'interpolation',
      () => surrofit.calibrate('y ~ a * x', line, { start: { a: 1 }, interpolation: 'hold' }),
    ],
    ['exportModel', 'level', () => surrofit.exportModel(layer, path('a.c'), { level: 0.9 })],
    ['exportModel', 'deviation', () => surrofit.exportModel(layer, path('b.c'), { deviation: true })],
    ['exportModel', 'name', () => surrofit.exportModel(layer, path('a.mjs'), { name: 'a' })],
  ])('is reported: %s, %s', async (owner, option, call) => {
    await call();
    expect(warn.mock.calls).toEqual([
      [
        expect.stringContaining(`${owner}: the option "${option}"`),
        expect.objectContaining({ code: 'SURROFIT_IGNORED_OPTION' }),
      ],
    ]);
  });

  test('is not reported if some layers use it', () => {
    new nn.MLP({ ...sizes, widthSizes: [2], useFinalBias: false, biasInit: 'ones', biasWrap: nn.Positive });
    expect(warn).not.toHaveBeenCalled();
  });

  test('is a notice of a table', async () => {
    await surrofit.writeTable(line, path('line.csv'));
    const { notices } = await surrofit.readTable(path('line.csv'), { sheet: 2 });
    expect(notices).toEqual([expect.stringMatching(/read as csv.*sheet/)]);
  });
});
