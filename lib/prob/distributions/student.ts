/** With t = √ν sinh θ, the density of θ is proportional to cosh⁻ᵛ θ. That is log-concave, and has no heavy tail. */
import { range } from '../../array/shape.js';
import { detach } from '../../autodiff/tape.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, broadcastShape, parameterOption, positive } from '../parameters.js';
import { gammaHalfStep, HALF_LOG_TAU, openUniform, symmetricQuantile, symmetricTails } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';
import { LOCATION_SCALE_OPTIONS } from './normal.js';

const STUDENT_T_OPTIONS = {
  /** The degrees of freedom, which need not be whole. */
  df: parameterOption.required(),
  ...LOCATION_SCALE_OPTIONS,
};

/** Double exponential quadrature for a decaying function on (0, ∞), at exp(u − e⁻ᵘ) for evenly spaced u. */
const STEP = 0.15;
const ABSCISSAE = range(48).map((at) => -3 + STEP * at);
const NODES = ABSCISSAE.map((u) => Math.exp(u - Math.exp(-u)));
const WEIGHTS = ABSCISSAE.map((u, at) => STEP * NODES[at] * (1 + Math.exp(-u)));

/** log(cosh s + slope·sinh s), which is log cosh(θ + s) − log cosh θ for the slope tanh θ. */
function logCoshRise(s: Tensor, slope: Tensor): Tensor {
  const up = s.expm1();
  const down = s.neg().expm1().neg();
  const near = tf.log1p(tf.add(up.mul(down), slope.mul(up.add(down))).mul(0.5));
  return tf.where(s.less(10), near, s.add(slope.log1p()).sub(Math.LN2));
}

/** ∫₀^∞ (cosh(θ + s) / cosh θ)⁻ᵛ ds */
function tailRatio(df: Tensor, slope: Tensor): Tensor {
  const reach = detach(df.mul(slope).add(df.minimum(df.sqrt())).reciprocal());
  const rise = logCoshRise(reach.expandDims(-1).mul(NODES), slope.expandDims(-1));
  return rise.mul(df.expandDims(-1)).neg().exp().mul(WEIGHTS).sum(-1).mul(reach);
}

/** log √(1 + r²), where r² may overflow. */
const logHypot = (r: Tensor): Tensor => tf.where(r.abs().greater(1e9), r.abs().log(), r.square().log1p().mul(0.5));

/** Student's t, shifted by `loc` and scaled by `scale`. */
export class StudentT extends Distribution {
  readonly df: Parameter;
  readonly loc: Parameter;
  readonly scale: Parameter;

  constructor(options: OptionsOf<typeof STUDENT_T_OPTIONS>) {
    super();
    const { df, loc, scale } = readOptions('StudentT', STUDENT_T_OPTIONS, options);
    this.df = asParameter('StudentT', 'df', df);
    this.loc = asParameter('StudentT', 'loc', loc);
    this.scale = asParameter('StudentT', 'scale', scale);
    this.check();
  }

  /** @internal */
  formulas(): Formulas {
    const df = positive('StudentT', 'df', this.df);
    const scale = positive('StudentT', 'scale', this.scale);
    const loc = this.loc as Tensor;
    const unit = scale.mul(df.sqrt());
    const logPeak = (): Tensor => gammaHalfStep(df.mul(0.5))[0].sub(HALF_LOG_TAU);
    function tail(logCosh: Tensor, slope: Tensor): [Tensor, Tensor] {
      const ratio = tailRatio(df, slope);
      return [logPeak().add(ratio.mul(df.sqrt()).log()).sub(df.mul(logCosh)), ratio];
    }
    function moment(name: string, value: Tensor): Tensor {
      const message = `A StudentT has a ${name} only for df above 1.`;
      return errorUnless(value, df.lessEqual(1).logicalNot(), 'UNDEFINED_STATISTIC', message);
    }
    const standardVariance = (): Tensor => moment('variance', tf.where(df.lessEqual(2), Infinity, df.div(df.sub(2))));
    return {
      batchShape: broadcastShape('StudentT', df.shape, loc.shape, scale.shape),
      // Bailey's (1994) polar method, which rejects nothing and is smooth in df.
      draw(key, shape) {
        const [u, v] = split(key).map((each) => openUniform(each, shape));
        const depth = u.log().div(df).neg();
        const radius = depth.exp().mul(depth.mul(-2).expm1().neg().sqrt());
        const angle = v.mul(2 * Math.PI);
        return radius.mul(angle.cos()).mul(unit).add(loc);
      },
      logProb: (x) =>
        logPeak()
          .sub(scale.log())
          .sub(df.add(1).mul(logHypot(x.sub(loc).div(unit)))),
      tails: (x) => symmetricTails(x.sub(loc).div(unit), (r) => tail(logHypot(r), r.mul(logHypot(r).neg().exp()))[0]),
      quantile(...probabilities) {
        const angle = symmetricQuantile(
          probabilities,
          (depth) => depth.div(df).add(depth.div(df).mul(-2).expm1().neg().sqrt().log1p()),
          (at) => tail(logCoshRise(at, tf.scalar(0)), at.tanh()),
        );
        return angle.sinh().mul(unit).add(loc);
      },
      mean: () => moment('mean', loc),
      mode: () => loc,
      variance: () => standardVariance().mul(scale.square()),
      stddev: () => standardVariance().sqrt().mul(scale),
      entropy: () =>
        gammaHalfStep(df.mul(0.5))[1].add(df.reciprocal()).mul(df.add(1).mul(0.5)).sub(logPeak()).add(scale.log()),
    };
  }
}

registerBuiltIns({ StudentT });
