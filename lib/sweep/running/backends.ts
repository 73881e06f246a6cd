/** The three places where trials can run: in this thread, in child processes, or on the workers of a queue. */
import { invalidOption } from '../../base/checks.js';
import { fileExists, toPath } from '../../host/files/access.js';
import { sha256 } from '../../host/hash.js';
import type { EvaluationSource } from '../../run/evaluation.js';
import { copyForEvaluation } from '../../run/payload.js';
import { inThisThread, runPool } from '../../run/pool.js';
import { inNewProcess } from '../../run/processes/evaluator.js';
import type { Setup } from '../../run/processes/protocol.js';
import type { QueueSettings } from '../../run/queue/dispatcher.js';
import { canonical } from '../../space/dimension.js';
import { namesOf, type TrialRequest } from '../trial.js';
import { type Objective, runTrial } from './run-trial.js';

export type TrialSource = EvaluationSource<TrialRequest>;

export const childEntry = (): URL => new URL('./child.js', import.meta.url);

/** A bundler may have left the file out. */
export const canStartProcesses = (): boolean => fileExists(toPath('The entry', childEntry()));

/** More trials at once would only use up the memory. */
const MAX_PROCESSES = 4096;
const MAX_OVERLAPPING_CALLS = 100_000;

function poolSize(source: TrialSource, workers: number, limit: number): number {
  const count = Math.min(workers, source.left());
  if (count > limit) throw invalidOption('sweep: workers', `at most ${limit}`, workers);
  return count;
}

export async function runInThisThread(
  source: TrialSource,
  objective: Objective,
  data: unknown,
  workers: number,
): Promise<void> {
  const before = performance.eventLoopUtilization();
  const run = (request: TrialRequest, signal: AbortSignal) =>
    runTrial(objective, request, copyForEvaluation(data), { signal });
  await runPool(source, inThisThread(run, poolSize(source, workers, MAX_OVERLAPPING_CALLS)));
  const { active, utilization } = performance.eventLoopUtilization(before);
  if (workers > 1 && active > 2000 && utilization > 0.9)
    source.notify(
      'The workers took turns on one core, because a function cannot be sent to another process. To use more cores, export the function from a module, and give the path of that module as the objective.',
    );
}

export function runInProcesses(source: TrialSource, setup: Setup, workers: number): Promise<void> {
  const options = { entry: childEntry(), terms: source.terms, notify: source.notify };
  const length = poolSize(source, workers, MAX_PROCESSES);
  const pool = Array.from({ length }, () => inNewProcess(setup, options));
  return runPool(source, pool);
}

export async function runOnQueue(
  source: TrialSource,
  url: string,
  settings: Omit<QueueSettings<TrialRequest>, 'fingerprintOf' | 'requiredMetricsOf'>,
): Promise<void> {
  const { runInQueue } = await import('../../run/queue/coordinator.js');
  await runInQueue(source, url, {
    ...settings,
    fingerprintOf: ({ params }) => sha256(canonical(params)).slice(0, 8),
    requiredMetricsOf: ({ objectives }) => namesOf(objectives),
  });
}
