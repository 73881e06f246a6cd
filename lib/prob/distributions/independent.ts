import { showShape } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import { broadcastTo } from '../../tensor/ops.js';
import type { Tensor } from '../../tensor/tf.js';
import { broadcastShape, sumLast } from '../parameters.js';
import { closedFormDivergence, Distribution, distributionOption, type Formulas } from './distribution.js';

const INDEPENDENT_OPTIONS = {
  distribution: distributionOption.required(),
  /** How many of the distribution's last batch axes become axes of the event. Default 1. */
  axes: is.integer(0).orNull().default(1),
};

/** The joint distribution of a batch of independent distributions. */
export class Independent extends Distribution {
  readonly distribution: Distribution;
  readonly axes: number;

  constructor(options: OptionsOf<typeof INDEPENDENT_OPTIONS>) {
    super();
    const { distribution, axes } = readOptions('Independent', INDEPENDENT_OPTIONS, options);
    this.distribution = distribution;
    this.axes = axes;
    this.check();
  }

  /** @internal */
  formulas(): Formulas<Independent> {
    const { axes } = this;
    const inner = this.distribution.formulas();
    const { batchShape, eventShape = [], entropy } = inner;
    const limit = `at most the number of axes in the batch shape ${showShape(batchShape)}`;
    if (axes > batchShape.length) throw invalidOption('Independent: axes', limit, axes);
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
        const parts = other.axes === axes ? closedFormDivergence(this.distribution, other.distribution) : undefined;
        return parts && total(parts);
      },
    };
  }
}

registerBuiltIns({ Independent });
