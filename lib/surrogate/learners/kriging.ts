/** The likelihood of ordinary Kriging: y ~ N(μ, σ²C), where C = R + diag(nugget / weights), and μ and σ² are at their best. */
import { Workspace } from '../../numeric/linalg/dense.js';
import { dot, type Points, squaredDistance } from '../../numeric/points.js';
import type { Objective } from '../../numeric/optimize/bfgs.js';
import type { Sample } from './learner.js';

export const KERNELS = ['matern52', 'matern32', 'squared-exponential'] as const;
export type Kernel = (typeof KERNELS)[number];

export interface Covariance {
  readonly kernel: Kernel;
  readonly lengths: Float64Array;
  readonly nugget: number;
}

/** From the logarithms of the lengths, and then of the nugget. */
export function covarianceOf(kernel: Kernel, logs: Float64Array): Covariance {
  return { kernel, lengths: logs.subarray(0, -1).map(Math.exp), nugget: Math.exp(logs.at(-1)!) };
}

export function stretched({ rows, width, values }: Points, { lengths }: Covariance): Points {
  return { rows, width, values: values.map((value, at) => value / lengths[at % width]) };
}

/** Beyond this exponent a correlation is 0, for products of smaller ones would be subnormal, and very slow. */
export const FAINTEST = 100;

/** The correlations of row `i` of `a` with the first `count` of `b`, both stretched, and their derivatives by r². */
export function correlate(
  kernel: Kernel,
  [a, i]: readonly [Points, number],
  [b, count]: readonly [Points, number],
  values: Float64Array,
  slopes: Float64Array,
): void {
  const [isGaussian, isRough] = [kernel === 'squared-exponential', kernel === 'matern32'];
  for (let j = 0; j < count; j++) {
    const square = squaredDistance(a, i, b, j);
    const s = isGaussian ? square / 2 : Math.sqrt((isRough ? 3 : 5) * square);
    if (s > FAINTEST) {
      values[j] = slopes[j] = 0;
      continue;
    }
    const decay = Math.exp(-s);
    values[j] = isGaussian ? decay : (isRough ? 1 + s : 1 + s + (s * s) / 3) * decay;
    slopes[j] = (isGaussian ? -0.5 : isRough ? -1.5 : (-5 / 6) * (1 + s)) * decay;
  }
}

export interface Solution {
  /** μ and σ². */
  readonly level: number;
  readonly amplitude: number;
  /** C⁻¹(y − μ). */
  readonly coefficients: Float64Array;
  readonly logLikelihood: number;
}

export class Kriging {
  readonly space: Workspace;

  constructor(readonly sample: Sample) {
    const { rows } = sample.x;
    this.space = new Workspace(rows, [rows, rows, rows, 2]);
  }

  /** Leaves the factor of C in the first sheet. */
  solve(covariance: Covariance): Solution | undefined {
    const { space } = this;
    const { y, weights } = this.sample;
    const [matrix, slopes, , sides] = space.sheets;
    const x = stretched(this.sample.x, covariance);
    for (let row = 0; row < x.rows; row++) {
      const values = space.row(matrix, row);
      correlate(covariance.kernel, [x, row], [x, row], values, space.row(slopes, row));
      values[row] = 1 + covariance.nugget / weights[row];
    }
    if (!space.cholesky(matrix)) return undefined;
    const [z, ones] = [space.row(sides, 0), space.row(sides, 1).fill(1)];
    z.set(y);
    space.solveRows(matrix, sides, 2);
    const level = dot(ones, z) / dot(ones, ones);
    const coefficients = z.map((value, row) => value - level * ones[row]);
    const amplitude = Math.max(1e-30, dot(coefficients, coefficients) / x.rows);
    space.solveBack(matrix, coefficients);
    const logLikelihood = -0.5 * (x.rows * (Math.log(2 * Math.PI * amplitude) + 1) + space.logDeterminant(matrix));
    return { level, amplitude, coefficients, logLikelihood };
  }

  /** Turns the factor in the first sheet into C⁻¹. */
  invert(): void {
    const [matrix, , scratch] = this.space.sheets;
    this.space.invert(matrix, scratch, matrix);
  }

  /** The negative log-likelihood per row. */
  objective(kernel: Kernel): Objective {
    return (logs) => {
      const covariance = covarianceOf(kernel, logs);
      const solution = this.solve(covariance);
      const value = solution ? -solution.logLikelihood / this.sample.x.rows : Infinity;
      return { value, gradient: () => this.gradient(covariance, solution!) };
    };
  }

  /** ½ tr((C⁻¹ − ααᵀ/σ²) ∂C), as in Rasmussen and Williams (2006), equation 5.9. */
  private gradient(covariance: Covariance, { amplitude, coefficients }: Solution): Float64Array {
    this.invert();
    const { stride, sheets } = this.space;
    const [inverse, slopes] = [sheets[0].values, sheets[1].values];
    const { rows, width, values } = stretched(this.sample.x, covariance);
    const gradient = new Float64Array(width + 1);
    const factors = new Float64Array(rows);
    for (let i = 0; i < rows; i++) {
      const own = coefficients[i] / amplitude;
      for (let j = 0; j < i; j++)
        factors[j] = (inverse[i * stride + j] - own * coefficients[j]) * slopes[i * stride + j];
      for (let k = 0; k < width; k++) {
        const value = values[i * width + k];
        let sum = 0;
        for (let j = 0, at = k; j < i; j++, at += width)
          sum += factors[j] * (value - values[at]) * (value - values[at]);
        gradient[k] -= 2 * sum;
      }
      gradient[width] +=
        (0.5 * (inverse[i * stride + i] - own * coefficients[i]) * covariance.nugget) / this.sample.weights[i];
    }
    return gradient.map((value) => value / rows);
  }
}
