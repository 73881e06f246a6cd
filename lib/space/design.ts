import { warnIfIgnored } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { checkChoice, checkInteger, checkOptions } from '../base/checks.js';
import { counted } from '../base/text.js';
import { type Bounds, columnsAt, type Factor, factorsOf } from './factors.js';
import { toTable } from '../table/forms.js';
import { originOf, Table } from '../table/table.js';
import { type Points, squaredDistance, tabulate } from '../numeric/points.js';
import { RowMap } from '../numeric/row-map.js';
import { sobolPoints } from '../numeric/random/sobol.js';
import { Stream } from '../numeric/random/rng.js';
import { type KeyLike, seedOf } from '../array/key.js';
import { METHODS } from '../surrogate/kinds.js';

export interface DesignOptions {
  /** Default `'lhs'`, a Latin hypercube. */
  method?: (typeof METHODS)[number];
  /** Not for a factorial plan. By default 10 for each input, or the next power of two for Sobol's. */
  runs?: number;
  /** For a factorial plan: the values of each input that has a range, its ends included. Default 3. */
  levels?: number;
  /** Default 0. */
  key?: KeyLike;
}

const MOST_CELLS = 1e7;
/** The distances that improving a hypercube may take. */
const EFFORT = 2e7;

/** Swaps values within columns for as long as that moves close rows apart, by the φₚ of Morris and Mitchell (1995). */
function latinHypercube(rows: number, width: number, random: Stream): Points {
  const points = { rows, width, values: new Float64Array(rows * width) };
  const { values } = points;
  for (let column = 0; column < width; column++)
    random
      .permutation(rows)
      .forEach((stratum, row) => (values[row * width + column] = (stratum + random.unit()) / rows));
  const crowding = (row: number): number => {
    let sum = 0;
    for (let other = 0; other < rows; other++) {
      const square = squaredDistance(points, row, points, other);
      if (other !== row) sum += 1 / (square * square * square * square);
    }
    return sum;
  };
  for (let swaps = Math.min(50 * rows * width, EFFORT / (4 * rows * width)); swaps >= 1; swaps--) {
    const [a, b, column] = [random.below(rows), random.below(rows), random.below(width)];
    const [i, j, before] = [a * width + column, b * width + column, crowding(a) + crowding(b)];
    [values[i], values[j]] = [values[j], values[i]];
    if (crowding(a) + crowding(b) > before) [values[i], values[j]] = [values[j], values[i]];
  }
  return points;
}

/** The last input changes fastest. */
function grid(factors: Factor[], counts: number[], rows: number): Points {
  const width = counts.length;
  const values = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++) {
    for (let column = width - 1, rest = row; column >= 0; rest = Math.floor(rest / counts[column--])) {
      const [level, count] = [rest % counts[column], counts[column]];
      values[row * width + column] = factors[column].levels ? (level + 0.5) / count : level / (count - 1);
    }
  }
  return { rows, width, values };
}

/** For inputs that all have levels: with each point that repeats another replaced, for as long as there are new ones. */
function distinct({ rows, width, values }: Points, counts: number[], random: Stream): Points {
  const wanted = Math.min(
    rows,
    counts.reduce((a, b) => a * b),
  );
  const [seen, kept] = [new RowMap<true>(), new Float64Array(wanted * width)];
  for (let row = 0; seen.size < wanted; row++) {
    const point = tabulate(width, (column) => (row < rows ? values[row * width + column] : random.unit()));
    const levels = point.map((place, column) => Math.floor(place * counts[column]));
    if (!seen.get(levels)) kept.set(point, seen.size * width);
    seen.set(levels, true);
  }
  return { rows: wanted, width, values: kept };
}

/** A plan of runs that fills the given ranges of the inputs. */
export function design(bounds: Bounds, options: DesignOptions = {}): Table {
  const method = checkChoice('design: method', options?.method ?? 'lhs', METHODS);
  checkOptions(`design, by the method "${method}"`, options, [
    'method',
    'key',
    method === 'factorial' ? 'levels' : 'runs',
  ]);
  const factors = factorsOf('design: the bounds', bounds);
  if (factors.every(({ levels }) => levels))
    warnIfIgnored('design', options, ['levels'], 'when every input has levels of its own');
  if (method === 'factorial') warnIfIgnored('design', options, ['key'], 'on a factorial plan');
  const width = factors.length;
  const counts = factors.map(({ levels }) => levels ?? checkInteger('design: levels', options.levels ?? 3, 2));
  const usual = method === 'sobol' ? 2 ** Math.ceil(Math.log2(10 * width)) : 10 * width;
  const runs =
    method === 'factorial' ? counts.reduce((a, b) => a * b) : checkInteger('design: runs', options.runs ?? usual, 1);
  if (runs * width > MOST_CELLS)
    throw new SurrofitError(
      'INVALID_OPTION',
      `design: ${counted(runs, 'run')} of ${counted(width, 'input')} are over the limit of ${counted(MOST_CELLS, 'value')}.`,
    );
  const random = new Stream(seedOf('design', options.key));
  const points =
    method === 'factorial'
      ? grid(factors, counts, runs)
      : (method === 'sobol' ? sobolPoints : latinHypercube)(runs, width, random);
  const isDiscrete = method !== 'factorial' && factors.every(({ levels }) => levels);
  const plan = isDiscrete ? distinct(points, counts, random) : points;
  const table = toTable(columnsAt(factors, plan), 'The plan');
  if (plan.rows === runs || options.runs === undefined) return table;
  return new Table(table.columns, {
    ...originOf(table),
    notices: [`The plan has ${counted(plan.rows, 'run')}, for the inputs have no more combinations.`],
  });
}
