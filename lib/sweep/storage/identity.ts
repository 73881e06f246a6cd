/** What the trials of one journal must have in common. */
import { SurrofitError } from '../../base/errors.js';
import { isPlainObject } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { canonical } from '../../space/dimension.js';
import type { Entry } from './journal-format.js';

export interface Identity {
  space: object;
  direction: readonly (readonly [name: string, direction: string])[];
  key: readonly number[];
  /** The hash of the data's content. */
  data?: string;
  /** The settings of a built-in objective. */
  task?: object;
}

/** The first field in which two objects differ. */
function change(noun: string, before: unknown, now: unknown): string | undefined {
  const [old, given] = [before, now].map((each) => new Map(isPlainObject(each) ? Object.entries(each) : []));
  for (const name of new Set([...old.keys(), ...given.keys()])) {
    const [was, is] = [old, given].map((each) => canonical(each.get(name)) ?? 'not given');
    if (was !== is) return `another ${noun}: ${quote(name)} was ${was}, and is now ${is}`;
  }
  return undefined;
}

/** Without `isRunning`, the data and the task are not at hand, and are not compared. */
export function checkIdentity(path: string, header: Entry, now: Identity, isRunning: boolean): void {
  const differs = (name: keyof Identity): boolean => canonical(header[name]) !== canonical(now[name]);
  const problem =
    change('space', header.space, now.space) ??
    (isRunning ? change('task', header.task, now.task) : undefined) ??
    (differs('direction') ? `other objectives: ${canonical(header.direction)}` : undefined) ??
    (differs('key') ? 'another key or seed' : undefined) ??
    (isRunning && differs('data') ? 'other data: its content has changed since' : undefined);
  if (problem)
    throw new SurrofitError(
      'JOURNAL_MISMATCH',
      `The journal ${path} is of a sweep with ${problem}. Undo the change to go on with it, or name a new journal.`,
    );
}
