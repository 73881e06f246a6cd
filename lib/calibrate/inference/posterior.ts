/** The posterior of a calibration's free parameters. */
import { invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { is, readOptions, type SettingsOf } from '../../base/options.js';
import { counted, didYouMean, quote } from '../../base/text.js';
import { checkCount, checkHeap, listBytes } from '../../host/limits.js';
import { magnitudeOf } from '../../numeric/optimize/differences.js';
import { sumOf } from '../../numeric/points.js';
import { sampleEnsemble, type Walker } from '../../numeric/random/mcmc.js';
import type { Rng } from '../../numeric/random/rng.js';
import type { Prior, SAMPLE_OPTIONS } from '../options.js';
import { naturalOf } from '../parameters.js';
import { Chains } from './chains.js';
import { type LogPrior, normalisationOf } from './normalisation.js';
import type { Solved } from './solved.js';
import { coordinateDeviation, UNDETERMINED } from './uncertainty.js';

const NORMAL_PRIOR = { mean: is.number('a finite number').required(), std: is.number('a positive number').required() };

function logPriorOf(name: string, prior: Prior): LogPrior {
  if (typeof prior === 'function') return prior;
  const where = `sample: the prior of ${quote(name)}`;
  if (!isPlainObject(prior))
    throw invalidOption(where, '{ mean, std }, or a function that gives the logarithm of a density', prior);
  const { mean, std } = readOptions(where, NORMAL_PRIOR, prior);
  const log = (value: number): number => -0.5 * ((value - mean) / std) ** 2 - Math.log(std * Math.sqrt(2 * Math.PI));
  return Object.assign(log, { isNormal: true });
}

/** The prior of each coordinate, or `undefined` for a flat one. It refuses a posterior that is plainly improper. */
function logPriorsOf({ problem, optimum }: Solved, priors: Readonly<Record<string, Prior>>): (LogPrior | undefined)[] {
  const { coordinates } = problem.space;
  const keysOf = (name: string): string[] => [name, name.replace(/\[.*\]$/s, '')];
  const known = coordinates.flatMap(({ name }) => keysOf(name));
  for (const name of Object.keys(priors).filter((each) => !known.includes(each)))
    throw optionError(`sample: ${quote(name)} is no free parameter.${didYouMean(name, known)}`);
  const logPriors = coordinates.map(({ name }) => {
    const key = keysOf(name).find((each) => Object.hasOwn(priors, each));
    return key === undefined ? undefined : logPriorOf(key, priors[key]);
  });
  const isConfined = coordinates.map(
    ({ lower, upper }, at) => logPriors[at] || upper - lower < Infinity || coordinateDeviation(optimum, at) < Infinity,
  );
  const isPinned = (flat: Float64Array): boolean =>
    flat.some((part, at) => Math.abs(part) > UNDETERMINED.share && isConfined[at]);
  if (optimum.idle.every((at) => isConfined[at]) && optimum.flats.every(isPinned)) return logPriors;
  throw optionError(
    `sample: the data does not determine ${quote(coordinates[isConfined.indexOf(false)].name)}, so it needs a prior, or bounds on both sides.`,
  );
}

/** A draw from the Laplace approximation, times `shrinkage`. Coordinates that this does not cover get a small jitter. */
function drawNearOptimum({ problem, optimum }: Solved, shrinkage: number, rng: Rng): Float64Array {
  const { point, axes, flats, resting, idle, scales, scatter } = optimum;
  const draws = axes.map(() => rng.normal() * scatter);
  return Float64Array.from(problem.space.coordinates, (coordinate, at) => {
    const { lower, upper } = coordinate;
    const isUncovered =
      resting.includes(at) || idle.includes(at) || flats.some((flat) => Math.abs(flat[at]) > UNDETERMINED.share);
    const magnitude = magnitudeOf(coordinate, point[at]) || Infinity;
    const width = Math.min(scatter / scales[at], 0.1 * magnitude, 0.1 * (upper - lower));
    const jitter = isUncovered ? (Number.isFinite(width) ? width : 1) * rng.normal() : 0;
    const moved = point[at] + shrinkage * (sumOf(draws.length, (axis) => draws[axis] * axes[axis][at]) + jitter);
    return moved < lower ? 2 * lower - moved : moved > upper ? 2 * upper - moved : moved;
  });
}

/** An unknown noise is integrated out, under Jeffreys's prior 1/σ. */
export async function samplePosterior(
  solved: Solved,
  { priors = {}, walkers: wanted, steps, burnIn }: SettingsOf<typeof SAMPLE_OPTIONS>,
  rng: Rng,
): Promise<Chains> {
  const { problem, costs, optimum } = solved;
  const { coordinates } = problem.space;
  const size = coordinates.length;
  const count = checkCount('sample: walkers', wanted ?? Math.max(24, 4 * size), 2 * size + 2);
  checkHeap(`sample: ${counted(steps, 'step')} of ${counted(count, 'walker')}`, steps * count * listBytes(size));
  const logPriors = logPriorsOf(solved, priors);
  const isScaleKnown = optimum.freedom === Infinity || costs.robust !== undefined;
  const leastCost = costs.measured.length * (costs.precision * costs.dataNorm) ** 2;

  /** `logPosterior` is a density over the parameters, and `logDensity` one over the coordinates, which may be logarithms. */
  async function walkerAt(point: Float64Array): Promise<Walker & { logPosterior: number }> {
    const isInside = coordinates.every(({ lower, upper }, at) => point[at] >= lower && point[at] <= upper);
    const logJacobian = (at: number): number => (coordinates[at].isLog ? point[at] : 0);
    const logPrior = isInside
      ? sumOf(size, (at) => logPriors[at]?.(naturalOf(coordinates[at], point[at])) ?? -logJacobian(at))
      : -Infinity;
    const candidate = logPrior > -Infinity ? await costs.at(point) : undefined;
    if (!candidate) return { point, logDensity: -Infinity, logPosterior: -Infinity };
    const deviance = isScaleKnown
      ? candidate.cost / optimum.scatter ** 2
      : costs.measured.length * Math.log((candidate.cost + leastCost) * costs.unit ** 2);
    const logPosterior = logPrior - 0.5 * deviance;
    return { point, logPosterior, logDensity: logPosterior + sumOf(size, logJacobian) };
  }

  const walkers: Awaited<ReturnType<typeof walkerAt>>[] = [];
  for (let tries = 0; walkers.length < count; tries++) {
    if (tries > 200 * count)
      throw optionError('sample: the priors rule out the best fit. Give calibrate bounds that agree with them.');
    const walker = await walkerAt(drawNearOptimum(solved, 2 ** -Math.floor(tries / count / 10), rng));
    if (walker.logDensity > -Infinity) walkers.push(walker);
  }

  const samples = walkers.map((): number[][] => []);
  const logs = walkers.map((): number[] => []);
  function onStep(): void {
    for (const [at, { point, logPosterior }] of walkers.entries()) {
      samples[at].push(coordinates.map((coordinate, k) => naturalOf(coordinate, point[k])));
      logs[at].push(logPosterior);
    }
  }
  await sampleEnsemble(walkers, walkerAt, { steps, burnIn, rng, onStep });
  const empty = new Chains({ names: coordinates.map(({ name }) => name) });
  const { constant, basis } = normalisationOf(solved, logPriors, empty.add(samples, logs).summary());
  const normalised = logs.map((each) => each.map((log) => log + constant));
  return Object.assign(empty.add(samples, normalised), { basis });
}
