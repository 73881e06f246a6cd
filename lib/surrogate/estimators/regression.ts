/** Fits the candidates for each target, and blends them. */
import { messageOf, SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { yielding } from '../../host/time-slice.js';
import type { EngineName } from '../../compile/executable.js';
import type { NumberEncoding } from '../../table/encoding/encodings.js';
import { fitScaler, momentsOf, scaled } from '../../table/encoding/scaling.js';
import { invalidData } from '../../table/limits.js';
import { findNames } from '../../table/names.js';
import { placeOf } from '../../table/table.js';
import { take, takePoints } from '../../numeric/points.js';
import { foldSeed, Stream } from '../../numeric/random/rng.js';
import { seedOf } from '../../array/key.js';
import { checkDevice, type EstimatorFitOptions } from './arguments.js';
import { type Blend, fitBlend, type Member, memberOf, partsOf } from '../blend/blend.js';
import { type Candidate, candidatesFor } from '../blend/candidates.js';
import { type Assignment, runAll } from '../blend/schedule.js';
import { warped, warpsFor } from '../blend/warp.js';
import { originalsOf } from '../validation/copies.js';
import { innerFolds } from '../validation/folds.js';
import { type Curve, meanSquaredError, type Task } from '../learners/learner.js';
import { type RegressorOptions } from './params.js';
import { fitSupport, type Support } from './support.js';
import { checkEnough, type Columns, LEAST_ROWS, type TrainingSet } from './training-set.js';

/** How a model did on rows that it was not trained on. */
export interface Standing {
  readonly target: string;
  readonly model: string;
  /** `null` if it failed, or there was no time for it. `note` then says so. */
  readonly rmse: number | null;
  /** Its share in the predictions. */
  readonly share: number;
  readonly note?: string;
}

export interface Engines {
  /** What trained the networks, if there were any. */
  engine: EngineName | null;
  engineNotes: string[];
}

export interface Regression extends Columns, Engines {
  readonly support: Support;
  readonly blends: readonly Blend[];
  readonly leaderboard: readonly Standing[];
  /** Of the candidates that learn by degrees, in units of the variance of what each has learned. */
  readonly curves?: readonly (Curve & Pick<Standing, 'target' | 'model'>)[];
}

export function engineLog(): [Engines, (engine: EngineName, notes: readonly string[]) => void] {
  const log: Engines = { engine: null, engineNotes: [] };
  return [
    log,
    (engine, notes) => Object.assign(log, { engine, engineNotes: [...new Set([...log.engineNotes, ...notes])] }),
  ];
}

/** Without copies, and with weights whose mean is 1. */
export function distinct(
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

export function positiveTargets({ table, targets }: TrainingSet, { positive }: RegressorOptions): boolean[] {
  const named = typeof positive === 'object' ? findNames('The list of targets', targets, positive) : [];
  return targets.map((name, index) => {
    if (positive !== true && !named.includes(index)) return false;
    const values = table.numbers(name);
    const bad = values.findIndex((value) => value <= 0);
    if (bad < 0) return true;
    throw invalidData(`${placeOf(table, bad, name)}: the target is declared positive, but is ${values[bad]}.`);
  });
}

/** Over a narrower range, a logarithm is all but a straight line. */
const LEAST_RATIO = 1.5;

type Result =
  | { member: Member; heldOut: ReturnType<typeof partsOf>; error: number; curve?: Curve }
  | { failure: unknown }
  | undefined;

export async function fitRegression(
  set: TrainingSet,
  params: RegressorOptions,
  { signal, onProgress }: EstimatorFitOptions,
): Promise<Regression> {
  const deadline = performance.now() + 1000 * (params.budget ?? Infinity);
  const { columns } = set;
  checkDevice(params.device);
  const positives = positiveTargets(set, params);
  const { x, ys, weights, groups } = distinct(set);
  const seed = seedOf('Regressor', params.key);
  const folding = innerFolds(x.rows, params.folds, new Stream(seed), { groups });
  const { support, distances } = fitSupport(x, folding.folds);
  const remoteness = distances.map((distance) => distance / support.typical);
  const warps = warpsFor(columns.encodings, x);

  const problems = (columns.targetEncodings as NumberEncoding[]).map(({ name, scale, min, max }, index) => {
    const unit = momentsOf(ys[index]).deviation;
    const task: Task = { x, y: ys[index].map((value) => value / unit), weights, ...folding, seed };
    const log = positives[index] || scale === 'log' ? 'always' : min > 0 && max > LEAST_RATIO * min ? 'maybe' : 'never';
    const candidates = candidatesFor(params, { rows: x.rows, encodings: columns.encodings, warps, log });
    return {
      name,
      unit,
      task,
      isPositive: log === 'always',
      candidates,
      results: candidates.map((): Result => undefined),
    };
  });

  let done = 0;
  const total = problems.reduce((sum, { candidates }) => sum + candidates.length, 0);
  function assignmentOf(
    { name, unit, task, results }: (typeof problems)[number],
    candidate: Candidate,
    at: number,
  ): Assignment {
    const scaler = fitScaler(candidate.isLog ? 'log' : 'standard', task.y);
    return {
      ...candidate,
      task: () => ({
        ...task,
        x: warped(x, warps[candidate.warp]),
        y: task.y.map((value) => scaled(scaler, value)),
        seed: foldSeed(seed, at),
      }),
      isNeeded: () => results.slice(0, at).every((result) => result && 'failure' in result),
      settle(outcome) {
        let result: Result = {
          failure:
            'error' in outcome ? outcome.error : new SurrofitError('DIVERGED', 'Its predictions are not finite.'),
        };
        if ('learned' in outcome) {
          const member = memberOf(candidate, warps[candidate.warp], scaler, outcome.task, outcome.learned);
          const heldOut = partsOf(member, outcome.learned.heldOut, remoteness);
          const error = Math.sqrt(meanSquaredError(task, heldOut.mean));
          if (Number.isFinite(error) && heldOut.epistemic.every(Number.isFinite))
            result = { member, heldOut, error, curve: outcome.learned.curve };
        }
        results[at] = result;
        const verdict = 'error' in result ? `RMSE ${Number((unit * result.error).toPrecision(4))}` : 'failed';
        onProgress?.({ done: ++done, total, message: `${name}: ${candidate.label}: ${verdict}` });
      },
    };
  }
  const ranked = problems.flatMap((problem) =>
    problem.candidates.map((candidate, at) => ({ at, assignment: assignmentOf(problem, candidate, at) })),
  );
  const [engines, report] = engineLog();
  onProgress?.({ done, total, message: 'Starting' });
  await runAll(
    ranked.sort((a, b) => a.at - b.at).map(({ assignment }) => assignment),
    { signal, device: params.device, report },
    deadline,
  );

  const [blends, leaderboard, notices]: [Blend[], Standing[], string[]] = [[], [], [...columns.notices]];
  for (const { name, unit, task, isPositive, candidates, results } of problems) {
    const sound = results.filter((result) => result !== undefined && 'member' in result);
    const failures = results.flatMap((result, at) =>
      result && 'failure' in result ? [{ ...result, ...candidates[at] }] : [],
    );
    if (sound.length === 0 && failures.length > 0) throw failures[0].failure;
    if (sound.length === 0)
      throw new SurrofitError('ABORTED', `The budget ran out before any model of ${quote(name)} was fitted.`);
    for (const { label, failure } of failures)
      notices.push(`The candidate ${quote(label)} for ${quote(name)} failed, and is left out: ${messageOf(failure)}`);
    const { blend, shares, heldOut } = await yielding(fitBlend(task, unit, isPositive, sound), 'fit', signal);
    blends.push(blend);
    const standings = results.flatMap((result, at): Standing[] => {
      const entry = { target: name, model: candidates[at].label };
      if (result && 'member' in result)
        return [{ ...entry, rmse: unit * result.error, share: shares[sound.indexOf(result)] }];
      if (!result && candidates[at].isExtra) return [];
      return [{ ...entry, rmse: null, share: 0, note: result ? messageOf(result.failure) : 'The budget ran out.' }];
    });
    if (params.model === 'auto')
      leaderboard.push({
        target: name,
        model: 'auto',
        rmse: unit * Math.sqrt(meanSquaredError(task, heldOut)),
        share: 1,
      });
    leaderboard.push(...standings.sort((a, b) => (a.rmse ?? Number.MAX_VALUE) - (b.rmse ?? Number.MAX_VALUE)));
  }
  const curves = problems.flatMap(({ name, results }) =>
    results.flatMap((result) =>
      result && 'member' in result && result.curve ? { target: name, model: result.member.label, ...result.curve } : [],
    ),
  );
  return { ...columns, notices, ...engines, support, blends, leaderboard, curves };
}
