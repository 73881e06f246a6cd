/** Fits the candidates for each target, and blends them. */
import { seedOf } from '../../array/key.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { runAsync } from '../../host/time-slice.js';
import { take, takePoints } from '../../numeric/points.js';
import { foldSeed, Rng } from '../../numeric/random/rng.js';
import type { NumberEncoding } from '../../table/encoding/encodings.js';
import { fitScaler, momentsOf, scaled } from '../../table/encoding/scaling.js';
import { invalidData } from '../../table/limits.js';
import { findNames } from '../../table/names.js';
import { placeOf } from '../../table/table.js';
import { type Blend, fitBlend, type HeldOutMember, memberOf, momentsOfMember } from '../blend/blend.js';
import { autoCandidates, type Candidate, chosenCandidate, type LogPolicy } from '../blend/candidates.js';
import { fitCandidates } from '../blend/schedule.js';
import { warped, warpsFor } from '../blend/warp.js';
import { type Curve, type FitContext, meanSquaredError, type Task } from '../learners/learner.js';
import { requireDevice } from '../network-support.js';
import type { RegressorOptions } from '../options.js';
import { originalsOf } from '../validation/copies.js';
import { innerFolds } from '../validation/folds.js';
import type { EstimatorFitOptions } from './arguments.js';
import { fitSupport, type Support } from './support.js';
import { checkEnough, type Columns, LEAST_ROWS, type TrainingSet } from './training-set.js';

/** How a model did on rows that it was not trained on. */
export interface LeaderboardEntry {
  readonly target: string;
  readonly model: string;
  /** `null` if the model failed, or there was no time for it. `note` then says which. */
  readonly rmse: number | null;
  /** The model's weight in the blend. */
  readonly share: number;
  readonly note?: string;
}

export interface EngineLog {
  /** What trained the networks, if there were any. */
  engine: string | null;
  engineNotes: string[];
}

export interface Regression extends Columns, EngineLog {
  readonly support: Support;
  readonly blends: readonly Blend[];
  readonly leaderboard: readonly LeaderboardEntry[];
  /** For the candidates that learn in steps, in units of the variance of each one's scaled target. */
  readonly curves?: readonly (Curve & Pick<LeaderboardEntry, 'target' | 'model'>)[];
}

/** The context of an estimator's fit, which records in `log` what trains the networks. */
export function loggedContext(log: EngineLog, { signal, device }: FitContext): FitContext {
  requireDevice(device);
  const onEngine = (engine: string, notes: readonly string[]): unknown =>
    Object.assign(log, { engine, engineNotes: [...new Set([...log.engineNotes, ...notes])] });
  return { signal, device, onEngine };
}

/** The rows without their copies, and with weights whose mean is 1. */
export function distinctRows(
  set: TrainingSet,
): Pick<Task, 'x' | 'weights'> & Pick<TrainingSet, 'groups'> & { ys: Float64Array[] } {
  const { x, table, targets, groups } = set;
  const rows = originalsOf(set).filter((original, row) => original === row);
  checkEnough(table, rows.length, LEAST_ROWS, 'distinct');
  const weights = Float64Array.from(rows, (row) => set.weights?.[row] ?? 1);
  const { mean } = momentsOf(weights);
  return {
    x: takePoints(x, rows),
    ys: targets.map((name) => take(table.numbers(name), rows)),
    weights: weights.map((weight) => weight / mean),
    groups: groups && rows.map((row) => groups[row]),
  };
}

/** Over a narrower range, a logarithm is all but a straight line. */
const LEAST_RATIO = 1.5;

export function logPolicies({ table, targets, columns }: TrainingSet, { positive }: RegressorOptions): LogPolicy[] {
  const named = typeof positive === 'object' ? findNames('The list of targets', targets, positive) : [];
  return targets.map((name, index) => {
    const { scale, min, max } = columns.targetEncodings[index] as NumberEncoding;
    if (positive !== true && !named.includes(index))
      return scale === 'log' ? 'always' : min > 0 && max > LEAST_RATIO * min ? 'maybe' : 'never';
    const values = table.numbers(name);
    const bad = values.findIndex((value) => value <= 0);
    if (bad < 0) return 'always';
    throw invalidData(`${placeOf(table, bad, name)}: the target is declared positive, but is ${values[bad]}.`);
  });
}

/** One candidate for one target. It has neither a result nor a failure if the time ran out. */
interface Attempt extends Candidate {
  result?: HeldOutMember & { rmse: number; curve?: Curve };
  failure?: { error: unknown };
}

interface Target {
  name: string;
  /** The standard deviation of the target, in which `task.y` is given. */
  unit: number;
  task: Task;
  isPositive: boolean;
  attempts: Attempt[];
}

