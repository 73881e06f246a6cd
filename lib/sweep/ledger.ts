/** The trials of a study and their order of merit, kept in step with its journal. */
import { randomBytes } from 'node:crypto';
import { isPlainObject } from '../base/checks.js';
import { foldSeed, type Seed } from '../numeric/random/rng.js';
import { ParetoFront } from './pareto-front.js';
import { byMerit, type Ranked } from './ranking.js';
import type { Params, SearchSpace } from '../space/space.js';
import { checkIdentity, type Identity } from './storage/identity.js';
import { damagedLine, type Entry } from './storage/journal-format.js';
import { Journal } from './storage/journal.js';
import { Shelf } from './storage/shelf.js';
import { isOutcome, type Objectives, type Outcome, type Report, type Trial } from './trial.js';

function frozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) for (const each of Object.values(value)) frozen(each);
  return Object.freeze(value);
}

export class Ledger {
  /** Tells this sweep's jobs from others in a queue. */
  id = randomBytes(8).toString('hex');
  readonly trials: Trial[] = [];
  /** The complete trials, in the order that they ended. */
  readonly completed: Ranked[] = [];
  best: Ranked | undefined;
  /** The complete trials that no other dominates or equals. */
  readonly front = new ParetoFront();
  /** What was given for the trials that were queued by hand. */
  readonly queued: Params[] = [];
  /** What the journal had as put in line, whether or not it has had a trial since. */
  readonly enqueued: Params[] = [];
  /** The last note on a run in the journal. */
  lastRun: Entry | undefined;
  shelf = new Shelf(undefined);
  private journal: Journal | undefined;

  constructor(
    private readonly space: SearchSpace,
    private readonly objectives: Objectives,
    private readonly seed: Seed,
    private readonly notify: (notice: string) => void,
  ) {}

  /** The complete trials, best first. */
  ranked(): Ranked[] {
    return this.completed.toSorted(byMerit);
  }

  /** Takes up what a journal holds, and writes to it from now on. */
  open(path: string, identity: Identity, isRunning: boolean): void {
    const journal = new Journal(path);
    try {
      this.shelf = new Shelf(journal.realPath);
      if (journal.header) {
        checkIdentity(path, journal.header, identity, isRunning);
        this.id = String(journal.header.id);
      } else journal.begin({ id: this.id, ...identity });
      for (const [line, entry] of journal.entries.splice(0))
        if (!this.replay(entry)) throw damagedLine(path, line, 'it does not fit the lines before it');
      if (journal.isTorn) this.notify(`The last line of ${path} was cut short, and is left out.`);
    } catch (error) {
      journal.close();
      throw error;
    }
    this.journal = journal;
  }

  close(): void {
    this.journal?.close();
  }

  noteRun(details: Entry): void {
    this.journal?.append({ run: new Date().toISOString(), ...details });
  }

  noteEnqueued(params: Params): void {
    this.journal?.append({ enqueue: params });
  }

  /** A new trial, or one that failed over again. */
  start(number: number, params: Params, queued?: Params): Trial {
    this.journal?.append({ start: number, params, queued });
    if (queued) this.queued.push(queued);
    const [high, low] = foldSeed(this.seed, number);
    const key = (high >>> 11) * 2 ** 32 + (low >>> 0);
    const blank = { state: 'running', value: null, metrics: {}, reports: [], seconds: null } as const;
    return (this.trials[number] = frozen({ number, params: structuredClone(params), key, ...blank }));
  }

  /** For a trial that is run by hand, and may outlast this process. */
  report(number: number, [step, value]: Report): Trial {
    this.journal?.append({ report: number, step, value });
    const trial = this.trials[number];
    return (this.trials[number] = Object.freeze({
      ...trial,
      reports: Object.freeze([...trial.reports, frozen([step, value] as const)]),
    }));
  }

  finish(number: number, { state, metrics, reports, reason, seconds, model }: Outcome): Trial {
    const own = { number, losses: this.objectives.map(([name, sign]) => sign * (metrics[name] as number)) };
    const isLeading = state === 'complete' && this.front.admits(own);
    const modelChecksum = isLeading && model !== undefined && this.shelf.put(number, model, this.notify);
    const fields = { state, metrics, reports, ...(reason !== undefined && { reason }), seconds };
    this.journal?.append({ finish: number, ...fields, ...(modelChecksum && { model: true, modelChecksum }) });
    // A power cut must not find the last leader's model removed, and the line of the new leader unwritten.
    if (modelChecksum) this.journal?.flush();
    if (state === 'complete') this.completed.push(own);
    if (isLeading) {
      if (!this.best || byMerit(own, this.best) < 0) this.best = own;
      for (const beaten of this.front.add(own)) this.shelf.discard(beaten.number, this.journal !== undefined);
    }
    const value = state === 'complete' ? (metrics[this.objectives[0][0]] as number) : null;
    return (this.trials[number] = frozen({ ...this.trials[number], ...fields, value }));
  }

  /** It tells whether the entry makes sense. */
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
      if (!isOutcome(outcome, this.objectives)) return false;
      this.finish(finish, outcome);
      if (model) this.shelf.remember(finish, modelChecksum);
    }
    return true;
  }
}
