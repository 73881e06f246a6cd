/** The model of one target: members, their shares, and the calibration of its error bars. */
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Job } from '../../host/time-slice.js';
import type { Scaler } from '../../table/encoding/scaling.js';
import { type Points, sumOf, tabulate, weightedMean, where } from '../../numeric/points.js';
import type { DeviceName } from '../../tensor/devices/device.js';
import { boostingPredictor } from '../learners/boosting.js';
import { gpPredictor } from '../learners/gp-predictor.js';
import {
  type Estimate,
  type Learned,
  meanSquaredError,
  type Predictor,
  type Sample,
  type Task,
} from '../learners/learner.js';
import { networkPredictor } from '../../networks/networks.js';
import { polynomialPredictor } from '../learners/polynomial.js';
import type { Candidate } from './candidates.js';
import { calibrate, type Calibration } from './conformal.js';
import { contenders, sharesOf, tempered } from './shares.js';
import { type Claims, corrected } from './variance.js';
import { unwarp, type Warp, warped } from './warp.js';

export interface Member {
  readonly label: string;
  readonly model: Candidate['model'];
  readonly warps: readonly Warp[];
  /** From the target, in the blend's unit, to what the member learned. */
  readonly scaler: Scaler;
  readonly state: unknown;
  /** Both are variances of what it learned. The second is claimed at the typical distance from the rows, and grows as its square. */
  readonly noise: number;
  readonly doubt: number;
}

export interface Blend {
  /** All is computed in this unit, so that squares stay in range. */
  readonly unit: number;
  /** If so, errors and intervals are ratios. */
  readonly isPositive: boolean;
  readonly members: readonly Member[];
  readonly shares: Float64Array;
  readonly calibration: Calibration;
  /** A variance that every prediction has, so that none is 0. */
  readonly floor: number;
}

const PREDICTORS: Partial<Record<Member['model'], Predictor<unknown>>> = {
  gp: gpPredictor,
  boosting: boostingPredictor,
  polynomial: polynomialPredictor,
};
const predictorOf = ({ model }: Member): Predictor<unknown> => PREDICTORS[model] ?? networkPredictor;

/** Trees and networks do not know how far they are from their rows, so this share of their error is put down to that. */
const DOUBT = 0.1;

export function memberOf(
  { label, model }: Candidate,
  warps: readonly Warp[],
  scaler: Scaler,
  task: Sample,
  { state, heldOut, noise }: Learned<unknown>,
): Member {
  const error = meanSquaredError(task, heldOut.mean);
  const unexplained = error * (1 - DOUBT) - weightedMean(task.weights, (row) => heldOut.variance?.[row] ?? 0);
  return {
    label,
    model,
    warps,
    scaler,
    state,
    noise: noise ?? Math.max(unexplained, 0.3 * error),
    doubt: noise === undefined ? DOUBT * error : 0,
  };
}

/** A member's mean in the blend's unit, and its derivative by what the member gives. A log-normal's mean is above its median. */
function restored({ scaler: { scale, centre, spread }, noise }: Member, value: number): [mean: number, slope: number] {
  if (scale !== 'log') return [centre + spread * value, spread];
  const mean = Math.max(1e-150, Math.exp(centre + spread * value + (spread * spread * noise) / 2));
  return [mean, spread * mean];
}

type Parts = Omit<Claims, 'x'>;

/** `remoteness` is each row's distance from the training rows, in units of the typical one. */
export function partsOf(member: Member, { mean, variance }: Estimate, remoteness?: Float64Array): Parts {
  const parts = { mean: mean.slice(), epistemic: mean.slice(), aleatoric: mean.slice() };
  mean.forEach((value, row) => {
    const [restoredMean, slope] = restored(member, value);
    parts.mean[row] = restoredMean;
    parts.epistemic[row] = slope * slope * ((variance?.[row] ?? 0) + member.doubt * (remoteness?.[row] ?? 0) ** 2);
    parts.aleatoric[row] = slope * slope * member.noise;
  });
  return parts;
}

/** The members' disagreement counts as uncertainty of the model. */
function mixed(all: readonly Parts[], sharesAt: (row: number) => Float64Array): Parts {
  const mix = (valueAt: (parts: Parts, row: number) => number): Float64Array =>
    tabulate(all[0].mean.length, (row) =>
      sumOf(all.length, (member) => sharesAt(row)[member] * valueAt(all[member], row)),
    );
  const mean = mix((parts, row) => parts.mean[row]);
  return {
    mean,
    epistemic: mix((parts, row) => parts.epistemic[row] + (parts.mean[row] - mean[row]) ** 2),
    aleatoric: mix((parts, row) => parts.aleatoric[row]),
  };
}

