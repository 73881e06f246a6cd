/** The cost of a point, and the linear model of its residuals. */
import { dot, sumOf } from '../../numeric/points.js';
import { lengthOf } from './differences.js';
import type { RobustLoss } from './losses.js';
import type { Model } from '../model.js';

export interface Trial {
  readonly point: Float64Array;
  readonly response: Float64Array;
  /** Measured less modelled, weighted, in the objective's unit. */
  readonly residuals: Float64Array;
  readonly cost: number;
}

/** With J = Q R: the columns of R, and Qᵀr. A step s lowers the cost by |Qᵀr|² − |Qᵀr − R s|². */
export interface Linear {
  readonly columns: Float64Array[];
  readonly projected: Float64Array;
  /** Whether some derivative could not be had. Its column is 0. */
  readonly isPartial: boolean;
}

/** Gram–Schmidt in its modified form, which with r as a last column is as stable as Householder's method (Björck, 1967). */
function triangular(vectors: Float64Array[]): Float64Array[] {
  const size = vectors.length - 1;
  const columns = vectors.map(() => new Float64Array(size));
  for (let k = 0; k < size; k++) {
    const unit = vectors[k];
    const length = lengthOf(unit);
    if (!(length > 1e-300 + 1e-15 * lengthOf(columns[k]))) continue;
    columns[k][k] = length;
    for (let at = 0; at < unit.length; at++) unit[at] /= length;
    for (let j = k + 1; j <= size; j++) {
      const other = vectors[j];
      const along = (columns[j][k] = dot(unit, other));
      for (let at = 0; at < unit.length; at++) other[at] -= along * unit[at];
    }
  }
  return columns;
}

export class Objective {
  /** A power of two near the largest weighted measurement. Residuals count in it, so that their squares stay in range. */
  readonly unit: number;
  /** The length of the weighted measurements, in that unit. */
  readonly size: number;
  private readonly factors: Float64Array;

  /** The robust `scale` is in the units of a weighted residual. */
  constructor(
    readonly model: Model,
    readonly measured: Float64Array,
    factors: Float64Array,
    readonly robust?: { loss: RobustLoss; scale: number },
  ) {
    const weighted = measured.map((value, at) => value * factors[at]);
    this.unit = 2 ** Math.round(Math.log2(weighted.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1));
    this.size = lengthOf(weighted) / this.unit;
    this.factors = factors.map((factor) => factor / this.unit);
  }

  /** For a robust loss: a residual's square, in units of the scale. */
  square(residual: number): number {
    return ((residual * this.unit) / this.robust!.scale) ** 2;
  }

  async at(point: Float64Array): Promise<Trial | undefined> {
    const { measured, factors, robust } = this;
    const response = await this.model.respond(point);
    if (!response) return undefined;
    const residuals = new Float64Array(measured.length);
    for (let at = 0; at < residuals.length; at++) residuals[at] = (measured[at] - response[at]) * factors[at];
    const cost = robust
      ? (robust.scale / this.unit) ** 2 * sumOf(residuals.length, (at) => robust.loss.cost(this.square(residuals[at])))
      : dot(residuals, residuals);
    if (Number.isFinite(cost)) return { point, response, residuals, cost };
    this.model.failure = { reason: 'it is so far from the data that the squares overflow' };
    return undefined;
  }

  /** With a robust loss, each row counts by its weight there. */
  async linearise({ point, response, residuals }: Trial): Promise<Linear> {
    const { robust } = this;
    const roots = robust && residuals.map((residual) => Math.sqrt(robust.loss.weight(this.square(residual))));
    const factors = roots?.map((root, at) => root * this.factors[at]) ?? this.factors;
    const slopes = await this.model.slopes(point, response);
    const vectors = slopes.map((values = new Float64Array(factors.length)) => {
      for (let at = 0; at < values.length; at++) values[at] *= factors[at];
      return values;
    });
    const columns = triangular([...vectors, roots?.map((root, at) => root * residuals[at]) ?? residuals.slice()]);
    return { projected: columns.pop()!, columns, isPartial: slopes.includes(undefined) };
  }
}
