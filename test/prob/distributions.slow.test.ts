import { fit, grad, jit, nn, optim, prob, random, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, fixture, numbers } from '../helpers.js';

const { Normal, LogNormal, StudentT, Uniform, Exponential, Bernoulli, Geometric, Categorical } = prob;
const { MultivariateNormal, Mixture, Independent, Transformed } = prob;
const { scalars, joint } = fixture('scipy.json');
const read = (texts: string[]) => texts.map(Number);

describe.each<[string, any]>(scalars.map((each: any) => [`${each.name} ${JSON.stringify(each.options)}`, each]))(
  '%s',
  (_, { name, options, x, levels, quantile, values, statistics }) => {
    const all = (law: any, at: any, p: any) => ({
      ...Object.fromEntries(Object.keys(values).map((method) => [method, law[method](at)])),
      ...Object.fromEntries(Object.keys(statistics).map((method) => [method, law[method]()])),
      quantile: law.quantile(p),
    });
    test.each([
      ['eager', all],
      ['compiled', jit(all)],
    ])('agrees with SciPy, in the tails too, %s', (_, run: any) => {
      const actual = run(new (prob as any)[name](options), tf.tensor(read(x)), tf.tensor(read(levels)));
      for (const [method, expected] of Object.entries<any>({ ...values, ...statistics, quantile })) {
        const absolute = /logProb|entropy|quantile/.test(method) ? 2e-6 : 1e-37;
        try {
          expectClose(numbers(actual[method]), read(expected), 5e-5, absolute);
        } catch (error: any) {
          throw new Error(`${method}: ${error.message}`, { cause: error });
        }
      }
      expect([run.engine ?? 'wasm', run.engineNotes ?? []]).toEqual(['wasm', []]);
    });
  },
);

const vector = new MultivariateNormal({ loc: joint.loc, covariance: joint.covariance });

test('a multivariate normal agrees with SciPy, and its samples have its covariance', () => {
  expectClose([vector.logProb(joint.x), vector.entropy()], [joint.logProb, joint.entropy]);
  const centred = jit((key: any) => vector.sample(key, 40_000).sub(joint.loc))(random.key(0));
  expectClose(tf.matMul(centred, centred, true).div(40_000), joint.covariance, 0, 0.04);
  expectClose([vector.covariance(), vector.variance()], [joint.covariance, [2, 1, 0.5]]);
});

const pair = new Mixture({ probs: [0.25, 0.75], components: new Normal({ loc: [-2, 1], scale: [0.5, 1] }) });
const falling = new prob.Chain({ bijectors: [new prob.Affine({ shift: 1, scale: -2 }), new prob.Exp()] });
const LAWS: Record<string, any> = {
  normal: new Normal({ loc: 1, scale: 3 }),
  logNormal: new LogNormal({ scale: 0.5 }),
  heavy: new StudentT({ df: 0.7, loc: 2 }),
  student: new StudentT({ df: 6, scale: 2 }),
  uniform: new Uniform({ low: 2, high: 5 }),
  exponential: new Exponential({ rate: 0.3 }),
  bernoulli: new Bernoulli({ logits: -1 }),
  geometric: new Geometric({ probs: 0.2 }),
  categorical: new Categorical({ logits: [0, -Infinity, 1, -2] }),
  pair,
  unlike: new Mixture({ logits: [0, 1], components: [new Exponential({ rate: 2 }), new Uniform({ low: -3 })] }),
  transformed: new Transformed({ distribution: new Normal(), bijector: falling }),
};

test.each(Object.keys(LAWS))('samples of %s pass the Kolmogorov–Smirnov test', (name) => {
  const [law, count] = [LAWS[name], 10_000];
  const samples = numbers(jit((key: any) => law.sample(key, count))(random.key(3))).sort((a, b) => a - b);
  const places = Array.from({ length: 199 }, (_, at) => samples[50 * (at + 1)]);
  const shares = places.map((place) => (samples.findLastIndex((value) => value <= place) + 1) / count);
  expectClose(law.cdf(places), shares, 0, 1.63 / Math.sqrt(count));
});

