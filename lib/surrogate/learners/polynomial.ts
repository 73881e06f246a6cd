/** Response surfaces: ridge regression on products of Legendre polynomials. */
import { range } from '../../array/shape.js';
import { optionError } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, type SettingsOf } from '../../base/options.js';
import type { Value } from '../../graph/symbolic/value.js';
import type { Job } from '../../host/time-slice.js';
import { Workspace } from '../../numeric/linalg/dense.js';
import { packed, solveLower } from '../../numeric/linalg/symbolic-triangle.js';
import { clamp, columnOf, dot, rowOf, take } from '../../numeric/points.js';
import { emptyEstimate, type Learned, type Learner, meanSquaredError, oncePerState, type Task } from './learner.js';
import { Ridge } from './ridge.js';

const POLYNOMIAL_OPTIONS = {
  /** `polynomial`: the highest total degree. By default the best by cross-validation. */
  degree: is.integer(1),
  /** `polynomial`: the penalty on the squared coefficients. By default the best by cross-validation. */
  ridge: is.number('a non-negative number'),
};

/** Model files hold these fields under these names. */
interface Basis {
  /** Each input enters as (x − centre) / reach, which is from −1 to 1 in the training rows. */
  readonly centres: Float64Array;
  readonly reaches: Float64Array;
  /** Whether each factor is extrapolated linearly beyond ±1. In a blend, high powers would swamp the other members. */
  readonly isTamed: boolean;
  /** For each term, its inputs, each as often as its degree. Lower degrees come first. */
  readonly terms: readonly (readonly number[])[];
}

export interface PolynomialState extends Basis {
  readonly coefficients: Float64Array;
  /** The packed Cholesky factor of the coefficients' precision, in units of the noise. */
  readonly posterior: Float64Array;
  readonly noise: number;
}

const MOST = { terms: 2000, chosenTerms: 350, chosenDegree: 8 };
const PENALTIES = [1e-10, 1e-5, 1e-3, 0.03, 0.3, 3];

