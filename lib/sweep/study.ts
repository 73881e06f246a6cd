import { seedOf } from '../array/key.js';
import { checkChoice, invalidOption, optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { limitArguments } from '../host/arguments.js';
import { toPath } from '../host/files/access.js';
import { foldSeed } from '../numeric/random/rng.js';
import { type Ending, failureFrom, type Outcome } from '../run/evaluation.js';
import { checkNoCycle } from '../run/payload.js';
import { canonical } from '../space/dimension.js';
import { type Params, type Point, SearchSpace, type Space } from '../space/space.js';
import type { Table } from '../table/table.js';
import { Fifo } from './fifo.js';
import type { StudyIdentity } from './identity.js';
import { importancesOf } from './importance.js';
import { STUDY_OPTIONS } from './options.js';
import { checkReport, type Pruner, prunerOf, shouldPrune } from './pruning.js';
import { ObservationSelector } from './samplers/observations.js';
import { Sampler } from './samplers/sampler.js';
import type { Observations } from './samplers/tpe.js';
import { tableOfTrials } from './table.js';
import { TrialStore } from './trial-store.js';
import {
  divergedAt,
  endingOf,
  namesOf,
  type ObjectiveSigns,
  PRUNED,
  type PruningThreshold,
  type Trial,
  type TrialResult,
} from './trial.js';

export interface StudyOptions<S extends Space = Space> extends Omit<OptionsOf<typeof STUDY_OPTIONS>, 'space'> {
  space: S;
}

const LOAD_MODEL_OPTIONS = { trial: is.checkedLater<number>().orNull(), template: is.checkedLater<unknown>() };

function objectivesOf(direction: StudyOptions['direction'] = 'minimize'): ObjectiveSigns {
  const directions = typeof direction === 'string' ? { value: direction } : direction;
  return Object.entries(directions).map(([name, each]) => [name, each === 'minimize' ? 1 : -1]);
}

/** TPE takes points of a Sobol sequence until so many trials have ended. */
const STARTUP_TRIALS = 10;

/** The trials of a search. `sweep` gives one, or you can drive one yourself with `ask` and `tell`. */
export class Study<S extends Space = Space> {
  /** What was skipped or is suspect. */
  readonly notices: string[] = [];
  /** @internal */
  readonly store: TrialStore;
  /** @internal */
  readonly space: SearchSpace;
  /** @internal */
  readonly objectives: ObjectiveSigns;
  /** @internal For a report. */
  readonly origin: Pick<StudyOptions, 'key' | 'sampler'> & { data?: unknown };
  private readonly sampler: Sampler;
  private readonly selector: ObservationSelector;
  private readonly pruner: Pruner | undefined;
  private readonly points: Point[] = [];
  /** @internal */
  readonly waiting = new Fifo<Params>();
  /** The canonical text of each queued configuration that is waiting or has had a trial. */
  private readonly queued: Set<string>;
  private readonly noticed = new Set<string>();
  /** The numbers of the trials that an earlier run left unfinished, and that a sweep must run again. */
  private readonly interrupted = new Fifo<number>();
  /** The other running trials, each with the time at which this process handed it out, if it did. */
  private readonly asked = new Map<number, number | undefined>();

  constructor(options: StudyOptions<S>);
  /** @internal For a sweep, which runs the objective itself. */
  constructor(options: StudyOptions<S>, owner: string, objectiveIdentity: Pick<StudyIdentity, 'data' | 'task'>);
  constructor(options: StudyOptions<S>, owner = 'Study', objectiveIdentity?: Pick<StudyIdentity, 'data' | 'task'>) {
    const settings = readOptions(owner, STUDY_OPTIONS, options);
    checkNoCycle({ space: options.space });
    const key = seedOf(owner, settings.key);
    this.origin = { key: settings.key, sampler: settings.sampler };
    const space = (this.space = new SearchSpace(owner, options.space));
    const objectives = (this.objectives = objectivesOf(settings.direction));
    this.sampler = new Sampler(space, settings.sampler, foldSeed(key, 0));
    this.selector = new ObservationSelector(objectives.length);
    if (options.pruner !== undefined) {
      if (objectives.length > 1) throw optionError(`${owner}: a pruner needs a single objective.`);
      this.pruner = prunerOf(`${owner}: pruner`, options.pruner, objectives[0][1]);
    }
    this.store = new TrialStore(space, objectives, foldSeed(key, 1), (notice) => this.notify(notice));
    if (options.journal !== undefined) {
      const direction = objectives.map(([name, sign]) => [name, sign > 0 ? 'minimize' : 'maximize'] as const);
      const identity = { space: space.describe(), direction, key, ...objectiveIdentity };
      this.store.open(toPath(`${owner}: journal`, options.journal), identity, objectiveIdentity !== undefined);
    }
    for (const trial of this.store.trials) {
      this.track(trial);
      if (trial.state !== 'running') this.pruner?.observe(trial);
      else if (objectiveIdentity) this.interrupted.push(trial.number);
      else this.asked.set(trial.number, undefined);
    }
    this.queued = new Set(this.store.queued.map(canonical));
    this.enqueueUnrecorded(this.store.enqueued);
  }

  /** All trials, in the order of their numbers. */
  get trials(): Trial<Params<S>>[] {
    return [...this.store.trials] as Trial<Params<S>>[];
  }

  /** The complete trial that is best by the first objective. Throws if no trial is complete. */
  get best(): Trial<Params<S>> {
    if (this.store.best) return this.store.trials[this.store.best.number] as Trial<Params<S>>;
    const failed = this.store.trials.find(({ state }) => state === 'failed');
    const hint = failed ? ` Trial ${failed.number} failed. ${failed.reason}` : '';
    throw new SurrofitError('NO_COMPLETE_TRIAL', `No trial is complete.${hint}`);
  }

  /** The Pareto front: the complete trials that no other matches in every objective. Of equal trials, only the first is on it. */
  get front(): Trial<Params<S>>[] {
    return this.store.front.members().map(({ number }) => this.store.trials[number] as Trial<Params<S>>);
  }

  /** The next trial, or nothing if every configuration has been tried. */
  ask(): Trial<Params<S>> | undefined {
    const trial = this.nextInterrupted() ?? this.propose(this.store.trials.length);
    if (trial) this.asked.set(trial.number, performance.now());
    return trial as Trial<Params<S>> | undefined;
  }

  /** Ends a trial with its result, or with the error that made it fail. */
  tell(trial: Trial<Params<S>> | number, result: TrialResult | Error): Trial<Params<S>> {
    const isError = Object.prototype.toString.call(result) === '[object Error]';
    return this.end(this.numberOf('tell', trial), isError ? failureFrom(result) : endingOf(result, this.objectives));
  }

  /** Records an intermediate value. Returns `true` if that value has ended the trial, which then needs no `tell`. */
  report(trial: Trial<Params<S>> | number, step: number, value: number): boolean {
    const number = this.numberOf('report', trial);
    checkReport(this.store.trials[number].reports, step, value);
    if (Number.isFinite(value)) {
      const { reports } = this.store.report(number, [step, value]);
      if (!shouldPrune(reports, this.thresholds(), this.objectives[0][1])) return false;
    }
    this.end(number, Number.isFinite(value) ? PRUNED : divergedAt(step, value));
    return true;
  }

  /** Puts a configuration first in line, unless it has been tried. Parameters that are left out are drawn at random. */
  enqueue(params: Partial<Params<S>>): void {
    const checked = this.space.checked(params);
    if (!this.isNew(checked)) return;
    this.store.recordEnqueued(checked);
    this.addWaiting(checked);
  }

  /** A row for each trial, for `writeTable` or `toFrame`. */
  table(): Table {
    return tableOfTrials(this.store.trials, this.space, this.objectives);
  }

  /**
   * Each parameter's share in the variation of an objective, by default the first. The shares add up to 1, and the
   * largest comes first. There are none while the trials are too few, or too noisy, to predict each other.
   */
  importances(objective: string = this.objectives[0][0]): Partial<Record<keyof S, number>> {
    const names = namesOf(this.objectives);
    const at = names.indexOf(checkChoice('importances: the objective', objective, names));
    const ranked = this.store.ranked();
    const known = new Map(ranked.map(({ number, losses }) => [number, losses[at]]));
    // Without the pruned trials, the parameters that make a trial hopeless would seem not to matter.
    const worst = ranked.at(-1)?.losses[at];
    const used = this.store.trials.filter(
      ({ state }) => state === 'complete' || (state === 'pruned' && known.size > 1),
    );
    const points = used.map(({ number }) => this.points[number]);
    const losses = used.map(({ number }) => known.get(number) ?? worst!);
    return importancesOf(this.space, points, losses) as Record<keyof S, number>;
  }

  /** The `model` that the objective returned for the best trial, or for another on the front. `template` is as in `load`. */
  async loadModel<Model = unknown>(options: { trial?: number; template?: Model } = {}): Promise<Model> {
    const { trial = this.best.number } = readOptions('loadModel', LOAD_MODEL_OPTIONS, options);
    return this.store.models.load(trial, options.template);
  }

  /** Lets others open the journal. The results can still be read. */
  close(): void {
    this.store.close();
  }

  /** @internal The number of configurations. */
  get size(): number {
    return this.sampler.size;
  }

  /** @internal Like `enqueue`, but not journalled, because a sweep may be given another list at its next run. */
  enqueueUnrecorded(all: readonly unknown[]): void {
    for (const params of all.map((each) => this.space.checked(each))) if (this.isNew(params)) this.addWaiting(params);
  }

  /** @internal */
  notify(notice: string): void {
    if (!this.noticed.has(notice)) this.notices.push(notice);
    this.noticed.add(notice);
  }

  /** @internal */
  thresholds(): PruningThreshold[] {
    return this.pruner?.thresholds() ?? [];
  }

  /** @internal */
  retryFailed(): void {
    for (const { number, params, state } of this.store.trials)
      if (state === 'failed') this.interrupted.push(this.store.start(number, params).number);
  }

  /** @internal */
  settle(number: number, outcome: Outcome): Trial<Params<S>> {
    const trial = this.store.finish(number, outcome);
    this.asked.delete(number);
    this.pruner?.observe(trial);
    return trial as Trial<Params<S>>;
  }

  private end(number: number, ending: Ending): Trial<Params<S>> {
    const start = this.asked.get(number);
    const seconds = start === undefined ? null : (performance.now() - start) / 1000;
    return this.settle(number, { ...ending, reports: this.store.trials[number].reports, seconds });
  }

  private numberOf(owner: string, trial: Trial<Params<S>> | number): number {
    const number = typeof trial === 'number' ? trial : trial?.number;
    const own = this.store.trials[number] as Trial | undefined;
    const isOwn = typeof trial === 'number' || canonical(trial?.params) === canonical(own?.params);
    const state = isOwn ? own?.state : undefined;
    if (state === 'running') return number;
    if (!state)
      throw invalidOption(`${owner}: the first argument`, "a trial from this study's ask, or its number", trial);
    throw optionError(`${owner}: trial ${number} has already ended, as ${state}.`);
  }

  private isNew(params: Params): boolean {
    return !this.queued.has(canonical(params));
  }

  private addWaiting(params: Params): void {
    this.queued.add(canonical(params));
    this.waiting.push(params);
  }

  /** Skips a trial that has ended meanwhile, with a result that a queue still held. */
  private nextInterrupted(): Trial | undefined {
    while (this.interrupted.length > 0) {
      const trial = this.store.trials[this.interrupted.shift()!];
      if (trial.state === 'running') return trial;
    }
    return undefined;
  }

  /** Tells the sampler of a trial. */
  private track(trial: Trial): Trial {
    this.sampler.markUsed(trial.params);
    this.points.push(this.space.pointOf(trial.params));
    return trial;
  }

  private propose(number: number): Trial | undefined {
    for (let queued; (queued = this.waiting.shift());) {
      const params = this.sampler.complete(number, queued);
      if (params) return this.track(this.store.start(number, params, queued));
      this.queued.delete(canonical(queued));
      this.notify(`The queued trial ${canonical(queued)} is skipped, because that configuration has been tried.`);
    }
    const params = this.sampler.next(number, () => this.observations());
    return params && this.track(this.store.start(number, params));
  }

  private observations(): Observations | undefined {
    const { trials, completed } = this.store;
    if (trials.length - this.asked.size < STARTUP_TRIALS || completed.length === 0) return undefined;
    return this.selector.select(this.points, completed);
  }
}

limitArguments(Study, { ask: 0, tell: 2, report: 3, enqueue: 1, table: 0, importances: 1, loadModel: 1, close: 0 });
