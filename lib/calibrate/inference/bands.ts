import { SurrofitError } from '../../base/errors.js';
import { matchNames } from '../../table/names.js';
import type { Column, Table } from '../../table/table.js';
import { sumOf, where } from '../../numeric/points.js';
import { studentWidth } from '../../numeric/special/student.js';
import { Model } from '../model.js';
import type { Settings } from '../options.js';
import { completeRows, factorsOf, type Problem, weightColumns } from '../problem.js';
import type { Optimum } from './statistics.js';
import { deviationOf } from './uncertainty.js';

/** Without its column, a new measurement is taken to be as noisy as its output's were on average. */
export function factorsFor(
  { law, kept, factors, table: fitted }: Problem,
  table: Table,
  settings: Settings,
): Float64Array {
  if (matchNames(table.names, weightColumns(settings)).every(({ length }) => length > 0))
    return factorsOf(law, table, settings);
  const all = new Float64Array(law.outputs.length * table.rows);
  law.outputs.forEach((_, output) => {
    const own = where(kept.length, (at) => Math.floor(kept[at] / fitted.rows) === output);
    all.fill((sumOf(own.length, (at) => factors[own[at]] ** -2) / own.length) ** -0.5, output * table.rows);
  });
  return all;
}

/** For each output: its value, and the deviation and the band of a new measurement, and then those of the curve. */
export async function bandsOf(
  problem: Problem,
  optimum: Optimum,
  settings: Settings,
  table: Table,
  level: number,
  signal?: AbortSignal,
): Promise<Column[]> {
  const { law, space, experiments } = problem;
  const { rows } = table;
  const complete = new Set(completeRows(law, table, false));
  const kept = where(law.outputs.length * rows, (at) => complete.has(at % rows));
  const [mean, ofCurve] = [0, 1].map(() => new Float64Array(law.outputs.length * rows).fill(NaN));
  if (kept.length > 0) {
    const model = new Model(law, space, table, experiments, kept, signal);
    model.precision = optimum.precision;
    const response = await model.respond(optimum.point);
    if (!response)
      throw new SurrofitError(
        'INVALID_DATA',
        `The model cannot be evaluated there: ${model.failure!.reason}.`,
        model.failure,
      );
    const slopes = await model.slopes(optimum.point, response);
    kept.forEach((place, at) => {
      mean[place] = response[at];
      ofCurve[place] =
        optimum.scatter *
        deviationOf(
          optimum,
          slopes.map((values) => values?.[at] ?? NaN),
        );
    });
  }
  const [factors, width] = [factorsFor(problem, table, settings), studentWidth(level, optimum.freedom)];
  const ofMeasurement = ofCurve.map((deviation, at) => Math.hypot(deviation, optimum.noise / factors[at]));
  const band = (prefix: string, deviations: Float64Array): [string, Float64Array][] => [
    [`${prefix}std`, deviations],
    [`${prefix}lower`, mean.map((value, at) => value - width * deviations[at])],
    [`${prefix}upper`, mean.map((value, at) => value + width * deviations[at])],
  ];
  const all = [['pred', mean] as const, ...band('', ofMeasurement), ...band('fit_', ofCurve)];
  return law.outputs.flatMap((output, at) =>
    all.map(([ending, values]): Column => ({
      name: `${output}_${ending}`,
      type: 'number',
      values: values.slice(at * rows, (at + 1) * rows),
    })),
  );
}
