/** The estimates, the measures of fit and the notices of a solution. */
import { counted, quote, quoteAll } from '../../base/text.js';
import { dot, norm, sumOf, take, weightedMean } from '../../numeric/points.js';
import { studentWidth } from '../../numeric/special/student.js';
import { type CalibrationProblem, positionsByOutput } from '../problem.js';
import type { CostFunction } from '../search/cost.js';
import type { Search, Solution } from '../search/search.js';
import { deviationOf, type Geometry } from './uncertainty.js';

export interface Estimate {
  value: number;
  /** Infinite if the data does not determine the value, and `null` for a value that is fixed or at a bound. */
  stderr: number | null;
  /** The interval by Student's t. That of a parameter is at 95%. */
  lower: number | null;
  upper: number | null;
}

export interface ParameterEstimate extends Estimate {
  status: 'estimated' | 'fixed' | 'tied' | 'at bound' | 'unidentified';
}

/** What predictions and intervals are computed from. It is stored in result files, under these names. */
export interface Optimum extends Geometry {
  readonly point: Float64Array;
  /** What the geometry's deviations are multiplied by. */
  readonly scatter: number;
  /** The standard deviation of a weighted residual. */
  readonly noise: number;
  /** The degrees of freedom of the intervals: infinite if the noise is known. */
  readonly freedom: number;
  readonly robustScale: number | null;
  readonly precision: number;
}

export interface Statistics {
  readonly converged: boolean;
  /** Why the search stopped. */
  readonly reason: string;
  readonly parameters: Readonly<Record<string, ParameterEstimate>>;
  /** In the order of `parameters`, with NaN for one that has no finite standard error. */
  readonly covariance: number[][];
  readonly correlation: number[][];
  /** The weighted sum of squared residuals, which with `sigma` is χ². */
  readonly rss: number;
  readonly measurements: number;
  readonly degreesOfFreedom: number;
  readonly reducedChiSquare: number;
  readonly r2: number;
  readonly aic: number;
  readonly bic: number;
  /** For each output and row, measured less modelled, with NaN for what is left out. */
  readonly residuals: Readonly<Record<string, Float64Array>>;
  readonly evaluations: number;
  readonly notices: readonly string[];
}

/** The standard deviation of the residuals in the cost function's unit, and the one that scales the covariance. */
function noiseOf(costs: CostFunction, { residuals, geometry }: Solution): { noise: number; scatter: number } {
  const { length } = residuals;
  const freedom = length - geometry.axes.length;
  if (!costs.robust) {
    const noise = freedom > 0 ? norm(residuals) / Math.sqrt(freedom) : NaN;
    return { noise, scatter: noise };
  }
  // Huber's (1981) estimate, from ψ(r) = weight × r and its derivative. The geometry already has the weights in it.
  const { weight, influenceSlope } = costs.robust.loss;
  const mean = (term: (z: number, residual: number) => number): number =>
    sumOf(length, (at) => term(costs.scaledSquare(residuals[at]), residuals[at])) / length;
  const slope = mean(influenceSlope);
  const slopeVariance = mean((z) => influenceSlope(z) ** 2) - slope ** 2;
  const correction = 1 + ((geometry.axes.length / length) * slopeVariance) / slope ** 2;
  const influence = Math.sqrt((mean((z, residual) => (weight(z) * residual) ** 2) * length) / freedom);
  const noise = slope > 0 ? (correction * influence) / slope : Infinity;
  return { noise, scatter: noise * Math.sqrt(mean(weight)) };
}

export function optimumOf(
  { settings, measured }: CalibrationProblem,
  costs: CostFunction,
  solution: Solution,
): Optimum {
  const { unit, precision, dataNorm } = costs;
  const isKnown = settings.sigma !== undefined;
  const { noise, scatter } = isKnown ? { noise: 1 / unit, scatter: 1 / unit } : noiseOf(costs, solution);
  return {
    ...solution.geometry,
    point: solution.point,
    // Even a perfect fit is known no better than it is computed.
    scatter: Math.max(scatter, (precision * dataNorm) / Math.sqrt(measured.length), 1e-300),
    noise: noise * unit,
    freedom: isKnown ? Infinity : measured.length - solution.geometry.axes.length,
    robustScale: costs.robust?.scale ?? null,
    precision,
  };
}

/** `width` is the half-width of the interval, in standard errors. */
export function estimateOf(optimum: Optimum, value: number, gradient: ArrayLike<number>, width: number): Estimate {
  const deviation = deviationOf(optimum, gradient);
  const stderr = deviation === Infinity ? deviation : deviation * optimum.scatter;
  if (!(stderr > 0)) return { value, stderr: null, lower: null, upper: null };
  const margin = stderr === Infinity ? stderr : width * stderr;
  return { value, stderr, lower: value - margin, upper: value + margin };
}

function parametersOf({ space }: CalibrationProblem, optimum: Optimum) {
  const { point, axes, scatter, resting } = optimum;
  const values = space.reportedAt(point);
  const width = studentWidth(0.95, optimum.freedom);
  const gradients = space.entries.map((entry) => space.gradientOf(entry, point));
  const estimates = space.entries.map(({ kind, coordinate }, at): ParameterEstimate => {
    const estimate = estimateOf(optimum, values[at], gradients[at], width);
    const usual = kind === 'free' ? 'estimated' : kind;
    const status = estimate.stderr === Infinity ? 'unidentified' : resting.includes(coordinate) ? 'at bound' : usual;
    if (!space.coordinates[coordinate]?.isLog || estimate.stderr === null) return { ...estimate, status };
    const ratio = Math.exp((estimate.upper! - estimate.value) / estimate.value);
    return { ...estimate, lower: estimate.value / ratio, upper: estimate.value * ratio, status };
  });
  const stderrs = estimates.map(({ stderr }) => (Number.isFinite(stderr) ? stderr! : NaN));
  const loadings = gradients.map((gradient, at) => axes.map((axis) => (dot(axis, gradient) * scatter) / stderrs[at]));
  const correlation = loadings.map((a, i) =>
    loadings.map((b, j) => (axes.length === 0 ? NaN : i === j ? dot(a, a) / dot(a, a) : dot(a, b))),
  );
  return {
    parameters: Object.fromEntries(space.entries.map(({ name }, at) => [name, estimates[at]])),
    covariance: correlation.map((row, i) => row.map((value, j) => value * stderrs[i] * stderrs[j])),
    correlation,
  };
}

