/** What is asked of a trial, and what became of it. */
import { invalidOption, isPlainObject } from '../base/checks.js';
import { describe, quote } from '../base/text.js';
import {
  type Ending,
  type Evaluation,
  failure,
  isRecordable,
  type Metric,
  type Report,
  type Terms,
} from '../run/evaluation.js';
import type { Value } from '../space/dimension.js';
import type { Params } from '../space/space.js';

export const SWEEP_TERMS: Terms = { study: 'sweep', evaluation: 'trial' };

/** The name of each objective, and the sign that makes it a loss. */
export type ObjectiveSigns = readonly (readonly [name: string, sign: 1 | -1])[];

export const namesOf = (objectives: ObjectiveSigns): string[] => objectives.map(([name]) => name);

/** A trial is pruned if, on reaching the step, its lowest loss so far is above this loss. */
export type PruningThreshold = readonly [step: number, loss: number];

export interface Trial<P = Params> {
  /** Counted from 0. */
  readonly number: number;
  readonly params: P;
  /** A seed for any `key` option, which follows from the sweep's key and `number`. */
  readonly key: number;
  readonly state: 'running' | 'complete' | 'pruned' | 'failed';
  /** Of the first objective, or `null` unless the trial is complete. */
  readonly value: number | null;
  /** All that the objective returned, but for its model. */
  readonly metrics: Readonly<Record<string, Value>>;
  readonly reports: readonly Report[];
  /** Why the trial failed. */
  readonly reason?: string;
  readonly seconds: number | null;
}

/** Estimates of the heap that a trial takes, and that each of its values and reports adds. */
const TRIAL_BYTES = 600;
const VALUE_BYTES = 60;
const REPORT_BYTES = 110;

export function heapBytesOf({ params, metrics, reports, reason }: Trial): number {
  const values = [...Object.values(params), ...Object.values(metrics), reason];
  const textBytes = values.reduce<number>((sum, value) => sum + (typeof value === 'string' ? value.length : 0), 0);
  return TRIAL_BYTES + VALUE_BYTES * values.length + textBytes + REPORT_BYTES * reports.length;
}

/** A number, or an object with one for each objective, and perhaps a `model` and further things to record. */
export type TrialResult = number | object;

/** All that is needed to run a trial elsewhere. The names of the fields are part of the queue's protocol. */
export interface TrialRequest extends Evaluation, Pick<Trial, 'params' | 'key'> {
  readonly objectives: ObjectiveSigns;
  /** The pruner's thresholds. */
  readonly bars: readonly PruningThreshold[];
}

export const PRUNED: Ending = { state: 'pruned', metrics: {} };

export const divergedAt = (step: number, value: number): Ending =>
  failure(`It diverged: it reported ${value} at step ${step}.`);

/** Throws if an objective's `result` has the wrong form. */
export function endingOf(result: unknown, objectives: ObjectiveSigns): Ending {
  const names = namesOf(objectives);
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
      return [name, JSON.parse(JSON.stringify(value ?? null)) as Metric];
    }),
  );
  const notFinite = names.find((name) => metrics[name] === null);
  if (notFinite !== undefined)
    return { ...failure(`It diverged: its ${notFinite} is ${String(rest[notFinite])}.`), metrics };
  return { state: 'complete', metrics, ...(model !== undefined && { model: { tree: model } }) };
}
