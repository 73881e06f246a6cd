/** The constants of a likelihood and its priors, which sampling can do without but the evidence cannot. */
import { quote } from '../../base/text.js';
import { sha256 } from '../../host/hash.js';
import { sumOf, tabulate } from '../../numeric/points.js';
import type { Coordinate } from '../parameters.js';
import type { Basis, ChainSummary } from './chains.js';
import type { Solved } from './solved.js';

/** The logarithm of a prior's density. That of `{ mean, std }` is marked with `isNormal`. */
export type LogPrior = (value: number) => number;

/** log Γ(count/2), from Γ(1) = 1 and Γ(½) = √π. */
const logGammaOfHalf = (count: number): number =>
  sumOf((count - 1) >> 1, (at) => Math.log(count / 2 - 1 - at)) + (count % 2) * 0.5 * Math.log(Math.PI);

/** Each cell of the quadrature is longer than the last by `growth`, over these decades about the posterior's width. */
const GRID = { growth: 0.01, decadesBelow: 100, decadesAbove: 40 };
/** An integral that is this near to 1 is 1, but for the quadrature's error. */
const NEAR_ONE = 0.02;

/**
 * The logarithm of a density's integral within the bounds, or ∞ if that does not converge. The cells crowd about the samples,
 * 0 and the bounds, which is where priors have their spikes and poles.
 */
function logMass(density: LogPrior, { ends }: Coordinate, { median, std }: ChainSummary): number {
  const unit = std || Math.abs(median) || 1;
  const [lower, upper] = ends;
  const reach = (unit + Math.abs(median)) * 10 ** GRID.decadesAbove;
  const distances = tabulate(
    ((GRID.decadesBelow + GRID.decadesAbove) * Math.LN10) / GRID.growth,
    (at) => reach * Math.exp(-GRID.growth * at),
  );
  const centres = [...new Set([median, 0, lower, upper])].filter(Number.isFinite);
  const offsets = [0, ...distances, ...distances.map((distance) => -distance)];
  const all = centres.flatMap((centre) => offsets.map((offset) => centre + offset));
  const edges = Float64Array.from(new Set(all.filter((edge) => edge >= lower && edge <= upper))).sort();
  const middles = tabulate(edges.length - 1, (at) => edges[at] / 2 + edges[at + 1] / 2);
  const logs = middles.map((middle, at) => {
    // A cell with no double inside it may have its middle on a pole.
    const log =
      middle > edges[at] && middle < edges[at + 1] ? density(middle) + Math.log(edges[at + 1] - edges[at]) : NaN;
    return Number.isNaN(log) ? -Infinity : log;
  });
  const most = logs.reduce((a, b) => Math.max(a, b));
  const massWhere = (test: (size: number) => boolean): number =>
    sumOf(logs.length, (at) => (test(Math.abs(middles[at])) ? Math.exp(logs[at] - most) : 0));
  const total = massWhere(() => true);
  const tails = massWhere((size) => size > reach / 10 || size < 10 * distances.at(-1)!);
  return tails > 1e-3 * total ? Infinity : most + Math.log(total);
}

/** The constant that completes the log posteriors, and what is known of them. A prior that is left out is flat in its coordinate. */
export function normalisationOf(
  { problem, costs, optimum }: Solved,
  logPriors: readonly (LogPrior | undefined)[],
  summary: Record<string, ChainSummary>,
): { constant: number; basis: Basis } {
  const { factors, measured, space } = problem;
  const count = measured.length;
  const isNoiseKnown = optimum.freedom === Infinity;
  const notices: string[] = [];
  const masses = space.coordinates.map((coordinate, at) => {
    const density = logPriors[at];
    const { name, lower, upper } = coordinate;
    if (!density) return Math.log(upper - lower);
    if ('isNormal' in density && coordinate.ends[0] === -Infinity && upper === Infinity) return 0;
    const mass = logMass(density, coordinate, summary[name]);
    if ('isNormal' in density) return mass;
    if (Math.abs(mass) < NEAR_ONE) return 0;
    notices.push(
      `By quadrature, the prior of ${quote(name)} has the integral ${Math.exp(mass).toPrecision(2)}, and was scaled to 1. That would miss a narrow spike.`,
    );
    return mass;
  });
  const improper = space.coordinates.find((_, at) => !Number.isFinite(masses[at]));
  // ∫ (2πσ²)^(−n/2) exp(−RSS/2σ²) dσ/σ = ½ Γ(n/2) (π·RSS)^(−n/2)
  const likelihood =
    sumOf(count, (at) => Math.log(factors[at])) +
    (isNoiseKnown
      ? -0.5 * count * Math.log(2 * Math.PI)
      : logGammaOfHalf(count) - Math.LN2 - 0.5 * count * Math.log(Math.PI));
  const obstacle = costs.robust
    ? 'a robust loss is no likelihood. Calibrate with the squared loss'
    : improper &&
      `the prior of ${quote(improper.name)} has no finite integral. Give sample a prior for it, or calibrate bounds on both sides`;
  return {
    constant: obstacle ? 0 : likelihood - sumOf(masses.length, (at) => masses[at]),
    basis: { obstacle: obstacle ?? null, notices, isNoiseKnown, measurements: sha256(measured.toSorted()) },
  };
}