/** Blends the candidates that succeeded, and ranks them all. The failures go to `notices`. */
async function blendTarget(
  { name, unit, task, isPositive, attempts }: Target,
  notices: string[],
  signal?: AbortSignal,
): Promise<{ blend: Blend; rmse: number; entries: LeaderboardEntry[] }> {
  const results = attempts.flatMap(({ result }) => result ?? []);
  const failures = attempts.flatMap(({ label, failure }) => (failure ? { label, ...failure } : []));
  if (results.length === 0 && failures.length > 0) throw failures[0].error;
  if (results.length === 0)
    throw new SurrofitError('ABORTED', `The budget ran out before any model of ${quote(name)} was fitted.`);
  for (const { label, error } of failures)
    notices.push(`The candidate ${quote(label)} for ${quote(name)} failed, and is left out: ${messageOf(error)}`);
  const { blend, shares, heldOut } = await runAsync(fitBlend(task, unit, isPositive, results), 'fit', signal);
  const entries = attempts.flatMap(({ label, isExtra, result, failure }): LeaderboardEntry[] => {
    const entry = { target: name, model: label };
    if (result) return [{ ...entry, rmse: result.rmse, share: shares[results.indexOf(result)] }];
    if (!failure && isExtra) return [];
    return [{ ...entry, rmse: null, share: 0, note: failure ? messageOf(failure.error) : 'The budget ran out.' }];
  });
  entries.sort((a, b) => (a.rmse ?? Number.MAX_VALUE) - (b.rmse ?? Number.MAX_VALUE));
  return { blend, rmse: unit * Math.sqrt(meanSquaredError(task, heldOut)), entries };
}

export async function fitRegression(
  set: TrainingSet,
  params: RegressorOptions,
  { signal, onProgress }: EstimatorFitOptions,
): Promise<Regression> {
  const deadline = performance.now() + 1000 * (params.budget ?? Infinity);
  const { columns } = set;
  const engineLog: EngineLog = { engine: null, engineNotes: [] };
  const context = loggedContext(engineLog, { signal, device: params.device });
  const logs = logPolicies(set, params);
  const { x, ys, weights, groups } = distinctRows(set);
  const seed = seedOf('Regressor', params.key);
  const folding = innerFolds(x.rows, params.folds, new Rng(seed), { groups });
  const { support, distances } = fitSupport(x, folding.folds);
  const relativeDistances = distances.map((distance) => distance / support.typical);
  const warps = warpsFor(columns.encodings, x);
  const isAuto = params.model === 'auto';

  const targets = columns.targetEncodings.map(({ name }, index): Target => {
    const unit = momentsOf(ys[index]).deviation;
    const task = { x, y: ys[index].map((value) => value / unit), weights, ...folding, seed };
    const isPositive = logs[index] === 'always';
    const attempts = isAuto
      ? autoCandidates(params, x.rows, warps, logs[index])
      : [chosenCandidate(params, columns.encodings, isPositive)];
    return { name, unit, task, isPositive, attempts };
  });
  const fits = targets.flatMap((target) =>
    target.attempts.map((attempt, rank) => {
      const scaler = fitScaler(attempt.isLog ? 'log' : 'standard', target.task.y);
      const y = (): Float64Array => target.task.y.map((value) => scaled(scaler, value));
      const task = (): Task => ({
        ...target.task,
        x: warped(x, warps[attempt.warp]),
        y: y(),
        seed: foldSeed(seed, rank),
      });
      return { model: attempt.model, settings: attempt.settings, task, target, attempt, rank, scaler, y };
    }),
  );

  let done = 0;
  function record({ target, attempt }: (typeof fits)[number], outcome: Pick<Attempt, 'result' | 'failure'>): void {
    Object.assign(attempt, outcome);
    const verdict = outcome.result ? `RMSE ${Number(outcome.result.rmse.toPrecision(4))}` : 'failed';
    onProgress?.({ done: ++done, total: fits.length, message: `${target.name}: ${attempt.label}: ${verdict}` });
  }
  onProgress?.({ done, total: fits.length, message: 'Starting' });
  fits.sort((a, b) => a.rank - b.rank);
  await fitCandidates(fits, context, {
    deadline,
    // Every target needs one model, however long that takes.
    isRequired: ({ target, rank }) => target.attempts.slice(0, rank).every(({ failure }) => failure),
    onError: (error, fit) => record(fit, { failure: { error } }),
    onResult(learned, fit) {
      const { target, attempt } = fit;
      const member = memberOf(attempt, warps[attempt.warp], fit.scaler, { y: fit.y(), weights }, learned);
      const heldOut = momentsOfMember(member, learned.heldOut, relativeDistances);
      const error = Math.sqrt(meanSquaredError(target.task, heldOut.mean));
      if (Number.isFinite(error) && heldOut.epistemic.every(Number.isFinite))
        record(fit, { result: { member, heldOut, rmse: target.unit * error, curve: learned.curve } });
      else record(fit, { failure: { error: new SurrofitError('DIVERGED', 'Its predictions are not finite.') } });
    },
  });

  const blends: Blend[] = [];
  const leaderboard: LeaderboardEntry[] = [];
  const notices = [...columns.notices];
  for (const target of targets) {
    const { blend, rmse, entries } = await blendTarget(target, notices, signal);
    blends.push(blend);
    leaderboard.push(...(isAuto ? [{ target: target.name, model: 'auto', rmse, share: 1 }] : []), ...entries);
  }
  const curves = targets.flatMap(({ name, attempts }) =>
    attempts.flatMap(({ label, result }) => (result?.curve ? { target: name, model: label, ...result.curve } : [])),
  );
  return { ...columns, notices, ...engineLog, support, blends, leaderboard, curves };
}
