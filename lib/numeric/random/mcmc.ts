/** Ensemble Markov chain Monte Carlo, and the diagnostics of its chains. */
import { dot, sumOf } from '../points.js';
import type { Rng } from './rng.js';

export interface Walker {
  readonly point: Float64Array;
  /** Up to a constant. It is −∞ outside the support. */
  readonly logDensity: number;
}

/**
 * Advances an ensemble in place, and calls `onStep` after each step that follows the burn-in. A walker moves along the
 * difference of two others (differential evolution; ter Braak, 2006), or a quarter of the time on the line through one (the
 * stretch move; Goodman and Weare, 2010).
 */
export async function sampleEnsemble<W extends Walker>(
  walkers: W[],
  walkerAt: (point: Float64Array) => Promise<W>,
  { steps, burnIn, rng, onStep }: { steps: number; burnIn: number; rng: Rng; onStep: () => void },
): Promise<void> {
  const count = walkers.length;
  const size = walkers[0].point.length;
  for (let step = -burnIn; step < steps; step++) {
    // Halfway through the burn-in, walkers far below the median are replaced: they would take very long to find the others.
    if (step === -Math.ceil(burnIn / 2)) {
      const ranked = walkers.toSorted((a, b) => b.logDensity - a.logDensity);
      const least = ranked[count >> 1].logDensity - 15 - 2 * size;
      for (let at = 0; at < count; at++)
        if (walkers[at].logDensity < least) walkers[at] = ranked[rng.below(count >> 1)];
    }
    for (let at = 0; at < count; at++) {
      const first = rng.below(count - 1);
      const second = (first + 1 + rng.below(count - 2)) % (count - 1);
      const [a, b] = [first, second].map((offset) => walkers[(at + 1 + offset) % count].point);
      const { point, logDensity } = walkers[at];
      const stretch = rng.unit() < 0.25 ? (1 + rng.unit()) ** 2 / 2 : undefined;
      const factor = (2.38 / Math.sqrt(2 * size)) * Math.exp(0.2 * rng.normal());
      const next = await walkerAt(
        point.map((value, k) => (stretch ? a[k] + stretch * (value - a[k]) : value + factor * (a[k] - b[k]))),
      );
      if (Math.log(rng.unit()) < next.logDensity - logDensity + (size - 1) * Math.log(stretch ?? 1)) walkers[at] = next;
    }
    if (step >= 0) onStep();
  }
}

/** Taken relative to the first value, so that it is exact for a chain that never moves. */
const meanOf = (values: Float64Array): number =>
  values[0] + sumOf(values.length, (at) => values[at] - values[0]) / values.length;

/** Split R-hat and the effective sample size (Gelman et al., 2013), with Geyer's initial monotone sequence. */
export function convergenceOf(chains: Float64Array[]): { rHat: number; ess: number } {
  const length = Math.min(...chains.map((values) => values.length)) >> 1;
  if (length < 2) return { rHat: NaN, ess: NaN };
  const halves = chains.flatMap((values) => [values.subarray(-2 * length, -length), values.subarray(-length)]);
  const means = Float64Array.from(halves, meanOf);
  const grandMean = meanOf(means);
  const centred = halves.map((values, at) => values.map((value) => value - means[at]));
  const autocovariance = (lag: number): number =>
    sumOf(centred.length, (at) => dot(centred[at].subarray(lag), centred[at])) / length / centred.length;
  const within = (autocovariance(0) * length) / (length - 1);
  const pooled = autocovariance(0) + sumOf(means.length, (at) => (means[at] - grandMean) ** 2) / (means.length - 1);
  let sum = 0;
  for (let lag = 0, pair = Infinity; lag + 1 < length; lag += 2) {
    pair = Math.min(pair, 2 - (2 * within - autocovariance(lag) - autocovariance(lag + 1)) / pooled);
    if (!(pair > 0)) break;
    sum += pair;
  }
  const ess = pooled > 0 ? (length * halves.length) / Math.max(2 * sum - 1, 0.1) : NaN;
  return { rHat: Math.sqrt(pooled / within), ess };
}
