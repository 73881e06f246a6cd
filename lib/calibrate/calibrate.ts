import { seedOf } from '../array/key.js';
import { invalidOption } from '../base/checks.js';
import { warnIfIgnored } from '../host/arguments.js';
import { warn } from '../host/warnings.js';
import { Rng } from '../numeric/random/rng.js';
import { isRecords, isUnnamed, type TableLike, toTable } from '../table/forms.js';
import { matchNames } from '../table/names.js';
import { stackNumbered } from '../table/read/stack.js';
import { originOf, type Table } from '../table/table.js';
import { deepCopy } from '../tree/structure.js';
import { Calibration } from './calibration.js';
import { dataNotices } from './data-notices.js';
import { fitNotices, optimumOf, statisticsOf } from './inference/statistics.js';
import { rangesOf } from './laws/function-law.js';
import { type CalibrateOptions, type CalibrationSettings, readCalibrateOptions } from './options.js';
import { parameterNames } from './parameters.js';
import { type CalibrationModel, isSurrogate, problemOf } from './problem.js';
import { Search } from './search/search.js';

const EXPERIMENT = 'experiment';
const ODE_OPTIONS = ['time', 'solver', 'interpolation'] as const;

function isTableList(data: unknown): data is TableLike[] {
  return (
    Array.isArray(data) &&
    data.length > 0 &&
    !isRecords(data) &&
    data.every((each) => typeof each === 'object' && each !== null && (!Array.isArray(each) || isRecords(each)))
  );
}

/** A surrogate's unknowns are the inputs that the data lacks, within their ranges in training. */
function withRanges(model: CalibrationModel, table: Table, settings: CalibrationSettings): CalibrationSettings {
  if (!isSurrogate(model)) return settings;
  const given = parameterNames(settings);
  const isUnknown = (name: string): boolean => given.includes(name) || matchNames(table.names, [name])[0].length === 0;
  const isFree = (name: string): boolean => !Object.hasOwn({ ...settings.fixed, ...settings.tied }, name);
  const ranges = [...rangesOf(model)].filter(([name]) => isUnknown(name) && isFree(name));
  return { ...settings, bounds: { ...Object.fromEntries(ranges), ...settings.bounds } };
}

/** Estimates the parameters of a law from measurements, in float64. `data` is a table, or a list of them for several experiments. */
export async function calibrate<Row = Record<string, number>>(
  model: CalibrationModel<Row>,
  data: TableLike | readonly TableLike[],
  options: CalibrateOptions = {},
): Promise<Calibration> {
  const { signal, onProgress, key, ...rest } = readCalibrateOptions(options);
  const seed = seedOf('calibrate', key);
  if (isTableList(data) && rest.by !== undefined)
    throw invalidOption('calibrate: with a list of tables, by', 'left out', rest.by);
  if (!isTableList(data) && isUnnamed(data))
    throw invalidOption('calibrate: the data', 'a table whose columns have names, such as { x: […], y: […] }', data);
  const tables = isTableList(data) ? data.map((each, at) => toTable(each, `Table ${at + 1}`)) : undefined;
  const table = tables ? stackNumbered(tables, 'The data', EXPERIMENT) : toTable(data, 'The data');
  // The result keeps the settings, so the caller's later changes must not reach them.
  const settings = withRanges(model, table, deepCopy({ ...rest, ...(tables && { by: EXPERIMENT }) }));

  const problem = problemOf(model, table, settings);
  if (problem.law.time === undefined)
    warnIfIgnored('calibrate', settings, ODE_OPTIONS, 'on a model with no differential equation');
  const search = new Search(problem, { ...settings, onProgress, signal }, new Rng(seed));
  const solution = await search.run();
  if (!settings.missing) for (const notice of problem.gaps) warn('MISSING_VALUES', notice);
  const optimum = optimumOf(problem, search.costs, solution);
  const statistics = statisticsOf(problem, search, solution, optimum);
  const notices = [
    ...problem.gaps,
    ...fitNotices(problem, search.costs, solution, statistics),
    ...(problem.law.notices ?? []),
    ...(tables ? table.notices : []),
    ...dataNotices(problem),
  ];
  const { columns } = problem.table;
  const { units } = originOf(table);
  const posed = { model, columns, experiments: problem.experiments.labels, settings, optimum, seed, units };
  return Calibration.of({ ...statistics, notices }, posed);
}