function basisOf({ x }: Task, degree: number | undefined, isTamed: boolean): Basis {
  const levels = Array.from({ length: x.width }, (_, column) => [...new Set(columnOf(x, column).sort())]);
  const terms: number[][] = [[]];
  const most = degree === undefined ? Math.min(MOST.chosenTerms, 2 * x.rows) : MOST.terms;
  // An input with k levels can show no more than degree k − 1.
  const canExtend = (term: number[], input: number): boolean =>
    input >= (term.at(-1) ?? 0) && term.filter((each) => each === input).length < levels[input].length - 1;
  for (let order = 1, latest = terms.slice(); order <= (degree ?? MOST.chosenDegree); order++) {
    latest = latest.flatMap((term) => levels.flatMap((_, input) => (canExtend(term, input) ? [[...term, input]] : [])));
    if (terms.length + latest.length > (order === 1 ? MOST.terms : most)) {
      if (degree === undefined && order > 1) break;
      throw optionError(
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
function expand(basis: Basis, point: Float64Array, result: Float64Array, along = -1): void {
  const { centres, reaches, isTamed, terms } = basis;
  const stride = terms.at(-1)!.length + 1;
  const table = new Float64Array(point.length * stride);
  point.forEach((value, input) => {
    const scaled = (value - centres[input]) / reaches[input];
    const t = isTamed ? clamp(scaled, -1, 1) : scaled;
    for (let n = 0, previous = 0, current = 1, derivative = 0; n < stride; n++) {
      table[input * stride + n] = input === along ? derivative / reaches[input] : current + derivative * (scaled - t);
      derivative = (n + 1) * current + t * derivative;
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

function* fitPolynomial(
  task: Task,
  { degree, ridge: given, isTamed = false }: SettingsOf<typeof POLYNOMIAL_OPTIONS> & { isTamed?: boolean },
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
  // The constant has no penalty, and the penalty doubles with each degree.
  const prior = (penalty: number) => (term: number) =>
    term === 0 ? 0 : 1e-12 + penalty * 2 ** (terms[term].length - 1);
  let best: { error: number; penalty: number; size: number; heldOut: ReturnType<typeof emptyEstimate> } | undefined;
  for (const penalty of given === undefined ? PENALTIES : [given]) {
    const estimates = sizes.map(() => emptyEstimate(task.x.rows));
    const isDefinite = yield* ridge.crossValidate(prior(penalty), (row, u, z) =>
      sizes.forEach((size, at) => {
        estimates[at].mean[row] = dot(u, z, size);
        estimates[at].variance[row] = dot(u, u, size);
      }),
    );
    for (const [at, heldOut] of isDefinite ? estimates.entries() : []) {
      const error = meanSquaredError(task, heldOut.mean);
      if (error < (best?.error ?? Infinity)) best = { error, penalty, size: sizes[at], heldOut };
    }
  }
  const coefficients = best && ridge.solve(prior(best.penalty));
  if (!best || !coefficients)
    throw new SurrofitError('DIVERGED', 'The terms of the polynomial are not independent. Raise ridge.');
  const { size, heldOut, error } = best;
  ridge.space.solveBack(ridge.factor, coefficients.fill(0, size));
  const noise = error / (1 + heldOut.variance.reduce((a, b) => a + b) / task.x.rows);
  return {
    state: {
      ...basis,
      // A polynomial of low degree extrapolates safely, and one that fits exactly is taken to be the true law.
      isTamed: isTamed && terms[size - 1].length > 2 && error > 1e-12,
      terms: terms.slice(0, size),
      coefficients: coefficients.slice(0, size),
      posterior: ridge.space.pack(ridge.factor, size),
      noise,
    },
    heldOut: { mean: heldOut.mean, variance: heldOut.variance.map((value) => noise * value) },
    noise,
  };
}

const BLOCK_ROWS = 4;

const workspaceOf = oncePerState(({ terms, posterior }: PolynomialState) => {
  const space = new Workspace(terms.length, [terms.length, BLOCK_ROWS]);
  space.unpack(posterior, space.matrices[0]);
  return space;
});

export const polynomial: Learner<typeof POLYNOMIAL_OPTIONS, PolynomialState> = {
  options: POLYNOMIAL_OPTIONS,
  runsOnThread: true,
  logInputs: 'log rounds',
  variants: () => [{ settings: { isTamed: true }, ranks: { plain: 10, log: 30 } }],
  fit: fitPolynomial,

  predict(state, x, needsVariance) {
    const space = workspaceOf(state);
    const [factor, block] = space.matrices;
    const { mean, variance } = emptyEstimate(x.rows);
    for (let start = 0; start < x.rows; start += BLOCK_ROWS) {
      const rows = Array.from({ length: Math.min(BLOCK_ROWS, x.rows - start) }, (_, at) => space.row(block, at));
      rows.forEach((values, at) => {
        expand(state, rowOf(x, start + at), values);
        mean[start + at] = dot(values, state.coefficients);
      });
      if (!needsVariance) continue;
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

  graph({ centres, reaches, isTamed, terms, coefficients, posterior, noise }, { point }) {
    const { builder } = point;
    const width = centres.length;
    const scaled = point.minus(centres).over(reaches);
    const t = isTamed ? scaled.clamp(-1, 1) : scaled;
    // The three-term recurrence of the Legendre polynomials, as in `expand`.
    const values = [builder.of(1).broadcastTo([width])];
    const derivatives = [builder.of(0).broadcastTo([width])];
    for (let n = 0; n < terms.at(-1)!.length; n++) {
      derivatives.push(values[n].times(n + 1).plus(t.times(derivatives[n])));
      const leading = t.times(2 * n + 1).times(values[n]);
      values.push(n === 0 ? leading : leading.minus(values[n - 1].times(n)).over(n + 1));
    }
    const extrapolated = (value: Value, n: number): Value => value.plus(derivatives[n].times(scaled.minus(t)));
    const table = builder.concat(isTamed ? values.map(extrapolated) : values);
    // The positions of each term's factors in the table. A term with few factors is padded with the 1 at position 0.
    const byTerm = terms.map((term) =>
      [...new Set(term)].map((input) => term.filter((each) => each === input).length * width + input),
    );
    const mostFactors = Math.max(1, ...byTerm.map(({ length }) => length));
    const byFactor = range(mostFactors).map((at) => byTerm.map((positions) => positions[at] ?? 0));
    const factors = byFactor.map((positions) => table.gather(positions));
    const product = (all: Value[]): Value => all.reduce((a, b) => a.times(b));
    const features = product(factors);
    return {
      mean: features.times(coefficients).sum(),
      variance: () => solveLower(packed(posterior), features).squared().sum().times(noise),
      gradient() {
        const derivativeTable = builder.concat(derivatives);
        const parts = byFactor.map((positions, at) => {
          const inputs = positions.map((position) => position % width);
          const differentiated = product(factors.with(at, derivativeTable.gather(positions)));
          return differentiated.times(coefficients).scatterAdd(inputs, width);
        });
        return parts.reduce((a, b) => a.plus(b)).over(reaches);
      },
    };
  },
};