function claimsOf({ floor, isPositive }: Pick<Blend, 'floor' | 'isPositive'>, x: Points, parts: Parts): Claims {
  return {
    ...parts,
    x,
    epistemic: parts.epistemic.map((value, row) => value + floor * (isPositive ? parts.mean[row] ** 2 : 1)),
  };
}

export interface Blended {
  blend: Blend;
  /** Of all that were offered, in their order. */
  shares: Float64Array;
  heldOut: Float64Array;
}

/** `task.y` is the target in `unit`. Each fold's shares come from the other folds, so that choosing them flatters no error. */
export function* fitBlend(
  task: Task,
  unit: number,
  isPositive: boolean,
  offered: readonly { member: Member; heldOut: Parts }[],
): Job<Blended> {
  const { x, y, weights, folds, foldCount } = task;
  const errorsOf = (mean: Float64Array): Float64Array => mean.map((value, row) => y[row] - value);
  const own = offered.map(({ heldOut }) => errorsOf(heldOut.mean));
  const emphasis = tempered(own, weights, y);
  const allowed = contenders(own, emphasis);
  const [shares, ...byFold] = Array.from({ length: foldCount + 1 }, (_, at) =>
    sharesOf(
      own,
      emphasis,
      where(x.rows, (row) => folds[row] !== at - 1),
      allowed,
    ),
  );
  const parts = mixed(
    offered.map(({ heldOut }) => heldOut),
    (row) => byFold[folds[row]],
  );
  const errors = isPositive ? parts.mean.map((mean, row) => mean * Math.log(y[row] / mean)) : errorsOf(parts.mean);
  const floor = 1e-30 + 1e-6 * weightedMean(weights, (row) => (errors[row] / (isPositive ? parts.mean[row] : 1)) ** 2);
  const calibration = yield* calibrate(
    { ...claimsOf({ floor, isPositive }, x, parts), errors, weights },
    folds,
    foldCount,
    isPositive,
  );
  const members = offered.filter((_, at) => shares[at] > 0).map(({ member }) => member);
  return {
    blend: { unit, isPositive, members, shares: shares.filter((share) => share > 0), calibration, floor },
    shares,
    heldOut: parts.mean,
  };
}

function blendedParts({ members, shares }: Blend, x: Points, device?: DeviceName, remoteness?: Float64Array): Parts {
  const estimateOf = (member: Member): Estimate =>
    predictorOf(member).predict(member.state, warped(x, member.warps), remoteness !== undefined, device);
  return mixed(
    members.map((member) => partsOf(member, estimateOf(member), remoteness)),
    () => shares,
  );
}

export function meanAt(blend: Blend, x: Points, device?: DeviceName): Float64Array {
  return blendedParts(blend, x, device).mean.map((value) => value * blend.unit);
}

/** In the data's units. */
export interface Spread {
  mean: Float64Array;
  std: Float64Array;
  epistemic: Float64Array;
  aleatoric: Float64Array;
}

export function spreadAt(blend: Blend, x: Points, remoteness: Float64Array, device?: DeviceName): Spread {
  const { unit } = blend;
  const claims = claimsOf(blend, x, blendedParts(blend, x, device, remoteness));
  const variances = corrected(blend.calibration.correction, claims);
  const [epistemic, aleatoric] = [variances.epistemic, variances.aleatoric].map((values) =>
    values.map((value) => unit * Math.sqrt(value)),
  );
  return {
    mean: claims.mean.map((value) => value * unit),
    std: epistemic.map((value, row) => Math.hypot(value, aleatoric[row])),
    epistemic,
    aleatoric,
  };
}

/** Of the mean in the data's units, by the encoded inputs. */
export function gradientAt({ members, shares, unit }: Blend, x: Points): Float64Array {
  const total = new Float64Array(x.values.length);
  members.forEach((member, index) => {
    const [predictor, points] = [predictorOf(member), warped(x, member.warps)];
    if (!predictor.gradient)
      throw new SurrofitError(
        'NO_GRADIENT',
        `The model holds trees (${quote(member.label)}), which have no derivatives. Fit "auto" with smooth: true, or another model such as "gp".`,
      );
    const gradient = predictor.gradient(member.state, points);
    unwarp(gradient, x, member.warps);
    const slopes = predictor.predict(member.state, points, false).mean.map((value) => restored(member, value)[1]);
    gradient.forEach((value, at) => (total[at] += unit * shares[index] * slopes[Math.floor(at / x.width)] * value));
  });
  return total;
}
