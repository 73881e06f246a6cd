/** Ensemble Markov chain Monte Carlo. */
import { SurrofitError } from '../../base/errors.js';
import { checkCount, checkHeap, listBytes } from '../../host/limits.js';
import { checkNumber, checkOptions, invalidOption, isPlainObject } from '../../base/checks.js';
import { counted, didYouMean, quote } from '../../base/text.js';
import { sumOf } from '../../numeric/points.js';
import type { Stream } from '../../numeric/random/rng.js';
import type { KeyLike } from '../../array/key.js';
import { Chains } from './chains.js';
import type { Solved } from './intervals.js';
import { normalisationOf } from './normalisation.js';
import { magnitudeOf, naturalOf } from '../parameters.js';
import { deviationOf } from './uncertainty.js';

/** A normal distribution, or any logarithm of a density. */
export type Prior = { mean: number; std: number } | ((value: number) => number);

export interface SampleOptions {
  /** By default a parameter's prior is flat within its bounds, in its logarithm if it is on a log scale. */
  priors?: Readonly<Record<string, Prior>>;
  /** By default 4 for each parameter, and at least 24. */
  walkers?: number;
  /** Those of each walker that are kept, by default 1,000, and those before them, by default 500. */
  steps?: number;
  burnIn?: number;
  /** Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
}

function densityOf(name: string, prior: Prior): (value: number) => number {
  if (typeof prior === 'function') return prior;
  const where = `sample: the prior of ${quote(name)}`;
  if (!isPlainObject(prior))
    throw invalidOption(where, '{ mean, std }, or a function that gives the logarithm of a density', prior);
  checkOptions(where, prior, ['mean', 'std']);
  const [mean, std] = [
    checkNumber(`${where}: mean`, prior.mean, 'a finite number'),
    checkNumber(`${where}: std`, prior.std, 'a positive number'),
  ];
  const density = (value: number): number =>
    -0.5 * ((value - mean) / std) ** 2 - Math.log(std * Math.sqrt(2 * Math.PI));
  return Object.assign(density, { isNormal: true });
}

interface Walker {
  point: Float64Array;
  /** The logarithms of the density among the coordinates, and among the parameters themselves. */
  density: number;
  natural: number;
}

/** An unknown noise is integrated out, under Jeffreys's prior 1/σ. */
function posteriorOf(
  { problem, objective, optimum, best }: Solved,
  priors: NonNullable<SampleOptions['priors']>,
): { walkerAt: (point: Float64Array) => Promise<Walker>; densities: Parameters<typeof normalisationOf>[1] } {
  const { coordinates } = problem.space;
  const keysOf = (name: string): string[] => [name, name.replace(/\[.*\]$/s, '')];
  const known = coordinates.flatMap(({ name }) => keysOf(name));
  for (const name of Object.keys(priors).filter((each) => !known.includes(each)))
    throw new SurrofitError('INVALID_OPTION', `sample: ${quote(name)} is no free parameter.${didYouMean(name, known)}`);
  const densities = coordinates.map(({ name, lower, upper }, at) => {
    const key = keysOf(name).find((each) => Object.hasOwn(priors, each));
    return key !== undefined
      ? densityOf(key, priors[key])
      : Number.isFinite(upper - lower) ||
          deviationOf(
            optimum,
            best.point.map((_, other) => Number(other === at)),
          ) < Infinity
        ? undefined
        : null;
  });
  const isPinned = (flat: Float64Array): boolean =>
    flat.some((part, at) => Math.abs(part) > 1e-4 && densities[at] !== null);
  if (optimum.idle.some((at) => densities[at] === null) || !optimum.flats.every(isPinned))
    throw new SurrofitError(
      'INVALID_OPTION',
      `sample: the data does not determine ${quote(coordinates[densities.indexOf(null)].name)}, so it needs a prior, or bounds on both sides.`,
    );
  const isScaleKnown = optimum.freedom === Infinity || objective.robust !== undefined;
  const least = objective.measured.length * (objective.model.precision * objective.size) ** 2;

  const walkerAt = async (point: Float64Array): Promise<Walker> => {
    const isInside = coordinates.every(({ lower, upper }, at) => point[at] >= lower && point[at] <= upper);
    const prior = !isInside
      ? -Infinity
      : sumOf(
          point.length,
          (at) => densities[at]?.(naturalOf(coordinates[at], point[at])) ?? (coordinates[at].isLog ? -point[at] : 0),
        );
    const trial = prior > -Infinity ? await objective.at(point) : undefined;
    if (!trial) return { point, density: -Infinity, natural: -Infinity };
    const natural =
      prior +
      (isScaleKnown
        ? -0.5 * (trial.cost / optimum.scatter ** 2)
        : -0.5 * objective.measured.length * Math.log((trial.cost + least) * objective.unit ** 2));
    return { point, natural, density: natural + sumOf(point.length, (at) => (coordinates[at].isLog ? point[at] : 0)) };
  };
  return { walkerAt, densities };
}

