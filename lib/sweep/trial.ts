/** What is asked of a trial, and what became of it. */
import { messageOf } from '../base/errors.js';
import { invalidOption, isPlainObject } from '../base/checks.js';
import { describe, quote } from '../base/text.js';
import type { Value } from '../space/dimension.js';
import type { Params } from '../space/space.js';

/** The name of each objective, and the sign that makes it a loss. */
export type Objectives = readonly (readonly [name: string, sign: 1 | -1])[];

export type Report = readonly [step: number, value: number];

/** A trial is pruned if, on reaching the step, its lowest loss so far is above this loss. */
export type Bar = readonly [step: number, loss: number];

export interface Trial<P = Params> {
  /** Counted from 0. */
  readonly number: number;
  readonly params: P;
  /** A seed for any `key` option, which follows from the sweep's key and `number`. */
  readonly key: number;
  readonly state: 'running' | 'complete' | 'pruned' | 'failed';
  /** Of the first objective, or `null` unless it is complete. */
  readonly value: number | null;
  /** All that the objective returned, but for its model. */
  readonly metrics: Readonly<Record<string, Value>>;
  readonly reports: readonly Report[];
  /** Why it failed. */
  readonly reason?: string;
  readonly seconds: number | null;
}

/** A number, or an object with one for each objective, and perhaps a `model` and further things to record. */
export type TrialResult = number | object;

/** All that is needed to run a trial elsewhere. JSON can hold it. */
export interface Order extends Pick<Trial, 'number' | 'params' | 'key'> {
  readonly objectives: Objectives;
  readonly bars: readonly Bar[];
  /** In seconds. */
  readonly timeLimit?: number;
}

export interface Outcome extends Pick<Trial, 'metrics' | 'reports' | 'reason' | 'seconds'> {
  readonly state: 'complete' | 'pruned' | 'failed';
  /** As the objective returned it, or as the content of a model file. */
  readonly model?: { tree: unknown } | { bytes: Uint8Array } | { problem: string };
}

export type Ending = Omit<Outcome, 'reports' | 'seconds'>;

export const PRUNED: Ending = { state: 'pruned', metrics: {} };

export const failure = (reason: string): Ending => ({ state: 'failed', metrics: {}, reason });

export const overdue = (timeLimit: number): Ending => failure(`It ran past its time limit of ${timeLimit} s.`);

export function thrown(error: unknown): Ending {
  const { code, name = 'Error' } = (error ?? {}) as { code?: string; name?: string };
  return failure(
    code === 'DIVERGED'
      ? `It diverged: ${messageOf(error).replace(/ The last finite model.*/, '')}`
      : `It threw ${name}: ${messageOf(error)}`,
  );
}

const isRecordable = (value: unknown): boolean =>
  value === null || ['number', 'string', 'boolean', 'undefined'].includes(typeof value);

/** It throws if `result` has the wrong form. */
export function endingOf(result: unknown, objectives: Objectives): Ending {
  const names = objectives.map(([name]) => name);
  const form = `${names.length === 1 ? 'a number, or ' : ''}an object such as { ${names.join(', ')} }`;
  const fields = typeof result === 'number' && names.length === 1 ? { [names[0]]: result } : result;
  if (!isPlainObject(fields)) {
    const hint = describe(result).startsWith('a tensor') ? ' Take its number with arraySync().' : '';
    throw invalidOption("The objective's result", form, result, hint);
  }
  const { model, ...rest } = fields;
  for (const name of names)
    if (typeof rest[name] !== 'number') throw invalidOption(`The result's ${quote(name)}`, 'a number', rest[name]);
  const metrics = Object.fromEntries(
    Object.entries(rest).map(([name, value]) => {
      if (!isRecordable(value))
        throw invalidOption(`The result's ${quote(name)}`, 'a number, text or a boolean', value);
      return [name, JSON.parse(JSON.stringify(value ?? null)) as Value];
    }),
  );
  const wild = names.find((name) => metrics[name] === null);
  if (wild !== undefined) return { ...failure(`It diverged: its ${wild} is ${String(rest[wild])}.`), metrics };
  return { state: 'complete', metrics, ...(model !== undefined && { model: { tree: model } }) };
}

/** For what comes from a file or a queue. */
export function isOutcome(given: unknown, objectives: Objectives): given is Outcome {
  if (!isPlainObject(given)) return false;
  const { state, metrics, reports, reason, seconds } = given;
  return (
    isPlainObject(metrics) &&
    Object.values(metrics).every(isRecordable) &&
    Array.isArray(reports) &&
    reports.every((each) => Array.isArray(each) && each.length === 2 && each.every(Number.isFinite)) &&
    (seconds === null || Number.isFinite(seconds)) &&
    (state === 'complete'
      ? objectives.every(([name]) => Number.isFinite(metrics[name]))
      : state === 'pruned' || (state === 'failed' && typeof reason === 'string'))
  );
}
