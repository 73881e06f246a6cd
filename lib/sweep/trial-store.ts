/** The trials of a study and their ranking, kept in step with its journal. */
import { isPlainObject } from '../base/checks.js';
import { randomName } from '../host/hash.js';
import { foldSeed, type Seed } from '../numeric/random/rng.js';
import { isOutcome, type Outcome, type Report } from '../run/evaluation.js';
import { damagedLine, type Entry } from '../run/journal/format.js';
import { Journal } from '../run/journal/journal.js';
import { ModelStore } from '../run/journal/model-store.js';
import type { Params, SearchSpace } from '../space/space.js';
import { checkIdentity, type StudyIdentity } from './identity.js';
import { ParetoFront } from './pareto-front.js';
import { bestFirst, type RankedTrial } from './ranking.js';
import { namesOf, type ObjectiveSigns, SWEEP_TERMS, type Trial } from './trial.js';

function deepFrozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) for (const each of Object.values(value)) deepFrozen(each);
  return Object.freeze(value);
}

export class TrialStore {
  /** Tells this sweep's jobs from others in a queue. */
  id = randomName(8);
  readonly trials: Trial[] = [];
  /** The complete trials, in the order that they ended. */
  readonly completed: RankedTrial[] = [];
  best: RankedTrial | undefined;
  /** The complete trials that no other dominates or equals. */
  readonly front = new ParetoFront();
  /** For each trial that came from `enqueue`, the parameters that were given. */
  readonly queued: Params[] = [];
  /** The configurations that the journal had as enqueued, whether or not they have had a trial since. */
  readonly enqueued: Params[] = [];
  /** The journal's last entry for the start of a run. */
  lastRun: Entry | undefined;
  models = new ModelStore(SWEEP_TERMS);
  private journal: Journal | undefined;

  constructor(
    private readonly space: SearchSpace,
    private readonly objectives: ObjectiveSigns,
    private readonly seed: Seed,
    private readonly notify: (notice: string) => void,
  ) {}

  /** The complete trials, best first. */
  ranked(): RankedTrial[] {
    return this.completed.toSorted(bestFirst);
  }

  /** Replays a journal, and writes to it from now on. */
  open(path: string, identity: StudyIdentity, hasObjective: boolean): void {
    const journal = new Journal(path, SWEEP_TERMS);
    const { header, entries, isTorn } = journal.file.content;
    try {
      this.models = new ModelStore(SWEEP_TERMS, journal.file.realPath);
      if (header) {
        checkIdentity(path, header, identity, hasObjective);
        this.id = String(header.id);
      } else journal.writeHeader({ id: this.id, ...identity });
      // The entries are taken out, so that a long journal is not kept in memory twice.
      for (const [line, entry] of entries.splice(0))
        if (!this.replay(entry))
          throw damagedLine({ path, terms: SWEEP_TERMS }, line, 'it does not fit the lines before it');
      if (isTorn) this.notify(`The last line of ${path} was cut short, and is left out.`);
    } catch (error) {
      journal.file.close();
      throw error;
    }
    this.journal = journal;
  }

  close(): void {
    this.journal?.file.close();
  }

  recordRun(details: Entry): void {
    this.journal?.append({ run: new Date().toISOString(), ...details });
  }

  recordEnqueued(params: Params): void {
    this.journal?.append({ enqueue: params });
  }

  /** Starts a new trial, or a failed one again. */
  start(number: number, params: Params, queued?: Params): Trial {
    this.journal?.append({ start: number, params, queued });
    if (queued) this.queued.push(queued);
    const [high, low] = foldSeed(this.seed, number);
    // The key has 53 bits, so that it is a safe integer.
    const key = (high >>> 11) * 2 ** 32 + (low >>> 0);
    const blank = { state: 'running', value: null, metrics: {}, reports: [], seconds: null } as const;
    return (this.trials[number] = deepFrozen({ number, params: structuredClone(params), key, ...blank }));
  }

  /** For a trial that is run by hand, and may outlast this process. */
  report(number: number, [step, value]: Report): Trial {
    this.journal?.append({ report: number, step, value });
    const trial = this.trials[number];
    const reports = Object.freeze([...trial.reports, Object.freeze([step, value] as const)]);
    return (this.trials[number] = Object.freeze({ ...trial, reports }));
  }

  finish(number: number, { state, metrics, reports, reason, seconds, model }: Outcome): Trial {
    const ranked = { number, losses: this.objectives.map(([name, sign]) => sign * (metrics[name] as number)) };
    const joinsFront = state === 'complete' && this.front.admits(ranked);
    const modelChecksum = joinsFront && model !== undefined && this.models.put(number, model, this.notify);
    const fields = { state, metrics, reports, ...(reason !== undefined && { reason }), seconds };
    this.journal?.append({ finish: number, ...fields, ...(modelChecksum && { model: true, modelChecksum }) });
    // A power cut must not find the previous best model removed while the line of the new one is unwritten.
    if (modelChecksum) this.journal?.file.flush();
    if (state === 'complete') this.completed.push(ranked);
    if (joinsFront) {
      if (!this.best || bestFirst(ranked, this.best) < 0) this.best = ranked;
      for (const dominated of this.front.add(ranked)) this.models.discard(dominated.number, this.journal !== undefined);
    }
    const value = state === 'complete' ? (metrics[this.objectives[0][0]] as number) : null;
    return (this.trials[number] = deepFrozen({ ...this.trials[number], ...fields, value }));
  }

  /** Returns whether the entry fits those before it. */
  private replay(entry: Entry): boolean {
    const { start, finish, params, queued, model, modelChecksum, ...outcome } = entry;
    if ('run' in entry) this.lastRun = entry;
    else if ('enqueue' in entry) {
      try {
        this.enqueued.push(this.space.checked(entry.enqueue));
      } catch {
        return false;
      }
    } else if (typeof entry.report === 'number') {
      const report = [entry.step, entry.value] as Report;
      if (this.trials[entry.report]?.state !== 'running' || !report.every(Number.isFinite)) return false;
      this.report(entry.report, report);
    } else if (typeof start === 'number') {
      if (start !== this.trials.length && this.trials[start]?.state !== 'failed') return false;
      if (!isPlainObject(params) || !this.space.holds(params as Params)) return false;
      this.start(start, params as Params, queued as Params | undefined);
    } else {
      if (typeof finish !== 'number' || this.trials[finish]?.state !== 'running') return false;
      if (!isOutcome(outcome, namesOf(this.objectives))) return false;
      this.finish(finish, outcome);
      if (model) this.models.registerFile(finish, modelChecksum);
    }
    return true;
  }
}
