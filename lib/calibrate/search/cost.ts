import type { Iterate, LeastSquares } from '../../numeric/optimize/trust-region.js';
import { clamp, dot, norm, sumOf } from '../../numeric/points.js';
import type { ForwardModel } from '../forward-model.js';
import type { RobustLoss } from './losses.js';

/** A point with the model's response there. Its residuals are weighted, and count in the cost function's unit. */
export interface Candidate extends Iterate {
  readonly response: Float64Array;
}

/** How far a model is from the measurements, as a least-squares problem. */
export class CostFunction implements LeastSquares<Candidate> {
  /** A power of two near the largest weighted measurement. Residuals count in it, so that their squares stay in range. */
  readonly unit: number;
  readonly dataNorm: number;
  private readonly factors: Float64Array;

  /** The robust `scale` is in the units of a weighted residual. */
  constructor(
    readonly model: ForwardModel,
    readonly measured: Float64Array,
    factors: Float64Array,
    readonly robust?: { loss: RobustLoss; scale: number },
  ) {
    const weighted = measured.map((value, at) => value * factors[at]);
    this.unit = 2 ** Math.round(Math.log2(weighted.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1));
    this.dataNorm = norm(weighted) / this.unit;
    this.factors = factors.map((factor) => factor / this.unit);
  }

  get precision(): number {
    return this.model.precision;
  }

  get rankTolerance(): number {
    const { isExact, law, precision } = this.model;
    if (isExact) return 1e-12;
    const isIntegrated = law.time !== undefined && precision === law.precision;
    return isIntegrated ? 1e-7 : clamp(10 * precision ** (2 / 3), 5e-9, 1e-2);
  }

  /** The argument of a robust loss: the square of a residual, in units of the scale. */
  scaledSquare(residual: number): number {
    return ((residual * this.unit) / this.robust!.scale) ** 2;
  }

  async at(point: Float64Array): Promise<Candidate | undefined> {
    const { measured, factors, robust, unit } = this;
    const response = await this.model.respond(point);
    if (!response) return undefined;
    const residuals = new Float64Array(measured.length);
    for (let at = 0; at < residuals.length; at++) residuals[at] = (measured[at] - response[at]) * factors[at];
    const cost = robust
      ? (robust.scale / unit) ** 2 * sumOf(residuals.length, (at) => robust.loss.cost(this.scaledSquare(residuals[at])))
      : dot(residuals, residuals);
    if (Number.isFinite(cost)) return { point, response, residuals, cost };
    this.model.failure = { reason: 'it is so far from the data that the squares overflow' };
    return undefined;
  }

  /** With a robust loss, this is iteratively reweighted least squares. */
  async linearize({ point, response, residuals }: Candidate): ReturnType<LeastSquares<Candidate>['linearize']> {
    const { robust } = this;
    const roots = robust && residuals.map((residual) => Math.sqrt(robust.loss.weight(this.scaledSquare(residual))));
    const factors = roots?.map((root, at) => root * this.factors[at]) ?? this.factors;
    const jacobian = await this.model.jacobian(point, response);
    for (const column of jacobian) if (column) for (let at = 0; at < column.length; at++) column[at] *= factors[at];
    return { jacobian, residuals: roots?.map((root, at) => root * residuals[at]) ?? residuals.slice() };
  }
}
