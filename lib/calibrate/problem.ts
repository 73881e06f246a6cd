/** Turns a user's model, table and options into a law, its parameters, and the measurements. */
import { invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { groupBy } from '../base/groups.js';
import { counted, didYouMean, quote, quoteAll } from '../base/text.js';
import { take, where } from '../numeric/points.js';
import { labelAt } from '../table/encoding/encodings.js';
import { invalidData } from '../table/limits.js';
import { originOf, placeOf, type Table } from '../table/table.js';
import { parseStatements } from './formula/parse.js';
import { type DynamicSystem, equationLaw, systemLaw } from './laws/dynamic-law.js';
import { formulaLaw } from './laws/formula-law.js';
import {
  type RowFunction,
  rowLaw,
  type Simulator,
  simulatorLaw,
  surrogateLaw,
  type SurrogateLike,
  targetsIn,
} from './laws/function-law.js';
import type { Law } from './laws/law.js';
import type { CalibrationSettings } from './options.js';
import { parameterNames, ParameterSpace } from './parameters.js';

/** Formulas, a function of one row, a simulator, differential equations as functions, or a surrogate. */
export type CalibrationModel<Row = never> =
  string | readonly string[] | RowFunction<Row> | Simulator<Row> | DynamicSystem | SurrogateLike;

export const isSurrogate = (model: unknown): model is SurrogateLike =>
  typeof model === 'object' && model !== null && 'estimator' in model && 'targets' in model;

export function formulaOf(model: unknown): string | undefined {
  const lines: unknown[] = [model].flat();
  return lines.length > 0 && lines.every((line) => typeof line === 'string') ? lines.join(';\n') : undefined;
}

function lawOf(model: CalibrationModel, table: Table, settings: CalibrationSettings): Law {
  const names = parameterNames(settings);
  const source = formulaOf(model);
  if (source !== undefined) {
    if (settings.target !== undefined)
      throw invalidOption('calibrate: with a formula, target', 'left out', settings.target);
    for (const name of names.filter((each) => table.names.includes(each)))
      throw optionError(`calibrate: ${quote(name)} is both a column and a parameter. Give the parameter another name.`);
    const statements = parseStatements(source);
    return statements.some(({ kind }) => kind === 'derivative')
      ? equationLaw(source, statements, names, table, settings)
      : formulaLaw(source, statements, names, table);
  }
  if (typeof model === 'function') return rowLaw(model, names, targetsIn(table, settings.target));
  if (isSurrogate(model)) return surrogateLaw(model, names, table, settings.target);
  const has = (method: string): boolean =>
    typeof (model as unknown as Record<string, unknown> | undefined)?.[method] === 'function';
  if (has('simulate')) return simulatorLaw(model as Simulator, names, targetsIn(table, settings.target));
  if (has('derivatives') && has('initial')) return systemLaw(model as DynamicSystem, names, table, settings);
  throw invalidOption(
    'calibrate: the model',
    'a formula, a function, { simulate }, { derivatives, initial } or a surrogate',
    model,
  );
}

/** For each output and row, what a residual is multiplied by: 1/σ, or the root of its weight. */
export function factorsOf({ outputs }: Law, table: Table, { sigma, weights }: CalibrationSettings): Float64Array {
  const given = sigma ?? weights ?? 1;
  const name = sigma === undefined ? 'weights' : 'sigma';
  const names = isPlainObject(given) ? Object.keys(given) : undefined;
  if (names && !(names.length === outputs.length && outputs.every((output) => names.includes(output))))
    throw optionError(
      `calibrate: ${name} must have an entry for each of ${quoteAll(outputs)}, but has ${quoteAll(names)}.`,
    );
  const factors = new Float64Array(outputs.length * table.rows);
  outputs.forEach((output, at) => {
    const own = isPlainObject(given) ? given[output] : given;
    const values = typeof own === 'number' ? new Float64Array(table.rows).fill(own) : table.numbers(own);
    const bad = values.findIndex((value) => value < 0 || value === Infinity || (value === 0 && name === 'sigma'));
    if (bad >= 0)
      throw invalidData(
        `${placeOf(table, bad, own as string)}: ${values[bad]} cannot be a ${name === 'sigma' ? 'standard deviation' : 'weight'}.`,
      );
    values.forEach((value, row) => (factors[at * table.rows + row] = name === 'sigma' ? 1 / value : Math.sqrt(value)));
  });
  return factors;
}

export const weightColumns = ({ sigma, weights }: CalibrationSettings): string[] =>
  [sigma, weights]
    .flatMap((given) => (isPlainObject(given) ? Object.values(given) : [given]))
    .filter((each) => typeof each === 'string');

/** The rows that have all of a law's inputs. Differential equations cannot do without one. */
export function completeRows(law: Law, table: Table, isStrict: boolean): Int32Array {
  const columns = table.select(law.inputs).columns;
  return where(table.rows, (row) => {
    const gap = columns.find(
      ({ values }) => values[row] === null || (typeof values[row] === 'number' && !Number.isFinite(values[row])),
    );
    const isInfinite = Math.abs(Number(gap?.values[row])) === Infinity;
    if (gap && (isStrict || isInfinite || law.time !== undefined))
      throw invalidData(
        `${placeOf(table, row, gap.name)}: the value is ${isInfinite ? 'infinite' : 'missing'}. Correct the cell, or remove its row.`,
      );
    return !gap;
  });
}

export function rowsByExperiment(table: Table, by: string | undefined): Map<string, Int32Array> {
  const all = where(table.rows, () => true);
  if (by === undefined) return new Map([['', all]]);
  const column = table.column(by);
  const rows = groupBy(all, (row) => {
    const label = labelAt(column, row);
    if (label === null) throw invalidData(`${placeOf(table, row, by)}: the experiment is missing.`);
    return label;
  });
  return new Map([...rows].map(([label, own]) => [label, Int32Array.from(own)]));
}

export interface CalibrationProblem {
  settings: CalibrationSettings;
  law: Law;
  space: ParameterSpace;
  /** With only the columns that matter. */
  table: Table;
  /** Without `by` there is one, labelled ''. For differential equations, `firstTimes` has the time of each one's first row. */
  experiments: { by: string | undefined; labels: readonly string[]; firstTimes: readonly (number | undefined)[] };
  /** The measurements that count, by their place among the rows of one output after another. */
  kept: Int32Array;
  measured: Float64Array;
  factors: Float64Array;
  /** Notices on measurements that are left out. */
  gaps: string[];
}

/** For each output, the positions of its measurements in `measured`. */
export const positionsByOutput = ({ law, kept, table }: CalibrationProblem): Int32Array[] =>
  law.outputs.map((_, output) => where(kept.length, (at) => Math.floor(kept[at] / table.rows) === output));

export function problemOf(model: CalibrationModel, whole: Table, settings: CalibrationSettings): CalibrationProblem {
  const { source } = originOf(whole);
  if (whole.rows === 0) throw invalidData(`${source} has no rows.`);
  const law = lawOf(model, whole, settings);
  const by = settings.by === undefined ? undefined : whole.column(settings.by).name;
  if (by === undefined && settings.local?.length)
    throw optionError('calibrate: local parameters need experiments. Name their column in by.');
  const needed = [law.inputs, law.measuredIn, whole.select(weightColumns(settings)).names, by ?? []].flat();
  const table = law.readsAll ? whole : whole.select([...new Set(needed)]);
  const { rows } = table;
  const isStrict = settings.missing === 'error';
  const isComplete = new Uint8Array(rows);
  for (const row of completeRows(law, table, isStrict)) isComplete[row] = 1;

  const groups = rowsByExperiment(table, by);
  const times = law.time === undefined ? undefined : table.numbers(law.time);
  const firstTimes = [...groups.values()].map((own) => times && take(times, own).reduce((a, b) => Math.min(a, b)));
  const space = new ParameterSpace(settings, [...groups.keys()]);
  const { used = space.names } = law;
  const isTie = (name: string): boolean => space.tiedTo.has(name) || Object.hasOwn(settings.tied ?? {}, name);
  for (const name of space.names.filter((each) => !used.includes(each) && !isTie(each)))
    throw optionError(`calibrate: the model has no parameter ${quote(name)}.${didYouMean(name, used)}`);

  const factors = factorsOf(law, table, settings);
  const all = new Float64Array(factors.length);
  law.measured(table).forEach((values, at) => all.set(values, at * rows));
  let missing = 0;
  const kept = where(all.length, (at) => {
    if (isComplete[at % rows] && Number.isFinite(all[at] + factors[at])) return factors[at] > 0;
    if (isStrict || Math.abs(all[at]) === Infinity)
      throw invalidData(
        `${placeOf(table, at % rows, law.outputs[Math.floor(at / rows)])}: the measurement or its weight is missing or infinite. Correct the cell, or remove its row.`,
      );
    missing++;
    return false;
  });
  const gap = `${source}: ${counted(missing, 'measurement')} of ${all.length} left out, for a missing value in the data.`;
  const gaps = missing > 0 ? [gap] : [];
  const { length } = space.coordinates;
  if (kept.length < length)
    throw invalidData(
      [
        `${source} has ${counted(kept.length, 'usable measurement')}, too few for ${counted(length, 'parameter')}. Add rows, or fix some parameters.`,
        ...gaps,
      ].join(' '),
    );
  const experiments = { by, labels: [...groups.keys()], firstTimes };
  const measured = take(all, kept);
  return { settings, law, space, table, experiments, kept, measured, factors: take(factors, kept), gaps };
}
