/** The correlation functions of a Gaussian process. Each is a function of r², the squared distance in length scales. */
import type { Value } from '../../graph/symbolic/value.js';

export interface Kernel {
  /** Replaces the first `count` values of r² by their correlations, and writes the derivatives by r². */
  correlate(values: Float64Array, derivatives: Float64Array, count: number): void;
  graph(squares: Value): { correlations: Value; derivatives: () => Value };
}

/** Beyond this exponent a correlation is 0, because products of smaller ones would be subnormal, and very slow. */
const MAX_EXPONENT = 100;
/** An exponent is held below this, so that no infinite factor meets that 0. */
const EXPONENT_CAP = 2 * MAX_EXPONENT;

const decayOf = (exponent: number): number => (exponent > MAX_EXPONENT ? 0 : Math.exp(-exponent));
const decayGraph = (exponent: Value): Value =>
  exponent.above(MAX_EXPONENT).select(0, exponent.apply('neg').apply('exp'));

/** (1 + s + s²/3)·e⁻ˢ, with s = √5·r. */
const matern52: Kernel = {
  correlate(values, derivatives, count) {
    for (let at = 0; at < count; at++) {
      const s = Math.min(Math.sqrt(5 * values[at]), EXPONENT_CAP);
      const decay = decayOf(s);
      values[at] = (1 + s + (s * s) / 3) * decay;
      derivatives[at] = (-5 / 6) * (1 + s) * decay;
    }
  },
  graph(squares) {
    const s = squares.times(5).apply('sqrt').apply('min', EXPONENT_CAP);
    const decay = decayGraph(s);
    const correlations = s.plus(1).plus(s.squared().over(3)).times(decay);
    return { correlations, derivatives: () => decay.times(s.plus(1).times(-5 / 6)) };
  },
};

/** (1 + s)·e⁻ˢ, with s = √3·r. */
const matern32: Kernel = {
  correlate(values, derivatives, count) {
    for (let at = 0; at < count; at++) {
      const s = Math.min(Math.sqrt(3 * values[at]), EXPONENT_CAP);
      const decay = decayOf(s);
      values[at] = (1 + s) * decay;
      derivatives[at] = -1.5 * decay;
    }
  },
  graph(squares) {
    const s = squares.times(3).apply('sqrt').apply('min', EXPONENT_CAP);
    const decay = decayGraph(s);
    return { correlations: s.plus(1).times(decay), derivatives: () => decay.times(-1.5) };
  },
};

/** exp(−r²/2). */
const squaredExponential: Kernel = {
  correlate(values, derivatives, count) {
    for (let at = 0; at < count; at++) {
      values[at] = decayOf(values[at] / 2);
      derivatives[at] = -0.5 * values[at];
    }
  },
  graph(squares) {
    const correlations = decayGraph(squares.over(2).apply('min', EXPONENT_CAP));
    return { correlations, derivatives: () => correlations.times(-0.5) };
  },
};

/** Options and model files know a kernel by its name here. */
export const KERNELS = { matern52, matern32, 'squared-exponential': squaredExponential };
export type KernelName = keyof typeof KERNELS;
