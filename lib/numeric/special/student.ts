import { normalCdf } from './normal.js';

/** P(|T| ≤ t), by the finite series for whole degrees of freedom (Abramowitz and Stegun, 26.7.3 and 26.7.4). */
function centralProbability(t: number, freedom: number): number {
  const angle = Math.atan(t / Math.sqrt(freedom));
  const cosine = Math.cos(angle);
  const isOdd = freedom % 2 === 1;
  let sum = 0;
  for (let power = isOdd ? 1 : 0, term = isOdd ? cosine : 1; power <= freedom - 2; power += 2) {
    sum += term;
    term *= (cosine * cosine * (power + 1)) / (power + 2);
  }
  return isOdd ? (2 / Math.PI) * (angle + Math.sin(angle) * sum) : Math.sin(angle) * sum;
}

/** By bisection. */
function invert(probability: (t: number) => number, level: number): number {
  let high = 1;
  while (probability(high) < level && high < 1e18) high *= 2;
  for (let halving = 0, low = high > 1 ? high / 2 : 0; halving < 52; halving++) {
    if (probability((low + high) / 2) < level) low = (low + high) / 2;
    else high = (low + high) / 2;
  }
  return high;
}

/** Student's t for a two-sided interval: its half-width in standard errors. The degrees of freedom are whole, or infinite. */
export function studentWidth(level: number, freedom: number): number {
  if (freedom < 1) return NaN;
  if (freedom <= 1000) return invert((t) => centralProbability(t, freedom), level);
  const z = invert((t) => 2 * normalCdf(t) - 1, level);
  return z + (z ** 3 + z) / (4 * freedom) + (5 * z ** 5 + 16 * z ** 3 + 3 * z) / (96 * freedom ** 2);
}