const batch = { loc: [0, 1], scale: [1, 2] };
test.each<[string, any, any]>([
  ['Normal', LAWS.normal, new Normal({ scale: 2 })],
  ['LogNormal', LAWS.logNormal, new LogNormal({ loc: 1 })],
  ['Uniform', LAWS.uniform, new Uniform({ high: 9 })],
  ['Exponential', LAWS.exponential, new Exponential({ rate: 1 })],
  ['Bernoulli', LAWS.bernoulli, new Bernoulli({ probs: 0.9 })],
  ['Geometric', LAWS.geometric, new Geometric({ logits: 0.5 })],
  ['Categorical', LAWS.categorical, new Categorical({ probs: [0.1, 0.2, 0.3, 0.4] })],
  [
    'MultivariateNormal',
    vector,
    new MultivariateNormal({
      scaleTril: [
        [1, 0, 0],
        [0.5, -2, 0],
        [1, 1, 1],
      ],
    }),
  ],
  [
    'Independent',
    ...[batch, { loc: [1, 1] }].map((each) => new Independent({ distribution: new Normal(each) })),
  ] as any,
])('the KL divergence and the cross-entropy of %s agree with Monte Carlo', (_, p, q) => {
  const count = 50_000;
  const terms = jit((key: any) => {
    const x = p.sample(key, count);
    return [p.logProb(x).sub(q.logProb(x)), q.logProb(x).neg()].map((each) => tf.moments(each));
  })(random.key(1));
  [p.klDivergence(q), p.crossEntropy(q)].forEach((closed, at) =>
    expectClose(closed, terms[at].mean, 1e-3, 4 * Math.sqrt(numbers(terms[at].variance)[0] / count)),
  );
});

test('composites agree with their parts', () => {
  const x = [-40, -2, 0.5, 3];
  const [a, b] = [new Normal({ loc: -2, scale: 0.5 }), new Normal({ loc: 1 })];
  expectClose(pair.prob(x), a.prob(x).mul(0.25).add(b.prob(x).mul(0.75)), 1e-5, 1e-30);
  expectClose([pair.logCdf(-40), pair.mean(), pair.variance()], [b.logCdf(-40).add(Math.log(0.75)), 0.25, 2.5]);
  const [y, unit] = [[-5, 0.9, 1, 2], new LogNormal()];
  const inner = y.map((each) => (1 - each) / 2);
  expectClose(LAWS.transformed.logProb(y), unit.logProb(inner).sub(Math.LN2));
  expectClose(
    [LAWS.transformed.cdf(y), LAWS.transformed.quantile(0.1)],
    [unit.survival(inner), unit.quantile(0.9).mul(-2).add(1)],
  );
  const moved = new Transformed({
    distribution: new Normal(),
    bijector: new prob.Affine({ shift: [0, 1], scale: [1, -2] }),
  });
  for (const statistic of ['mean', 'mode', 'stddev', 'variance', 'entropy'] as const)
    expectClose(moved[statistic](), new Normal(batch)[statistic]());
  expectClose(moved.quantile(1e-10), new Normal(batch).quantile(1e-10));
  const [first, second] = numbers(moved.sample(0));
  expect(second).not.toBeCloseTo(1 - 2 * first);
  expectClose(
    new Independent({ distribution: moved }).logProb([3, 4]),
    new MultivariateNormal({ loc: [0, 1], scaleDiag: [1, 2] }).logProb([3, 4]),
  );
});

describe("a mixture's quantile", () => {
  const even = (...components: any[]) => new Mixture({ logits: components.map(() => 0), components });
  const compiled = jit((law: any, p: any) => law.quantile(p));
  const both = (law: any, p: number[], expected: number[], relative = 2e-5) => {
    for (const actual of [law.quantile(p), compiled(law, tf.tensor(p))]) expectClose(actual, expected, relative, 0);
    expect(compiled.engineNotes).toEqual([]);
  };

  test('has the closed form of two uniform laws with a gap, and ignores a component with no chance', () => {
    const components = new Uniform({ low: [0, 2, -9], high: [1, 6, 99] });
    const law = new Mixture({ probs: [0.25, 0.75, 0], components });
    both(law, [0, 1e-20, 0.1, 0.25, 0.625, 1, NaN], [0, 4e-20, 0.4, 1, 4, 6, NaN]);
  });

  test('is in the far tail that of the heaviest component, at any scale', () => {
    for (const scale of [1e-12, 1, 1e12]) {
      const law = even(new StudentT({ df: 1, scale }), new Normal({ scale }));
      const cauchy = (tail: number) => scale / Math.tan(2 * Math.PI * tail);
      both(law, [0, 1e-15, 1 - 2 ** -20, 1], [-Infinity, -cauchy(1e-15), cauchy(2 ** -20), Infinity], 1e-4);
    }
  });

  test('inverts cdf, for a batch and at every step of a discrete law', () => {
    const batch = new Mixture({ logits: random.normal(1, [3, 2]), components: pair.components });
    const p = tf.tensor([1e-10, 0.2, 0.5, 0.9], [4, 1]);
    expectClose(batch.cdf(batch.quantile(p)), p.tile([1, 3]), 5e-5, 0);
    const [law, counts] = [even(LAWS.geometric, LAWS.categorical), [...Array(30).keys()]];
    const steps = numbers(law.cdf(counts));
    both(law, [0, ...steps, steps[3] + 1e-4, 1], [0, ...counts, 4, Infinity], 0);
  });

  test('has the derivatives that the implicit function theorem gives', () => {
    const slope = grad((p: any) => pair.quantile(p));
    for (const p of [0.1, 0.9]) {
      const x = pair.quantile(p);
      const [density, rise] = [pair.prob(x), grad((at: any) => pair.prob(at))(x)];
      expectClose([slope(p), grad((at: any) => slope(at))(p)], [density.pow(-1), rise.neg().div(density.pow(3))], 1e-3);
      const law = new Mixture({ logits: [0, Math.log(3)], components: pair.components });
      const expected = grad((own: any) => own.cdf(x).div(density).neg())(law);
      expectClose(jit(grad((own: any) => own.quantile(p)))(law), expected, 1e-3, 1e-5);
    }
  });
});