/** Each walker moves along the difference of two others (ter Braak, 2006), or on the line through one (Goodman and Weare, 2010). */
export async function samplePosterior(solved: Solved, options: SampleOptions, random: Stream): Promise<Chains> {
  const { optimum, best, problem } = solved;
  const { coordinates } = problem.space;
  const size = coordinates.length;
  const count = checkCount('sample: walkers', options.walkers ?? Math.max(24, 4 * size), 2 * size + 2);
  const [steps, burnIn] = [
    checkCount('sample: steps', options.steps ?? 1000, 1),
    checkCount('sample: burnIn', options.burnIn ?? 500, 0),
  ];
  checkHeap(`sample: ${counted(steps, 'step')} of ${counted(count, 'walker')}`, steps * count * listBytes(size));
  if (!isPlainObject(options.priors ?? {}))
    throw invalidOption('sample: priors', 'an object with an entry for some parameters', options.priors);
  const { walkerAt, densities } = posteriorOf(solved, options.priors ?? {});

  const walkers: Walker[] = [];
  for (let tries = 0; walkers.length < count; tries++) {
    if (tries > 200 * count)
      throw new SurrofitError(
        'INVALID_OPTION',
        'sample: the priors rule out the best fit. Give calibrate bounds that agree with them.',
      );
    const [draws, shrinkage] = [
      optimum.axes.map(() => random.normal() * optimum.scatter),
      2 ** -Math.floor(tries / count / 10),
    ];
    const point = best.point.map((value, at) => {
      const { lower, upper } = coordinates[at];
      const isLoose =
        optimum.resting.includes(at) ||
        optimum.idle.includes(at) ||
        optimum.flats.some((flat) => Math.abs(flat[at]) > 1e-4);
      const own = Math.min(
        optimum.scatter / optimum.scales[at],
        0.1 * (magnitudeOf(coordinates[at], value) || Infinity),
        0.1 * (upper - lower),
      );
      const moved =
        value +
        shrinkage *
          (sumOf(draws.length, (axis) => draws[axis] * optimum.axes[axis][at]) +
            (isLoose ? (Number.isFinite(own) ? own : 1) * random.normal() : 0));
      return moved < lower ? 2 * lower - moved : moved > upper ? 2 * upper - moved : moved;
    });
    const walker = await walkerAt(point);
    if (walker.density > -Infinity) walkers.push(walker);
  }

  const [samples, logs] = [walkers.map((): number[][] => []), walkers.map((): number[] => [])];
  for (let step = -burnIn; step < steps; step++) {
    // A walker that is lost far out would take very long to find the others.
    if (step === -Math.ceil(burnIn / 2)) {
      const ranked = walkers.toSorted((a, b) => b.density - a.density);
      walkers.forEach(
        ({ density }, at) =>
          density < ranked[count >> 1].density - 15 - 2 * size && (walkers[at] = ranked[random.below(count >> 1)]),
      );
    }
    for (let at = 0; at < count; at++) {
      const first = random.below(count - 1);
      const [a, b] = [first, (first + 1 + random.below(count - 2)) % (count - 1)].map(
        (offset) => walkers[(at + 1 + offset) % count].point,
      );
      const { point, density } = walkers[at];
      const stretch = random.unit() < 0.25 ? (1 + random.unit()) ** 2 / 2 : undefined;
      const factor = (2.38 / Math.sqrt(2 * size)) * Math.exp(0.2 * random.normal());
      const next = await walkerAt(
        point.map((value, k) => (stretch ? a[k] + stretch * (value - a[k]) : value + factor * (a[k] - b[k]))),
      );
      if (Math.log(random.unit()) < next.density - density + (size - 1) * Math.log(stretch ?? 1)) walkers[at] = next;
      if (step < 0) continue;
      samples[at].push(coordinates.map((coordinate, k) => naturalOf(coordinate, walkers[at].point[k])));
      logs[at].push(walkers[at].natural);
    }
  }
  const empty = new Chains({ names: coordinates.map(({ name }) => name) });
  const { constant, basis } = normalisationOf(solved, densities, empty.add(samples, logs).summary());
  const whole = logs.map((each) => each.map((log) => log + constant));
  return Object.assign(empty.add(samples, whole), { basis });
}
