/** Models of every kind, with rows and what this package predicts for them. All data is simulated. */
import { FUNCTIONS } from '../../lib/calibrate/formula/operations.js';
import {
  calibrate,
  fitSurrogate,
  gradient,
  GridSearch,
  jacobian,
  nn,
  odeint,
  Pipeline,
  Preprocessor,
  Regressor,
  scan,
  solve,
  tf,
} from '../../lib/index.js';
import { MODELS } from '../../lib/surrogate/learners/registry.js';
import { generator, numbers } from '../helpers.js';
import { OPERATIONS } from '../operations.js';
import { QUICK } from '../surrogate/data.js';

export interface Case {
  model: unknown;
  options?: object;
  /** As the JavaScript takes them, and as numbers. */
  rows: unknown[];
  coded: number[][];
  /** For each output in its order, each row's values. */
  expected: Record<string, number[][]>;
  /** What errors are measured against. By default each output's largest size, or 1. */
  spread?: number;
  tolerance?: number;
}

export const HOSTILE = ['</script><b>"x\'', '*/ ??/\n#error ${y}`\\', '__proto__'];
const [LOAD, RATE, METAL] = HOSTILE;
const METALS = ['brass */', 'steel', 'tin\n'];

function specimens(count: number, seed: number, reach = 1) {
  const g = generator(seed);
  return Array.from({ length: count }, () => {
    const [load, rate, metal] = [1e6 + reach * g.int(0, 40), 10 ** (reach * (2 * g.unit() - 1)), g.int(0, 2)];
    const y = (2 + Math.sin((load - 1e6) / 9) + metal) * rate ** 0.3 * (1 + 0.05 * g.unit());
    return Object.fromEntries([...HOSTILE.map((name, at) => [name, [load, rate, METALS[metal]][at]]), ['y', y]]);
  });
}

/** Within the training range and beyond it, with a new category and a missing value. */
const probes = () => [
  ...specimens(12, 1),
  ...specimens(6, 2, 1.15),
  ...specimens(2, 3).map((row, at) => ({ ...row, [at ? RATE : METAL]: at ? null : 'new' })),
];
const coded = (rows: any[]) => rows.map((row) => [row[LOAD], row[RATE] ?? NaN, METALS.indexOf(row[METAL])]);
const deviationOf = (values: number[]) => Math.sqrt(tf.moments(values).variance.arraySync() as number);
const columnsOf = (rows: any[], names: string[]) =>
  Object.fromEntries(names.map((name) => [name, rows.map((row) => [Number(row[name])])]));
const BARS = ['y_pred', 'y_std', 'y_lower', 'y_upper'];

async function surrogateCase(options: any, count = 70): Promise<Case> {
  const data = specimens(count, 0);
  const model = await fitSurrogate(data, { target: 'y', inputs: HOSTILE, missing: 'impute', ...options });
  const isSmooth = !['boosting', 'auto'].includes(options.model) || options.smooth;
  const rows = probes().slice(0, isSmooth ? -1 : undefined);
  const predicted = model.predict(rows, { level: 0.9 });
  const slopes = isSmooth && model.estimator.gradient(rows).map(({ y }) => [y[LOAD], y[RATE]]);
  const expected = {
    ...columnsOf(predicted, BARS),
    ...(slopes && { y_gradient: slopes }),
    ...columnsOf(predicted, ['extrapolating']),
    imputed: rows.map((row) => [Number(row[RATE] === null)]),
  };
  const spread = deviationOf(data.map(({ y }) => y));
  return { model, options: { gradient: isSmooth, level: 0.9 }, rows, coded: coded(rows), expected, spread };
}

