import { fit, hessian, jit, nn, optim, prob, random, tf, tree } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, numbers } from '../helpers.js';

// Cosines are orthogonal to each other and to the bias, so the exact posterior has independent components.
const [rows, noise, priorScale] = [16, 1.5, 0.5];
const x = Array.from({ length: rows }, (_, row) =>
  [1, 2, 3].map((k) => k * Math.cos((Math.PI * k * (row + 0.5)) / rows)),
);
const y = x.map(([a, b, c], row) => a - 0.5 * b + 0.2 * c + 1 + Math.sin(row * row));
const columns = [0, 1, 2].map((k) => x.map((row) => row[k])).concat([x.map(() => 1)]);
const variances = columns.map((each) => 1 / (priorScale ** -2 + Math.hypot(...each) ** 2 / noise ** 2));
const means = columns.map(
  (each, k) => (variances[k] * each.reduce((sum, value, row) => sum + value * y[row], 0)) / noise ** 2,
);
const steps = 20_000;
const optimizer = optim.adam(optim.cosineDecay(0.02, { steps }));
const prior = new prob.Normal({ scale: priorScale });

class Family extends prob.Variational {
  scale: any;
  constructor(
    readonly loc: any,
    given: any,
  ) {
    super(given);
    this.scale = new nn.Positive(tf.fill(loc.shape, 0.1));
  }
  distribution() {
    return new prob.Normal({ loc: this.loc, scale: this.scale });
  }
}

test.each([
  ['in batches', { prior }, 4],
  ['with a prior that has no closed divergence', { prior: new prob.StudentT({ df: 1e6, scale: priorScale }) }, 16],
  ['with a posterior of its own', { prior, posterior: (given: any) => new Family(given.mean, given.prior) }, 16],
])('BayesianLinear recovers the exact posterior of a conjugate regression, %s', async (_, options, batchSize) => {
  const start = new prob.BayesianLinear({ inSize: 3, outSize: 'scalar', ...options });
  const { model, history } = await fit(
    start,
    { x, y },
    { loss: prob.elbo({ noise, samples: 4 }), steps, batchSize, optimizer },
  );
  const posteriors = [model.weight, model.bias!].map((each) => each.distribution());
  expectClose(numbers(posteriors.map((each) => each.mean())), means, 0, 0.015);
  expectClose(numbers(posteriors.map((each) => each.stddev())), variances.map(Math.sqrt), 0.03, 0);
  expect([history.engine, history.engineNotes, numbers(model.weight.prior).at(-1)]).toEqual(['wasm', [], priorScale]);

  const { mean, epistemic, aleatoric } = await prob.uncertainty(model, [[1, 2, 0]], { noise, samples: 2000 });
  expectClose([mean, aleatoric], [[means[0] + 2 * means[1] + means[3]], [noise ** 2]], 0, 0.06);
  expectClose(epistemic, [variances[0] + 4 * variances[1] + variances[3]], 0.1, 0);
});

const sizes = { inSize: 2, outSize: 'scalar', widthSizes: [4, 4] } as const;
const points = random.normal(0, [20, 2]);
const sample = (key: number) => ({ key, sample: true });

test.each([
  new nn.MLP(sizes),
  new nn.FICNN(sizes),
  new nn.MonotonicMLP(sizes),
  new nn.SPDMatrix({ inSize: 2, shape: 2, widthSizes: [3] }),
])('toBayesian keeps what a network computes, and draws only when asked: %#', (network: any) => {
  const model = prob.toBayesian(network, { scale: 0.3 });
  expectClose(model.call(points), network.call(points));
  expectClose(
    jit((own: any, key: any) => own.call(points, sample(key)))(model, random.key(1)),
    model.call(points, sample(1)),
    1e-4,
  );
  expect(numbers(model.call(points, sample(1)))).not.toEqual(numbers(model.call(points, sample(2))));
});

test('every draw of a convex network is convex, and layers picks one class', () => {
  const convex = new nn.FICNN({ ...sizes, inSize: 1 });
  const model = prob.toBayesian(convex, { scale: 2 });
  for (const key of [0, 1, 2])
    expect(Math.min(...numbers(hessian<any>(model)(points.reshape([-1, 1]), sample(key))))).toBeGreaterThanOrEqual(0);
  const { layers } = prob.toBayesian(convex, { layers: nn.Linear });
  expect(layers[0]).toBeInstanceOf(prob.BayesianLinear);
  expect(tree.paths(layers[1])).toEqual(tree.paths(convex.layers[1]));
});

