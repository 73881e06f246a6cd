/** The model of one target: members, their shares, and the calibration of its error bars. */
import { SurrofitError } from '../../base/errors.js';
import type { DeviceName } from '../../base/names.js';
import { quote } from '../../base/text.js';
import type { Job } from '../../host/time-slice.js';
import { type Points, sumOf, tabulate, weightedMean, where } from '../../numeric/points.js';
import type { Scaler } from '../../table/encoding/scaling.js';
import { type Estimate, type Learned, meanSquaredError, type Sample, type Task } from '../learners/learner.js';
import { learnerOf } from '../learners/registry.js';
import type { Candidate } from './candidates.js';
import { calibrateIntervals, type IntervalCalibration } from './conformal.js';
import { contenders, sharesOf, withRelativeWeights } from './shares.js';
import { corrected, type MeanAndVariances } from './variance.js';
import { applyWarpChainRule, type Warp, warped } from './warp.js';

/** Model files hold the fields of `Member` and `Blend` under these names. */
export interface Member {
  readonly label: string;
  readonly model: Candidate['model'];
  readonly warps: readonly Warp[];
  /** From the target, in the blend's unit, to what the member learned. */
  readonly scaler: Scaler;
  readonly state: unknown;
  /** The variance of the noise in the member's scaled target. */
  readonly noise: number;
  /** The variance that is added at the typical distance from the training rows. It grows as the square of the distance. */
  readonly doubt: number;
}

export interface Blend {
  /** Everything is computed in this unit, so that squares stay in range. */
  readonly unit: number;
  /** Whether the target is positive, so that errors and intervals are ratios. */
  readonly isPositive: boolean;
  readonly members: readonly Member[];
  readonly shares: Float64Array;
  readonly calibration: IntervalCalibration;
  /** A variance that every prediction has, so that no variance is 0. */
  readonly floor: number;
}

/** A learner that estimates no noise is blind to its distance from the training rows. This share of its error is ascribed to that. */
const DISTANCE_SHARE = 0.1;

export function memberOf(
  { label, model }: Candidate,
  warps: readonly Warp[],
  scaler: Scaler,
  sample: Omit<Sample, 'x'>,
  { state, heldOut, noise }: Learned,
): Member {
  const error = meanSquaredError(sample, heldOut.mean);
  const explained = weightedMean(sample.weights, (row) => heldOut.variance?.[row] ?? 0);
  const residual = Math.max(error * (1 - DISTANCE_SHARE) - explained, 0.3 * error);
  const doubt = noise === undefined ? DISTANCE_SHARE * error : 0;
  return { label, model, warps, scaler, state, noise: noise ?? residual, doubt };
}

/** A member's mean in the blend's unit, and its derivative by what the member gives. A log-normal's mean is above its median. */
function inBlendUnit({ scaler, noise }: Member, value: number): [mean: number, derivative: number] {
  const { scale, centre, spread } = scaler;
  if (scale !== 'log') return [centre + spread * value, spread];
  const mean = Math.max(1e-150, Math.exp(centre + spread * value + (spread * spread * noise) / 2));
  return [mean, spread * mean];
}

/** `distances` holds each row's distance from the training rows, in units of the typical distance. */
export function momentsOfMember(
  member: Member,
  { mean, variance }: Estimate,
  distances?: Float64Array,
): MeanAndVariances {
  const moments = { mean: mean.slice(), epistemic: mean.slice(), aleatoric: mean.slice() };
  mean.forEach((value, row) => {
    const [blendMean, derivative] = inBlendUnit(member, value);
    moments.mean[row] = blendMean;
    moments.epistemic[row] =
      derivative * derivative * ((variance?.[row] ?? 0) + member.doubt * (distances?.[row] ?? 0) ** 2);
    moments.aleatoric[row] = derivative * derivative * member.noise;
  });
  return moments;
}

/** The moments of a mixture, by the law of total variance. The members' disagreement counts as epistemic. */
function mixture(all: readonly MeanAndVariances[], sharesAt: (row: number) => Float64Array): MeanAndVariances {
  const mix = (valueAt: (moments: MeanAndVariances, row: number) => number): Float64Array =>
    tabulate(all[0].mean.length, (row) =>
      sumOf(all.length, (member) => sharesAt(row)[member] * valueAt(all[member], row)),
    );
  const mean = mix((moments, row) => moments.mean[row]);
  return {
    mean,
    epistemic: mix((moments, row) => moments.epistemic[row] + (moments.mean[row] - mean[row]) ** 2),
    aleatoric: mix((moments, row) => moments.aleatoric[row]),
  };
}

function withFloor(moments: MeanAndVariances, floor: number, isPositive: boolean): MeanAndVariances {
  const epistemic = moments.epistemic.map((value, row) => value + floor * (isPositive ? moments.mean[row] ** 2 : 1));
  return { ...moments, epistemic };
}

