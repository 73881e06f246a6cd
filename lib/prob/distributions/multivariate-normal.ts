import { limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkOptions } from '../../base/checks.js';
import { type Parameter, unwrap } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { checkSquare, cholesky, columns, transposed } from '../../tensor/linalg.js';
import { broadcastTo, keepWhere, positions } from '../../tensor/ops.js';
import { normal } from '../../tensor/random.js';
import { range, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, oneOf, parameter, type ParameterLike, positive, unless } from '../parameters.js';
import { HALF_LOG_TAU } from '../special.js';
import { Distribution, type Law } from './distribution.js';

/** With exactly one of the last three. */
export interface MultivariateNormalOptions {
  /** `[..., n]`. Default 0. */
  loc?: ParameterLike;
  /** `[..., n, n]`, as an `nn.SPDMatrix` gives. */
  covariance?: ParameterLike;
  /** L, for the covariance L Lᵀ. What is above its diagonal must be 0, and stays so in training. */
  scaleTril?: ParameterLike;
  /** `[..., n]`: the standard deviations of independent components. */
  scaleDiag?: ParameterLike;
}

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

function factorOf({ covarianceMatrix, scaleTril, scaleDiag }: MultivariateNormal): Tensor {
  if (scaleDiag) {
    const scales = positive(OWNER, 'scaleDiag', scaleDiag);
    if (scales.rank === 0)
      throw new SurrofitError('SHAPE_MISMATCH', `${OWNER}: scaleDiag must have the shape [..., n].`);
    return scales.expandDims(-1).mul(tf.eye(scales.shape.at(-1)!));
  }
  const given = checkSquare(
    `${OWNER}: ${scaleTril ? 'scaleTril' : 'covariance'}`,
    (scaleTril ?? covarianceMatrix) as Tensor,
  );
  if (scaleTril) {
    const isLower = positions([given.shape.at(-1)!, 1]).greaterEqual(positions(given.shape.slice(-1)));
    const isWrong = (a: Tensor): Tensor =>
      tf.where(isLower, 0, a).abs().greater(0).any().logicalOr(diagonalOf(a).equal(0).any());
    const message = `${OWNER}: scaleTril must be 0 above its diagonal, and not on it.`;
    return keepWhere(isLower, unless(given, isWrong, message));
  }
  const sizes = diagonalOf(given).abs().sqrt();
  const slack = sizes.expandDims(-1).mul(sizes.expandDims(-2)).mul(1e-4);
  const isSkew = (a: Tensor): Tensor => a.sub(transposed(a)).abs().greater(slack);
  return unless(
    cholesky(unless(given, isSkew, `${OWNER}: covariance must be symmetric.`)),
    (factor) => tf.isFinite(given).all().logicalAnd(diagonalOf(factor).greater(0).all().logicalNot()),
    `${OWNER}: covariance must be positive definite, by more than float32 rounds off. For an SPDMatrix, raise its epsilon.`,
  );
}

/** Over vectors `[..., n]`. */
export class MultivariateNormal extends Distribution {
  readonly loc: Parameter | null;
  readonly covarianceMatrix: Parameter | null;
  readonly scaleTril: Parameter | null;
  readonly scaleDiag: Parameter | null;

  constructor(options: MultivariateNormalOptions) {
    super();
    const forms = ['covariance', 'scaleTril', 'scaleDiag'] as const;
    checkOptions(OWNER, options, ['loc', ...forms]);
    this.loc = options.loc === undefined ? null : parameter(OWNER, 'loc', options.loc);
    [this.covarianceMatrix, this.scaleTril, this.scaleDiag] = oneOf(OWNER, options, forms);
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
  law(): Law<[Tensor, Tensor]> {
    const factor = factorOf(this);
    const n = factor.shape.at(-1)!;
    const loc = (this.loc as Tensor | null) ?? tf.scalar(0);
    if (loc.rank > 0 && loc.shape.at(-1) !== n)
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `${OWNER}: loc has shape ${showShape(loc.shape)}, but the covariance is ${n} by ${n}.`,
      );
    const logVolume = (of: Tensor): Tensor => diagonalOf(of).abs().log().sum(-1);
    const squaredLength = (of: Tensor, x: Tensor): Tensor => solveLower(of, x).square().sum(-1);
    return {
      batchShape: broadcastShape(OWNER, loc.shape.slice(0, -1), factor.shape.slice(0, -2)),
      eventShape: [n],
      draw: (key, shape) =>
        factor
          .mul(normal(key, [...shape, 1, n]))
          .sum(-1)
          .add(loc),
      logProb(x) {
        const value = squaredLength(factor, x.sub(loc))
          .mul(-0.5)
          .sub(logVolume(factor).add(n * HALF_LOG_TAU));
        return tf.where(tf.isInf(x).any(-1), -Infinity, value);
      },
      mean: () => loc,
      mode: () => loc,
      variance: () => factor.square().sum(-1),
      entropy: () => logVolume(factor).add(n * (HALF_LOG_TAU + 0.5)),
      parameters: [loc, factor],
      divergence([otherLoc, other]) {
        const trace = squaredLength(other.expandDims(-3), transposed(factor)).sum(-1);
        const offset = squaredLength(other, loc.sub(otherLoc).add(tf.zeros([n])));
        return trace
          .sub(n)
          .add(offset)
          .mul(0.5)
          .add(logVolume(other).sub(logVolume(factor)));
      },
    };
  }
}

limitArguments(MultivariateNormal, { covariance: 0 });

registerModule(MultivariateNormal, 'surrofit.MultivariateNormal');