async function estimatorCase(model: any): Promise<Case> {
  const [data, rows] = [specimens(60, 0), probes().slice(0, -1)];
  const inputs = (all: any[]) => all.map((row) => Object.fromEntries(HOSTILE.map((name) => [name, row[name]])));
  await model.fit(
    inputs(data),
    data.map(({ y }) => y),
  );
  const { mean, std, lower, upper, extrapolating } = model.predictDistribution(inputs(rows));
  const columns = [mean, std, lower, upper, extrapolating, rows.map(() => 0)];
  const expected = [...BARS, 'extrapolating', 'imputed'].map((name, at) => [
    name,
    columns[at].map((value: any) => [+value]),
  ]);
  return {
    model,
    rows,
    coded: coded(rows),
    expected: Object.fromEntries(expected),
    spread: deviationOf(data.map(({ y }) => y)),
  };
}

/** With no noise, the covariance is all but singular. */
async function noiselessCase(kernel: string): Promise<Case> {
  const g = generator(4);
  const draw = (count: number) => Array.from({ length: count }, () => ({ a: g.unit(), b: g.unit() }));
  const data = draw(150).map(({ a, b }) => ({ a, b, y: Math.sin(3 * a) + b * b, z: 1e-9 * a * b }));
  const model = await fitSurrogate(data, {
    target: ['y', 'z'],
    model: 'gp',
    kernel: kernel as any,
    restarts: 0,
    folds: 3,
  });
  const rows = [...draw(10), { a: 1.3, b: -0.2 }];
  const predicted = model.predict(rows);
  const names = [...BARS, ...BARS.map((name) => name.replace('y', 'z')), 'extrapolating'];
  const expected = { ...columnsOf(predicted, names), imputed: rows.map(() => [0]) };
  return { model, rows, coded: rows.map(({ a, b }) => [a, b]), expected, spread: 0.4 };
}

async function formulaCase(formula: string, options: any, inputs: string[]): Promise<Case> {
  const g = generator(5);
  const data = Array.from({ length: 24 }, (_, at) => {
    const x = 0.05 + 0.9 * g.unit();
    return { x, rig: 'ab'[at % 2], y: (3 + (at % 2)) * Math.exp(-2 * x) + 0.05 * g.unit() };
  });
  const model = await calibrate(formula, data, options);
  const names = [...BARS, 'y_fit_std', 'y_fit_lower', 'y_fit_upper'];
  const shifted = async (step: number) => model.predict(data.map((row) => ({ ...row, x: row.x + step })));
  const [above, below] = [await shifted(1e-6), await shifted(-1e-6)];
  const y_gradient = above.map((row, at) => [(row.y_pred - below[at].y_pred) / 2e-6]);
  return {
    ...{ model, options: { gradient: true }, rows: data, tolerance: 1e-8 },
    coded: data.map((row) => inputs.map((name) => (name === 'x' ? row.x : 'ab'.indexOf(row.rig)))),
    expected: { ...columnsOf(await model.predict(data), names), y_gradient },
  };
}

/** `expectedOf` gets the whole batch. */
function moduleCase(model: unknown, shapes: any, expectedOf: (x: any) => object, options = {}, domain = [-1, 1]): Case {
  const [g, count, isNamed] = [generator(6), 3, !Array.isArray(shapes)];
  const parts = Object.entries<number[]>(isNamed ? shapes : { x: shapes }).map(
    ([name, shape]) => [name, g.tensor([count, ...shape], ...domain)] as const,
  );
  const byRow = (tensor: any) => tf.unstack(tensor).map(numbers);
  const rows = [...Array(count).keys()].map((row) =>
    Object.fromEntries(parts.map(([name, x]) => [name, (x.arraySync() as any)[row]])),
  );
  const outputs = expectedOf(isNamed ? Object.fromEntries(parts) : parts[0][1]);
  return {
    ...{ model, options, tolerance: 2e-5 },
    rows: isNamed ? rows : rows.map(({ x }) => x),
    coded: rows.map((row) => Object.values(row).flat(Infinity)),
    expected: Object.fromEntries(Object.entries(outputs).map(([name, tensor]) => [name, byRow(tensor)])),
  };
}

