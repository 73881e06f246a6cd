/** Design of experiments: plans of runs that fill the ranges of some inputs. */
import { seedOf } from '../array/key.js';
import { checkInteger, optionError } from '../base/checks.js';
import { givenOptions, readOptions } from '../base/options.js';
import { counted } from '../base/text.js';
import { warnIfIgnored } from '../host/arguments.js';
import { type Points, squaredDistance, tabulate } from '../numeric/points.js';
import { Rng } from '../numeric/random/rng.js';
import { sobolPoints } from '../numeric/random/sobol.js';
import { RowMap } from '../numeric/row-map.js';
import { toTable } from '../table/forms.js';
import { originOf, Table } from '../table/table.js';
import { type Bounds, columnsAt, parseBounds } from './bounds.js';
import { type Dimension, isDiscrete } from './dimension.js';
import { DESIGN_OPTIONS, type DesignOptions } from './options.js';

const MAX_CELLS = 1e7;
/** The most squared differences that are computed to improve a Latin hypercube. */
const MAX_EFFORT = 2e7;

const productOf = (counts: readonly number[]): number => counts.reduce((a, b) => a * b);

/** A random Latin hypercube, improved by swaps within columns that lower the φₚ of Morris and Mitchell (1995). */
function latinHypercube(rows: number, width: number, random: Rng): Points {
  const points = { rows, width, values: new Float64Array(rows * width) };
  const { values } = points;
  for (let column = 0; column < width; column++)
    random
      .permutation(rows)
      .forEach((stratum, row) => (values[row * width + column] = (stratum + random.unit()) / rows));
  function crowding(row: number): number {
    let sum = 0;
    for (let other = 0; other < rows; other++) {
      const square = squaredDistance(points, row, points, other);
      if (other !== row) sum += 1 / (square * square * square * square);
    }
    return sum;
  }
  function swap(rowA: number, rowB: number, column: number): void {
    const value = values[rowA * width + column];
    values[rowA * width + column] = values[rowB * width + column];
    values[rowB * width + column] = value;
  }
  for (let swaps = Math.min(50 * rows * width, MAX_EFFORT / (4 * rows * width)); swaps >= 1; swaps--) {
    const rowA = random.below(rows);
    const rowB = random.below(rows);
    const column = random.below(width);
    const before = crowding(rowA) + crowding(rowB);
    swap(rowA, rowB, column);
    if (crowding(rowA) + crowding(rowB) > before) swap(rowA, rowB, column);
  }
  return points;
}

/** Every combination of `counts` levels of the inputs, with the last input changing fastest. */
function fullFactorial(dimensions: readonly Dimension[], counts: readonly number[]): Points {
  const positions = dimensions.map((dimension, column) =>
    tabulate(counts[column], (index) =>
      isDiscrete(dimension) ? dimension.positionOf(dimension.level(index)) : index / (counts[column] - 1),
    ),
  );
  const rows = productOf(counts);
  const width = counts.length;
  const values = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++)
    for (let column = width - 1, rest = row; column >= 0; rest = Math.floor(rest / counts[column--]))
      values[row * width + column] = positions[column][rest % counts[column]];
  return { rows, width, values };
}

/** For inputs that are all discrete: replaces each repeated point by a random one, for as long as there are new ones. */
function withoutRepeats({ rows, width, values }: Points, dimensions: readonly Dimension[], random: Rng): Points {
  const wanted = Math.min(rows, productOf(dimensions.map(({ levels }) => levels)));
  const seen = new RowMap<true>();
  const kept = new Float64Array(wanted * width);
  for (let row = 0; seen.size < wanted; row++) {
    const point = tabulate(width, (column) => (row < rows ? values[row * width + column] : random.unit()));
    const snapped = point.map((position, column) => dimensions[column].snap(position));
    if (!seen.get(snapped)) kept.set(point, seen.size * width);
    seen.set(snapped, true);
  }
  return { rows: wanted, width, values: kept };
}

/** A plan of runs that fills the given ranges of the inputs. */
export function design(bounds: Bounds, options: DesignOptions = {}): Table {
  const { method, runs: givenRuns, levels, key } = readOptions('design', DESIGN_OPTIONS, options);
  const isFactorial = method === 'factorial';
  const inapplicable = isFactorial ? 'runs' : 'levels';
  const applicable = Object.entries(DESIGN_OPTIONS).filter(([name]) => name !== inapplicable);
  givenOptions(`design, by the method "${method}"`, Object.fromEntries(applicable), options);
  const dimensions = parseBounds('design: the bounds', bounds);
  const areAllDiscrete = dimensions.every(isDiscrete);
  if (areAllDiscrete) warnIfIgnored('design', options, ['levels'], 'when every input has levels of its own');
  if (isFactorial) warnIfIgnored('design', options, ['key', 'seed'], 'on a factorial plan');
  const width = dimensions.length;
  const counts = dimensions.map((each) =>
    isDiscrete(each) ? each.levels : checkInteger('design: levels', levels ?? 3, 2),
  );
  const defaultRuns = method === 'sobol' ? 2 ** Math.ceil(Math.log2(10 * width)) : 10 * width;
  const runs = isFactorial ? productOf(counts) : (givenRuns ?? defaultRuns);
  if (runs * width > MAX_CELLS)
    throw optionError(
      `design: ${counted(runs, 'run')} of ${counted(width, 'input')} are over the limit of ${counted(MAX_CELLS, 'value')}.`,
    );
  const random = new Rng(seedOf('design', key));
  const points = isFactorial
    ? fullFactorial(dimensions, counts)
    : (method === 'sobol' ? sobolPoints : latinHypercube)(runs, width, random);
  const plan = areAllDiscrete && !isFactorial ? withoutRepeats(points, dimensions, random) : points;
  const table = toTable(columnsAt(dimensions, plan), 'The plan');
  if (plan.rows === runs || givenRuns === undefined) return table;
  return new Table(table.columns, {
    ...originOf(table),
    notices: [`The plan has ${counted(plan.rows, 'run')}, because the inputs have no more combinations.`],
  });
}
