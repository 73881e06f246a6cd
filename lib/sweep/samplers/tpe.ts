/**
 * The tree-structured Parzen estimator (Bergstra et al., 2011), with kernels over all parameters at once. It draws
 * candidates from a density of the good trials, and prefers those where this density most exceeds the density of the
 * others.
 */
import { clamp, sumOf, weightedMean } from '../../numeric/points.js';
import type { Rng } from '../../numeric/random/rng.js';
import type { Dimension } from '../../space/dimension.js';
import type { Params, Point, SearchSpace } from '../../space/space.js';
import { Parzen } from './parzen.js';

const CANDIDATES = 24;
/** The weight of an average trial, where the prior of each density has 1. */
const WEIGHT = 2;

/** The share of the trials that revisit a choice which the best trial does not have. */
const REVISIT_SHARE = 0.25;

export interface Observations {
  /** The complete trials, best first, and then the others. */
  points: readonly Point[];
  complete: number;
  objectives: number;
}

/** How many of the trials count as good. A Pareto front needs more than a single best point. */
export const goodCount = (trials: number, objectives: number): number =>
  clamp(Math.ceil(0.1 * trials * Math.sqrt(objectives)), 1, 25 * objectives);

/** The spread of the good points, with a floor that sinks as trials accrue, so that TPE does not converge too soon. */
function bandwidthsOf(
  dimensions: readonly Dimension[],
  good: readonly Point[],
  weights: number[],
  trials: number,
): number[] {
  const floor = 0.07 * (trials / 10) ** -0.7 * Math.sqrt(dimensions.length / 4);
  return dimensions.map(({ choices, levels }, at) => {
    if (choices) return (0.7 * levels) / (levels + good.length);
    const own = weights.map((weight, index) => (Number.isNaN(good[index][at]) ? 0 : weight));
    if (!own.some(Boolean)) return 0.5;
    const mean = weightedMean(own, (index) => good[index][at] || 0);
    return Math.max(Math.sqrt(weightedMean(own, (index) => (good[index][at] - mean) ** 2 || 0)), floor, 0.4 / levels);
  });
}

/** `good` is best first. */
function candidatesFrom(
  space: SearchSpace,
  good: readonly Point[],
  others: readonly Point[],
  random: Rng,
  fixed?: Params,
): Params[] {
  const { dimensions } = space;
  const total = sumOf(good.length, (rank) => 1 / Math.sqrt(rank + 1));
  const weights = good.map((_, rank) => (WEIGHT * good.length) / total / Math.sqrt(rank + 1));
  const widths = bandwidthsOf(dimensions, good, weights, good.length + others.length);
  const goodDensity = new Parzen(dimensions, good, weights, widths);
  const otherWeights = others.map(() => WEIGHT);
  const otherDensity = new Parzen(dimensions, others, otherWeights, widths);
  const candidates = Array.from({ length: CANDIDATES }, () => space.paramsAt(goodDensity.draw(random), fixed));
  const points = candidates.map((params) => space.pointOf(params));
  const logGood = goodDensity.logDensities(points);
  const logOthers = otherDensity.logDensities(points);
  return candidates
    .map((params, at) => ({ params, logRatio: logGood[at] - logOthers[at] }))
    .sort((a, b) => b.logRatio - a.logRatio)
    .map(({ params }) => params);
}

/**
 * A choice that lost early may only have been tried with poor values of the other parameters. This function picks a
 * choice that the best trial does not have, and runs TPE on that choice's trials, starting from the best trial's other
 * values. A choice that did well in few trials is the likeliest pick.
 */
function revisitChoice(space: SearchSpace, { points }: Observations, random: Rng): Params[] {
  const alternatives = space.dimensions.flatMap(({ name, choices = [], levels }, at) =>
    choices.flatMap((value, index) => {
      const position = (index + 0.5) / levels;
      if (!(Math.abs(points[0][at] - position) > 0)) return [];
      const own = points.filter((point) => point[at] === position);
      const weight = 1 / (Math.max(1, points.indexOf(own[0])) * (1 + own.length));
      return { own, weight, start: points[0].with(at, position), fixed: { [name]: value } };
    }),
  );
  let left = random.unit() * sumOf(alternatives.length, (at) => alternatives[at].weight);
  const alternative = alternatives.find(({ weight }) => (left -= weight) < 0);
  if (!alternative) return [];
  const { own, start, fixed } = alternative;
  const count = goodCount(own.length, 1);
  return candidatesFrom(space, [start, ...own.slice(0, count)], own.slice(count), random, fixed);
}

/** The most promising candidates come first. */
export function* tpeCandidates(space: SearchSpace, observations: Observations, random: Rng): Generator<Params> {
  const { points, complete, objectives } = observations;
  if (random.unit() < REVISIT_SHARE) yield* revisitChoice(space, observations, random);
  const count = Math.min(complete, goodCount(points.length, objectives));
  yield* candidatesFrom(space, points.slice(0, count), points.slice(count), random);
}
