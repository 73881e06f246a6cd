/** The learned harmonic mean (McEwen et al., 2021; Polanska et al., 2024): 1/Z is the posterior mean of φ/(L·π), for any density φ. */
import { NULLABLE_KEY_OPTIONS, toKey } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { invalidOption, optionError } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { type Basis, Chains } from '../../calibrate/inference/chains.js';
import { earlyStopping } from '../../fit/callbacks/early-stopping.js';
import { fit } from '../../fit/fit.js';
import { History } from '../../fit/history.js';
import { nll } from '../../fit/losses/probabilistic.js';
import { adam, chain, clipByGlobalNorm, cosineDecay } from '../../fit/optim/optim.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { predict } from '../../nn/predict/predict.js';
import { sumOf, tabulate } from '../../numeric/points.js';
import { Flow } from '../../prob/flows/flow.js';
import { SplineFlow } from '../../prob/flows/spline-flow.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { normal, split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { whiteningOf } from './whitening.js';

const EVIDENCE_OPTIONS = {
  /** An untrained flow, whose `size` is the number of parameters. By default a `SplineFlow`. */
  flow: is.checkedLater<Flow>(),
  /** A temperature below 1 concentrates the flow. Default 1, since the flow's tails are cut off anyway. */
  temperature: is.number('a positive number').default(1),
  /** The most steps of training the flow. Default 1,500. */
  steps: is.integer(0).default(1500),
  ...NULLABLE_KEY_OPTIONS,
  /** Aborts the estimate. */
  signal: is.signal,
};

export type EvidenceOptions = OptionsOf<typeof EVIDENCE_OPTIONS>;

export interface Evidence {
  readonly logEvidence: number;
  /** The standard error of `logEvidence`. */
  readonly stderr: number;
  /** Reasons to doubt the estimate. */
  readonly notices: readonly string[];
  /** For the chains of a calibration: what decides whether two evidences can be compared. */
  readonly basis: Basis | null;
}

export interface BayesFactor {
  /** Above 0 if the data favours the first model. */
  readonly logBayesFactor: number;
  readonly stderr: number;
  /** The posterior probability of the first model, if both were equally likely beforehand. */
  readonly probability: number;
  readonly notices: readonly string[];
}

const MIN_CHAINS = 12;
const MIN_SAMPLES = 400;
const MASS_DRAWS = 40_000;
const TIME_BLOCKS = 8;
const MAX_VALIDATION_ROWS = 2000;

type Rows = readonly Float64Array[];

const tensorOf = (rows: Rows): Tensor => tf.tensor2d(rows.map((row) => [...row]));

/**
 * The flow's log density, cut off in its tails and beyond the samples that it has seen, and scaled to an integral of 1.
 * Uncut, it would reach past hard bounds, where no sample can count it, and its ratio to the posterior could be unbounded.
 */
async function truncatedLogDensity(
  flow: Flow,
  inBox: (white: ArrayLike<number>) => boolean,
  rows: Rows,
  temperature: number,
  key: Tensor,
  signal?: AbortSignal,
): Promise<{ logs: Float64Array; variance: number }> {
  const size = rows[0].length;
  // Two standard deviations above the mean of χ².
  const squaredRadius = temperature * (size + 2 * Math.sqrt(2 * size));
  const isCentral = (z: Tensor): Tensor => z.square().sum(-1).less(squaredRadius);
  const draw = (z: Tensor): Tensor[] => [flow.forward(z), isCentral(z)];
  const base = normal(key, [MASS_DRAWS, size]).mul(Math.sqrt(temperature));
  const [drawn, isKept] = (await predict(draw, base, { signal })).map((each) => each.dataSync());
  const mass =
    sumOf(MASS_DRAWS, (at) => Number(isKept[at] && inBox(drawn.subarray(at * size, (at + 1) * size)))) / MASS_DRAWS;
  const density = (y: Tensor): Tensor =>
    tf.where(isCentral(flow.inverse(y)), flow.logProb(y, { temperature }), -Infinity);
  const logs = (await predict(density, tensorOf(rows), { signal })).dataSync();
  return {
    logs: tabulate(rows.length, (row) => (inBox(rows[row]) ? logs[row] - Math.log(mass) : -Infinity)),
    variance: (1 - mass) / (mass * MASS_DRAWS),
  };
}

/** The variance of the mean of `values`, relative to its square, if the groups are independent. */
function relativeVariance(values: Float64Array, groups: readonly number[]): number {
  const total = sumOf(values.length, (at) => values[at]);
  const excess = new Map<number, number>();
  values.forEach((value, at) =>
    excess.set(groups[at], (excess.get(groups[at]) ?? 0) + value / total - 1 / values.length),
  );
  return ([...excess.values()].reduce((sum, each) => sum + each ** 2, 0) * excess.size) / (excess.size - 1);
}

function checkChains(chains: Chains): Chains {
  if (!(chains instanceof Chains))
    throw invalidOption('evidence: the first argument', "Chains, as a calibration's sample gives", chains);
  const obstacle =
    chains.basis === undefined ? 'their log posteriors lack a constant. Sample again' : chains.basis?.obstacle;
  if (obstacle) throw optionError(`These chains have no evidence, because ${obstacle}.`);
  const count = chains.lengths.reduce((a, b) => a + b, 0);
  if (count < MIN_SAMPLES)
    throw new SurrofitError('INVALID_DATA', `evidence needs at least ${MIN_SAMPLES} samples, but there are ${count}.`);
  return chains.lengths.length < MIN_CHAINS ? chains.splitIntoBlocks(MIN_CHAINS) : chains;
}

