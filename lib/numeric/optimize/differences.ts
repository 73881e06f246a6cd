/** Jacobians by finite differences, with a step that adapts to each variable. */
import { clamp, norm } from '../points.js';

export interface Variable {
  readonly lower: number;
  readonly upper: number;
  /** Whether the variable is a logarithm, so that a change of 1 is large wherever it is. */
  readonly isLog?: boolean;
}

/** The size of a large change in a variable that has this value. */
export const magnitudeOf = ({ isLog }: Variable, value: number): number => (isLog ? 1 : Math.abs(value));

/** A function about one point. */
export interface Expansion {
  /** Gives `undefined` where the function fails. */
  evaluate(this: void, point: Float64Array): Promise<Float64Array | undefined>;
  point: Float64Array;
  /** The function's values at `point`, and their relative accuracy. */
  values: Float64Array;
  precision: number;
}

interface Difference {
  derivatives: Float64Array;
  /** The norm of the change over the step. */
  change: number;
  /** The second-order part of that change, relative to the first-order part. */
  curvature: number;
}

/** Multiples of the step: central, and then one-sided for where a bound or a failure is in the way. */
const STENCILS = [
  [1, -1],
  [1, 2],
  [-1, -2],
];

/** Fits a parabola through three points. */
async function difference(
  { evaluate, point, values }: Expansion,
  at: number,
  { lower, upper }: Variable,
  step: number,
): Promise<Difference | undefined> {
  const tried = new Map<number, Float64Array | undefined>();
  const valuesAt = async (place: number): Promise<Float64Array | undefined> => {
    if (!tried.has(place)) tried.set(place, await evaluate(point.with(at, place)));
    return tried.get(place);
  };
  for (const stencil of STENCILS) {
    const places = stencil.map((multiple) => point[at] + multiple * step);
    if (places.some((place) => place < lower || place > upper)) continue;
    const first = await valuesAt(places[0]);
    const second = first && (await valuesAt(places[1]));
    if (!first || !second) continue;
    const [a, b] = places.map((place) => place - point[at]);
    const curvatures = values.map((value, row) => ((first[row] - value) / a - (second[row] - value) / b) / (a - b));
    const derivatives = values.map((value, row) => (first[row] - value) / a - a * curvatures[row]);
    const linear = norm(derivatives) * step;
    const quadratic = norm(curvatures) * step * step;
    return { derivatives, change: linear + quadratic, curvature: quadratic && quadratic / linear };
  }
  return undefined;
}

/**
 * The column `at` of the Jacobian, or `undefined` if the function fails all around. The step starts as a small fraction of
 * the variable. It grows while rounding error would swamp the change, or shrinks while truncation error would.
 */
export async function jacobianColumn(
  about: Expansion,
  at: number,
  variable: Variable,
): Promise<Float64Array | undefined> {
  const fraction = Math.cbrt(about.precision);
  const wantedChange = fraction * norm(about.values);
  const maxStep = (variable.upper - variable.lower) / 3;
  const minStep = 1e-14 * Math.abs(about.point[at]);
  let step = Math.min(maxStep, fraction * (magnitudeOf(variable, about.point[at]) || 1));
  let best: Difference | undefined;
  for (let tries = 0, direction = 0; tries < 8; tries++) {
    const found = await difference(about, at, variable, step);
    const isWorse = found && best && found.curvature > best.curvature;
    if (direction > 0 && (!found || (isWorse && found.curvature > 0.01))) break;
    if (direction < 0 && best && ((isWorse && best.curvature < 0.01) || found?.change === 0)) break;
    best = found ?? best;
    const isTooShort = found !== undefined && found.change < 0.02 * wantedChange;
    const isTooLong = !found || (!isTooShort && found.curvature > 10 * fraction);
    if (isTooShort && direction >= 0 && step < maxStep)
      step = Math.min(maxStep, step * clamp(wantedChange / found.change, 10, 1e4));
    else if (isTooLong && direction <= 0 && step > minStep)
      step = Math.max(minStep, step * (found ? clamp(fraction / found.curvature, 1e-4, 0.1) : 1e-4));
    else break;
    direction = isTooShort ? 1 : -1;
  }
  return best?.derivatives;
}
