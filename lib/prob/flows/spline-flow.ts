import { checkOnlyOptions } from '../../host/arguments.js';
import { checkCount } from '../../host/limits.js';
import { checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { features } from '../../nn/inputs.js';
import { registerModule } from '../../store/registry.js';
import { insist } from '../../tensor/kernels/assertions.js';
import { columns } from '../../tensor/linalg.js';
import { asFloat, keepWhere, positions } from '../../tensor/ops.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Flow, FLOW_OPTIONS, type FlowOptions } from './flow.js';

export interface SplineFlowOptions extends FlowOptions {
  /** Default 4. */
  layers?: number;
  /** Default 8. */
  bins?: number;
  /** Where the splines are, in units of `scale` from `loc`. Outside, the flow is the identity. Default `[-5, 5]`. */
  range?: readonly [number, number];
}

/** The least slope at a knot, and the least size of a bin as a share of an even one. */
const LEAST = 0.01;
const UNIT_SLOPE = Math.log(Math.expm1(1 - LEAST));

/** Coupling layers of monotonic rational-quadratic splines (Durkan et al., 2019). */
export class SplineFlow extends Flow {
  readonly bins: number;
  readonly range: readonly [number, number];

  constructor(options: SplineFlowOptions) {
    checkOptions('SplineFlow', options, [...FLOW_OPTIONS, 'layers', 'bins', 'range']);
    const bins = checkInteger('SplineFlow: bins', options.bins ?? 8, 2);
    const layers = checkCount('SplineFlow: layers', options.layers ?? 4, 1);
    super(
      'SplineFlow',
      options,
      range(layers).map(() => 3 * bins - 1),
    );
    checkOnlyOptions(new.target, arguments);
    const ends: unknown = options.range ?? [-5, 5];
    if (!Array.isArray(ends) || ends.length !== 2 || !ends.every(Number.isFinite) || ends[0] >= ends[1])
      throw invalidOption('SplineFlow: range', '[from, to], such as [-5, 5]', ends);
    [this.bins, this.range] = [bins, [ends[0], ends[1]] as [number, number]];
  }

  /** @internal `y`, unless so much of it is outside the range that the flow cannot fit it. */
  mostlyInRange(y: Tensor): Tensor {
    const z = features(y, this.size, 'y', 'size')
      .sub([...this.loc])
      .div([...this.scale]);
    const outside = asFloat(z.less(this.range[0]).logicalOr(z.greater(this.range[1])))
      .reshape([-1, this.loc.length])
      .mean(0);
    const message =
      'Over a tenth of the data is outside the range of this SplineFlow, where it can learn nothing. Give it loc and scale, or a wider range.';
    return insist(y, outside.greater(0.1).logicalNot(), 'INVALID_DATA', message);
  }

  /** @internal */
  protected couple(given: Tensor, settings: Tensor, isInverse: boolean): [Tensor, Tensor] {
    const [{ bins }, [from, to]] = [this, this.range];
    const isInside = given.greater(from).logicalAnd(given.less(to));
    const value = tf.where(isInside, given, from);
    const sizes = [0, bins].map((at) =>
      columns(settings, at, bins)
        .softmax()
        .mul((1 - LEAST) * (to - from))
        .add((LEAST * (to - from)) / bins),
    );
    const isEarlier = asFloat(positions([bins, 1]).less(positions([bins])));
    const starts = sizes.map((each) =>
      tf
        .matMul(each.reshape([-1, bins]), isEarlier)
        .reshape(each.shape)
        .add(from),
    );
    const ends = tf.ones([...given.shape, 1]);
    const slopes = tf.concat(
      [
        ends,
        columns(settings, 2 * bins, bins - 1)
          .add(UNIT_SLOPE)
          .softplus()
          .add(LEAST),
        ends,
      ],
      -1,
    );

    const bin = asFloat(starts[Number(isInverse)].lessEqual(value.expandDims(-1)))
      .sum(-1, true)
      .sub(1);
    const isBin = asFloat(bin.equal(positions([bins])));
    const [width, height, left, bottom, first, last] = [
      ...sizes,
      ...starts,
      columns(slopes, 0, bins),
      columns(slopes, 1, bins),
    ].map((each) => each.mul(isBin).sum(-1));
    const mean = height.div(width);
    const bend = first.add(last).sub(mean.mul(2));

    // The place t in the bin, which for the inverse is a root of a quadratic, in the form that does not cancel.
    function placeAt(share: Tensor): Tensor {
      const b = first.mul(tf.sub(1, share)).sub(last.mul(share));
      const root = b
        .square()
        .add(mean.square().mul(4).mul(share).mul(tf.sub(1, share)))
        .sqrt();
      const twice = mean.mul(share).mul(2);
      const rest = tf.where(b.less(0), twice.mul(mean).mul(tf.sub(1, share)).mul(2).div(root.sub(b)), root.add(b));
      return twice.div(twice.add(rest));
    }
    const clipped = (share: Tensor): Tensor => tf.where(share.greater(1), 1, share);
    const t = isInverse ? placeAt(clipped(value.sub(bottom).div(height))) : clipped(value.sub(left).div(width));
    const [rest, both] = [tf.sub(1, t), t.mul(tf.sub(1, t))];
    const divisor = mean.add(bend.mul(both));
    const rise = last.mul(t.square()).add(mean.mul(both).mul(2)).add(first.mul(rest.square()));
    const logSlope = rise.mul(mean.div(divisor).square()).log();
    const moved = isInverse
      ? left.add(width.mul(t))
      : bottom.add(height.mul(mean.mul(t.square()).add(first.mul(both))).div(divisor));
    return [tf.where(isInside, moved, given), keepWhere(isInside, isInverse ? logSlope.neg() : logSlope)];
  }
}

registerModule(SplineFlow, 'surrofit.SplineFlow');