function functionCase(fn: any, shape: number[]) {
  const expectedOf = (x: any) => ({ output: fn(x), gradient: jacobian(fn)(x) });
  return moduleCase(fn, shape, expectedOf, { inputShape: shape, gradient: true });
}

const network = { inSize: 3, widthSizes: [8, 5], key: 1 };
const withGradient = (model: any, derivative: any) =>
  moduleCase(model, [3], (x) => ({ output: model.call(x), gradient: derivative(model)(x) }), { gradient: true });
const EVERY_FUNCTION = [...FUNCTIONS]
  .map(
    ([name, { arity }]) =>
      `${name}(${[name === 'acosh' ? '1 + x' : name === 'if' ? 'x < 0.5' : 'x', '0.4 - x / 9', 'x'].slice(0, arity)})`,
  )
  .join(' + ');
const PARAMETERS: Record<string, object> = {
  auto: { folds: 3 },
  gp: { restarts: 0, folds: 3 },
  boosting: { trees: 60, folds: 3, scale: { [RATE]: 'log' } },
  polynomial: { positive: true },
  convex: { ...QUICK, steps: 100, members: 3, convex: [LOAD] },
  monotonic: { ...QUICK, steps: 100, members: 3, increasing: [RATE] },
  ensemble: { ...QUICK, steps: 100, members: 3, scale: { [RATE]: 'log', y: 'log' } },
};

