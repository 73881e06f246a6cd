/** A Parzen estimator: a density over a space, as a mixture of a uniform prior and a kernel around each of some points. */
import { clamp } from '../../numeric/points.js';
import type { Rng } from '../../numeric/random/rng.js';
import type { Dimension } from '../../space/dimension.js';
import type { Point } from '../../space/space.js';

export class Parzen {
  private readonly total: number;

  /**
   * `widths` has for each ordered dimension the deviation of a normal kernel, and for a choice the chance that the
   * choice is drawn afresh. The prior has a weight of 1.
   */
  constructor(
    private readonly dimensions: readonly Dimension[],
    private readonly centres: readonly Point[],
    private readonly weights: readonly number[],
    private readonly widths: readonly number[],
  ) {
    this.total = weights.reduce((sum, weight) => sum + weight, 1);
  }

  /** A draw outside the space is moved to its edge, where the best value often is. */
  draw(random: Rng): Point {
    let left = random.unit() * this.total;
    const centre = this.centres.find((_, at) => (left -= this.weights[at]) < 0);
    return Float64Array.from(this.dimensions, ({ choices }, at) => {
      const position = centre?.[at] ?? NaN;
      if (Number.isNaN(position) || (choices && random.unit() < this.widths[at])) return random.unit();
      return choices ? position : clamp(position + this.widths[at] * random.normal(), 0, 1);
    });
  }

  /** A dimension counts only where both points have it. */
  logDensities(points: readonly Point[]): number[] {
    const { centres, weights, widths, dimensions } = this;
    const isChoice = dimensions.map(({ choices }) => choices !== undefined);
    const logPeaks = dimensions.map(({ levels }, at) =>
      Math.log(isChoice[at] ? levels * (1 - widths[at]) + widths[at] : 1 / (widths[at] * Math.sqrt(2 * Math.PI))),
    );
    // For a choice, the log density of another value. For an ordered dimension, the factor of the squared distance.
    const decays = widths.map((width, at) => (isChoice[at] ? Math.log(width) : 0.5 / width ** 2));
    return points.map((point) => {
      // Log-sum-exp: the sum is kept in units of exp(largest), which itself may be beyond the range of a number.
      let largest = 0;
      let sum = 1;
      for (let index = 0; index < centres.length; index++) {
        const centre = centres[index];
        let log = 0;
        for (let at = 0; at < point.length; at++) {
          const gap = point[at] - centre[at];
          if (gap === gap)
            log += !isChoice[at] ? logPeaks[at] - decays[at] * gap * gap : gap === 0 ? logPeaks[at] : decays[at];
        }
        if (log > largest) {
          sum = sum * Math.exp(largest - log) + weights[index];
          largest = log;
        } else if (log > largest - 20) sum += weights[index] * Math.exp(log - largest);
      }
      return largest + Math.log(sum / this.total);
    });
  }
}