test('in a module of your own, each posterior is a draw of its own', () => {
  class Both extends nn.Module {
    parts: any[] = [0, 1].map(() => new prob.VariationalNormal({ mean: 2, scale: 1 }));
    call() {
      return tf.stack(this.parts);
    }
  }
  const both: any = new Both();
  const [first, second] = numbers(both.call(null, sample(0)));
  expect(first).not.toBe(second);
  expectClose(numbers([both.call(), prob.totalKl(both)]), [2, 2, 4]);
  expectThrow(() => both.call(null, { sample: true }), 'INVALID_OPTION', /needs a key/);
});

test("the uncertainty of an ensemble is that of its members' values or classes", async () => {
  const member = (biases: number[][]) => (_: unknown, at: number) =>
    new nn.Linear({ inSize: 2, outSize: 2, weightInit: 'zeros', biasInit: () => tf.tensor(biases[at]) });
  const apart = new nn.Ensemble({
    size: 2,
    member: member([
      [20, -20],
      [-20, 20],
    ]),
  });
  const unsure = new nn.Ensemble({
    size: 2,
    member: member([
      [0, 0.001],
      [0, 0],
    ]),
  });
  const [a, b] = await Promise.all(
    [apart, unsure].map((each) => prob.uncertainty(each, [[0, 0]], { likelihood: 'categorical' })),
  );
  expectClose(numbers([a.mean, a.epistemic, a.aleatoric, b.epistemic, b.aleatoric]), [
    0.5,
    0.5,
    Math.LN2,
    0,
    0,
    Math.LN2,
  ]);
  const { epistemic, total } = await prob.uncertainty(apart, [[0, 0]]);
  expect([numbers(epistemic), total]).toEqual([[400, 400], null]);
});

test('what would mislead is refused', async () => {
  const [plain, data] = [new nn.MLP(sizes), { x: points, y: points.sum(1) }];
  const model = prob.toBayesian(plain);
  await expectReject(fit(model, data), 'INVALID_OPTION', /prob.elbo/);
  await expectReject(fit(model, data, { loss: prob.nll({ noise: 1 }) }), 'INVALID_MODEL', /shrink to points/);
  await expectReject(
    fit(model, data, { loss: prob.elbo({ noise: 1 }), optimizer: optim.lbfgs() }),
    'INVALID_OPTION',
    /one fixed draw/,
  );
  await expectReject(
    fit(new prob.SplineFlow({ size: 2 }), points.add(300), { loss: prob.nll() }),
    'INVALID_DATA',
    /loc and scale/,
  );
  expectThrow(() => prob.toBayesian(plain, { prior: new prob.LogNormal() }), 'INVALID_OPTION', /all numbers/);
  expectThrow(
    () => prob.nll({ likelihood: 'categorical' })(new nn.Identity(), { x: [[0, 0]], y: [2] }),
    'INVALID_DATA',
    /counted from 0/,
  );
  await expectReject(prob.uncertainty(plain, points), 'INVALID_MODEL', /every draw/);
  expectThrow(() => prob.elbo({ noise: 1 })(plain, data), 'INVALID_MODEL', /posteriors/);
  expectThrow(() => prob.elbo({ noise: 1 })(model, data), 'INVALID_OPTION', /rows/);
  expectThrow(() => prob.elbo({ rows: 20 })(model, data), 'INVALID_MODEL', /noise or likelihood/);
  expectThrow(() => prob.nll({ noise: 1 })(plain, { ...data, y: data.y.expandDims(1) }), 'SHAPE_MISMATCH', /\[20\]/);
  expectThrow(() => prob.toBayesian(nn.nonTrainable(plain)), 'INVALID_MODEL', /no free/);
  expectThrow(
    () => prob.toBayesian(plain, { prior: new prob.Normal({ loc: [1, 2, 3] }) }),
    'INVALID_OPTION',
    /broadcasts/,
  );
});

test('in the ELBO, a weight counts as so many rows', () => {
  const model = new prob.BayesianLinear({ inSize: 1, outSize: 'scalar' });
  const total = (data: any) => prob.elbo({ noise: 1, rows: data.y.length })(model, data).mul(data.y.length);
  expectClose(total({ x: [[1], [2]], y: [3, 9], weights: [3, 0] }), total({ x: [[1], [1], [1]], y: [3, 3, 3] }));
});
