/** Response surfaces: ridge regression on products of Legendre polynomials. */
import { SurrofitError } from '../../base/errors.js';
import type { Job } from '../../host/time-slice.js';
import { Workspace } from '../../numeric/linalg/dense.js';
import { clamp, columnOf, dot, type Points, rowOf, take } from '../../numeric/points.js';
import { emptyEstimate, type Learned, meanSquaredError, type Predictor, type Task } from './learner.js';
import { Ridge } from './ridge.js';

export interface PolynomialParams {
  /** The highest total degree. By default the best by cross-validation. */
  degree: number | undefined;
  /** The penalty on the squared coefficients. By default the best by cross-validation. */
  ridge: number | undefined;
}

export const POLYNOMIAL_DEFAULTS: PolynomialParams = { degree: undefined, ridge: undefined };

interface Basis {
  /** Each input enters as (x − centre) / reach, from −1 to 1. */
  readonly centres: Float64Array;
  readonly reaches: Float64Array;
  /** Whether each factor goes on in a straight line beyond that. In a blend, high powers would swamp the other members. */
  readonly isTamed: boolean;
  /** For each term, its inputs, each as often as its degree. Lower degrees come first. */
  readonly terms: readonly (readonly number[])[];
}

export interface PolynomialState extends Basis {
  readonly coefficients: Float64Array;
  /** The factor of their precision, packed, in units of the noise. */
  readonly posterior: Float64Array;
  readonly noise: number;
}

const MOST = { terms: 2000, chosenTerms: 350, chosenDegree: 8 };
const RIDGES = [1e-10, 1e-5, 1e-3, 0.03, 0.3, 3];

function basisOf({ x }: Task, degree: number | undefined, isTamed: boolean): Basis {
  const levels = Array.from({ length: x.width }, (_, column) => [...new Set(columnOf(x, column).sort())]);
  const terms: number[][] = [[]];
  const most = degree === undefined ? Math.min(MOST.chosenTerms, 2 * x.rows) : MOST.terms;
  for (let order = 1, latest = terms.slice(); order <= (degree ?? MOST.chosenDegree); order++) {
    // An input with k levels can show no more than degree k − 1.
    latest = latest.flatMap((term) =>
      levels.flatMap(({ length }, input) =>
        input >= (term.at(-1) ?? 0) && term.filter((each) => each === input).length < length - 1
          ? [[...term, input]]
          : [],
      ),
    );
    if (terms.length + latest.length > (order === 1 ? MOST.terms : most)) {
      if (degree === undefined && order > 1) break;
      throw new SurrofitError(
        'INVALID_OPTION',
        `A polynomial of degree ${order} in these inputs has over ${MOST.terms} terms. Lower degree, or choose another model.`,
      );
    }
    terms.push(...latest);
    if (latest.length === 0) break;
  }
  const centres = Float64Array.from(levels, (values) => (values[0] + values.at(-1)!) / 2);
  return { centres, reaches: centres.map((centre, input) => centre - levels[input][0] || 1), isTamed, terms };
}

/** Writes the value of each term, or its derivative by the input `along`. */
function expand(
  { centres, reaches, isTamed, terms }: Basis,
  point: Float64Array,
  result: Float64Array,
  along = -1,
): void {
  const stride = terms.at(-1)!.length + 1;
  const table = new Float64Array(point.length * stride);
  point.forEach((value, input) => {
    const place = (value - centres[input]) / reaches[input];
    const t = isTamed ? clamp(place, -1, 1) : place;
    for (let n = 0, previous = 0, current = 1, slope = 0; n < stride; n++) {
      table[input * stride + n] = input === along ? slope / reaches[input] : current + slope * (place - t);
      slope = (n + 1) * current + t * slope;
      const next = ((2 * n + 1) * t * current - n * previous) / (n + 1);
      previous = current;
      current = next;
    }
  });
  terms.forEach((term, index) => {
    let product = along < 0 || term.includes(along) ? 1 : 0;
    for (let at = 0, order = 1; at < term.length; at++, order++) {
      if (term[at + 1] === term[at]) continue;
      product *= table[term[at] * stride + order];
      order = 0;
    }
    result[index] = product;
  });
}

