import { warnIfIgnored } from '../host/arguments.js';
import { warn } from '../host/warnings.js';
import { invalidOption, isPlainObject } from '../base/checks.js';
import { isRecords, isUnnamed, type TableLike, toTable } from '../table/forms.js';
import { matchNames } from '../table/names.js';
import { stackNumbered } from '../table/read/stack.js';
import { originOf, type Table } from '../table/table.js';
import { Stream } from '../numeric/random/rng.js';
import { seedOf } from '../array/key.js';
import { Calibration } from './calibration.js';
import { dataNotices } from './data-notices.js';
import { rangesOf } from './laws/function-law.js';
import { Model } from './model.js';
import { type CalibrateOptions, readCalibrateOptions, type Settings } from './options.js';
import { type CalibrationModel, isSurrogate, problemOf } from './problem.js';
import { solve } from './search/search.js';
import { parameterNames } from './parameters.js';
import { optimumOf, statisticsOf } from './inference/statistics.js';

const EXPERIMENT = 'experiment';

function isSeveral(data: unknown): data is TableLike[] {
  return (
    Array.isArray(data) &&
    data.length > 0 &&
    !isRecords(data) &&
    data.every((each) => typeof each === 'object' && each !== null && (!Array.isArray(each) || isRecords(each)))
  );
}

/** A surrogate's unknowns are the inputs that the data lacks, within their ranges in training. */
function withRanges(model: CalibrationModel, table: Table, settings: Settings): Settings {
  if (!isSurrogate(model)) return settings;
  const given = parameterNames(settings);
  const isUnknown = (name: string): boolean => given.includes(name) || matchNames(table.names, [name])[0].length === 0;
  const isFree = (name: string): boolean => !Object.hasOwn({ ...settings.fixed, ...settings.tied }, name);
  return {
    ...settings,
    bounds: {
      ...Object.fromEntries([...rangesOf(model)].filter(([name]) => isUnknown(name) && isFree(name))),
      ...settings.bounds,
    },
  };
}

function copyOf<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyOf) as T;
  return isPlainObject(value)
    ? (Object.fromEntries(Object.entries(value).map(([name, each]) => [name, copyOf(each)])) as T)
    : value;
}

/** Estimates the parameters of a law from measurements, in float64. `data` is a table, or a list of them for several experiments. */
export async function calibrate<Row = Record<string, number>>(
  model: CalibrationModel<Row>,
  data: TableLike | readonly TableLike[],
  options: CalibrateOptions = {},
): Promise<Calibration> {
  const { signal, onProgress, key, ...rest } = readCalibrateOptions(options);
  const seed = seedOf('calibrate', key);
  if (isSeveral(data) && rest.by !== undefined)
    throw invalidOption('calibrate: with a list of tables, by', 'left out', rest.by);
  if (!isSeveral(data) && isUnnamed(data))
    throw invalidOption('calibrate: the data', 'a table whose columns have names, such as { x: […], y: […] }', data);
  const table = isSeveral(data)
    ? stackNumbered(
        data.map((each, at) => toTable(each, `Table ${at + 1}`)),
        'The data',
        EXPERIMENT,
      )
    : toTable(data, 'The data');
  // A copy, for the result answers later questions from it.
  const settings = withRanges(model, table, copyOf({ ...rest, ...(isSeveral(data) && { by: EXPERIMENT }) }));

  const problem = problemOf(model, table, settings);
  if (problem.law.time === undefined)
    warnIfIgnored(
      'calibrate',
      settings,
      ['time', 'solver', 'interpolation'],
      'on a model with no differential equation',
    );
  const bound = new Model(problem.law, problem.space, problem.table, problem.experiments, problem.kept, signal);
  bound.precision = settings.precision ?? bound.precision;
  const { objective, solution, starts } = await solve(problem, bound, { ...settings, onProgress }, new Stream(seed));
  const optimum = optimumOf(objective, solution, settings);
  if (!settings.missing) for (const notice of problem.gaps) warn('MISSING_VALUES', notice);
  const posed = {
    model,
    columns: problem.table.columns,
    experiments: problem.experiments.labels,
    settings,
    optimum,
    seed,
    units: originOf(table).units,
  };
  const statistics = statisticsOf(problem, objective, solution, optimum, settings, starts);
  const notices = [...statistics.notices, ...(isSeveral(data) ? table.notices : []), ...dataNotices(problem)];
  return new Calibration({ ...statistics, notices }, posed);
}
