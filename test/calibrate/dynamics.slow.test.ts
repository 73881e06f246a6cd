import { calibrate } from '../../lib/index.js';
import { integrate } from '../../lib/numeric/ode/integrate.js';
import { expectClose, expectReject, numbers } from '../helpers.js';
import { measure } from './data.js';

test.each(['explicit', 'implicit'] as const)('the %s solver follows a driven oscillator', (solver) => {
  // x″ + x = cos 2t from rest has the solution (cos t − cos 2t) / 3.
  const { states } = integrate(
    () =>
      (t, [x, v]) =>
        Float64Array.of(v, Math.cos(2 * t) - x),
    new Float64Array(2),
    [0, 1, 20],
    solver,
  );
  expectClose(
    states.map(([x]) => x),
    [0, 1, 20].map((t) => (Math.cos(t) - Math.cos(2 * t)) / 3),
    0,
    1e-7,
  );
});

test('a hidden state and an unknown initial value give what the closed form does', async () => {
  const { x: t, y } = measure(
    25,
    10,
    (time, noise) => 4 * (Math.exp(-0.3 * time) - Math.exp(-1.2 * time)) + 0.02 * noise,
  );
  const start = { k: 2, m: 0.1, dose: 1 };
  const closed = await calibrate('y ~ dose * k / (k - m) * (exp(-m * t) - exp(-k * t))', { t, y }, { start });
  const system = {
    initialTime: 0,
    initial: ({ dose }: any) => ({ gut: dose, y: 0 }),
    derivatives: (_: number, state: any, { k, m }: any) => ({ gut: -k * state.gut, y: k * state.gut - m * state.y }),
  };
  const reversed = { t: t.toReversed(), y: y.toReversed() };
  for (const result of [
    await calibrate("gut' = -k * gut; y' = k * gut - m * y; gut(0) = dose; y(0) = 0", reversed, { start }),
    await calibrate(system, { t, y }, { start, target: 'y' }),
  ]) {
    const figures = async (each: typeof closed) => [each.covariance, each.values, await each.predict({ t: 12 })];
    expectClose(await figures(result), await figures(closed), 1e-5, 0);
    await expectReject(result.predict({ t: -1 }), 'INVALID_DATA', /before the initial values/);
  }
});

test.each([
  ['linear', (t: number) => t - 2 + 2 * Math.exp(-t / 2)],
  [
    'hold',
    (t: number) => Array.from({ length: t }, (_, k) => 1 - Math.exp(-(t - k - 1) / 2)).reduce((a, b) => a + b, 0),
  ],
] as const)('a measured input drives it, interpolated as %s', async (interpolation, response) => {
  const seconds = [0, 1, 2, 3, 4, 5, 6].map((t) => 100 + t);
  const data = { seconds, u: seconds.map((t) => t - 100), y: seconds.map((t) => response(t - 100)) };
  const result = await calibrate("y' = (u - y) / tau; y(start) = y0", data, {
    time: 'seconds',
    interpolation,
    start: { tau: 1, y0: 1 },
  });
  expectClose(numbers([result.values, Number(result.converged)]), [2, 0, 1], 1e-6);
});

test("Robertson's stiff kinetics gives back its rate constants", async () => {
  // Simulated by SciPy's Radau method, at a tolerance of 1e-12.
  const data = {
    t: [0.001, 0.1, 10, 1000, 100000],
    A: [0.99996000156, 0.99607774744, 0.84136992384, 0.33687453066, 0.017865921142],
    B: [2.9169034945e-5, 3.580437235e-5, 1.623390938e-5, 2.0137023183e-6, 7.2747514684e-8],
  };
  const result = await calibrate(
    `A' = -k1 * A + k3 * B * C;  B' = k1 * A - k3 * B * C - k2 * B^2;  C' = k2 * B^2
     A(0) = 1;  B(0) = 0;  C(0) = 0;  log(A) ~ log(A);  log(B) ~ log(B)`,
    data,
    { start: { k1: 0.01, k2: 1e6, k3: 1e3 }, log: ['k1', 'k2', 'k3'] },
  );
  expectClose(numbers([result.values, Number(result.converged)]), [0.04, 3e7, 1e4, 1], 1e-6, 0);
});

const delayed = (delay: number) => (t: number) => (t < delay ? 0 : 3 * (1 - Math.exp(-(t - delay) / 1.5)));
const STEP = 'y ~ if(t > L, K * (1 - exp(-(t - L) / tau)), 0)';

test.each<[string, any, string, (t: number) => number, object]>([
  [
    'a short pulse between two rows',
    "y' = if(t >= 5.1 && t < 5.11, 100 * K, 0) - y / tau; y(0) = 1",
    'y ~ exp(-t / tau) + if(t > 5.11, 100 * K * tau * expm1(0.01 / tau) * exp(-(t - 5.1) / tau), 0)',
    (t) => Math.exp(-t / 1.5) + delayed(5.1)(t) - delayed(5.11)(t),
    { start: { K: 1, tau: 1 } },
  ],
  [
    'a step from rest at a row',
    "y' = (if(t >= L, K, 0) - y) / tau; y(0) = 0",
    STEP,
    delayed(2),
    { start: { K: 1, tau: 1 }, fixed: { L: 2 } },
  ],
  [
    'an unknown delay',
    "y' = (if(t > L, K, 0) - y) / tau; y(0) = 0",
    STEP,
    delayed(4.7),
    { start: { K: 2, tau: 1, L: 4.2 } },
  ],
  [
    'an unknown delay in a function',
    {
      initialTime: 0,
      initial: () => ({ y: 0 }),
      derivatives: (t: number, { y }: any, { K, L, tau }: any) => ({ y: ((t > L ? K : 0) - y) / tau }),
    },
    STEP,
    delayed(4.7),
    { start: { K: 2, tau: 1, L: 4.2 } },
  ],
])('%s gives what the closed form does', async (_, model, closed, law, options) => {
  const { x: t, y } = measure(20, 10, (time, noise) => law(time) + 0.002 * noise);
  const figures = ({ parameters }: any) =>
    Object.values<any>(parameters).map(({ value, stderr }) => [value, stderr ?? 0]);
  const result = await calibrate(model, { t, y }, { ...options, target: typeof model === 'string' ? undefined : 'y' });
  expectClose(
    [figures(result), Number(result.converged)],
    [figures(await calibrate(closed, { t, y }, options)), 1],
    2e-3,
    0,
  );
});
