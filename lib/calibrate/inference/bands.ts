/** Confidence and prediction bands, by the delta method. */
import { SurrofitError } from '../../base/errors.js';
import { sumOf, where } from '../../numeric/points.js';
import { studentWidth } from '../../numeric/special/student.js';
import { matchNames } from '../../table/names.js';
import type { Column, Table } from '../../table/table.js';
import { ForwardModel } from '../forward-model.js';
import type { CalibrationSettings } from '../options.js';
import { type CalibrationProblem, completeRows, factorsOf, positionsByOutput, weightColumns } from '../problem.js';
import type { Optimum } from './statistics.js';
import { deviationOf } from './uncertainty.js';

/** Where `table` lacks the column of sigma or weights, a new measurement is as noisy as its output's were on average. */
export function factorsFor(problem: CalibrationProblem, table: Table, settings: CalibrationSettings): Float64Array {
  const { law, factors } = problem;
  if (matchNames(table.names, weightColumns(settings)).every(({ length }) => length > 0))
    return factorsOf(law, table, settings);
  const all = new Float64Array(law.outputs.length * table.rows);
  for (const [output, own] of positionsByOutput(problem).entries())
    all.fill((sumOf(own.length, (at) => factors[own[at]] ** -2) / own.length) ** -0.5, output * table.rows);
  return all;
}

/** For each output: its value, then the deviation and the band of a new measurement, then those of the curve. */
export async function bandsOf(
  problem: CalibrationProblem,
  optimum: Optimum,
  table: Table,
  { level, signal }: { level: number; signal?: AbortSignal },
): Promise<Column[]> {
  const { law, settings } = problem;
  const { rows } = table;
  const complete = new Set(completeRows(law, table, false));
  const kept = where(law.outputs.length * rows, (at) => complete.has(at % rows));
  const mean = new Float64Array(law.outputs.length * rows).fill(NaN);
  const ofCurve = mean.slice();
  if (kept.length > 0) {
    const model = new ForwardModel({ ...problem, table, kept }, optimum.precision, signal);
    const response = await model.respond(optimum.point);
    const { failure } = model;
    if (!response)
      throw new SurrofitError('INVALID_DATA', `The model cannot be evaluated there: ${failure!.reason}.`, failure);
    const jacobian = await model.jacobian(optimum.point, response);
    kept.forEach((place, at) => {
      const gradient = jacobian.map((column) => column?.[at] ?? NaN);
      mean[place] = response[at];
      ofCurve[place] = optimum.scatter * deviationOf(optimum, gradient);
    });
  }
  const factors = factorsFor(problem, table, settings);
  const width = studentWidth(level, optimum.freedom);
  const ofMeasurement = ofCurve.map((deviation, at) => Math.hypot(deviation, optimum.noise / factors[at]));
  const band = (prefix: string, deviations: Float64Array): [string, Float64Array][] => [
    [`${prefix}std`, deviations],
    [`${prefix}lower`, mean.map((value, at) => value - width * deviations[at])],
    [`${prefix}upper`, mean.map((value, at) => value + width * deviations[at])],
  ];
  const all = [['pred', mean] as const, ...band('', ofMeasurement), ...band('fit_', ofCurve)];
  return law.outputs.flatMap((output, at) =>
    all.map(([suffix, values]): Column => ({
      name: `${output}_${suffix}`,
      type: 'number',
      values: values.slice(at * rows, (at + 1) * rows),
    })),
  );
}