export function* fitPolynomial(
  task: Task,
  { degree, ridge: given, isTamed = false }: PolynomialParams & { isTamed?: boolean },
): Job<Learned<PolynomialState>> {
  const basis = basisOf(task, degree, isTamed);
  const { terms } = basis;
  const ridge = new Ridge(task, terms.length, (rows, space, block) => {
    rows.forEach((row, at) => expand(basis, rowOf(task.x, row), space.row(block, at)));
    return take(task.weights, rows);
  });
  yield* ridge.accumulate();

  const ends = terms.flatMap((term, at) => (terms[at + 1]?.length === term.length ? [] : [at + 1]));
  const sizes = degree === undefined ? ends : ends.slice(-1);
  // The constant is free, and each degree is expected to matter less than the one before.
  const prior = (penalty: number) => (term: number) =>
    term === 0 ? 0 : 1e-12 + penalty * 2 ** (terms[term].length - 1);
  let best: { error: number; penalty: number; size: number; heldOut: ReturnType<typeof emptyEstimate> } | undefined;
  for (const penalty of given === undefined ? RIDGES : [given]) {
    const estimates = sizes.map(() => emptyEstimate(task.x.rows));
    const isSound = yield* ridge.crossValidate(prior(penalty), (row, u, z) =>
      sizes.forEach((size, at) => {
        estimates[at].mean[row] = dot(u, z, size);
        estimates[at].variance[row] = dot(u, u, size);
      }),
    );
    for (const [at, heldOut] of isSound ? estimates.entries() : []) {
      const error = meanSquaredError(task, heldOut.mean);
      if (error < (best?.error ?? Infinity)) best = { error, penalty, size: sizes[at], heldOut };
    }
  }
  const coefficients = best && ridge.solve(prior(best.penalty));
  if (!best || !coefficients)
    throw new SurrofitError('DIVERGED', 'The terms of the polynomial are not independent. Raise ridge.');
  const { size, heldOut, error } = best;
  const [factor] = ridge.space.sheets;
  ridge.space.solveBack(factor, coefficients.fill(0, size));
  const noise = error / (1 + heldOut.variance.reduce((a, b) => a + b) / task.x.rows);
  return {
    state: {
      ...basis,
      // A low degree does no harm, and an exact fit is the law itself.
      isTamed: isTamed && terms[size - 1].length > 2 && error > 1e-12,
      terms: terms.slice(0, size),
      coefficients: coefficients.slice(0, size),
      posterior: ridge.space.pack(factor, size),
      noise,
    },
    heldOut: { mean: heldOut.mean, variance: heldOut.variance.map((value) => noise * value) },
    noise,
  };
}

const spaces = new WeakMap<PolynomialState, Workspace>();
const BLOCK_ROWS = 4;

function spaceOf(state: PolynomialState): Workspace {
  if (!spaces.has(state)) {
    const space = new Workspace(state.terms.length, [state.terms.length, BLOCK_ROWS]);
    space.unpack(state.posterior, space.sheets[0]);
    spaces.set(state, space);
  }
  return spaces.get(state)!;
}

export const polynomialPredictor: Required<Predictor<PolynomialState>> = {
  predict(state, x: Points, isWanted) {
    const space = spaceOf(state);
    const [factor, block] = space.sheets;
    const { mean, variance } = emptyEstimate(x.rows);
    for (let start = 0; start < x.rows; start += BLOCK_ROWS) {
      const rows = Array.from({ length: Math.min(BLOCK_ROWS, x.rows - start) }, (_, at) => space.row(block, at));
      rows.forEach((values, at) => {
        expand(state, rowOf(x, start + at), values);
        mean[start + at] = dot(values, state.coefficients);
      });
      if (!isWanted) continue;
      space.solveRows(factor, block, rows.length);
      rows.forEach((values, at) => (variance[start + at] = state.noise * dot(values, values)));
    }
    return { mean, variance };
  },

  gradient(state, x) {
    const values = new Float64Array(state.terms.length);
    return x.values.map((_, at) => {
      expand(state, rowOf(x, Math.floor(at / x.width)), values, at % x.width);
      return dot(values, state.coefficients);
    });
  },
};