export interface HeldOutMember {
  member: Member;
  heldOut: MeanAndVariances;
}

interface Blended {
  blend: Blend;
  /** The share of every candidate, also where it is 0. */
  shares: Float64Array;
  heldOut: Float64Array;
}

/** Stacking, with `task.y` in `unit`. Each fold is predicted with shares from the other folds, so that its errors are unbiased. */
export function* fitBlend(
  task: Task,
  unit: number,
  isPositive: boolean,
  candidates: readonly HeldOutMember[],
): Job<Blended> {
  const { x, y, weights, folds, foldCount } = task;
  const errorsOf = (mean: Float64Array): Float64Array => mean.map((value, row) => y[row] - value);
  const memberErrors = candidates.map(({ heldOut }) => errorsOf(heldOut.mean));
  const shareWeights = withRelativeWeights(memberErrors, weights, y);
  const allowed = contenders(memberErrors, shareWeights);
  const sharesWithout = (fold: number): Float64Array => {
    const rows = where(x.rows, (row) => folds[row] !== fold);
    return sharesOf(memberErrors, shareWeights, rows, allowed);
  };
  const shares = sharesWithout(-1);
  const byFold = Array.from({ length: foldCount }, (_, fold) => sharesWithout(fold));
  const heldOuts = candidates.map(({ heldOut }) => heldOut);
  const moments = mixture(heldOuts, (row) => byFold[folds[row]]);
  const errors = isPositive ? moments.mean.map((mean, row) => mean * Math.log(y[row] / mean)) : errorsOf(moments.mean);
  const floor =
    1e-30 + 1e-6 * weightedMean(weights, (row) => (errors[row] / (isPositive ? moments.mean[row] : 1)) ** 2);
  const heldOutErrors = { ...withFloor(moments, floor, isPositive), x, errors, weights };
  const calibration = yield* calibrateIntervals(heldOutErrors, folds, foldCount, isPositive);
  const members = candidates.filter((_, at) => shares[at] > 0).map(({ member }) => member);
  const blend = { unit, isPositive, members, shares: shares.filter((share) => share > 0), calibration, floor };
  return { blend, shares, heldOut: moments.mean };
}

/** Without `distances`, only the mean is of use. */
function blendedMoments(blend: Blend, x: Points, device?: DeviceName, distances?: Float64Array): MeanAndVariances {
  const all = blend.members.map((member) => {
    const estimate = learnerOf(member.model).predict(member.state, warped(x, member.warps), !!distances, device);
    return momentsOfMember(member, estimate, distances);
  });
  return mixture(all, () => blend.shares);
}

export function meanAt(blend: Blend, x: Points, device?: DeviceName): Float64Array {
  return blendedMoments(blend, x, device).mean.map((value) => value * blend.unit);
}

/** A mean and standard deviations for each row, in the data's units. */
export interface Prediction {
  mean: Float64Array;
  std: Float64Array;
  epistemic: Float64Array;
  aleatoric: Float64Array;
}

export function predictionAt(blend: Blend, x: Points, distances: Float64Array, device?: DeviceName): Prediction {
  const { unit, floor, isPositive } = blend;
  const uncalibrated = { ...withFloor(blendedMoments(blend, x, device, distances), floor, isPositive), x };
  const variances = corrected(blend.calibration.correction, uncalibrated);
  const epistemic = variances.epistemic.map((value) => unit * Math.sqrt(value));
  const aleatoric = variances.aleatoric.map((value) => unit * Math.sqrt(value));
  const std = epistemic.map((value, row) => Math.hypot(value, aleatoric[row]));
  return { mean: uncalibrated.mean.map((value) => value * unit), std, epistemic, aleatoric };
}

export const SMOOTH_ADVICE = 'Fit "auto" with smooth: true, or another model such as "gp".';

/** The derivatives of the mean, in the data's units, by the encoded inputs. */
export function gradientAt({ members, shares, unit }: Blend, x: Points): Float64Array {
  const total = new Float64Array(x.values.length);
  members.forEach((member, index) => {
    const learner = learnerOf(member.model);
    const points = warped(x, member.warps);
    if (!learner.gradient)
      throw new SurrofitError(
        'NO_GRADIENT',
        `The model holds ${quote(member.label)}, which has no derivatives. ${SMOOTH_ADVICE}`,
      );
    const gradient = learner.gradient(member.state, points);
    applyWarpChainRule(gradient, x, member.warps);
    const factors = learner.predict(member.state, points, false).mean.map((value) => inBlendUnit(member, value)[1]);
    gradient.forEach((value, at) => (total[at] += unit * shares[index] * factors[Math.floor(at / x.width)] * value));
  });
  return total;
}
