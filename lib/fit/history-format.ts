/** A history as JSON. */
import { SurrofitError } from '../base/errors.js';
import { isPlainObject } from '../base/checks.js';
import { describe } from '../base/text.js';
import type { History } from './history.js';

const FORMAT = 'surrofit-history';
const VERSION = 1;

export type Stored = Omit<History, 'lastOptState' | 'toJSON' | 'save'>;

export function serialise(history: Stored): object {
  const { logEvery, steps, loss, valLoss, metrics, valMetrics, trainingTime, engine, engineNotes } = history;
  const fields = {
    format: FORMAT,
    version: VERSION,
    logEvery,
    steps,
    loss,
    valLoss,
    metrics,
    valMetrics,
    trainingTime,
    engine,
    engineNotes,
  };
  return JSON.parse(
    JSON.stringify(fields, (_, value: unknown) =>
      typeof value === 'number' && !Number.isFinite(value) ? String(value) : value,
    ),
  ) as object;
}

/** Checks the JSON of a history. `file` names where it came from. */
export function parse(text: string, file: string): Stored {
  const unusable = (problem: string): Error => new SurrofitError('INVALID_DATA', `${file} ${problem}`);
  let stored: Partial<Stored> & { format?: unknown; version?: unknown };
  try {
    stored = { ...(JSON.parse(text) as object) };
  } catch {
    throw unusable('is not JSON, or is truncated. Only a history saved as .json can be loaded.');
  }
  if (stored.format !== FORMAT) throw unusable('is not a surrofit history.');
  if (stored.version !== VERSION)
    throw unusable(
      `has format version ${describe(stored.version)}, and this release reads version ${VERSION}. Upgrade surrofit to open it.`,
    );
  const { steps, loss, valLoss, metrics, valMetrics, trainingTime, engineNotes } = stored;
  const isEntry = (value: unknown): boolean =>
    typeof value === 'number' || ['NaN', 'Infinity', '-Infinity'].includes(value as string);
  const isColumn = (column: unknown): boolean =>
    Array.isArray(column) && column.length === steps?.length && column.every(isEntry);
  const columns = [
    steps,
    loss,
    ...(valLoss?.length === 0 ? [] : [valLoss]),
    ...[metrics, valMetrics].flatMap((group) => (isPlainObject(group) ? Object.values(group) : [null])),
  ];
  if (!columns.every(isColumn) || typeof trainingTime !== 'number' || !Array.isArray(engineNotes))
    throw unusable('is damaged: a column is missing, or does not match the steps.');
  return stored as Stored;
}
