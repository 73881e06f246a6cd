/** A history as JSON. */
import { isPlainObject } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import type { EngineName } from '../compile/executable.js';

const FORMAT = 'surrofit-history';
const VERSION = 1;

/** The fields of a `History` that are saved. */
export interface StoredHistory {
  logEvery: number;
  steps: number[];
  loss: number[];
  valLoss: number[];
  metrics: Record<string, number[]>;
  valMetrics: Record<string, number[]>;
  trainingTime: number;
  engine: EngineName | undefined;
  engineNotes: string[];
}

const spellNonFinite = (_: string, value: unknown): unknown =>
  typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;

export function serialiseHistory(history: StoredHistory): object {
  const { logEvery, steps, loss, valLoss, metrics, valMetrics, trainingTime, engine, engineNotes } = history;
  const fields = { logEvery, steps, loss, valLoss, metrics, valMetrics, trainingTime, engine, engineNotes };
  return JSON.parse(JSON.stringify({ format: FORMAT, version: VERSION, ...fields }, spellNonFinite)) as object;
}

/** Checks the JSON of a history. `file` names its source in errors. */
export function parseHistory(text: string, file: string): StoredHistory {
  const unusable = (problem: string): Error => new SurrofitError('INVALID_DATA', `${file} ${problem}`);
  let stored: Partial<StoredHistory> & { format?: unknown; version?: unknown };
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
  return stored as StoredHistory;
}
