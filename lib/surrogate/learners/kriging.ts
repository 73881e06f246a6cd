/** The likelihood of ordinary Kriging: y ~ N(μ, σ²C), where C = R + diag(nugget / weights), with μ and σ² profiled out. */
import { type MatrixView, Workspace } from '../../numeric/linalg/dense.js';
import type { ValueAndGradient } from '../../numeric/optimize/bfgs.js';
import { dot, type Points, squaredDistance } from '../../numeric/points.js';
import { type KernelName, KERNELS } from './kernels.js';
import type { Sample } from './learner.js';

export interface Covariance {
  readonly kernel: KernelName;
  /** A length scale for each input. */
  readonly lengths: Float64Array;
  readonly nugget: number;
}

/** `logs` holds the logarithms of the length scales, and then that of the nugget. */
export function covarianceOf(kernel: KernelName, logs: Float64Array): Covariance {
  return { kernel, lengths: logs.subarray(0, -1).map(Math.exp), nugget: Math.exp(logs.at(-1)!) };
}

export function scaledByLengths({ rows, width, values }: Points, { lengths }: Covariance): Points {
  return { rows, width, values: values.map((value, at) => value / lengths[at % width]) };
}

/** Writes the correlations of row `i` of `a` with the first `count` rows of `b`, both scaled, and their derivatives by r². */
export function correlate(
  { kernel }: Covariance,
  [a, i]: readonly [Points, number],
  [b, count]: readonly [Points, number],
  values: Float64Array,
  derivatives: Float64Array,
): void {
  for (let j = 0; j < count; j++) values[j] = squaredDistance(a, i, b, j);
  KERNELS[kernel].correlate(values, derivatives, count);
}

/** Model files hold these fields under these names. */
export interface Solution {
  /** The constant mean μ. */
  readonly level: number;
  /** The process variance σ². */
  readonly amplitude: number;
  /** C⁻¹(y − μ). */
  readonly coefficients: Float64Array;
  readonly logLikelihood: number;
}

export class Kriging {
  readonly space: Workspace;
  /** The Cholesky factor of C after `solve`, and C⁻¹ after `invert`. */
  readonly matrix: MatrixView;
  /** The derivatives of R by r². */
  private readonly derivatives: MatrixView;
  private readonly scratch: MatrixView;
  private readonly rightSides: MatrixView;

  constructor(readonly sample: Sample) {
    const { rows } = sample.x;
    this.space = new Workspace(rows, [rows, rows, rows, 2]);
    [this.matrix, this.derivatives, this.scratch, this.rightSides] = this.space.matrices;
  }

  /** Gives nothing if C is not positive definite. */
  solve(covariance: Covariance): Solution | undefined {
    const { space, matrix, rightSides } = this;
    const { y, weights } = this.sample;
    const x = scaledByLengths(this.sample.x, covariance);
    for (let row = 0; row < x.rows; row++) {
      const values = space.row(matrix, row);
      correlate(covariance, [x, row], [x, row], values, space.row(this.derivatives, row));
      values[row] = 1 + covariance.nugget / weights[row];
    }
    if (!space.cholesky(matrix)) return undefined;
    const z = space.row(rightSides, 0);
    const ones = space.row(rightSides, 1).fill(1);
    z.set(y);
    space.solveRows(matrix, rightSides, 2);
    const mean = dot(ones, z) / dot(ones, ones);
    const coefficients = z.map((value, row) => value - mean * ones[row]);
    const variance = Math.max(1e-30, dot(coefficients, coefficients) / x.rows);
    space.solveBack(matrix, coefficients);
    const logLikelihood = -0.5 * (x.rows * (Math.log(2 * Math.PI * variance) + 1) + space.logDeterminant(matrix));
    return { level: mean, amplitude: variance, coefficients, logLikelihood };
  }

  invert(): void {
    this.space.invert(this.matrix, this.scratch, this.matrix);
  }

  /** The negative log-likelihood per row, as a function of the `logs` of `covarianceOf`. */
  objective(kernel: KernelName): ValueAndGradient {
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
    const { stride } = this.space;
    const inverse = this.matrix.values;
    const derivatives = this.derivatives.values;
    const { rows, width, values } = scaledByLengths(this.sample.x, covariance);
    const gradient = new Float64Array(width + 1);
    const factors = new Float64Array(rows);
    for (let i = 0; i < rows; i++) {
      const scaled = coefficients[i] / amplitude;
      for (let j = 0; j < i; j++)
        factors[j] = (inverse[i * stride + j] - scaled * coefficients[j]) * derivatives[i * stride + j];
      for (let k = 0; k < width; k++) {
        const value = values[i * width + k];
        let sum = 0;
        for (let j = 0, at = k; j < i; j++, at += width)
          sum += factors[j] * (value - values[at]) * (value - values[at]);
        gradient[k] -= 2 * sum;
      }
      gradient[width] +=
        (0.5 * (inverse[i * stride + i] - scaled * coefficients[i]) * covariance.nugget) / this.sample.weights[i];
    }
    return gradient.map((value) => value / rows);
  }
}
