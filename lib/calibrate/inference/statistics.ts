/** What is reported of a solution. */
import { counted, quote, quoteAll } from '../../base/text.js';
import { dot, sumOf, weightedMean, where } from '../../numeric/points.js';
import { studentWidth } from '../../numeric/special/student.js';
import { lengthOf } from '../search/differences.js';
import type { Objective } from '../search/objective.js';
import type { Settings } from '../options.js';
import type { Problem } from '../problem.js';
import type { Solution } from '../search/search.js';
import { deviationOf, type Geometry } from './uncertainty.js';

export interface Estimate {
  value: number;
  /** It is infinite if the data does not determine the value, and `null` where there is no such thing. */
  stderr: number | null;
  /** The interval by Student's t. That of a parameter is at 95%. */
  lower: number | null;
  upper: number | null;
}

export interface ParameterEstimate extends Estimate {
  status: 'estimated' | 'fixed' | 'tied' | 'at bound' | 'unidentified';
}

/** What later questions are answered from. It is stored in result files. */
export interface Optimum extends Geometry {
  readonly point: Float64Array;
  /** What the geometry's deviations are multiplied by. */
  readonly scatter: number;
  /** The standard deviation of a weighted residual. */
  readonly noise: number;
  /** Those of the intervals: infinite if the noise is known. */
  readonly freedom: number;
  readonly robustScale: number | null;
  readonly precision: number;
}