export const namesWithStatus = (parameters: Statistics['parameters'], status: ParameterEstimate['status']): string[] =>
  Object.keys(parameters).filter((name) => parameters[name].status === status);

function reasonOf({ status, geometry }: Solution): string {
  if (status === 'exhausted')
    return 'It gave up at the limit of steps or evaluations, while the fit was still improving.';
  if (status === 'stalled')
    return 'It gave up: no step improves the fit, though the derivatives say that one should. The model may not be smooth there.';
  if (geometry.axes.length + geometry.resting.length === 0)
    return 'It gave up on a flat spot, where no parameter has any effect. Choose another start.';
  return 'No step can improve the fit any further.';
}

export function fitNotices(
  problem: CalibrationProblem,
  { unit, model: { failures, failure, precision } }: CostFunction,
  { residuals }: Solution,
  { parameters, reducedChiSquare, degreesOfFreedom }: Omit<Statistics, 'notices'>,
): string[] {
  const { law, settings } = problem;
  const isNoiseKnown = settings.sigma !== undefined;
  const unidentified = namesWithStatus(parameters, 'unidentified');
  const scatters = positionsByOutput(problem)
    .filter((own) => own.length > 4)
    .map((own) => (norm(take(residuals, own)) * unit) / Math.sqrt(own.length));
  return [
    unidentified.length > 0 &&
      `The data does not determine ${quoteAll(unidentified)}: values nearby fit as well. Fix one, or measure where they matter. If the model jumps with one, give it bounds and no start, and see profile.`,
    ...namesWithStatus(parameters, 'at bound').map(
      (name) => `${quote(name)} rests on a bound, so it has no standard error, and the others' take it as fixed.`,
    ),
    !isNoiseKnown &&
      degreesOfFreedom === 0 &&
      'There are no more measurements than parameters, so the scatter and the standard errors are unknown.',
    isNoiseKnown &&
      Math.abs(Math.log(reducedChiSquare)) > Math.max(Math.LN2, 4 * Math.sqrt(2 / degreesOfFreedom)) &&
      `The reduced χ² is ${reducedChiSquare.toPrecision(3)}, far from 1. Either sigma or the model is wrong, and with them the standard errors.`,
    !isNoiseKnown &&
      Math.max(...scatters) > 3 * Math.min(...scatters) &&
      `The weighted residuals of ${quoteAll(law.outputs)} differ in size (${scatters.map((each) => each.toPrecision(2)).join(', ')}), so the standard errors are unreliable. Give each its sigma or weight.`,
    precision > law.precision &&
      settings.precision === undefined &&
      `The model seems accurate to no more than ${precision}, so its derivatives are taken over wider steps.`,
    failures > 0 &&
      !law.isCheap &&
      `The model failed at ${counted(failures, 'trial point')}, which the search passed over. At the last, ${failure!.reason}.`,
  ].filter((notice) => notice !== false);
}

export function statisticsOf(
  problem: CalibrationProblem,
  { costs, starts }: Search,
  solution: Solution,
  optimum: Optimum,
): Omit<Statistics, 'notices'> {
  const { law, table, kept, measured, factors } = problem;
  const { length } = measured;
  const centred = new Float64Array(length);
  const residuals = positionsByOutput(problem).map((own, output) => {
    const most = own.reduce((largest, at) => Math.max(largest, factors[at]), 0);
    const weights = take(factors, own).map((factor) => (factor / most) ** 2);
    const mean = weightedMean(weights, (at) => measured[own[at]]);
    const byRow = new Float64Array(table.rows).fill(NaN);
    for (const at of own) {
      centred[at] = (measured[at] - mean) * factors[at];
      byRow[kept[at] % table.rows] = measured[at] - solution.response[at];
    }
    return [law.outputs[output], byRow] as const;
  });
  const residualNorm = norm(solution.residuals) * costs.unit;
  const rss = residualNorm * residualNorm;
  const degreesOfFreedom = length - optimum.axes.length;
  const isNoiseKnown = problem.settings.sigma !== undefined;
  const deviance =
    length * Math.log(2 * Math.PI) -
    2 * sumOf(length, (at) => Math.log(factors[at])) +
    (isNoiseKnown ? rss : length * (2 * Math.log(residualNorm) - Math.log(length) + 1));
  const effective = optimum.axes.length + optimum.resting.length;
  const estimated = effective + (isNoiseKnown ? 0 : 1);
  return {
    converged: solution.status === 'converged' && effective > 0,
    reason: reasonOf(solution) + (starts > 1 ? ` It is the best of ${starts} starts.` : ''),
    ...parametersOf(problem, optimum),
    rss,
    measurements: length,
    degreesOfFreedom,
    reducedChiSquare: degreesOfFreedom > 0 ? rss / degreesOfFreedom : NaN,
    r2: norm(centred) > 0 ? 1 - (residualNorm / norm(centred)) ** 2 : NaN,
    aic: deviance + 2 * estimated,
    bic: deviance + Math.log(length) * estimated,
    residuals: Object.fromEntries(residuals),
    evaluations: costs.model.evaluations,
  };
}