test('shapes broadcast as sample, batch and event', () => {
  const base = new MultivariateNormal({ loc: tf.zeros([4, 1, 3]), covariance: tf.stack([tf.eye(3), tf.eye(3)]) });
  const mixed = new Mixture({ logits: [0, 0], components: base });
  const whole = new Independent({ distribution: base, axes: 2 });
  const listed = new Mixture({ logits: tf.zeros([5, 1, 1, 2]), components: [base, vector] });
  for (const [law, batchShape, eventShape] of [
    [base, [4, 2], [3]],
    [mixed, [4], [3]],
    [whole, [], [4, 2, 3]],
    [listed, [5, 4, 2], [3]],
  ] as any) {
    const x = law.sample(0, [6]);
    expect([law.batchShape, law.eventShape, x.shape]).toEqual([
      batchShape,
      eventShape,
      [6, ...batchShape, ...eventShape],
    ]);
    expect([law.logProb(x).shape, law.variance().shape]).toEqual([
      [6, ...batchShape],
      [...batchShape, ...eventShape],
    ]);
  }
  expect(base.klDivergence(vector).shape).toEqual([4, 2]);
});

test('tails and quantiles have the derivatives of their closed forms', () => {
  const z = -12;
  const hazard = Math.exp(numbers(new Normal().logProb(z).sub(new Normal().logCdf(z)))[0]);
  const slope = grad((x: any) => new Normal().logCdf(x));
  expectClose([slope(z), grad((x: any) => slope(x))(z)], [hazard, -hazard * (z + hazard)], 1e-3);
  for (const law of [LAWS.normal, LAWS.student, LAWS.logNormal, LAWS.exponential, LAWS.uniform])
    for (const p of [0.01, 0.5]) {
      const x = law.quantile(p);
      expectClose(grad((at: any) => law.quantile(at))(p), law.prob(x).reciprocal(), 1e-4);
      expectClose(grad((at: any) => law.cdf(at))(x), law.prob(x), 1e-4);
    }
  // That of Cauchy's distribution is tan π(p − ½).
  const third = [1, 2, 3].reduce(
    (fn: any) => grad(fn),
    (p: any) => new StudentT({ df: 1 }).quantile(p),
  );
  expectClose(jit(third)(tf.scalar(0.75)), 16 * Math.PI ** 3, 1e-3);
  const tail = (df: any) => new StudentT({ df }).logSurvival(3);
  expectClose(grad(tail)(4), tail(4.05).sub(tail(3.95)).mul(10), 1e-3);
});

test.each(['normal', 'logNormal', 'student', 'uniform', 'exponential', 'pair'])(
  'gradients through samples of %s are those of its second moment',
  (name) => {
    const law = name === 'pair' ? new Mixture({ logits: [0, 1], components: pair.components }) : LAWS[name];
    const sampled = jit(grad((own: any, key: any) => own.sample(key, 100_000).square().mean()))(law, random.key(5));
    expectClose(sampled, grad((own: any) => own.variance().add(own.mean().square()))(law), 0.06, 0.06);
  },
);

