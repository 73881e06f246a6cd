import { range } from '../../array/shape.js';
import { checkInteger } from '../../base/checks.js';
import type { OptionsOf } from '../../base/options.js';
import { countOption } from '../../host/limits.js';
import { registerBuiltIns } from '../../nn/module.js';
import { constructorOptions } from '../../nn/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Flow, FLOW_OPTIONS } from './flow.js';

const REAL_NVP_OPTIONS = {
  ...FLOW_OPTIONS,
  /** The number of layers next to the base distribution, which scale and shift. Default 2. */
  scaledLayers: countOption(0).orNull().default(2),
  /** The number of layers after those, which only shift. Default 4. */
  unscaledLayers: countOption(0).orNull().default(4),
};

export type RealNVPOptions = OptionsOf<typeof REAL_NVP_OPTIONS>;

/** Bounds the logarithm of one layer's scale, so that no step overflows. */
const MAX_LOG_SCALE = 5;

/** Affine coupling layers (Dinh et al., 2017). In one dimension it can only be normal. */
export class RealNVP extends Flow {
  constructor(options: RealNVPOptions) {
    const settings = constructorOptions(new.target, REAL_NVP_OPTIONS, options, arguments);
    const { scaledLayers, unscaledLayers } = settings;
    if (scaledLayers === 0) checkInteger('RealNVP: unscaledLayers', unscaledLayers, 1);
    const coefficientCounts = range(scaledLayers + unscaledLayers).map((layer) => (layer < scaledLayers ? 2 : 1));
    super('RealNVP', settings, coefficientCounts);
  }

  /** @internal */
  protected couple(x: Tensor, coefficients: Tensor, isInverse: boolean): [Tensor, Tensor] {
    const [shift, raw] = tf.unstack(coefficients, -1);
    if (!raw) return [isInverse ? x.sub(shift) : x.add(shift), tf.zerosLike(x)];
    const logScale = tf.tanh(raw.div(MAX_LOG_SCALE)).mul(isInverse ? -MAX_LOG_SCALE : MAX_LOG_SCALE);
    return [isInverse ? x.sub(shift).mul(logScale.exp()) : x.mul(logScale.exp()).add(shift), logScale];
  }
}

registerBuiltIns({ RealNVP });
