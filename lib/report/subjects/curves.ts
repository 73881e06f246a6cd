/** A calibrated law, drawn through its data. */
import { range } from '../../array/shape.js';
import type { Calibration } from '../../calibrate/calibration.js';
import { type CalibrationProblem, weightColumns } from '../../calibrate/problem.js';
import { tabulate, take } from '../../numeric/points.js';
import { labelAt } from '../../table/encoding/encodings.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { type Column, originOf, Table, unitIn } from '../../table/table.js';
import type { Axis, Figure, Layer } from '../content.js';
import { axisName } from '../wording.js';
import { guideFor, residualName, residualsOf, type Scored } from './scores.js';

const MAX_GROUPS = 7;
const GRID_POINTS = 120;

/** An input to draw along, and the rows that share the values of all the others. */
export interface Abscissa {
  column: Column & { values: Float64Array };
  axis: Axis;
  groups: { label: string | undefined; rows: number[] }[];
}

/** Gives `undefined` if several inputs vary freely. */
export function abscissaOf(
  { posed }: Calibration,
  { law, table, experiments }: CalibrationProblem,
): Abscissa | undefined {
  const { by } = experiments;
  const others = [...law.measuredIn, ...table.select(weightColumns(posed.settings)).names, by];
  const inputNames = law.readsAll && !law.time ? table.names.filter((name) => !others.includes(name)) : law.inputs;
  const inputs = table.select(inputNames).columns;
  const levelsOf = ({ values }: Column): number => new Set<unknown>(values.slice(0, 10_000)).size;
  const numeric = inputs
    .filter(({ type }) => type === 'number' || type === 'date')
    .sort((a, b) => levelsOf(b) - levelsOf(a));
  const column = (law.time === undefined ? numeric[0] : table.column(law.time)) as Abscissa['column'] | undefined;
  if (!column) return undefined;
  const keys = [...new Set([...(by === undefined ? [] : [table.column(by)]), ...(law.time ? [] : inputs)])].filter(
    (each) => each !== column && levelsOf(each) > 1,
  );
  const groups = new Map<string, number[]>();
  for (let row = 0; row < table.rows; row++) {
    const label = keys.map((key) => (key.type === 'text' ? '' : `${key.name} = `) + labelAt(key, row)).join(', ');
    if (!groups.has(label)) groups.set(label, []);
    groups.get(label)!.push(row);
    if (groups.size > (law.time ? 100 : MAX_GROUPS)) return undefined;
  }
  const { min, max } = momentsOf(column.values.filter(Number.isFinite));
  const isLog = min > 0 && max > 500 * min && column.values.filter((value) => value < max / 30).length > table.rows / 3;
  return {
    column,
    axis: {
      name: axisName({ name: column.name, unit: unitIn(posed.units, column.name) }),
      type: column.type === 'date' ? 'date' : isLog ? 'log' : undefined,
    },
    groups: [...groups].map(([label, rows]) => ({
      label: label || undefined,
      rows: rows
        .filter((row) => Number.isFinite(column.values[row]))
        .sort((a, b) => column.values[a] - column.values[b]),
    })),
  };
}

/** The law's predictions between the rows, if it is a plain formula that has a value all along. */
async function predictOnGrid(
  calibration: Calibration,
  { law, table }: CalibrationProblem,
  { column, axis }: Abscissa,
  rows: number[],
): Promise<Table | undefined> {
  if (!law.formula || rows.length === 0 || weightColumns(calibration.posed.settings).length > 0) return undefined;
  const forward = axis.type === 'log' ? Math.log : Number;
  const inverse = axis.type === 'log' ? Math.exp : Number;
  const [low, high] = [rows[0], rows.at(-1)!].map((row) => forward(column.values[row]));
  const values = tabulate(GRID_POINTS, (at) => inverse(low + ((high - low) * at) / (GRID_POINTS - 1)));
  const copies = table.take(values.map(() => rows[0]));
  const columns = copies.columns.map((each) => (each.name === column.name ? ({ ...column, values } as Column) : each));
  return calibration.predict(new Table(columns, originOf(copies))).catch(() => undefined);
}

/** `predicted` is the data with its predictions, and `scored` has all its rows, with NaN for those left out. */
export function curveFigures(
  calibration: Calibration,
  problem: CalibrationProblem,
  abscissa: Abscissa,
  predicted: Table,
  scored: Scored,
): Figure[] {
  const { column, axis, groups } = abscissa;
  const { target, measured } = scored;
  const dotsOf = (y: Float64Array): Layer[] =>
    groups.map(({ label = 'Measured', rows }, colour) => ({
      mark: 'dots',
      x: take(column.values, rows),
      y: take(y, rows),
      colour,
      label: groups.length <= MAX_GROUPS ? label : undefined,
    }));
  async function layersOf({ rows }: Abscissa['groups'][number], colour: number): Promise<Layer[]> {
    const table = (await predictOnGrid(calibration, problem, abscissa, rows)) ?? predicted.take(rows);
    const x = table.numbers(column.name);
    const own = (suffix: string): Float64Array => table.numbers(`${target.name}_${suffix}`);
    return [
      { mark: 'band', x, lower: own('lower'), upper: own('upper'), colour },
      { mark: 'band', x, lower: own('fit_lower'), upper: own('fit_upper'), colour },
      { mark: 'line', x, y: own('pred'), colour },
    ];
  }
  const curve = async (): Promise<Layer[]> => {
    const layers = [];
    for (const [colour, group] of groups.entries()) layers.push(...(await layersOf(group, colour)));
    return [...layers, ...dotsOf(measured)];
  };
  const caption = 'The darker band holds the curve, and the lighter one a new measurement, each with 95% confidence.';
  return [
    {
      kind: 'curve',
      of: [target.name],
      title: 'Data and fitted curve',
      chart: async () => ({ x: axis, y: { name: axisName(target) }, layers: await curve(), caption }),
    },
    {
      kind: 'residuals',
      of: [target.name],
      title: 'Residuals',
      chart: () => ({
        x: axis,
        y: { name: residualName(target) },
        layers: [guideFor(column.values, 0), ...dotsOf(residualsOf(scored))],
        caption: 'Measured less modelled. A trend or a wave is something that the law misses.',
      }),
    },
  ];
}

/** The Wald–Wolfowitz runs test: whether the residuals change their sign far too seldom, in this order of the rows. */
export function hasPattern(groups: readonly { rows: readonly number[] }[], scored: Scored): boolean {
  const residuals = residualsOf(scored);
  const signs = groups.flatMap(({ rows }) => rows.map((row) => Math.sign(residuals[row])).filter(Boolean));
  const count = signs.length;
  const above = signs.filter((sign) => sign > 0).length;
  const runs = range(count).filter((at) => signs[at] !== signs[at - 1]).length;
  const expected = 1 + (2 * above * (count - above)) / count;
  return runs < expected - 3 * Math.sqrt(((expected - 1) * (expected - 2)) / (count - 1));
}
