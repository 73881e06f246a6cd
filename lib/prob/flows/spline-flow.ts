import { is, type OptionsOf } from '../../base/options.js';
import { countOption } from '../../host/limits.js';
import { features } from '../../nn/inputs.js';
import { registerBuiltIns } from '../../nn/module.js';
import { constructorOptions } from '../../nn/options.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { columns } from '../../tensor/linalg/matrices.js';
import { asFloat, keepWhere, positions } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Flow, FLOW_OPTIONS } from './flow.js';

const isInterval = (ends: unknown): boolean =>
  Array.isArray(ends) && ends.length === 2 && ends.every(Number.isFinite) && ends[0] < ends[1];

const SPLINE_FLOW_OPTIONS = {
  ...FLOW_OPTIONS,
  /** The number of coupling layers. Default 4. */
  layers: countOption(1).orNull().default(4),
  /** The number of bins of each spline. Default 8. */
  bins: is.integer(2).orNull().default(8),
  /** Where the splines are, in units of `scale` from `loc`. Outside, the flow is the identity. Default `[-5, 5]`. */
  range: is.satisfying<readonly [number, number]>('[from, to], such as [-5, 5]', isInterval).orNull().default([-5, 5]),
};

export type SplineFlowOptions = OptionsOf<typeof SPLINE_FLOW_OPTIONS>;

/** The least slope at a knot, and the least size of a bin as a fraction of the mean size. */
const MIN_SIZE = 0.01;
/** Added before the softplus, so that a coefficient of 0 gives a slope of 1. */
const UNIT_SLOPE = Math.log(Math.expm1(1 - MIN_SIZE));

/** Coupling layers of monotonic rational-quadratic splines (Durkan et al., 2019). */
export class SplineFlow extends Flow {
  readonly bins: number;
  readonly range: readonly [number, number];

  constructor(options: SplineFlowOptions) {
    const settings = constructorOptions(new.target, SPLINE_FLOW_OPTIONS, options, arguments);
    // A spline has a width and a height for each bin, and a slope for each inner knot.
    super('SplineFlow', settings, new Array<number>(settings.layers).fill(3 * settings.bins - 1));
    this.bins = settings.bins;
    this.range = [...settings.range];
  }

  /** @internal Returns `y`, and throws if so much of it is outside the range that the flow cannot fit it. */
  checkMostlyInRange(y: Tensor): Tensor {
    const z = features(y, this.size, 'y', 'size')
      .sub([...this.loc])
      .div([...this.scale]);
    const outside = asFloat(z.less(this.range[0]).logicalOr(z.greater(this.range[1])))
      .reshape([-1, this.loc.length])
      .mean(0);
    const message =
      'Over a tenth of the data is outside the range of this SplineFlow, where it can learn nothing. Give it loc and scale, or a wider range.';
    return errorUnless(y, outside.greater(0.1).logicalNot(), 'INVALID_DATA', message);
  }

  /** @internal */
  protected couple(given: Tensor, coefficients: Tensor, isInverse: boolean): [Tensor, Tensor] {
    const { bins } = this;
    const [from, to] = this.range;
    const isInside = given.greater(from).logicalAnd(given.less(to));
    const value = tf.where(isInside, given, from);
    const sizes = [0, bins].map((at) =>
      columns(coefficients, at, bins)
        .softmax()
        .mul((1 - MIN_SIZE) * (to - from))
        .add((MIN_SIZE * (to - from)) / bins),
    );
    const isEarlier = asFloat(positions([bins, 1]).less(positions([bins])));
    // The product with a strictly triangular matrix is an exclusive cumulative sum.
    const knotsOf = (lengths: Tensor): Tensor =>
      tf.matMul(lengths.reshape([-1, bins]), isEarlier).reshape(lengths.shape);
    const starts = sizes.map((lengths) => knotsOf(lengths).add(from));
    const endSlope = tf.ones([...given.shape, 1]);
    const rawSlopes = columns(coefficients, 2 * bins, bins - 1);
    const slopes = tf.concat([endSlope, rawSlopes.add(UNIT_SLOPE).softplus().add(MIN_SIZE), endSlope], -1);

    const knotsPassed = asFloat(starts[Number(isInverse)].lessEqual(value.expandDims(-1))).sum(-1, true);
    const isBin = asFloat(knotsPassed.sub(1).equal(positions([bins])));
    const inBin = (values: Tensor): Tensor => values.mul(isBin).sum(-1);
    const [width, height] = sizes.map(inBin);
    const [left, bottom] = starts.map(inBin);
    const leftSlope = inBin(columns(slopes, 0, bins));
    const rightSlope = inBin(columns(slopes, 1, bins));
    const secant = height.div(width);
    const bend = leftSlope.add(rightSlope).sub(secant.mul(2));

    // The inverse: the position t in the bin is a root of a quadratic, taken in the form that avoids cancellation.
    function positionAt(fraction: Tensor): Tensor {
      const b = leftSlope.mul(tf.sub(1, fraction)).sub(rightSlope.mul(fraction));
      const root = b
        .square()
        .add(secant.square().mul(4).mul(fraction).mul(tf.sub(1, fraction)))
        .sqrt();
      const twice = secant.mul(fraction).mul(2);
      const rest = tf.where(b.less(0), twice.mul(secant).mul(tf.sub(1, fraction)).mul(2).div(root.sub(b)), root.add(b));
      return twice.div(twice.add(rest));
    }
    const clipped = (fraction: Tensor): Tensor => tf.where(fraction.greater(1), 1, fraction);
    const t = isInverse ? positionAt(clipped(value.sub(bottom).div(height))) : clipped(value.sub(left).div(width));
    const rest = tf.sub(1, t);
    const both = t.mul(tf.sub(1, t));
    const divisor = secant.add(bend.mul(both));
    const numerator = rightSlope.mul(t.square()).add(secant.mul(both).mul(2)).add(leftSlope.mul(rest.square()));
    const logDerivative = numerator.mul(secant.div(divisor).square()).log();
    const output = isInverse
      ? left.add(width.mul(t))
      : bottom.add(height.mul(secant.mul(t.square()).add(leftSlope.mul(both))).div(divisor));
    return [tf.where(isInside, output, given), keepWhere(isInside, isInverse ? logDerivative.neg() : logDerivative)];
  }
}

registerBuiltIns({ SplineFlow });
