import { jit, tf } from '../../lib/index.js';
import { generator } from '../helpers.js';

/** Simpson's rule on the defining integral. */
function erf(x: number) {
  const [end, n] = [Math.max(-6, Math.min(6, x)), 400];
  let sum = 0;
  for (let i = 0; i <= n; i++) sum += (i === 0 || i === n ? 1 : i % 2 ? 4 : 2) * Math.exp(-(((end * i) / n) ** 2));
  return ((sum * end) / n / 3) * (2 / Math.sqrt(Math.PI));
}

const EXACT: Record<string, (x: number) => number> = {
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  tanh: Math.tanh,
  sin: Math.sin,
  cos: Math.cos,
  erf,
  sigmoid: (x) => 1 / (1 + Math.exp(-x)),
  softplus: (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))),
};

const g = generator(0);
const samples = Float32Array.from({ length: 40_000 }, (_, index) => {
  const magnitude = [
    2 ** (g.unit() * 277 - 149),
    g.unit() * 110,
    g.unit() * 5,
    1 + (g.unit() - 0.5) / 1e3,
    (g.int(0, 7000) * Math.PI) / 2,
  ];
  return (g.flag() ? 1 : -1) * magnitude[index % magnitude.length];
});

test.each(Object.keys(EXACT))('%s is within 4 units in the last place, over the whole range of float32', (name) => {
  const results = jit((tf as any)[name])(tf.tensor1d(samples)) as tf.Tensor;
  let worst = { x: 0, units: 0 };
  results.dataSync().forEach((result, index) => {
    const exact = EXACT[name](samples[index]);
    if (Object.is(result, Math.fround(exact))) return;
    const unit = 2 ** Math.max(-149, Math.floor(Math.log2(Math.abs(exact))) - 23);
    const units = Math.abs(result - exact) / unit;
    if (!(units <= worst.units)) worst = { x: samples[index], units: units || Infinity };
  });
  expect(worst.units <= 4 ? 'within' : worst).toBe('within');
});
