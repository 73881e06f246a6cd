/** Laws that are functions, simulators or surrogates. */
import { range } from '../../array/shape.js';
import { optionError } from '../../base/checks.js';
import { counted, describe, quote, quoteAll } from '../../base/text.js';
import { RowMap } from '../../numeric/row-map.js';
import { type Table, valueAt } from '../../table/table.js';
import { InvalidModel, type Law, named, type Response } from './law.js';

export type Values = Record<string, number>;
type Maybe<T> = T | PromiseLike<T>;

/** Gives the output for one row, or an object of several. */
export type RowFunction<Row = never> = (parameters: Values, row: Row) => Maybe<number | Values>;

/** Gives the output for all rows of an experiment at once, or an object of several. */
export interface Simulator<Columns = never> {
  simulate(parameters: Values, columns: Columns): Maybe<ArrayLike<number> | Record<string, ArrayLike<number>>>;
}

/** The number that a user's function gave for each of `names`. */
export function numbersIn(subject: string, result: unknown, names: readonly string[]): number[] {
  const values = names.map((name) =>
    names.length === 1 && typeof result === 'number' ? result : (result as Values | undefined)?.[name],
  );
  if (values.every((value) => typeof value === 'number')) return values;
  throw new InvalidModel(
    `${subject} must give ${names.length === 1 ? 'a number, or ' : ''}an object with a number for ${quoteAll(names)}, but gave ${describe(result)}.`,
  );
}

type Targets = Pick<Law, 'outputs' | 'measuredIn' | 'measured'>;

export function targetsIn(table: Table, target: string | readonly string[] | undefined): Targets {
  if (target === undefined)
    throw optionError(`calibrate: name what the model gives, as target. The columns are ${quoteAll(table.names)}.`);
  const outputs = [target].flat();
  return {
    outputs,
    measuredIn: table.select(outputs).names,
    measured: (rows) => outputs.map((name) => rows.numbers(name)),
  };
}

/** Plain arrays, with NaN for a missing number. */
function columnsOf({ columns, rows }: Table): Record<string, unknown[]> {
  return Object.fromEntries(
    columns.map((column) => [
      column.name,
      range(rows).map((row) => valueAt(column, row) ?? (column.type === 'number' ? NaN : null)),
    ]),
  );
}

const dateNamesIn = ({ columns }: Table): string[] =>
  columns.flatMap(({ name, type }) => (type === 'date' ? name : []));

/** A copy of `record` that adds each of `names` to `read` when that member is read. */
function watched(record: Record<string, unknown>, names: readonly string[], read: Set<string>): object {
  const copy = { ...record };
  for (const name of names) {
    let value = record[name];
    Object.defineProperty(copy, name, {
      get() {
        read.add(name);
        return value;
      },
      set: (given: unknown) => void (value = given),
    });
  }
  return copy;
}

const MAX_CACHED_RUNS = 256;
const MAX_CACHED_VALUES = 2 ** 20;

/** A law of the user's own code, which may read any column. `responseOn` adds each column of dates that is read to `operands`. */
function blackBoxLaw(targets: Targets, responseOn: (table: Table, operands: Set<string>) => Response): Law {
  const operands = new Set<string>();
  const bind: Law['bind'] = (table) => ({ respond: responseOn(table, operands) });
  return { ...targets, inputs: [], readsAll: true, precision: Number.EPSILON, isCheap: false, operands, bind };
}

export function rowLaw(fn: RowFunction, parameters: readonly string[], targets: Targets): Law {
  const { outputs } = targets;
  return blackBoxLaw(targets, (table, operands) => {
    const columns = Object.entries(columnsOf(table));
    const records = range(table.rows).map((row) =>
      Object.freeze(Object.fromEntries(columns.map(([name, values]) => [name, values[row]]))),
    );
    // Watched rows are slower to read, so only the first response gets them.
    let dates = dateNamesIn(table);
    return async (scalars) => {
      const rows =
        dates.length > 0 ? records.map((record) => Object.freeze(watched(record, dates, operands))) : records;
      const given = Object.freeze(named(parameters, scalars));
      const values = new Float64Array(outputs.length * records.length);
      for (let row = 0; row < records.length; row++) {
        const result = fn(given, rows[row] as never);
        if (typeof result === 'number' && outputs.length === 1) values[row] = result;
        else
          numbersIn('The model', await result, outputs).forEach(
            (value, at) => (values[at * records.length + row] = value),
          );
      }
      dates = [];
      return values;
    };
  });
}

