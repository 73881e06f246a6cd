import type { DataFrame } from '../array/frame.js';
import { invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import type { EngineName } from '../compile/executable.js';
import { limitArguments } from '../host/arguments.js';
import { readBytes, writeAtomically } from '../host/files/access.js';
import { makeFrame } from '../table/frames.js';
import type { Tensor } from '../tensor/tf.js';
import { parseHistory, serialiseHistory, type StoredHistory } from './history-format.js';
import type { LossContext } from './losses/loss.js';

/** A function with the arguments of a loss, which is evaluated on the whole data. */
export type Metric = { measure(model: unknown, data: unknown, context: LossContext): Tensor }['measure'];

const LOG_EVERY = 100;

const HISTORY_OPTIONS = {
  /** The number of steps between two entries. Default 100. */
  logEvery: is.integer(1).default(LOG_EVERY),
  /** Further columns, by name. */
  metrics: is.recordOf('an object of named functions', is.function<Metric>()),
};

export type HistoryOptions = OptionsOf<typeof HISTORY_OPTIONS>;

/** The loss on some data, with the metrics and the terms that the loss logged. */
export interface Evaluation {
  loss: number;
  metrics: Map<string, number>;
}

const metricFunctions = new WeakMap<History, Readonly<Record<string, Metric>>>();

/** What happened in a fit, or in several that were given the same history, one after the other. */
export class History {
  readonly logEvery: number;
  /** The steps that have an entry: 0, every `logEvery` steps of a fit, and its last. */
  readonly steps: number[] = [];
  /** The loss on the whole training data at each of `steps`. */
  readonly loss: number[] = [];
  /** The loss on the validation data. It is empty if no fit had any, and NaN for the entries of a fit that had none. */
  readonly valLoss: number[] = [];
  /** The history's own metrics and what the loss logs, on the training data. NaN fills the entries that lack one. */
  readonly metrics: Record<string, number[]> = {};
  /** The columns of `metrics`, on the validation data. */
  readonly valMetrics: Record<string, number[]> = {};
  /** Seconds spent in `fit`. */
  trainingTime = 0;
  /** The optimizer's state after the last step. Pass it as `initOptState` to continue from there. It is not saved. */
  lastOptState: unknown = undefined;
  /** What ran the steps of the latest fit: `"wasm"` if they were compiled, and else `"cpu"` or another device. */
  engine: EngineName | undefined = undefined;
  /** What fell back in the latest fit and why, and why L-BFGS stopped early if it did. */
  engineNotes: string[] = [];

  constructor(options: HistoryOptions = {}) {
    const { logEvery, metrics } = readOptions('History', HISTORY_OPTIONS, options);
    this.logEvery = logEvery;
    metricFunctions.set(this, { ...metrics });
  }

  /** Reads a history that was saved as JSON. To go on measuring `metrics`, pass them again. */
  static async load(path: string, options: HistoryOptions = {}): Promise<History> {
    // The decoder drops a byte order mark.
    const stored = parseHistory(new TextDecoder().decode(await readBytes(path)), path);
    return restore(new History({ logEvery: stored.logEvery, ...options }), stored);
  }

  /** Values that are not finite become the strings `"NaN"`, `"Infinity"` and `"-Infinity"`. */
  toJSON(): object {
    return serialiseHistory(this);
  }

  /** Writes JSON or CSV, as the name's ending says. In CSV, a NaN is an empty cell. */
  async save(path: string): Promise<void> {
    if (/\.json$/i.test(path)) return writeAtomically(path, `${JSON.stringify(this)}\n`);
    if (!/\.csv$/i.test(path)) throw invalidOption('History.save: the path', 'a name that ends in .json or .csv', path);
    const { toLines } = await import('../table/formats/csv.js');
    const { names, rows } = tabulate(this);
    await writeAtomically(path, toLines([names, ...rows]));
  }

  /** The columns of the CSV file, as a data frame. It needs the package danfojs-node. */
  toFrame<Frame = DataFrame>(): Frame {
    const { names, rows } = tabulate(this);
    return makeFrame(names, rows) as Frame;
  }
}

limitArguments(History, { save: 1, toFrame: 0 });

function tabulate({ steps, loss, valLoss, metrics, valMetrics }: History): { names: string[]; rows: number[][] } {
  const columns = [
    ...Object.entries({ step: steps, loss, ...(valLoss.length > 0 && { valLoss }) }),
    ...Object.entries(metrics),
    ...Object.entries(valMetrics).map(([name, values]) => [`val.${name}`, values] as const),
  ];
  return {
    names: columns.map(([name]) => name),
    rows: steps.map((_, row) => columns.map(([, values]) => values[row])),
  };
}

const MANY_ROWS = 50_000;

/** An entry evaluates all `rows`. For large data, one entry an epoch keeps that cost below the cost of the steps. */
export function defaultHistory(rows: number, batchSize: number): History {
  return new History({ logEvery: LOG_EVERY * (rows > MANY_ROWS ? Math.ceil(rows / batchSize / LOG_EVERY) : 1) });
}

export function metricsOf(history: History): Readonly<Record<string, Metric>> {
  return metricFunctions.get(history)!;
}

/** Pads `column` with NaN up to `index`, and puts `value` there unless it has a value. An unused column stays empty. */
function fillColumn(column: number[], index: number, value: number | undefined): void {
  if (value === undefined && column.length === 0) return;
  while (column.length <= index) column.push(NaN);
  if (value !== undefined && Number.isNaN(column[index])) column[index] = value;
}

function columnOf(columns: Record<string, number[]>, name: string): number[] {
  if (!Object.hasOwn(columns, name))
    Object.defineProperty(columns, name, { value: [], enumerable: true, configurable: true });
  return columns[name];
}

/** Adds an entry. If `step` has an entry already, as when one fit follows another, only its gaps are filled. */
export function addEntry(history: History, step: number, training: Evaluation, validation?: Evaluation): void {
  if (history.steps.at(-1) !== step) history.steps.push(step);
  const index = history.steps.length - 1;
  fillColumn(history.loss, index, training.loss);
  fillColumn(history.valLoss, index, validation?.loss);
  for (const [columns, values] of [
    [history.metrics, training.metrics],
    [history.valMetrics, validation?.metrics],
  ] as const) {
    for (const name of new Set([...Object.keys(columns), ...(values?.keys() ?? [])]))
      fillColumn(columnOf(columns, name), index, values?.get(name));
  }
}

/** Replaces what `history` has recorded. */
export function restore(history: History, stored: StoredHistory): History {
  const fill = (column: number[], values: number[]): void => {
    column.length = 0;
    for (const value of values) column.push(Number(value));
  };
  for (const name of ['steps', 'loss', 'valLoss'] as const) fill(history[name], stored[name]);
  const missing = stored.steps.map(() => NaN);
  for (const group of ['metrics', 'valMetrics'] as const) {
    for (const column of Object.values(history[group])) fill(column, missing);
    for (const [name, values] of Object.entries(stored[group])) fill(columnOf(history[group], name), values);
  }
  const { trainingTime, engine, engineNotes } = stored;
  return Object.assign(history, { trainingTime, engine, engineNotes });
}
