/**
 * Ends trials that do worse than earlier ones. A trial is given its thresholds when it starts, so it can judge its own
 * reports, wherever it runs.
 */
import { checkNumber, invalidOption } from '../base/checks.js';
import { Heap } from '../numeric/heap.js';
import { quantileOf } from '../numeric/points.js';
import type { Report } from '../run/evaluation.js';
import { type PrunerOptions, readPruner } from './options.js';
import type { PruningThreshold, Trial } from './trial.js';

/** Whether the last of `reports` is the first to reach a threshold's step, and no report is as good as that threshold. */
export function shouldPrune(
  reports: readonly Report[],
  thresholds: readonly PruningThreshold[],
  sign: number,
): boolean {
  const before = reports.at(-2)?.[0] ?? -Infinity;
  const [step] = reports.at(-1)!;
  const threshold = thresholds.findLast(([at]) => at > before && at <= step);
  return threshold !== undefined && reports.every(([, value]) => sign * value > threshold[1]);
}

export function checkReport(reports: readonly Report[], step: number, value: number): void {
  const last = reports.at(-1)?.[0] ?? -Infinity;
  if (checkNumber('report: step', step, 'a non-negative number') <= last)
    throw invalidOption('report: step', `above the last one, ${last}`, step);
  if (typeof value !== 'number') throw invalidOption('report: value', 'a number', value);
}

/** The losses at one step, in two heaps that meet at the quantile which a pruner compares with. */
class RunningQuantile {
  /** Negated, so that the highest comes first. */
  private readonly lower = new Heap<null>();
  private readonly upper = new Heap<null>();

  /** `rankOf` gives the quantile's rank, from 0, among so many losses in rising order. It may lie between two. */
  constructor(private readonly rankOf: (count: number) => number) {}

  get count(): number {
    return this.lower.size + this.upper.size;
  }

  add(loss: number): void {
    const { lower, upper } = this;
    lower.push(-loss, null);
    upper.push(-lower.pop(1)[0].priority, null);
    while (lower.size <= Math.floor(this.rankOf(this.count))) lower.push(-upper.pop(1)[0].priority, null);
  }

  value(): number {
    const below = -this.lower.peek(1)[0].priority;
    const share = this.rankOf(this.count) % 1;
    return share === 0 ? below : quantileOf([below, this.upper.peek(1)[0].priority], share);
  }
}

/** The threshold at each step is a quantile of the losses that `lossesOf` gives for the trials that have ended. */
export class Pruner {
  private readonly losses = new Map<number, RunningQuantile>();
  /** The steps that have a threshold. Far more steps may have too few losses to get one. */
  private readonly steps: number[] = [];

  constructor(
    private readonly minTrials: number,
    private readonly rankOf: (count: number) => number,
    private readonly lossesOf: (trial: Trial) => Iterable<Report>,
  ) {}

  observe(trial: Trial): void {
    for (const [step, loss] of this.lossesOf(trial)) {
      const losses = this.losses.get(step) ?? new RunningQuantile(this.rankOf);
      this.losses.set(step, losses);
      losses.add(loss);
      if (losses.count === this.minTrials) this.steps.push(step);
    }
  }

  thresholds(): PruningThreshold[] {
    return this.steps.sort((a, b) => a - b).map((step) => [step, this.losses.get(step)!.value()]);
  }
}

function lowestSoFar({ reports }: Trial, sign: number): Report[] {
  let lowest = Infinity;
  return reports.map(([step, value]) => [step, (lowest = Math.min(lowest, sign * value))]);
}

/** The median stopping rule: a trial must be as good as the median of the complete trials at the same step. */
function medianPruner(sign: number, minTrials: number, minStep: number): Pruner {
  const lossesOf = (trial: Trial): Report[] =>
    trial.state === 'complete' ? lowestSoFar(trial, sign).filter(([step]) => step >= minStep) : [];
  return new Pruner(minTrials, (count) => (count - 1) / 2, lossesOf);
}

/** Asynchronous successive halving (Li et al., 2020), in which a trial that is not promoted ends at once. */
function halvingPruner(sign: number, factor: number, minStep: number | undefined): Pruner {
  function* lossesAtRungs(trial: Trial): Generator<Report> {
    if (trial.state === 'failed') return;
    let rung = (minStep ??= trial.reports.find(([step]) => step > 0)?.[0]) ?? Infinity;
    for (const [step, loss] of lowestSoFar(trial, sign)) for (; rung <= step; rung *= factor) yield [rung, loss];
  }
  return new Pruner(1, (count) => Math.max(0, Math.floor((count + 1) / factor) - 1), lossesAtRungs);
}

export function prunerOf(where: string, given: PrunerOptions, sign: number): Pruner {
  const settings = readPruner(where, given);
  return settings.kind === 'median'
    ? medianPruner(sign, settings.minTrials, settings.minStep)
    : halvingPruner(sign, settings.factor, settings.minStep);
}
