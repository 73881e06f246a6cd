/** One target's prediction and error bars. This mirrors `surrogate/blend`. */
import { quote } from '../../base/text.js';
import type { Blend, Member } from '../../surrogate/blend/blend.js';
import { halfWidth } from '../../surrogate/blend/conformal.js';
import type { Correction } from '../../surrogate/blend/variance.js';
import { TURN } from '../../surrogate/blend/warp.js';
import { range } from '../../array/shape.js';
import { refusal } from '../../graph/symbolic/row-program.js';
import { total, type Value } from '../../graph/symbolic/value.js';
import type { EncodedRow } from './columns.js';
import { type Estimate, gpEstimate, networkEstimate, polynomialEstimate, treeEstimate } from './learners.js';

/** With the derivative of each element. */
function warped({ warps }: Member, point: Value): [Value, slopes: Value] {
  const { builder } = point;
  if (warps.length === 0) return [point, builder.of(1)];
  const [column, least, offset, centre, spread] = (['column', 'least', 'offset', 'centre', 'spread'] as const).map(
    (field) => warps.map((warp) => warp[field]),
  );
  const excess = point.take(column).minus(least).over(offset);
  const ratio = excess.plus(1);
  const mirrored = builder.of(TURN).over(builder.of(2).minus(ratio.over(TURN)));
  const logs = ratio.above(TURN).choose(excess.apply('log1p'), mirrored.apply('log'));
  const slopes = builder.of(1).over(ratio.minus(TURN).apply('abs').plus(TURN).times(spread).times(offset));
  const [width] = point.shape;
  const order = range(width).map((at) => (column.includes(at) ? width + column.indexOf(at) : at));
  return [
    builder.join([point, logs.minus(centre).over(spread)]).take(order),
    builder.join([builder.of(1).spread([width]), slopes]).take(order),
  ];
}

function estimateOf({ model, state }: Member, point: Value, row: EncodedRow): Estimate {
  if (model === 'gp') return gpEstimate(state as never, point);
  if (model === 'polynomial') return polynomialEstimate(state as never, point);
  // Trees are never warped, and split the raw values, so that no rounding can send a row down the other side.
  if (model === 'boosting') return treeEstimate(state as never, row.raw, row.rawEdge);
  return networkEstimate(state as never, point);
}

/** b + Σ f. Each broken line is its first value, and a ramp for each of its segments. */
function exponentOf({ knots, values }: Correction, covariates: Value): Value {
  let [end, level] = [2, values[1]];
  const ramps = knots.flatMap((own, line) => {
    const start = (end += own.length) - own.length;
    level += values[start];
    return range(own.length - 1).map((at) => [
      line,
      own[at],
      own[at + 1] - own[at],
      values[start + at + 1] - values[start + at],
    ]);
  });
  if (ramps.length === 0) return covariates.builder.of(level);
  const [lines, starts, lengths, rises] = range(4).map((field) => ramps.map((ramp) => ramp[field]));
  return covariates.take(lines).minus(starts).over(lengths).clamp(0, 1).times(rises).sum().plus(level);
}

export interface Prediction {
  mean: Value;
  bars(remoteness: Value, level: number): Record<'std' | 'lower' | 'upper', Value>;
  /** By the encoded inputs. */
  gradient(): Value;
}

export function predictionOf(blend: Blend, row: EncodedRow): Prediction {
  const { unit, isPositive, shares, calibration, floor } = blend;
  const { builder } = row.point;
  const members = blend.members.map((member) => {
    const { scale, centre, spread } = member.scaler;
    const [point, warpSlopes] = warped(member, row.point);
    const estimate = estimateOf(member, point, row);
    const plain = estimate.mean.times(spread).plus(centre);
    const isLog = scale === 'log';
    const mean = isLog
      ? plain
          .plus((spread * spread * member.noise) / 2)
          .apply('exp')
          .apply('max', 1e-150)
      : plain;
    return { ...member, estimate, warpSlopes, mean, slope: isLog ? mean.times(spread) : builder.of(spread) };
  });
  const mix = (valueOf: (member: (typeof members)[number]) => Value): Value =>
    total(members.map((member, at) => valueOf(member).times(shares[at])));
  const mean = mix((member) => member.mean);
  const predicted = mean.times(unit);
  return {
    mean: predicted,
    bars(remoteness, level) {
      const epistemic = mix(({ slope, estimate, doubt, mean: own }) =>
        slope
          .squared()
          .times(estimate.variance().plus(remoteness.squared().times(doubt)))
          .plus(own.minus(mean).squared()),
      ).plus(isPositive ? mean.squared().times(floor) : floor);
      const aleatoric = mix(({ slope, noise }) => slope.squared().times(noise));
      const { correction } = calibration;
      const exponent = exponentOf(correction, builder.join([mean, epistemic.plus(aleatoric).apply('log'), row.point]));
      const balance = Math.exp(correction.values[0]);
      const variance = epistemic.times(balance).plus(aleatoric.over(balance)).times(exponent.apply('exp'));
      const std = variance.plus(correction.floor).apply('sqrt').times(unit);
      const [lower, upper] = [-1, 1].map((side) => {
        const reach = std.times(side * halfWidth(calibration, level));
        return isPositive
          ? predicted.times(reach.over(predicted).apply('exp')).clamp(Number.MIN_VALUE, Number.MAX_VALUE)
          : predicted.plus(reach);
      });
      return { std, lower, upper };
    },
    gradient: () =>
      mix(({ estimate, slope, warpSlopes, label }) => {
        if (estimate.gradient) return estimate.gradient().times(warpSlopes).times(slope);
        throw refusal(
          `The gradient of a model that holds trees (${quote(label)})`,
          'Fit "auto" with smooth: true, or another model such as "gp".',
        );
      }).times(unit),
  };
}
