import { earlyStopping, fit, nn, optim, random, Study, sweep, SweepError } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, forAll, generator, generators } from '../helpers.js';

const SAMPLERS = ['tpe', 'random', 'sobol', 'grid'] as const;
const warnings = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
const texts = (list: unknown[]) => list.map((each) => JSON.stringify(each));

function drive(study: Study<any>, objective: (params: any) => any, trials = Infinity) {
  for (let trial; study.trials.length < trials && (trial = study.ask());) study.tell(trial, objective(trial.params));
  return study;
}
const drawn = (space: any, trials: number, sampler: any = 'random') =>
  drive(new Study({ space, sampler }), () => 0, trials).trials.map(({ params }) => params as any);

describe('spaces', () => {
  test('random values have the distributions of their ranges', () => {
    const all = drawn(
      { u: [-1, 3], l: { log: [1e-4, 1] }, i: { integer: [1, 4] }, w: { integer: [1, 999], log: true } },
      2000,
    );
    const share = (test: (params: any) => boolean) => all.filter(test).length / all.length;
    expectClose(
      [
        share(({ u }) => u < 0),
        share(({ l }) => l < 1e-3),
        share(({ i }) => i === 1),
        share(({ i }) => i === 4),
        share(({ w }) => w < 10),
      ],
      [0.25, 0.25, 0.25, 0.25, Math.log(9.5 / 0.5) / Math.log(999.5 / 0.5)],
      0,
      0.03,
    );
  });

  test("the first 16 of Sobol's points have one in each sixteenth of a range", () => {
    const all = drawn({ a: [0, 16], b: [0, 16] }, 16, 'sobol');
    for (const name of ['a', 'b']) expect(new Set(all.map((params) => Math.floor(params[name]))).size).toBe(16);
  });

  test.each([
    [{ uniform: [-0.2, 0.3], step: 0.1 }, [-0.2, -0.1, 0, 0.1, 0.2, 0.3]],
    [{ log: [1e-4, 0.1], levels: 4 }, [1e-4, 1e-3, 0.01, 0.1]],
    [{ integer: [16, 64], step: 16 }, [16, 32, 48, 64]],
    [{ choice: [[16], [32, 32], null, { a: 1 }] }, [[16], [32, 32], null, { a: 1 }]],
    ['relu', ['relu']],
  ])('the grid of %j', (range, values) => {
    expect(drawn({ a: range }, Infinity, 'grid').map(({ a }) => a)).toEqual(values);
  });

  test.each(SAMPLERS)('%s tries each configuration of a finite space with conditions exactly once', (sampler) => {
    forAll(
      generators,
      (seed) => {
        const { int, unit } = generator(seed);
        const [kinds, most] = [['a', 'b', 'c'].slice(0, int(2, 3)), int(1, 4)];
        const space = {
          inner: { integer: [1, 3], log: true, when: { depth: most } },
          depth: { integer: [1, most], when: { kind: ['a', 'b'] } },
          kind: { choice: kinds },
          widths: { choice: [[8], [8, 8]] },
        };
        const expected = [];
        for (const kind of kinds)
          for (const widths of [[8], [8, 8]])
            for (const depth of kind === 'c' ? [undefined] : [1, 2, 3, 4].slice(0, most))
              for (const inner of depth === most ? [1, 2, 3] : [undefined])
                expected.push({ kind, depth, inner, widths });
        const { trials } = drive(new Study({ space, sampler, key: seed }), unit);
        expect(texts(trials.map(({ params }) => params)).sort()).toEqual(texts(expected).sort());
      },
      8,
    );
  });

  test.each([
    [{}, /space must be an object such as/],
    [{ a: [1, 2, 3] }, /"a" must be.*write \{ choice/],
    [{ a: { log: [0, 1] } }, /two numbers above 0/],
    [{ a: { uniform: [2, 1] } }, /rising order/],
    [{ a: { integer: [1, 2.5] } }, /two integers/],
    [{ a: { uniform: [0, 1], step: 0.3 } }, /whole fraction/],
    [{ a: { unifrom: [0, 1] } }, /Did you mean "uniform"/],
    [{ a: { choice: [1, 2, 1] } }, /lists 1 twice/],
    [{ a: { choice: [Math.tanh] } }, /functions by name/],
    [{ a: { choice: [1], when: { b: 1 } } }, /"b", which is not in the space/],
    [{ a: { choice: [1], when: { b: 'x' } }, b: { choice: ['y'] } }, /when.b must be one or a list/],
    [{ a: { choice: [1], when: { b: 1 } }, b: [0, 1] }, /which is continuous/],
    [{ a: { choice: [1], when: { b: 1 } }, b: { choice: [1], when: { a: 1 } } }, /in a circle/],
  ])('%j is refused', (space: any, message) => {
    expectThrow(() => new Study({ space }), 'INVALID_OPTION', message);
  });

  test('a grid refuses a continuous range', () => {
    expectThrow(
      () => new Study({ space: { a: [0, 1] }, sampler: 'grid' }),
      'INVALID_OPTION',
      /finite number of values for "a"/,
    );
  });
});

describe('search', () => {
  const space = {
    x: [-5, 5],
    y: { log: [1e-3, 1e3] },
    n: { integer: [0, 20] },
    c: { choice: ['p', 'q', 'r'] },
  } as const;
  const bowl = ({ x, y, n, c }: any) => (x - 1) ** 2 + Math.log10(y / 5) ** 2 + ((n - 13) / 5) ** 2 + Number(c !== 'q');

  test('TPE comes far closer than chance, in either direction', () => {
    const medianBest = (sampler: any, sign: number) =>
      [0, 1, 2, 3, 4]
        .map((key) => new Study({ space, sampler, key, direction: sign > 0 ? 'minimize' : 'maximize' }))
        .map((study) => sign * drive(study, (params) => sign * bowl(params), 100).best.value!)
        .sort((a, b) => a - b)[2];
    expect(medianBest('tpe', 1)).toBeLessThan(medianBest('random', 1) / 10);
    expect(medianBest('tpe', -1)).toBe(medianBest('tpe', 1));
  });

  test('TPE keeps away from where trials fail', () => {
    const { trials } = drive(new Study({ space }), (params) => (params.x > 0 ? new Error('no') : bowl(params)), 100);
    expect(trials.slice(50).filter(({ state }) => state === 'failed').length).toBeLessThan(20);
  });

  test('the front is what a comparison of all pairs gives, and TPE fills it better than chance', () => {
    const volumeOf = (sampler: any) => {
      const study = new Study({
        space: { a: [0, 1], b: [0, 1], c: [0, 1] },
        direction: { cost: 'minimize', gain: 'maximize' },
        sampler,
      });
      drive(study, ({ a, b, c }) => ({ cost: a, gain: Math.sqrt(a) - 3 * (b + c) }), 120);
      const all = study.trials.map(({ metrics }) => metrics as any);
      const front = all.filter(
        (p, at) =>
          !all.some(
            (q, other) => q.cost <= p.cost && q.gain >= p.gain && (other < at || q.cost < p.cost || q.gain > p.gain),
          ),
      );
      expect(study.front.map(({ metrics }) => metrics)).toEqual(front.sort((p, q) => p.cost - q.cost));
      return front.reduce((sum, p, at) => sum + ((front[at + 1]?.cost ?? 1) - p.cost) * Math.max(0, p.gain), 0);
    };
    expect(volumeOf('tpe')).toBeGreaterThan(0.85 * (2 / 3));
    expect(volumeOf('random')).toBeLessThan(0.85 * (2 / 3));
  });

  test('queued trials come first and once, with what they leave out drawn', () => {
    const study = new Study({ space: { ...space, m: { uniform: [0, 1], when: { c: 'r' } } } });
    const whole = { x: 0.25, y: 1, n: 3, c: 'p' } as const;
    for (const params of [whole, whole, { m: 0.5 }]) study.enqueue(params);
    expect(study.ask()!.params).toEqual(whole);
    expect(study.ask()!.params).toMatchObject({ c: 'r', m: 0.5, x: expect.any(Number) });
    expectThrow(() => study.enqueue({ x: 6 }), 'INVALID_OPTION', /"x" must be within/);
    expectThrow(() => study.enqueue({ c: 'p', m: 0.5 }), 'INVALID_OPTION', /needs "c" to be "r"/);
    expectThrow(() => study.enqueue({ z: 1 } as any), 'INVALID_OPTION', /"z", which is not in the space/);
  });

  test('trials may be told in any order, but only once', () => {
    const study = new Study({ space });
    const [a, b] = [study.ask()!, study.ask()!];
    expectThrow(() => study.best, 'NO_COMPLETE_TRIAL', /No trial is complete/);
    expectThrow(() => study.tell(a, { loss: 1 }), 'INVALID_OPTION', /"value" must be a number/);
    study.tell(b, 1);
    study.tell(a.number, 1);
    expect(study.best.number).toBe(0);
    expectThrow(() => study.tell(a, 0), 'INVALID_OPTION', /already ended/);
  });

  test('importances are the shares of the variance, and there are none in noise', () => {
    const cube = { a: [0, 1], b: [0, 1], idle: [0, 1], c: { choice: [0, 1] } };
    const shares = drive(
      new Study({ space: cube, sampler: 'sobol' }),
      ({ a, b, c }) => 3 * a + b + c,
      60,
    ).importances();
    expect(Object.keys(shares)).toEqual(['a', 'c', 'b', 'idle']);
    expectClose(Object.values(shares), [9 / 13, 3 / 13, 1 / 13, 0], 0, 0.02);
    expect(drive(new Study({ space: cube }), generator(1).unit, 60).importances()).toEqual({});
  });
});

describe('pruning', () => {
  /** The step at which each trial ends, if it reports its level at the steps 1 to 9. */
  function ends(pruner: any, levels: number[], direction: any = 'minimize') {
    const study = new Study({ space: { a: [0, 1] }, pruner, direction });
    return levels.map((level) => {
      const trial = study.ask()!;
      for (let step = 1; step <= 9; step++) if (study.report(trial, step, level)) return step;
      return study.tell(trial, level).state;
    });
  }

  test('the median rule waits for enough trials and steps', () => {
    const [pruner, expected] = [
      { kind: 'median', minTrials: 3, minStep: 4 },
      ['complete', 'complete', 'complete', 4, 'complete', 4],
    ];
    expect(ends(pruner, [1, 9, 5, 5.1, 4, 4.6])).toEqual(expected);
    expect(ends(pruner, [-1, -9, -5, -5.1, -4, -4.6], 'maximize')).toEqual(expected);
  });

  test('halving lets a third go on at each rung', () => {
    // The sixth is second of six at step 1, but second of two at step 3.
    expect(ends('halving', [1, 5, 6, 7, 8, 2, 0])).toEqual(['complete', 1, 1, 1, 1, 3, 'complete']);
  });

  test('a parameter that gets trials pruned is important', () => {
    const study = new Study({ space: { a: [0, 1], b: [0, 1] }, sampler: 'sobol', pruner: 'median' });
    for (let count = 0; count < 60; count++) {
      const trial = study.ask()!;
      const value = 10 * Number(trial.params.a > 0.7) + trial.params.b / 10;
      if (!study.report(trial, 1, Number(value > 1))) study.tell(trial, value);
    }
    expect(study.importances().a).toBeGreaterThan(0.9);
  });

  test('a callback feeds it from fit, and ends the poor fits early', async () => {
    const x = random.uniform(0, [64, 1], -1, 1);
    const study = await sweep({
      space: { rate: { choice: [0.1, 1e-5] } },
      sampler: 'grid',
      pruner: 'halving',
      async objective({ rate }, trial) {
        const { model, history } = await fit(new nn.Linear({ inSize: 1, outSize: 1 }), [x, x.mul(3)], {
          ...{ steps: 200, optimizer: optim.adam(rate), callbacks: [trial.pruning({ every: 50 }), earlyStopping()] },
        });
        return { value: history.loss.at(-1)!, model };
      },
    });
    expect(study.trials.map(({ state, reports }) => [state, reports.map(([step]) => step)])).toEqual([
      ['complete', [50, 100, 150]],
      ['pruned', [50]],
    ]);
    expectClose((await study.loadModel<nn.Linear>()).call([[1]]), [[3]], 0.01);
  });
});

describe('sweep with a function', () => {
  const space = { n: { integer: [0, 5] } } as const;

  test('records each kind of failure, goes on, and says so', async () => {
    const results = [
      () => NaN,
      () => Promise.reject(new TypeError('bad')),
      () => new Promise(() => {}),
      () => '1',
      () => 2,
      () => ({ value: 1, n: 'x' }),
    ];
    const study = await sweep({
      space,
      sampler: 'grid',
      trialTimeLimit: 0.5,
      objective: ({ n }) => results[n]() as any,
    });
    expect(study.table().toRecords()).toEqual(
      [
        ['failed', null, null, 'It diverged: its value is NaN.'],
        ['failed', null, null, 'It threw TypeError: bad'],
        ['failed', null, null, 'It ran past its time limit of 0.5 s.'],
        ['failed', null, null, expect.stringMatching(/must be a number, or an object/)],
        ['complete', 2, null, null],
        ['complete', 1, 'x', null],
      ].map(([state, value, n, reason], number) => ({ number, state, value, n, 'params.n': number, reason })),
    );
    expect(warnings).toHaveBeenLastCalledWith(expect.stringMatching(/^4 trials of 6 failed/), expect.anything());
  });

  test('rejects if no trial completes', async () => {
    const error = await expectReject(
      sweep({ space, objective: () => Infinity }),
      'NO_COMPLETE_TRIAL',
      /its value is Infinity/,
    );
    expect(error.study.trials).toHaveLength(6);
  });

  test('overlaps as many trials as it has workers, with a key for each', async () => {
    let [running, most] = [0, 0];
    async function objective(_: unknown, { key }: any) {
      most = Math.max(most, ++running);
      await new Promise(setImmediate);
      running--;
      return key;
    }
    const values = async (options: object) =>
      (await sweep({ space, objective, ...options })).trials.map(({ value }) => value);
    const [three, one, other] = [await values({ workers: 3 }), await values({}), await values({ key: 1 })];
    expect([most, three, new Set([...one, ...other]).size]).toEqual([3, one, 12]);
  });

  test('stops at a signal with what it has, and at a time limit', async () => {
    const controller = new AbortController();
    const onProgress = ({ done }: any) => done === 3 && controller.abort();
    const error = await expectReject(
      sweep({ space, objective: ({ n }) => n, onProgress, signal: controller.signal }),
      'ABORTED',
      /aborted/,
    );
    expect([error instanceof SweepError, error.study.trials.length]).toEqual([true, 3]);
    expect((await sweep({ space: { a: [0, 1] }, objective: () => 0, timeLimit: 1e-9 })).trials).toHaveLength(1);
  });
});
