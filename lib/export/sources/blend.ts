/** One target's prediction and error bars. This is `surrogate/blend` as a graph. */
import { range } from '../../array/shape.js';
import { quote } from '../../base/text.js';
import { notExportable } from '../../graph/symbolic/row-program.js';
import { total, type Value } from '../../graph/symbolic/value.js';
import { type Blend, type Member, SMOOTH_ADVICE } from '../../surrogate/blend/blend.js';
import { halfWidth } from '../../surrogate/blend/conformal.js';
import type { Correction } from '../../surrogate/blend/variance.js';
import { MIRROR_POINT } from '../../surrogate/blend/warp.js';
import { learnerOf } from '../../surrogate/learners/registry.js';
import type { EncodedRow } from './columns.js';

/** The point as a member sees it, and the derivative of each element. */
function warped({ warps }: Member, point: Value): [Value, derivatives: Value] {
  const { builder } = point;
  if (warps.length === 0) return [point, builder.of(1)];
  const [column, least, offset, centre, spread] = (['column', 'least', 'offset', 'centre', 'spread'] as const).map(
    (field) => warps.map((warp) => warp[field]),
  );
  const excess = point.gather(column).minus(least).over(offset);
  const ratio = excess.plus(1);
  const mirrored = builder.of(MIRROR_POINT).over(builder.of(2).minus(ratio.over(MIRROR_POINT)));
  const logs = ratio.above(MIRROR_POINT).select(excess.apply('log1p'), mirrored.apply('log'));
  const derivatives = builder
    .of(1)
    .over(ratio.minus(MIRROR_POINT).apply('abs').plus(MIRROR_POINT).times(spread).times(offset));
  const [width] = point.shape;
  const order = range(width).map((at) => (column.includes(at) ? width + column.indexOf(at) : at));
  return [
    builder.concat([point, logs.minus(centre).over(spread)]).gather(order),
    builder.concat([builder.of(1).broadcastTo([width]), derivatives]).gather(order),
  ];
}

/** The exponent b + Σ f of a `Correction`. Each spline is its first value plus a ramp for each of its segments. */
function exponentOf({ knots, values }: Correction, covariates: Value): Value {
  let end = 2;
  let constant = values[1];
  const ramps = knots.flatMap((splineKnots, spline) => {
    const heights = values.subarray(end, (end += splineKnots.length));
    constant += heights[0];
    return range(splineKnots.length - 1).map((at) => {
      const start = splineKnots[at];
      return [spline, start, splineKnots[at + 1] - start, heights[at + 1] - heights[at]];
    });
  });
  if (ramps.length === 0) return covariates.builder.of(constant);
  const [splines, starts, lengths, rises] = range(4).map((field) => ramps.map((ramp) => ramp[field]));
  return covariates.gather(splines).minus(starts).over(lengths).clamp(0, 1).times(rises).sum().plus(constant);
}

interface GraphPrediction {
  mean: Value;
  errorBars(relativeDistance: Value, level: number): Record<'std' | 'lower' | 'upper', Value>;
  /** The derivatives of the mean by the encoded inputs. */
  gradient(): Value;
}

export function predictionOf(blend: Blend, row: EncodedRow): GraphPrediction {
  const { unit, isPositive, shares, calibration, floor } = blend;
  const { builder } = row.point;
  const members = blend.members.map((member) => {
    const { scale, centre, spread } = member.scaler;
    const [point, warpDerivatives] = warped(member, row.point);
    const estimate = learnerOf(member.model).graph(member.state, { ...row, point });
    const plain = estimate.mean.times(spread).plus(centre);
    const isLog = scale === 'log';
    const bias = (spread * spread * member.noise) / 2;
    const mean = isLog ? plain.plus(bias).apply('exp').apply('max', 1e-150) : plain;
    return { ...member, estimate, warpDerivatives, mean, derivative: isLog ? mean.times(spread) : builder.of(spread) };
  });
  const mix = (valueOf: (member: (typeof members)[number]) => Value): Value =>
    total(members.map((member, at) => valueOf(member).times(shares[at])));
  const mean = mix((member) => member.mean);
  const predicted = mean.times(unit);
  return {
    mean: predicted,
    errorBars(relativeDistance, level) {
      const epistemic = mix(({ derivative, estimate, doubt, mean: memberMean }) =>
        derivative
          .squared()
          .times(estimate.variance().plus(relativeDistance.squared().times(doubt)))
          .plus(memberMean.minus(mean).squared()),
      ).plus(isPositive ? mean.squared().times(floor) : floor);
      const aleatoric = mix(({ derivative, noise }) => derivative.squared().times(noise));
      const { correction } = calibration;
      const covariates = builder.concat([mean, epistemic.plus(aleatoric).apply('log'), row.point]);
      const exponent = exponentOf(correction, covariates);
      const balance = Math.exp(correction.values[0]);
      const variance = epistemic.times(balance).plus(aleatoric.over(balance)).times(exponent.apply('exp'));
      const std = variance.plus(correction.floor).apply('sqrt').times(unit);
      const boundAt = (deviations: number): Value => {
        const offset = std.times(deviations);
        if (!isPositive) return predicted.plus(offset);
        return predicted.times(offset.over(predicted).apply('exp')).clamp(Number.MIN_VALUE, Number.MAX_VALUE);
      };
      const width = halfWidth(calibration, level);
      return { std, lower: boundAt(-width), upper: boundAt(width) };
    },
    gradient: () =>
      mix(({ estimate, derivative, warpDerivatives, label }) => {
        if (estimate.gradient) return estimate.gradient().times(warpDerivatives).times(derivative);
        throw notExportable(
          `The gradient of a model that holds ${quote(label)}, which has no derivatives,`,
          SMOOTH_ADVICE,
        );
      }).times(unit),
  };
}