export function simulatorLaw(simulator: Simulator, parameters: readonly string[], targets: Targets): Law {
  const { outputs } = targets;
  return blackBoxLaw(targets, (table, operands) => {
    const columns = Object.entries(columnsOf(table));
    // A step in one experiment's local parameters leaves the other experiments as they were.
    const capacity = Math.min(MAX_CACHED_RUNS, MAX_CACHED_VALUES / (outputs.length * table.rows));
    const cache = new RowMap<Float64Array>(capacity);
    return async (scalars) => {
      const earlier = cache.get(scalars);
      if (earlier) return earlier.slice();
      const key = scalars.slice();
      // The simulator gets copies, which it may change.
      const copies = Object.fromEntries(columns.map(([name, values]) => [name, [...values]]));
      const given = watched(copies, dateNamesIn(table), operands);
      const result = await simulator.simulate(named(parameters, scalars), given as never);
      const values = new Float64Array(outputs.length * table.rows);
      outputs.forEach((name, at) => {
        const isBare = outputs.length === 1 && typeof result?.length === 'number';
        const list = (isBare ? result : (result as Record<string, unknown>)?.[name]) as ArrayLike<number> | undefined;
        if (list?.length !== table.rows || !Array.from(list).every((value) => typeof value === 'number'))
          throw new InvalidModel(
            `simulate must give ${counted(table.rows, 'number')} for ${quote(name)}, one for each row, but gave ${describe(list ?? result)}.`,
          );
        values.set(list, at * table.rows);
      });
      cache.set(key, values.slice());
      return values;
    };
  });
}

/** What `fitSurrogate` gives, by the members that a calibration uses. */
export interface SurrogateLike {
  readonly inputs: readonly string[];
  readonly targets: readonly string[];
  readonly estimator: object;
}

interface Estimator {
  state: { engine: string | null; encodings: { name: string; min?: number; max?: number }[] };
  predict(columns: object): (number | number[])[];
}

/** The range of each of a surrogate's numeric inputs in training. */
export function rangesOf({ estimator }: SurrogateLike): Map<string, [number, number]> {
  return new Map(
    (estimator as Estimator).state.encodings.flatMap(({ name, min, max }) =>
      min === undefined ? [] : [[name, [min, max!]] as const],
    ),
  );
}

export function surrogateLaw(
  surrogate: SurrogateLike,
  parameters: readonly string[],
  table: Table,
  target: string | readonly string[] | undefined,
): Law {
  const estimator = surrogate.estimator as Estimator;
  const targets = targetsIn(table, target ?? surrogate.targets);
  const places = targets.outputs.map((name) => surrogate.targets.indexOf(name));
  if (places.includes(-1)) throw optionError(`calibrate: the surrogate's targets are ${quoteAll(surrogate.targets)}.`);
  const inputs = surrogate.inputs.filter((name) => !parameters.includes(name));
  return {
    ...targets,
    inputs: table.select(inputs).names,
    used: surrogate.inputs,
    // Networks compute in float32, and the sums of a Gaussian process cancel about as far.
    precision: 1e-7,
    isCheap: false,
    notices: ['The standard errors take the surrogate to be exact: they leave out its own error.'],
    bind(rows) {
      const known = Object.values(columnsOf(rows.select(inputs))).map((values, at) => [inputs[at], values]);
      return {
        respond(scalars) {
          const unknown = parameters.map((name, at) => [name, new Float64Array(rows.rows).fill(scalars[at])]);
          const predicted = estimator.predict(Object.fromEntries([...known, ...unknown]) as object);
          return Float64Array.from(places.flatMap((place) => predicted.map((row) => [row].flat()[place])));
        },
      };
    },
  };
}