export interface Statistics {
  readonly converged: boolean;
  /** Why it stopped. */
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

export function optimumOf(
  objective: Objective,
  { point, residuals, geometry }: Solution,
  { sigma }: Settings,
): Optimum {
  const { robust, unit, model } = objective;
  const { length } = residuals;
  const freedom = length - geometry.axes.length;
  let [noise, scatter] = [0, 0].fill(
    sigma === undefined ? (freedom > 0 ? lengthOf(residuals) / Math.sqrt(freedom) : NaN) : 1 / unit,
  );
  if (robust && sigma === undefined) {
    // Huber's (1981) estimate, from the residuals as the loss lets them act. The geometry already has the weights in it.
    const mean = (term: (z: number, residual: number) => number): number =>
      sumOf(length, (at) => term(objective.square(residuals[at]), residuals[at])) / length;
    const [bend, weight] = [mean((z) => robust.loss.bend(z)), mean((z) => robust.loss.weight(z))];
    const correction =
      1 + ((geometry.axes.length / length) * (mean((z) => robust.loss.bend(z) ** 2) - bend ** 2)) / bend ** 2;
    noise =
      bend > 0
        ? (correction *
            Math.sqrt((mean((z, residual) => (robust.loss.weight(z) * residual) ** 2) * length) / freedom)) /
          bend
        : Infinity;
    scatter = noise * Math.sqrt(weight);
  }
  // Even a perfect fit is known no better than it is computed.
  scatter = Math.max(scatter, (model.precision * objective.size) / Math.sqrt(length), 1e-300);
  return {
    ...geometry,
    point,
    scatter,
    noise: noise * unit,
    freedom: sigma === undefined ? freedom : Infinity,
    robustScale: robust?.scale ?? null,
    precision: model.precision,
  };
}

/** `width` is that of the interval, in standard errors. */
export function estimateOf(optimum: Optimum, value: number, gradient: ArrayLike<number>, width: number): Estimate {
  const deviation = deviationOf(optimum, gradient);
  const stderr = deviation === Infinity ? deviation : deviation * optimum.scatter;
  if (!(stderr > 0)) return { value, stderr: null, lower: null, upper: null };
  const reach = stderr === Infinity ? stderr : width * stderr;
  return { value, stderr, lower: value - reach, upper: value + reach };
}

function reasonOf({ ending, geometry }: Solution, starts: number): string {
  const tried = starts > 1 ? ` It is the best of ${starts} starts.` : '';
  if (ending === 'exhausted')
    return `It gave up at the limit of steps or evaluations, while the fit was still improving.${tried}`;
  if (ending === 'stalled')
    return `It gave up: no step improves the fit, though the derivatives say that one should. The model may not be smooth there.${tried}`;
  if (geometry.axes.length + geometry.resting.length === 0)
    return `It gave up on a flat spot, where no parameter has any effect. Choose another start.${tried}`;
  return `No step can improve the fit any further.${tried}`;
}

function remarksOn(
  { law }: Problem,
  objective: Objective,
  settings: Settings,
  parameters: Statistics['parameters'],
  scatters: number[],
  reduced: number,
  freedom: number,
): string[] {
  const named = (wanted: string): string[] =>
    Object.keys(parameters).filter((name) => parameters[name].status === wanted);
  const [lost, resting, { failures, failure, precision }] = [named('unidentified'), named('at bound'), objective.model];
  const isOff =
    settings.sigma !== undefined && Math.abs(Math.log(reduced)) > Math.max(Math.LN2, 4 * Math.sqrt(2 / freedom));
  return [
    lost.length > 0 &&
      `The data does not determine ${quoteAll(lost)}: values nearby fit as well. Fix one, or measure where they matter. If the model jumps with one, give it bounds and no start, and see profile.`,
    ...resting.map(
      (name) => `${quote(name)} rests on a bound, so it has no standard error, and the others' take it as fixed.`,
    ),
    freedom === 0 &&
      settings.sigma === undefined &&
      'There are no more measurements than parameters, so the scatter and the standard errors are unknown.',
    isOff &&
      `The reduced χ² is ${reduced.toPrecision(3)}, far from 1. Either sigma or the model is wrong, and with them the standard errors.`,
    Math.max(...scatters) > 3 * Math.min(...scatters) &&
      settings.sigma === undefined &&
      `The weighted residuals of ${quoteAll(law.outputs)} differ in size (${scatters.map((each) => each.toPrecision(2)).join(', ')}), so the standard errors are unreliable. Give each its sigma or weight.`,
    precision > law.precision &&
      settings.precision === undefined &&
      `The model seems accurate to no more than ${precision}, so its derivatives are taken over wider steps.`,
    failures > 0 &&
      !law.isCheap &&
      `The model failed at ${counted(failures, 'trial point')}, which the search passed over. At the last, ${failure!.reason}.`,
    ...(law.notices ?? []),
  ].filter((remark) => typeof remark === 'string');
}

export function statisticsOf(
  problem: Problem,
  objective: Objective,
  solution: Solution,
  optimum: Optimum,
  settings: Settings,
  starts: number,
): Statistics {
  const { law, space, table, kept, measured, factors } = problem;
  const { point, axes, scatter, resting } = optimum;
  const [values, width] = [space.reportedAt(point), studentWidth(0.95, optimum.freedom)];
  const gradients = space.entries.map((entry) => space.gradientOf(entry, point));
  const estimates = space.entries.map(({ kind, coordinate }, at): ParameterEstimate => {
    const estimate = estimateOf(optimum, values[at], gradients[at], width);
    const status =
      estimate.stderr === Infinity
        ? 'unidentified'
        : resting.includes(coordinate)
          ? 'at bound'
          : kind === 'free'
            ? 'estimated'
            : kind;
    if (!space.coordinates[coordinate]?.isLog || estimate.stderr === null) return { ...estimate, status };
    const ratio = Math.exp((estimate.upper! - estimate.value) / estimate.value);
    return { ...estimate, lower: estimate.value / ratio, upper: estimate.value * ratio, status };
  });
  const parts = gradients.map((gradient, at) =>
    axes.map(
      (axis) => (dot(axis, gradient) * scatter) / (Number.isFinite(estimates[at].stderr) ? estimates[at].stderr! : NaN),
    ),
  );
  const correlation = parts.map((a, i) =>
    parts.map((b, j) => (axes.length === 0 ? NaN : i === j ? dot(a, a) / dot(a, a) : dot(a, b))),
  );

  const { length } = measured;
  const byOutput = law.outputs.map((_, output) => where(length, (at) => Math.floor(kept[at] / table.rows) === output));
  const centred = new Float64Array(length);
  const residuals = byOutput.map((own) => {
    const most = own.reduce((largest, at) => (factors[at] > factors[largest] ? at : largest), own[0]);
    const centre = weightedMean(
      Float64Array.from(own, (at) => (factors[at] / factors[most]) ** 2),
      (at) => measured[own[at]],
    );
    const differences = new Float64Array(table.rows).fill(NaN);
    for (const at of own)
      [centred[at], differences[kept[at] % table.rows]] = [
        (measured[at] - centre) * factors[at],
        measured[at] - solution.response[at],
      ];
    return differences;
  });
  const norm = lengthOf(solution.residuals) * objective.unit;
  const [rss, freedom, isKnown] = [norm * norm, length - axes.length, settings.sigma !== undefined];
  const deviance =
    length * Math.log(2 * Math.PI) -
    2 * sumOf(length, (at) => Math.log(factors[at])) +
    (isKnown ? rss : length * (2 * Math.log(norm) - Math.log(length) + 1));
  const count = axes.length + resting.length + (isKnown ? 0 : 1);
  const parameters = Object.fromEntries(space.entries.map(({ name }, at) => [name, estimates[at]]));
  const scatters = byOutput
    .filter((own) => own.length > 4)
    .map(
      (own) =>
        (lengthOf(Float64Array.from(own, (at) => solution.residuals[at])) * objective.unit) / Math.sqrt(own.length),
    );
  const reducedChiSquare = freedom > 0 ? rss / freedom : NaN;
  return {
    converged: solution.ending === 'converged' && axes.length + resting.length > 0,
    reason: reasonOf(solution, starts),
    parameters,
    covariance: correlation.map((row, i) => row.map((value, j) => value * estimates[i].stderr! * estimates[j].stderr!)),
    correlation,
    ...{ rss, measurements: length, degreesOfFreedom: freedom, reducedChiSquare },
    r2: lengthOf(centred) > 0 ? 1 - (norm / lengthOf(centred)) ** 2 : NaN,
    aic: deviance + 2 * count,
    bic: deviance + Math.log(length) * count,
    residuals: Object.fromEntries(law.outputs.map((name, at) => [name, residuals[at]])),
    evaluations: objective.model.evaluations,
    notices: [
      ...problem.gaps,
      ...remarksOn(problem, objective, settings, parameters, scatters, reducedChiSquare, freedom),
    ],
  };
}
