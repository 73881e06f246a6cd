/** What each kind of member predicts. These mirror the predictors in `surrogate/learners`. */
import { gradient } from '../../autodiff/derivatives.js';
import { tabulate } from '../../numeric/points.js';
import type { BoostingState } from '../../surrogate/learners/boosting.js';
import { factorOf, type GpState } from '../../surrogate/learners/gp-predictor.js';
import { FAINTEST, stretched } from '../../surrogate/learners/kriging.js';
import { drawsOf, type NetworkState } from '../../networks/networks.js';
import type { PolynomialState } from '../../surrogate/learners/polynomial.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { total, type Value } from '../../graph/symbolic/value.js';
import { applyTraced } from './traced.js';
import { packed, solveLower } from '../../graph/symbolic/triangle.js';

/** The last two are built only if they are asked for. */
export interface Estimate {
  mean: Value;
  variance(): Value;
  /** Of the mean, by the member's inputs. */
  gradient?(): Value;
}

export function gpEstimate(state: GpState, point: Value): Estimate {
  const { builder } = point;
  const { kernel, lengths, coefficients, level, amplitude, posterior } = state;
  const { rows, width, values } = stretched(state.x, state);
  const offsets = point.over(lengths).minus(builder.array(values, [rows, width]));
  const squares = offsets.squared().sum();
  const [isGaussian, isRough] = [kernel === 'squared-exponential', kernel === 'matern32'];
  const s = (isGaussian ? squares.over(2) : squares.times(isRough ? 3 : 5).apply('sqrt')).apply('min', 2 * FAINTEST);
  const decay = s.above(FAINTEST).choose(0, s.apply('neg').apply('exp'));
  const correlations = isGaussian ? decay : (isRough ? s.plus(1) : s.plus(1).plus(s.squared().over(3))).times(decay);
  return {
    mean: correlations.times(coefficients).sum().plus(level),
    variance() {
      const space = factorOf(state);
      const explained = solveLower((row, column) => space.sheets[0].values[row * space.stride + column], correlations);
      const rest = builder.of(1).minus(explained.squared().sum()).apply('max', 0);
      return (posterior ? rest.plus(solveLower(packed(posterior), explained).squared().sum()) : rest).times(amplitude);
    },
    gradient() {
      const slopes = decay.times(isGaussian ? -0.5 : isRough ? -1.5 : s.plus(1).times(-5 / 6));
      return slopes.times(coefficients).through(offsets).times(2).over(lengths);
    },
  };
}

export function polynomialEstimate(state: PolynomialState, point: Value): Estimate {
  const { builder } = point;
  const { centres, reaches, isTamed, terms, coefficients, posterior, noise } = state;
  const width = centres.length;
  const place = point.minus(centres).over(reaches);
  const t = isTamed ? place.clamp(-1, 1) : place;
  // Legendre's polynomials and their slopes, one degree after another.
  const [values, slopes] = [1, 0].map((first) => [builder.of(first).spread([width])]);
  for (let n = 0; n < terms.at(-1)!.length; n++) {
    slopes.push(values[n].times(n + 1).plus(t.times(slopes[n])));
    const rising = t.times(2 * n + 1).times(values[n]);
    values.push(n === 0 ? rising : rising.minus(values[n - 1].times(n)).over(n + 1));
  }
  const table = builder.join(isTamed ? values.map((value, n) => value.plus(slopes[n].times(place.minus(t)))) : values);
  // Where each term's factors are in the table. One that has few is filled up with the 1 at place 0.
  const own = terms.map((term) =>
    [...new Set(term)].map((input) => term.filter((each) => each === input).length * width + input),
  );
  const places = range(Math.max(1, ...own.map(({ length }) => length))).map((at) => own.map((all) => all[at] ?? 0));
  const factors = places.map((each) => table.take(each));
  const product = (all: Value[]): Value => all.reduce((a, b) => a.times(b));
  const features = product(factors);
  return {
    mean: features.times(coefficients).sum(),
    variance: () => solveLower(packed(posterior), features).squared().sum().times(noise),
    gradient() {
      const slopeTable = builder.join(slopes);
      const parts = places.map((each, at) =>
        product(factors.with(at, slopeTable.take(each)))
          .times(coefficients)
          .sumInto(
            each.map((position) => position % width),
            width,
          ),
      );
      return total(parts).over(reaches);
    },
  };
}

/** All trees descend together, and a leaf leads to itself. `edgeOf` gives a split's value in the terms of `point`. */
export function treeEstimate(
  { roots, inputs, children, values }: BoostingState,
  point: Value,
  edgeOf: (input: number, value: number) => number,
): Estimate {
  const { builder } = point;
  const [splitOn, firsts, edges] = [
    (node: number) => Math.max(0, inputs[node]),
    (node: number) => (inputs[node] < 0 ? node : children[node]),
    (node: number) => (inputs[node] < 0 ? Infinity : edgeOf(inputs[node], values[node])),
  ].map((valueAt) => builder.of(tabulate(inputs.length, valueAt)));
  const depthOf = (node: number): number =>
    inputs[node] < 0 ? 0 : 1 + Math.max(depthOf(children[node]), depthOf(children[node] + 1));
  let nodes = builder.of(roots);
  for (let depth = roots.reduce((most, root) => Math.max(most, depthOf(root)), 0); depth > 0; depth--)
    nodes = firsts.take(nodes).plus(point.take(splitOn.take(nodes)).above(edges.take(nodes)));
  return { mean: builder.of(values).take(nodes).sum(), variance: () => builder.of(0) };
}

export function networkEstimate(state: NetworkState, point: Value): Estimate {
  const traced = (fn: (x: Tensor) => Tensor): Value =>
    applyTraced(point.builder, ([x]) => [fn(x)], [point.as([1, ...point.shape])])[0].flat();
  const draws = traced((x) => drawsOf(state, x));
  const [count] = draws.shape;
  const mean = draws.sum().over(count);
  return {
    mean,
    variance: () =>
      draws
        .minus(mean)
        .squared()
        .sum()
        .over(Math.max(1, count - 1)),
    gradient: () => traced(gradient((x: Tensor) => tf.mean(drawsOf(state, x), 0))),
  };
}