export const MODEL_CASES: Record<string, () => Case | Promise<Case>> = {
  ...Object.fromEntries(
    MODELS.map((model) => [model, () => surrogateCase({ model, ...(PARAMETERS[model] ?? { ...QUICK, steps: 100 }) })]),
  ),
  'an approximate gp': () => surrogateCase({ model: 'gp', kernel: 'matern32', exactRows: 50, restarts: 0, folds: 3 }),
  'a noiseless Matérn process': () => noiselessCase('matern52'),
  'a noiseless Gaussian kernel': () => noiselessCase('squared-exponential'),
  'a pipeline': () =>
    estimatorCase(
      new Pipeline([
        ['scale', new Preprocessor({ scale: 'minmax' })],
        ['model', new Regressor({ model: 'boosting', trees: 30, folds: 3 })],
      ]),
    ),
  'a search': () =>
    estimatorCase(
      new GridSearch({
        estimator: new Regressor({ model: 'polynomial' }),
        space: { degree: [1, 2] },
        splits: 3,
        workers: 1,
      }),
    ),
  'a formula with local, tied and logarithmic parameters': () =>
    formulaCase(
      'y ~ a * exp(-b * x) + c',
      { start: { a: 1, b: 1 }, tied: { c: 'b / 100' }, log: ['b'], by: 'rig', local: ['a'] },
      ['x', 'rig'],
    ),
  'a formula with every function': () =>
    formulaCase(
      `y ~ a * exp(-b * x) * (1 + (rig == "b") / 3) + c * (${EVERY_FUNCTION} + (x > 0.2 && x <= 0.7 || !(x >= 0.1)))`,
      { start: { a: 1, b: 1, c: 0 }, sigma: 0.02 },
      ['x', 'rig'],
    ),
  'a formula whose parameters are not identified': () =>
    formulaCase('y ~ a * c * exp(-b * x)', { start: { a: 1, b: 1, c: 1 } }, ['x']),
  'an SPD module': () => withGradient(new nn.SPDMatrix({ ...network, shape: 3 }), jacobian),
  "a convex network's gradient": () => withGradient(new nn.FICNN({ ...network, outSize: 'scalar' }), gradient),
  'a convolution, a GRU and attention': () => {
    const layers = [
      new nn.Conv({ inSize: 1, outSize: 2, kernelSize: [2] }),
      new nn.GRU({ inSize: 2, hiddenSize: 2 }),
      new nn.TransformerBlock({ size: 2, heads: 1, causal: true }),
    ];
    const model = new nn.Sequential({ layers: [...layers, new nn.BatchNorm({ size: 2 })] });
    return moduleCase(model, [4, 1], (x) => ({ output: model.call(x) }), { inputShape: [4, 1] });
  },
  'an ensemble of means and variances': () => {
    const model = new nn.Ensemble({ member: (key) => new nn.MeanVariance({ ...network, outSize: 2, key }), size: 4 });
    const rowsFirst = (all: object) =>
      Object.fromEntries(Object.entries(all).map(([name, y]) => [name, y.transpose([1, 0, 2])]));
    return moduleCase(model, [3], (x) => rowsFirst(model.call(x)));
  },
  'a network of two inputs': () => {
    const model = new nn.PICNN({ ...network, freeSize: 'scalar', outSize: 'scalar' });
    const expectedOf = ({ x, u }: any) => ({
      output: model.call({ x, u }),
      gradient_x: gradient((at) => model.call({ x: at, u }))(x),
      gradient_u: gradient((at) => model.call({ x, u: at }), { inSize: 'scalar' })(u),
    });
    return moduleCase(model, { x: [3], u: [] }, expectedOf, { gradient: true });
  },
  'a differential equation and its gradient': () => {
    const rate = new nn.MLP({ ...network, outSize: 3, activation: 'tanh' });
    return functionCase((x: any) => odeint(rate, x, [0, 0.2, 0.5], { substeps: 2 }), [3]);
  },
  'a scan over the input, backwards': () =>
    functionCase(
      (x: any) => {
        const step = (carry: any, value: any) => [carry.mul(value).add(1).sin(), carry.square()] as [any, any];
        return scan(step, x.sum(1), x.transpose(), { reverse: true })[1].transpose();
      },
      [4],
    ),
  'nested scans that read and reshape values from outside': () =>
    functionCase(
      (x: any) => {
        const outer = (carry: any, row: any) => {
          const gain = row.mul(carry).cos();
          const inner = (state: any, value: any) => {
            const next = state.mul(gain.reshape([-1, 1])).add(value.reshape([-1, 1]));
            return [next.tanh().mul(x.mean(1, true)).add(next.sin()), next] as [any, any];
          };
          const [last, all] = scan(inner, carry.reshape([-1, 1]), x.transpose());
          return [last.reshape([-1]).add(gain), all.sum([0, 2])] as [any, any];
        };
        return scan(outer, x.sum(1), x.transpose())[1].transpose();
      },
      [3],
    ),
  'a guarded solve, and a gather by values': () => {
    const matrix = new nn.SPDMatrix({ ...network, shape: 3, epsilon: 0.5 });
    return functionCase(
      (x: any) =>
        solve(matrix.call(x), x.expandDims(-1))
          .squeeze([2])
          .mul(tf.gather(x, x.argMax(1).expandDims(1), 1, 1)),
      [3],
    );
  },
};

/** Each lowered operation, on one row at a time. */
export const OPERATION_CASES: Record<string, () => Case> = Object.fromEntries(
  Object.entries(OPERATIONS).map(([name, { use, domain = [-3, 3] }]) => [
    name,
    () => {
      const { fn, shapes } = use(generator(name.length + Number(process.env.SEED ?? 1)), [2, 3, 1, 4]);
      const inputShape = Object.fromEntries(shapes.map((shape, at) => [`x${at}`, shape]));
      const model = (inputs: any) => {
        const parts = Object.values<any>(inputs).map((x) => tf.unstack(x));
        const resultOf = (row: number) => [fn(...parts.map((rows) => rows[row]))].flat();
        return tf.stack(parts[0].map((_, row) => tf.concat(resultOf(row).map((y) => y.cast('float32').flatten()))));
      };
      return moduleCase(model, inputShape, (x) => ({ output: model(x) }), { inputShape }, domain);
    },
  ]),
);
