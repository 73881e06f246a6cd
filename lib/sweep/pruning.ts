/**
 * Ends trials that do worse than earlier ones. A trial is given its bars when it starts, so it needs to ask nobody, wherever it runs.
 */
import { checkNumber, invalidOption } from '../base/checks.js';
import { Heap } from '../numeric/heap.js';
import { quantileOf } from '../numeric/points.js';
import { type PrunerOptions, readPruner } from './options.js';
import type { Bar, Report, Trial } from './trial.js';

export interface Pruner {
  observe(trial: Trial): void;
  bars(): Bar[];
}

/** Whether the last of `reports` misses a bar that it is the first to reach. */
export function isBeaten(reports: readonly Report[], bars: readonly Bar[], sign: number): boolean {
  const [before, step] = [reports.at(-2)?.[0] ?? -Infinity, reports.at(-1)![0]];
  const bar = bars.findLast(([at]) => at > before && at <= step);
  return bar !== undefined && reports.every(([, value]) => sign * value > bar[1]);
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

  /** `rankOf` gives the quantile's place, from 0, among so many losses in rising order. It may lie between two. */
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

/** For each step, the lowest losses that trials had by then. */
class Standings {
  private readonly losses = new Map<number, RunningQuantile>();
  /** The steps that have a bar. There may be far more that have too few losses for one. */
  private readonly steps: number[] = [];

  constructor(
    private readonly minTrials: number,
    private readonly rankOf: (count: number) => number,
  ) {}

  add(step: number, loss: number): void {
    const losses = this.losses.get(step) ?? new RunningQuantile(this.rankOf);
    this.losses.set(step, losses);
    losses.add(loss);
    if (losses.count === this.minTrials) this.steps.push(step);
  }

  bars(): Bar[] {
    return this.steps.sort((a, b) => a - b).map((step) => [step, this.losses.get(step)!.value()]);
  }
}

function lowestSoFar({ reports }: Trial, sign: number): Report[] {
  let lowest = Infinity;
  return reports.map(([step, value]) => [step, (lowest = Math.min(lowest, sign * value))]);
}

function median(sign: number, minTrials: number, minStep: number): Pruner {
  const standings = new Standings(minTrials, (count) => (count - 1) / 2);
  return {
    observe(trial) {
      if (trial.state !== 'complete') return;
      for (const [step, loss] of lowestSoFar(trial, sign)) if (step >= minStep) standings.add(step, loss);
    },
    bars: () => standings.bars(),
  };
}

/** Asynchronous successive halving (Li et al., 2020), in which a trial that is not promoted ends at once. */
function halving(sign: number, factor: number, minStep: number | undefined): Pruner {
  const standings = new Standings(1, (count) => Math.max(0, Math.floor((count + 1) / factor) - 1));
  return {
    observe(trial) {
      if (trial.state === 'failed') return;
      let rung = (minStep ??= trial.reports.find(([step]) => step > 0)?.[0]) ?? Infinity;
      for (const [step, loss] of lowestSoFar(trial, sign))
        for (; rung <= step; rung *= factor) standings.add(rung, loss);
    },
    bars: () => standings.bars(),
  };
}

export function prunerOf(where: string, given: PrunerOptions, sign: number): Pruner {
  const settings = readPruner(where, given);
  return settings.kind === 'median'
    ? median(sign, settings.minTrials, settings.minStep)
    : halving(sign, settings.factor, settings.minStep);
}