/** Fits a flow to half of the chains, and estimates the evidence from the others. */
export async function evidence(chains: Chains, options: EvidenceOptions = {}): Promise<Evidence> {
  const { temperature, steps, key, signal, ...given } = readOptions('evidence', EVIDENCE_OPTIONS, options);
  const { samples, logPosteriors, names, basis } = checkChains(chains);

  const keys = split(toKey('evidence', key), 3);
  const { flow = new SplineFlow({ size: names.length, key: keys[0] }) } = given;
  if (!(flow instanceof Flow) || flow.size !== names.length || flow.conditionSize !== null)
    throw invalidOption('evidence: flow', `a flow of size ${names.length}, with no condition`, flow);

  const fitting = range(samples.length).filter((at) => at % 2 === 0);
  const estimating = range(samples.length).filter((at) => at % 2 === 1);
  const natural = fitting.flatMap((at) => samples[at]);
  const { whiten, restore } = whiteningOf(natural, names);
  const whitened = (some: number[]): Rows => some.flatMap((at) => samples[at].map((sample) => whiten(sample)[0]));
  const training = whitened(fitting.filter((_, at) => at % 4 > 0));
  const heldOut = whitened(fitting.filter((_, at) => at % 4 === 0));
  const validation = heldOut.filter((_, at) => at % Math.ceil(heldOut.length / MAX_VALIDATION_ROWS) === 0);
  const { model } = await fit(flow, tensorOf(training), {
    steps,
    batchSize: 128,
    loss: nll(),
    key: keys[1],
    signal,
    validationData: tensorOf(validation),
    optimizer: chain(clipByGlobalNorm(5), adam(cosineDecay(3e-3, { steps: steps + 1 }))),
    callbacks: [earlyStopping({ patience: 5 })],
    history: new History({ logEvery: steps + 1 }),
  });

  const box = names.map((_, at) => momentsOf(tabulate(natural.length, (row) => natural[row][at])));
  const inBox = (white: ArrayLike<number>): boolean =>
    restore(white).every((value, at) => value >= box[at].min && value <= box[at].max);
  const terms = estimating.flatMap((at) =>
    samples[at].map((sample, step) => {
      const [white, logDet] = whiten(sample);
      const block = Math.floor((TIME_BLOCKS * step) / samples[at].length);
      return { white, log: logDet - logPosteriors[at][step], chain: at, block };
    }),
  );
  const rows = terms.map(({ white }) => white);
  const target = await truncatedLogDensity(model, inBox, rows, temperature, keys[2], signal);
  const logs = target.logs.map((log, at) => (log > -Infinity ? log + terms[at].log : -Infinity));
  const most = logs.reduce((a, b) => Math.max(a, b));
  if (!Number.isFinite(most))
    throw new SurrofitError('INVALID_DATA', 'evidence: the chains do not overlap. Sample for longer.');
  const ratios = logs.map((log) => Math.exp(log - most));
  const total = sumOf(ratios.length, (at) => ratios[at]);
  // Walkers are not quite independent, nor are stretches of time, so the larger variance counts.
  const groupings = [terms.map(({ chain }) => chain), terms.map(({ block }) => block)];
  const variance = Math.max(...groupings.map((groups) => relativeVariance(ratios, groups)));
  const unmixed = Object.entries(chains.summary()).find(([, { rHat }]) => rHat > 1.1);
  const notices = [...(basis?.notices ?? [])];
  if (unmixed)
    notices.push(
      `The chains disagree on ${quote(unmixed[0])} (R-hat ${unmixed[1].rHat.toFixed(2)}). Sample for longer.`,
    );
  if (total < 20 || variance > 0.01)
    notices.push('A few samples decide the estimate, so its error may be larger. Sample for longer.');
  const logEvidence = -most - Math.log(total / ratios.length);
  return { logEvidence, stderr: Math.sqrt(variance + target.variance), notices, basis: basis ?? null };
}

/** How far the data favours one law over another. */
export function bayesFactor(first: Evidence, second: Evidence): BayesFactor {
  checkArgumentCount('prob.bayesFactor', arguments, 2);
  for (const each of [first, second])
    if (typeof each?.logEvidence !== 'number')
      throw invalidOption('bayesFactor: each argument', 'the awaited result of prob.evidence', each);
  const refusal = (problem: string): Error => optionError(`bayesFactor: ${problem}.`);
  if (first.basis && second.basis && first.basis.measurements !== second.basis.measurements)
    throw refusal('the two laws were fitted to different measurements, or to different functions of them');
  if ((first.basis?.isNoiseKnown === false) !== (second.basis?.isNoiseKnown === false))
    throw refusal(
      'the evidence under an unknown noise has an arbitrary constant, so give sigma for both laws or for neither',
    );
  const logBayesFactor = first.logEvidence - second.logEvidence;
  return {
    logBayesFactor,
    stderr: Math.hypot(first.stderr, second.stderr),
    probability: 1 / (1 + Math.exp(-logBayesFactor)),
    notices: [...new Set([...first.notices, ...second.notices])],
  };
}
