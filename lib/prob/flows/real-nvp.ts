import { checkOnlyOptions } from '../../host/arguments.js';
import { checkCount } from '../../host/limits.js';
import { checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Flow, FLOW_OPTIONS, type FlowOptions } from './flow.js';

export interface RealNVPOptions extends FlowOptions {
  /** Those next to the base, which stretch and shift. Default 2. */
  scaledLayers?: number;
  /** Those after them, which only shift. Default 4. */
  unscaledLayers?: number;
}

/** The logarithm of one layer's stretch stays within this, so that no step overflows. */
const MOST_LOG_SCALE = 5;

/** Affine coupling layers (Dinh et al., 2017). In one dimension it can only be normal. */
export class RealNVP extends Flow {
  constructor(options: RealNVPOptions) {
    checkOptions('RealNVP', options, [...FLOW_OPTIONS, 'scaledLayers', 'unscaledLayers']);
    const scaled = checkCount('RealNVP: scaledLayers', options.scaledLayers ?? 2, 0);
    const unscaled = checkCount('RealNVP: unscaledLayers', options.unscaledLayers ?? 4, scaled > 0 ? 0 : 1);
    super(
      'RealNVP',
      options,
      range(scaled + unscaled).map((layer) => (layer < scaled ? 2 : 1)),
    );
    checkOnlyOptions(new.target, arguments);
  }

  /** @internal */
  protected couple(x: Tensor, settings: Tensor, isInverse: boolean): [Tensor, Tensor] {
    const [shift, raw] = tf.unstack(settings, -1);
    if (!raw) return [isInverse ? x.sub(shift) : x.add(shift), tf.zerosLike(x)];
    const logScale = raw
      .div(MOST_LOG_SCALE)
      .tanh()
      .mul(isInverse ? -MOST_LOG_SCALE : MOST_LOG_SCALE);
    return [isInverse ? x.sub(shift).mul(logScale.exp()) : x.mul(logScale.exp()).add(shift), logScale];
  }
}

registerModule(RealNVP, 'surrofit.RealNVP');
