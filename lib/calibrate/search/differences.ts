/** Numerical derivatives, with a step that is found for each coordinate. */
import { clamp } from '../../numeric/points.js';
import { type Coordinate, magnitudeOf } from '../parameters.js';

/** Scaled, so that no square overflows or underflows. */
export function lengthOf(values: ArrayLike<number>): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += values[at] * values[at];
  if ((sum > 1e-280 && sum < Infinity) || Number.isNaN(sum)) return Math.sqrt(sum);
  const most = Float64Array.from(values).reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  return most === 0 || most === Infinity ? most : most * lengthOf(Float64Array.from(values, (value) => value / most));
}

/** It gives nothing where the model fails. */
export type Probe = (point: Float64Array) => Promise<Float64Array | undefined>;

interface Difference {
  slopes: Float64Array;
  /** The size of the change, and that of its second-order part as a share of it. */
  change: number;
  bend: number;
}

/** From a parabola through three points: on both sides where it can be, and else on one. */
async function difference(
  probe: Probe,
  point: Float64Array,
  centre: Float64Array,
  at: number,
  { lower, upper }: Coordinate,
  step: number,
): Promise<Difference | undefined> {
  const tried = new Map<number, Float64Array | undefined>();
  const valueAt = async (place: number): Promise<Float64Array | undefined> => {
    if (!tried.has(place)) tried.set(place, await probe(point.with(at, place)));
    return tried.get(place);
  };
  for (const multiples of [
    [1, -1],
    [1, 2],
    [-1, -2],
  ]) {
    const places = multiples.map((multiple) => point[at] + multiple * step);
    if (places.some((place) => place < lower || place > upper)) continue;
    const first = await valueAt(places[0]);
    const second = first && (await valueAt(places[1]));
    if (!first || !second) continue;
    const [a, b] = places.map((place) => place - point[at]);
    const curvatures = centre.map((value, row) => ((first[row] - value) / a - (second[row] - value) / b) / (a - b));
    const slopes = centre.map((value, row) => (first[row] - value) / a - a * curvatures[row]);
    const [linear, quadratic] = [lengthOf(slopes) * step, lengthOf(curvatures) * step * step];
    return { slopes, change: linear + quadratic, bend: quadratic && quadratic / linear };
  }
  return undefined;
}

/**
 * The derivatives by one coordinate. The step starts as a small part of its value, and grows if rounding would swamp the
 * change, or shrinks if curvature would. `precision` is that of the responses.
 */
export async function slopesOf(
  probe: Probe,
  point: Float64Array,
  centre: Float64Array,
  at: number,
  coordinate: Coordinate,
  precision: number,
): Promise<Float64Array | undefined> {
  const share = Math.cbrt(precision);
  const [wanted, widest] = [share * lengthOf(centre), (coordinate.upper - coordinate.lower) / 3];
  const least = 1e-14 * Math.abs(point[at]);
  let step = Math.min(widest, share * (magnitudeOf(coordinate, point[at]) || 1));
  let best: Difference | undefined;
  for (let tries = 0, direction = 0; tries < 8; tries++) {
    const found = await difference(probe, point, centre, at, coordinate, step);
    if (direction > 0 && (!found || (found.bend > 0.01 && found.bend > best!.bend))) break;
    if (direction < 0 && best && found && ((found.bend > best.bend && best.bend < 0.01) || found.change === 0)) break;
    best = found ?? best;
    const isFaint = found !== undefined && found.change < 0.02 * wanted;
    const isCoarse = !found || (!isFaint && found.bend > 10 * share);
    if (isFaint && direction >= 0 && step < widest)
      [step, direction] = [Math.min(widest, step * clamp(wanted / found.change, 10, 1e4)), 1];
    else if (isCoarse && direction <= 0 && step > least)
      [step, direction] = [Math.max(least, step * (found ? clamp(share / found.bend, 1e-4, 0.1) : 1e-4)), -1];
    else break;
  }
  return best?.slopes;
}
