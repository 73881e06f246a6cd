/**
 * The tree-structured Parzen estimator (Bergstra et al., 2011), with kernels over all parameters at once. It draws candidates
 * from a density of the good trials, and prefers those where that most exceeds the density of the others.
 */
import { clamp, sumOf, weightedMean } from '../../numeric/points.js';
import type { Stream } from '../../numeric/random/rng.js';
import type { Dimension } from '../../space/dimension.js';
import type { Params, Point, SearchSpace } from '../../space/space.js';
import { Parzen } from './parzen.js';

const CANDIDATES = 24;
/** The weight of an average trial, where the even part of each density has 1. */
const WEIGHT = 2;

/** The share of the trials that give another choice its chance. */
const CHALLENGES = 0.25;

export interface Evidence {
  /** The complete trials, best first, and then the others. */
  points: readonly Point[];
  complete: number;
  objectives: number;
}

/** How many of some trials are good. A front needs more than a single best point. */
export const goodCount = (trials: number, objectives: number): number =>
  clamp(Math.ceil(0.1 * trials * Math.sqrt(objectives)), 1, 25 * objectives);

/** The spread of the good points. It has a floor that sinks as trials accrue, so that a search does not close in too soon. */
function widthsOf(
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
  random: Stream,
  fixed?: Params,
): Params[] {
  const { dimensions } = space;
  const total = sumOf(good.length, (rank) => 1 / Math.sqrt(rank + 1));
  const weights = good.map((_, rank) => (WEIGHT * good.length) / total / Math.sqrt(rank + 1));
  const widths = widthsOf(dimensions, good, weights, good.length + others.length);
  const near = new Parzen(dimensions, good, weights, widths);
  const rest = new Parzen(
    dimensions,
    others,
    others.map(() => WEIGHT),
    widths,
  );
  const candidates = Array.from({ length: CANDIDATES }, () => space.paramsAt(near.draw(random), fixed));
  const points = candidates.map((params) => space.pointOf(params));
  const [above, below] = [near.logDensities(points), rest.logDensities(points)];
  return candidates
    .map((params, at) => ({ params, gain: above[at] - below[at] }))
    .sort((a, b) => b.gain - a.gain)
    .map(({ params }) => params);
}

/**
 * A choice that lost early may only have had poor company, or need other values round it. This searches among the trials of one
 * that the leader lacks, with the leader's other values as a start. Those that did well in few trials are the likeliest.
 */
function challenge(space: SearchSpace, { points }: Evidence, random: Stream): Params[] {
  const rivals = space.dimensions.flatMap(({ name, choices = [], levels }, at) =>
    choices.flatMap((value, index) => {
      const place = (index + 0.5) / levels;
      if (!(Math.abs(points[0][at] - place) > 0)) return [];
      const own = points.filter((point) => point[at] === place);
      const weight = 1 / (Math.max(1, points.indexOf(own[0])) * (1 + own.length));
      return { own, weight, start: points[0].with(at, place), fixed: { [name]: value } };
    }),
  );
  let left = random.unit() * sumOf(rivals.length, (at) => rivals[at].weight);
  const rival = rivals.find(({ weight }) => (left -= weight) < 0);
  if (!rival) return [];
  const { own, start, fixed } = rival;
  const count = goodCount(own.length, 1);
  return candidatesFrom(space, [start, ...own.slice(0, count)], own.slice(count), random, fixed);
}

/** The most promising come first. */
export function* tpeCandidates(space: SearchSpace, evidence: Evidence, random: Stream): Generator<Params> {
  const { points, complete, objectives } = evidence;
  if (random.unit() < CHALLENGES) yield* challenge(space, evidence, random);
  const count = Math.min(complete, goodCount(points.length, objectives));
  yield* candidatesFrom(space, points.slice(0, count), points.slice(count), random);
}