test.each<[() => unknown, string, RegExp]>([
  [() => new Normal({ scale: [1, 0] }), 'INVALID_OPTION', /scale must be above 0/],
  [() => jit((scale: any) => new Normal({ scale }).logProb(0))(tf.scalar(-1)), 'INVALID_OPTION', /above 0/],
  [() => new Normal({ loc: NaN }), 'INVALID_DATA', /loc is NaN/],
  [() => new Normal({ loc: [1, 2], scale: [1, 2, 3] }), 'SHAPE_MISMATCH', /do not broadcast/],
  [() => new Uniform({ low: 1 }), 'INVALID_OPTION', /above low/],
  [() => new Bernoulli({ probs: 0.5, logits: 0 }), 'INVALID_OPTION', /exactly one/],
  [() => new Geometric({ probs: 0 }), 'INVALID_OPTION', /above 0/],
  [() => new Categorical({ probs: [0.5, 0.6] }), 'INVALID_OPTION', /sum to 1/],
  [
    () =>
      new MultivariateNormal({
        covariance: [
          [1, 2],
          [2, 1],
        ],
      }),
    'INVALID_OPTION',
    /positive definite/,
  ],
  [
    () =>
      new MultivariateNormal({
        covariance: [
          [1, 0.5],
          [0, 1],
        ],
      }),
    'INVALID_OPTION',
    /symmetric/,
  ],
  [() => new Mixture({ probs: [1], components: pair.components }), 'SHAPE_MISMATCH', /1 components, but 2/],
  [() => new Transformed({ distribution: LAWS.geometric, bijector: falling }), 'INVALID_OPTION', /continuous/],
  [
    () => new Transformed({ distribution: new Normal(), bijector: new prob.Power({ power: 2 }) }),
    'INVALID_OPTION',
    /cannot take/,
  ],
  [
    () =>
      grad((logits: any) => new Mixture({ logits, components: new Normal({ loc: [0, 20] }) }).sample(0, 9).sum())(
        tf.zeros([2]),
      ),
    'NO_GRADIENT',
    /far apart/,
  ],
  [() => vector.logProb([1]), 'SHAPE_MISMATCH', /event shape \[3\]/],
  [() => LAWS.normal.quantile(1.1), 'INVALID_OPTION', /from 0 to 1/],
  [() => LAWS.heavy.mean(), 'UNDEFINED_STATISTIC', /df above 1/],
  [() => LAWS.uniform.mode(), 'UNDEFINED_STATISTIC', /no mode/],
  [() => LAWS.transformed.mean(), 'UNDEFINED_STATISTIC', /no mean/],
  [() => LAWS.normal.klDivergence(LAWS.logNormal), 'UNDEFINED_STATISTIC', /no closed form/],
  [
    () => grad((logits: any) => new Mixture({ logits, components: [vector, vector] }).sample().sum())(tf.zeros([2])),
    'NO_GRADIENT',
    /Mixture of vectors/,
  ],
])('refuses %#', (...args) => void expectThrow(...args));

test('edges: NaN stays NaN, and certain outcomes have no NaN', () => {
  for (const law of Object.values(LAWS)) {
    expectClose(
      [law.logProb([NaN, Infinity, -Infinity]), law.cdf([NaN, Infinity, -Infinity])],
      [
        [NaN, -Infinity, -Infinity],
        [NaN, 1, 0],
      ],
    );
  }
  const [sure, fair] = [1, 0.5].map((probs) => new Bernoulli({ probs }));
  expectClose([sure.entropy(), sure.klDivergence(fair), fair.klDivergence(sure)], [0, Math.LN2, Infinity]);
  const first = new Geometric({ probs: 1 });
  expectClose(numbers([first.sample(0, 2), first.logProb([0, 1]), first.entropy(), first.quantile(1)]), [
    0,
    0,
    0,
    -Infinity,
    0,
    0,
  ]);
  expectClose(
    [LAWS.geometric.logProb(1.5), new StudentT({ df: 2 }).variance(), LAWS.uniform.klDivergence(new Uniform())],
    [-Infinity, Infinity, Infinity],
  );
});

test('a distribution is fitted to the maximum of its likelihood, and leaves no tensor behind', async () => {
  const y = LAWS.normal.sample(0, 500);
  const start = new Normal({ loc: 0, scale: new nn.Positive(1) });
  const { model, history } = await fit(start, y, { loss: prob.nll(), optimizer: optim.lbfgs(), steps: 30 });
  const { mean, variance } = tf.moments(y);
  expectClose([model.mean(), model.variance()], [mean, variance], 1e-3);
  expect([history.engine, history.engineNotes, tree.paths(model)]).toEqual(['wasm', [], ['loc', 'scale']]);
  const before = tf.memory().numTensors;
  tf.dispose([model.quantile(0.3), pair.sample(), pair.mean(), model.klDivergence(model)]);
  expect(tf.memory().numTensors).toBe(before);
});
