/** A density over a space, as a mixture of an even part and a kernel round each of some points. */
import { clamp } from '../../numeric/points.js';
import type { Stream } from '../../numeric/random/rng.js';
import type { Dimension } from '../../space/dimension.js';
import type { Point } from '../../space/space.js';

export class Parzen {
  private readonly total: number;

  /**
   * `widths` has for each ordered dimension the deviation of a normal kernel, and for a choice the chance that it is drawn
   * afresh. The even part has a weight of 1.
   */
  constructor(
    private readonly dimensions: readonly Dimension[],
    private readonly centres: readonly Point[],
    private readonly weights: readonly number[],
    private readonly widths: readonly number[],
  ) {
    this.total = weights.reduce((sum, weight) => sum + weight, 1);
  }

  /** What falls outside is put on the edge, where the best value often is. */
  draw(random: Stream): Point {
    let left = random.unit() * this.total;
    const centre = this.centres.find((_, at) => (left -= this.weights[at]) < 0);
    return Float64Array.from(this.dimensions, ({ choices }, at) => {
      const place = centre?.[at] ?? NaN;
      if (Number.isNaN(place) || (choices && random.unit() < this.widths[at])) return random.unit();
      return choices ? place : clamp(place + this.widths[at] * random.normal(), 0, 1);
    });
  }

  /** A dimension counts only where both points have it. */
  logDensities(points: readonly Point[]): number[] {
    const { centres, weights, widths, dimensions } = this;
    const isChoice = dimensions.map(({ choices }) => choices !== undefined);
    const peaks = dimensions.map(({ levels }, at) =>
      Math.log(isChoice[at] ? levels * (1 - widths[at]) + widths[at] : 1 / (widths[at] * Math.sqrt(2 * Math.PI))),
    );
    const falls = widths.map((width, at) => (isChoice[at] ? Math.log(width) : 0.5 / width ** 2));
    return points.map((point) => {
      // The sum is kept in units of exp(most), which may be beyond the range of a number.
      let [most, sum] = [0, 1];
      for (let index = 0; index < centres.length; index++) {
        const centre = centres[index];
        let log = 0;
        for (let at = 0; at < point.length; at++) {
          const gap = point[at] - centre[at];
          if (gap === gap) log += !isChoice[at] ? peaks[at] - falls[at] * gap * gap : gap === 0 ? peaks[at] : falls[at];
        }
        if (log > most) [sum, most] = [sum * Math.exp(most - log) + weights[index], log];
        else if (log > most - 20) sum += weights[index] * Math.exp(log - most);
      }
      return most + Math.log(sum / this.total);
    });
  }
}
