import { limitArguments } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { toPath } from '../host/files/access.js';
import { checkChoice, invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import type { Table } from '../table/table.js';
import { foldSeed } from '../numeric/random/rng.js';
import { seedOf } from '../array/key.js';
import { canonical } from '../space/dimension.js';
import { Fifo } from './fifo.js';
import { importancesOf } from './importance.js';
import { Ledger } from './ledger.js';
import { checkNoCycle } from './payload.js';
import { STUDY_OPTIONS } from './options.js';
import { checkReport, isBeaten, type Pruner, prunerOf } from './pruning.js';
import { EvidenceSelector } from './samplers/evidence.js';
import { Proposer } from './samplers/proposer.js';
import type { Evidence } from './samplers/tpe.js';
import { type Params, type Point, SearchSpace, type Space } from '../space/space.js';
import type { Identity } from './storage/identity.js';
import { tableOfTrials } from './table.js';
import {
  type Bar,
  type Ending,
  endingOf,
  failure,
  type Objectives,
  type Outcome,
  PRUNED,
  thrown,
  type Trial,
  type TrialResult,
} from './trial.js';

export interface StudyOptions<S extends Space = Space> extends Omit<OptionsOf<typeof STUDY_OPTIONS>, 'space'> {
  space: S;
}

const LOAD_MODEL_OPTIONS = { trial: is.checkedLater<number>().orNull(), template: is.checkedLater<unknown>() };

function objectivesOf(direction: StudyOptions['direction'] = 'minimize'): Objectives {
  const directions = typeof direction === 'string' ? { value: direction } : direction;
  return Object.entries(directions).map(([name, each]) => [name, each === 'minimize' ? 1 : -1]);
}

/** TPE starts with Sobol's points until so many trials have ended. */
const STARTUP_TRIALS = 10;

/** The trials of a search. `sweep` gives one, or you can drive one yourself with `ask` and `tell`. */
export class Study<S extends Space = Space> {
  /** What was skipped or is suspect. */
  readonly notices: string[] = [];
  /** @internal */
  readonly ledger: Ledger;
  /** @internal */
  readonly space: SearchSpace;
  /** @internal */
  readonly objectives: Objectives;
  /** @internal For a report. */
  readonly origin: Pick<StudyOptions, 'key' | 'sampler'> & { data?: unknown };
  private readonly proposer: Proposer;
  private readonly selector: EvidenceSelector;
  private readonly pruner: Pruner | undefined;
  private readonly points: Point[] = [];
  /** @internal */
  readonly waiting = new Fifo<Params>();
  /** The canonical text of each queued configuration that is waiting or has had a trial. */
  private readonly queued: Set<string>;
  private readonly noticed = new Set<string>();
  /** The running trials that a sweep must run again, and since when this process has had the others out. */
  private readonly interrupted = new Fifo<number>();
  private readonly asked = new Map<number, number | undefined>();

  constructor(options: StudyOptions<S>);
  /** @internal */
  constructor(options: StudyOptions<S>, owner: string, running: Pick<Identity, 'data' | 'task'>);
  constructor(options: StudyOptions<S>, owner = 'Study', running?: Pick<Identity, 'data' | 'task'>) {
    const settings = readOptions(owner, STUDY_OPTIONS, options);
    checkNoCycle({ space: options.space });
    const key = seedOf(owner, settings.key);
    this.origin = { key: settings.key, sampler: settings.sampler };
    const space = (this.space = new SearchSpace(owner, options.space));
    const objectives = (this.objectives = objectivesOf(settings.direction));
    this.proposer = new Proposer(space, settings.sampler, foldSeed(key, 0));
    this.selector = new EvidenceSelector(objectives.length);
    if (options.pruner !== undefined) {
      if (objectives.length > 1)
        throw new SurrofitError('INVALID_OPTION', `${owner}: a pruner needs a single objective.`);
      this.pruner = prunerOf(`${owner}: pruner`, options.pruner, objectives[0][1]);
    }
    this.ledger = new Ledger(space, objectives, foldSeed(key, 1), (notice) => this.notify(notice));
    if (options.journal !== undefined) {
      const direction = objectives.map(([name, sign]) => [name, sign > 0 ? 'minimize' : 'maximize'] as const);
      const identity = { space: space.describe(), direction, key, ...running };
      this.ledger.open(toPath(`${owner}: journal`, options.journal), identity, running !== undefined);
    }
    for (const trial of this.ledger.trials) {
      this.admit(trial);
      if (trial.state !== 'running') this.pruner?.observe(trial);
    }
    this.queued = new Set(this.ledger.queued.map(canonical));
    this.lineUp(this.ledger.enqueued);
    const open = this.ledger.trials.flatMap(({ number, state }) => (state === 'running' ? number : []));
    for (const number of open) {
      if (running) this.interrupted.push(number);
      else this.asked.set(number, undefined);
    }
  }

  /** By number. */
  get trials(): Trial<Params<S>>[] {
    return [...this.ledger.trials] as Trial<Params<S>>[];
  }

  /** The complete trial that is best by the first objective. It is an error if there is none. */
  get best(): Trial<Params<S>> {
    if (this.ledger.best) return this.ledger.trials[this.ledger.best.number] as Trial<Params<S>>;
    const failed = this.ledger.trials.find(({ state }) => state === 'failed');
    throw new SurrofitError(
      'NO_COMPLETE_TRIAL',
      `No trial is complete.${failed ? ` Trial ${failed.number} failed. ${failed.reason}` : ''}`,
    );
  }

  /** The Pareto front: the complete trials that no other matches in every objective. Of equal ones it has the first. */
  get front(): Trial<Params<S>>[] {
    return this.ledger.front.members().map(({ number }) => this.ledger.trials[number] as Trial<Params<S>>);
  }

  /** The next trial, or nothing if every configuration has had one. */
  ask(): Trial<Params<S>> | undefined {
    const trial = this.nextInterrupted() ?? this.propose(this.ledger.trials.length);
    if (trial) this.asked.set(trial.number, performance.now());
    return trial as Trial<Params<S>> | undefined;
  }

  /** Ends a trial with its result, or with the error that it failed by. */
  tell(trial: Trial<Params<S>> | number, result: TrialResult | Error): Trial<Params<S>> {
    const isError = Object.prototype.toString.call(result) === '[object Error]';
    return this.end(this.numberOf('tell', trial), isError ? thrown(result) : endingOf(result, this.objectives));
  }

  /** Records a value on the way. It returns `true` if that has ended the trial, which then needs no `tell`. */
  report(trial: Trial<Params<S>> | number, step: number, value: number): boolean {
    const number = this.numberOf('report', trial);
    checkReport(this.ledger.trials[number].reports, step, value);
    if (Number.isFinite(value)) {
      const { reports } = this.ledger.report(number, [step, value]);
      if (!isBeaten(reports, this.bars(), this.objectives[0][1])) return false;
    }
    this.end(number, Number.isFinite(value) ? PRUNED : failure(`It diverged: it reported ${value} at step ${step}.`));
    return true;
  }

  /** Puts a configuration first in line, unless it has been tried. Parameters that it leaves out are drawn at random. */
  enqueue(params: Partial<Params<S>>): void {
    const checked = this.space.checked(params);
    if (!this.isNew(checked)) return;
    this.ledger.noteEnqueued(checked);
    this.addWaiting(checked);
  }

  /** A row for each trial, for `writeTable` or `toFrame`. */
  table(): Table {
    return tableOfTrials(this.ledger.trials, this.space, this.objectives);
  }

  /**
   * Each parameter's share in the variation of an objective, by default the first. The largest comes first, and they add up to 1.
   * There are none while the trials are too few, or too noisy, to predict each other.
   */
  importances(objective: string = this.objectives[0][0]): Partial<Record<keyof S, number>> {
    const at = this.objectives.findIndex(([name]) => name === objective);
    checkChoice(
      'importances: the objective',
      objective,
      this.objectives.map(([name]) => name),
    );
    const ranked = this.ledger.ranked();
    const known = new Map(ranked.map(({ number, losses }) => [number, losses[at]]));
    // Without the pruned trials, the parameters that make a trial hopeless would seem not to matter.
    const worst = ranked.at(-1)?.losses[at];
    const used = this.ledger.trials.filter(
      ({ state }) => state === 'complete' || (state === 'pruned' && known.size > 1),
    );
    const [points, losses] = [
      used.map(({ number }) => this.points[number]),
      used.map(({ number }) => known.get(number) ?? worst!),
    ];
    return importancesOf(this.space, points, losses) as Record<keyof S, number>;
  }

  /** The `model` that the objective returned for the best trial, or for another on the front. `template` is as in `load`. */
  async loadModel<Model = unknown>(options: { trial?: number; template?: Model } = {}): Promise<Model> {
    const { trial = this.best.number } = readOptions('loadModel', LOAD_MODEL_OPTIONS, options);
    return this.ledger.shelf.load(trial, options.template);
  }

  /** Lets others open the journal. The results can still be read. */
  close(): void {
    this.ledger.close();
  }

  /** @internal The number of configurations. */
  get size(): number {
    return this.proposer.size;
  }

  /** @internal As `enqueue`, but not for the journal. A sweep is given its own list at every run, and that may change. */
  lineUp(all: readonly unknown[]): void {
    for (const params of all.map((each) => this.space.checked(each))) if (this.isNew(params)) this.addWaiting(params);
  }

  /** @internal */
  notify(notice: string): void {
    if (!this.noticed.has(notice)) this.notices.push(notice);
    this.noticed.add(notice);
  }

  /** @internal */
  bars(): Bar[] {
    return this.pruner?.bars() ?? [];
  }

  /** @internal */
  retryFailed(): void {
    for (const { number, params, state } of this.ledger.trials)
      if (state === 'failed') this.interrupted.push(this.ledger.start(number, params).number);
  }

  /** @internal */
  settle(number: number, outcome: Outcome): Trial<Params<S>> {
    const trial = this.ledger.finish(number, outcome);
    this.asked.delete(number);
    this.pruner?.observe(trial);
    return trial as Trial<Params<S>>;
  }

  private end(number: number, ending: Ending): Trial<Params<S>> {
    const [start, { reports }] = [this.asked.get(number), this.ledger.trials[number]];
    return this.settle(number, {
      ...ending,
      reports,
      seconds: start === undefined ? null : (performance.now() - start) / 1000,
    });
  }

  private numberOf(owner: string, trial: Trial<Params<S>> | number): number {
    const number = typeof trial === 'number' ? trial : trial?.number;
    const own = this.ledger.trials[number] as Trial | undefined;
    const isOwn = typeof trial === 'number' || canonical(trial?.params) === canonical(own?.params);
    const state = isOwn ? own?.state : undefined;
    if (state === 'running') return number;
    if (!state)
      throw invalidOption(`${owner}: the first argument`, "a trial from this study's ask, or its number", trial);
    throw new SurrofitError('INVALID_OPTION', `${owner}: trial ${number} has already ended, as ${state}.`);
  }

  private isNew(params: Params): boolean {
    return !this.queued.has(canonical(params));
  }

  private addWaiting(params: Params): void {
    this.queued.add(canonical(params));
    this.waiting.push(params);
  }

  /** One that has ended meanwhile, by a result that a queue held, is passed over. */
  private nextInterrupted(): Trial | undefined {
    while (this.interrupted.length > 0) {
      const trial = this.ledger.trials[this.interrupted.shift()!];
      if (trial.state === 'running') return trial;
    }
    return undefined;
  }

  private admit(trial: Trial): Trial {
    this.proposer.markUsed(trial.params);
    this.points.push(this.space.pointOf(trial.params));
    return trial;
  }

  private propose(number: number): Trial | undefined {
    for (let queued; (queued = this.waiting.shift());) {
      const params = this.proposer.complete(number, queued);
      if (params) return this.admit(this.ledger.start(number, params, queued));
      this.queued.delete(canonical(queued));
      this.notify(`The queued trial ${canonical(queued)} is skipped, for that configuration has been tried.`);
    }
    const params = this.proposer.next(number, () => this.evidence());
    return params && this.admit(this.ledger.start(number, params));
  }

  private evidence(): Evidence | undefined {
    const { trials, completed } = this.ledger;
    if (trials.length - this.asked.size < STARTUP_TRIALS || completed.length === 0) return undefined;
    return this.selector.select(this.points, completed);
  }
}

limitArguments(Study, { ask: 0, tell: 2, report: 3, enqueue: 1, table: 0, importances: 1, loadModel: 1, close: 0 });
