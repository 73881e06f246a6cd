import { range, shapeMismatch, showShape } from '../../array/shape.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { registerBuiltIns } from '../../nn/module.js';
import { type Parameter, unwrap } from '../../nn/wrappers/wrapper.js';
import { checkSquare, cholesky, columns, transposed } from '../../tensor/linalg/matrices.js';
import { broadcastTo, keepWhere, positions } from '../../tensor/ops.js';
import { normal } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, broadcastShape, checkExactlyOne, errorIf, parameterOption, positive } from '../parameters.js';
import { HALF_LOG_TAU } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';

const MULTIVARIATE_NORMAL_OPTIONS = {
  /** The mean, `[..., n]`. By default 0. */
  loc: parameterOption,
  /** `[..., n, n]`, such as the output of an `nn.SPDMatrix`. Give exactly one of this, `scaleTril` and `scaleDiag`. */
  covariance: parameterOption,
  /** The lower triangular L of the covariance L Lᵀ. The entries above its diagonal must be 0, and stay 0 in training. */
  scaleTril: parameterOption,
  /** `[..., n]`: the standard deviations of independent components. */
  scaleDiag: parameterOption,
};

const OWNER = 'MultivariateNormal';

const diagonalOf = (a: Tensor): Tensor => keepWhere(tf.eye(a.shape.at(-1)!).cast('bool'), a).sum(-1);

/** L⁻¹b, for vectors `[..., n]`, by forward substitution. */
function solveLower(factor: Tensor, b: Tensor): Tensor {
  const diagonal = diagonalOf(factor);
  let rest = broadcastTo(b, broadcastShape(OWNER, b.shape, diagonal.shape));
  const parts = range(b.shape.at(-1)!).map((j) => {
    const part = columns(rest, j).div(columns(diagonal, j));
    rest = rest.sub(columns(factor, j).reshape(diagonal.shape).mul(part));
    return part;
  });
  return tf.concat(parts, -1);
}

/** The lower triangular L of the covariance L Lᵀ, checked. */
function factorOf({ covarianceMatrix, scaleTril, scaleDiag }: MultivariateNormal): Tensor {
  if (scaleDiag) {
    const scales = positive(OWNER, 'scaleDiag', scaleDiag);
    if (scales.rank === 0) throw shapeMismatch(`${OWNER}: scaleDiag must have the shape [..., n].`);
    return scales.expandDims(-1).mul(tf.eye(scales.shape.at(-1)!));
  }
  const option = scaleTril ? 'scaleTril' : 'covariance';
  const given = checkSquare(`${OWNER}: ${option}`, (scaleTril ?? covarianceMatrix) as Tensor);
  if (scaleTril) {
    const isLower = positions([given.shape.at(-1)!, 1]).greaterEqual(positions(given.shape.slice(-1)));
    const isWrong = (a: Tensor): Tensor =>
      tf.where(isLower, 0, a).abs().greater(0).any().logicalOr(diagonalOf(a).equal(0).any());
    const message = `${OWNER}: scaleTril must be 0 above its diagonal, and not on it.`;
    return keepWhere(isLower, errorIf(given, isWrong, message));
  }
  const sizes = diagonalOf(given).abs().sqrt();
  const tolerance = sizes.expandDims(-1).mul(sizes.expandDims(-2)).mul(1e-4);
  const isAsymmetric = (a: Tensor): Tensor => a.sub(transposed(a)).abs().greater(tolerance);
  return errorIf(
    cholesky(errorIf(given, isAsymmetric, `${OWNER}: covariance must be symmetric.`)),
    (factor) => tf.isFinite(given).all().logicalAnd(diagonalOf(factor).greater(0).all().logicalNot()),
    `${OWNER}: covariance must be positive definite, by more than float32 rounds off. For an SPDMatrix, raise its epsilon.`,
  );
}

/** The normal distribution of vectors `[..., n]`. */
export class MultivariateNormal extends Distribution {
  readonly loc: Parameter | null;
  readonly covarianceMatrix: Parameter | null;
  readonly scaleTril: Parameter | null;
  readonly scaleDiag: Parameter | null;

  constructor(options: OptionsOf<typeof MULTIVARIATE_NORMAL_OPTIONS>) {
    super();
    const settings = readOptions(OWNER, MULTIVARIATE_NORMAL_OPTIONS, options);
    checkExactlyOne(OWNER, settings, ['covariance', 'scaleTril', 'scaleDiag']);
    this.loc = asParameter(OWNER, 'loc', settings.loc);
    this.covarianceMatrix = asParameter(OWNER, 'covariance', settings.covariance);
    this.scaleTril = asParameter(OWNER, 'scaleTril', settings.scaleTril);
    this.scaleDiag = asParameter(OWNER, 'scaleDiag', settings.scaleDiag);
    this.check();
  }

  /** `[...batchShape, n, n]`. */
  covariance(): Tensor {
    return tf.tidy(() => {
      const factor = factorOf(unwrap(this as MultivariateNormal));
      return broadcastTo(tf.matMul(factor, factor, false, true), [...this.batchShape, ...factor.shape.slice(-2)]);
    });
  }

  /** @internal */
  formulas(): Formulas<[Tensor, Tensor]> {
    const factor = factorOf(this);
    const n = factor.shape.at(-1)!;
    const loc = (this.loc as Tensor | null) ?? tf.scalar(0);
    if (loc.rank > 0 && loc.shape.at(-1) !== n)
      throw shapeMismatch(`${OWNER}: loc has shape ${showShape(loc.shape)}, but the covariance is ${n} by ${n}.`);
    const logDeterminant = (of: Tensor): Tensor => diagonalOf(of).abs().log().sum(-1);
    const squaredMahalanobis = (of: Tensor, x: Tensor): Tensor => solveLower(of, x).square().sum(-1);
    return {
      batchShape: broadcastShape(OWNER, loc.shape.slice(0, -1), factor.shape.slice(0, -2)),
      eventShape: [n],
      draw: (key, shape) => tf.sum(factor.mul(normal(key, [...shape, 1, n])), -1).add(loc),
      logProb(x) {
        const logNormaliser = logDeterminant(factor).add(n * HALF_LOG_TAU);
        const value = squaredMahalanobis(factor, x.sub(loc)).mul(-0.5).sub(logNormaliser);
        return tf.where(tf.isInf(x).any(-1), -Infinity, value);
      },
      mean: () => loc,
      mode: () => loc,
      variance: () => factor.square().sum(-1),
      entropy: () => logDeterminant(factor).add(n * (HALF_LOG_TAU + 0.5)),
      parameters: [loc, factor],
      divergence([otherLoc, other]) {
        const trace = squaredMahalanobis(other.expandDims(-3), transposed(factor)).sum(-1);
        const offset = squaredMahalanobis(other, loc.sub(otherLoc).add(tf.zeros([n])));
        const logRatio = logDeterminant(other).sub(logDeterminant(factor));
        return trace.sub(n).add(offset).mul(0.5).add(logRatio);
      },
    };
  }
}

limitArguments(MultivariateNormal, { covariance: 0 });

registerBuiltIns({ MultivariateNormal });
