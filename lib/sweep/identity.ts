/** What the trials of one journal must have in common. */
import { isPlainObject } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { quote } from '../base/text.js';
import type { Entry } from '../run/journal/format.js';
import { canonical } from '../space/dimension.js';

export interface StudyIdentity {
  space: object;
  direction: readonly (readonly [name: string, direction: string])[];
  key: readonly number[];
  /** The hash of the data's content. */
  data?: string;
  /** The settings of a built-in objective. */
  task?: object;
}

const fieldsOf = (value: unknown): Map<string, unknown> => new Map(isPlainObject(value) ? Object.entries(value) : []);

/** Describes the first field in which two objects differ. */
function firstChange(noun: string, before: unknown, now: unknown): string | undefined {
  const oldFields = fieldsOf(before);
  const newFields = fieldsOf(now);
  for (const name of new Set([...oldFields.keys(), ...newFields.keys()])) {
    const oldText = canonical(oldFields.get(name)) ?? 'not given';
    const newText = canonical(newFields.get(name)) ?? 'not given';
    if (oldText !== newText) return `another ${noun}: ${quote(name)} was ${oldText}, and is now ${newText}`;
  }
  return undefined;
}

/** A study that is driven by `ask` and `tell` has no objective, so its data and task are not compared. */
export function checkIdentity(path: string, header: Entry, now: StudyIdentity, hasObjective: boolean): void {
  const differs = (name: keyof StudyIdentity): boolean => canonical(header[name]) !== canonical(now[name]);
  const problem =
    firstChange('space', header.space, now.space) ??
    (hasObjective ? firstChange('task', header.task, now.task) : undefined) ??
    (differs('direction') ? `other objectives: ${canonical(header.direction)}` : undefined) ??
    (differs('key') ? 'another key or seed' : undefined) ??
    (hasObjective && differs('data') ? 'other data: its content has changed since' : undefined);
  if (problem)
    throw new SurrofitError(
      'JOURNAL_MISMATCH',
      `The journal ${path} is of a sweep with ${problem}. Undo the change to go on with it, or name a new journal.`,
    );
}
