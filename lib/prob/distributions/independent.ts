import { checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { broadcastTo } from '../../tensor/ops.js';
import { showShape } from '../../array/shape.js';
import type { Tensor } from '../../tensor/tf.js';
import { broadcastShape, sumLast } from '../parameters.js';
import { checkDistribution, closedDivergence, Distribution, type Law } from './distribution.js';

export interface IndependentOptions {
  distribution: Distribution;
  /** How many of its last batch axes become axes of the event. Default 1. */
  axes?: number;
}

/** The joint distribution of independent ones. */
export class Independent extends Distribution {
  readonly distribution: Distribution;
  readonly axes: number;

  constructor(options: IndependentOptions) {
    super();
    checkOptions('Independent', options, ['distribution', 'axes']);
    this.distribution = checkDistribution('Independent: distribution', options.distribution);
    this.axes = checkInteger('Independent: axes', options.axes ?? 1, 0);
    this.check();
  }

  /** @internal */
  law(): Law<Independent> {
    const [inner, { axes }] = [this.distribution.law(), this];
    const { batchShape, eventShape = [], entropy } = inner;
    if (axes > batchShape.length)
      throw invalidOption(
        'Independent: axes',
        `at most the number of axes in the batch shape ${showShape(batchShape)}`,
        axes,
      );
    const joined = batchShape.slice(batchShape.length - axes);
    const total = (x: Tensor): Tensor => sumLast(broadcastTo(x, broadcastShape('Independent', x.shape, joined)), axes);
    return {
      ...inner,
      batchShape: batchShape.slice(0, batchShape.length - axes),
      eventShape: [...joined, ...eventShape],
      draw: (key, shape) => inner.draw(key, [...shape, ...joined]),
      logProb: (x) => total(inner.logProb(x)),
      tails: undefined,
      quantile: undefined,
      entropy: entropy && (() => total(entropy())),
      parameters: this,
      divergence: (other) => {
        const parts = other.axes === axes ? closedDivergence(this.distribution, other.distribution) : undefined;
        return parts && total(parts);
      },
    };
  }
}

registerModule(Independent, 'surrofit.Independent');
