/** Layers that standardise `[..., size]`, and then apply a trained `scale` and `bias`. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { checkTensorSize, range, shapeMismatch, sizeOf } from '../../array/shape.js';
import { isInRowDerivative } from '../../autodiff/derivatives.js';
import { invalidOption } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../../base/options.js';
import { isInScan } from '../../compile/scan.js';
import { keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { isInheritedCall } from '../calls/call-frames.js';
import { checkContext } from '../calls/context.js';
import { gridOf } from '../grids/windows.js';
import { features } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { type Masked, maskFor, sequenceParts } from '../sequences/mask.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import { isFrozenState, isUpdated, State, update } from '../wrappers/state.js';
import type { Parameter } from '../wrappers/wrapper.js';

const NORM_OPTIONS = {
  /** The number of channels, which is the length of the last axis. */
  size: is.integer(1).required(),
  /** Added to the variance. Default 1e-6. */
  epsilon: is.number('a positive number').orNull().default(1e-6),
};

const GROUP_NORM_OPTIONS = {
  ...NORM_OPTIONS,
  /** The number of groups of channels, a divisor of `size`. */
  groups: is.integer(1).required(),
  /** The number of grid axes before the channels. */
  dimensions: is.integer(0).required(),
};

const BATCH_NORM_OPTIONS = {
  ...NORM_OPTIONS,
  /** Added to the variance. Default 1e-5. */
  epsilon: NORM_OPTIONS.epsilon.default(1e-5),
  /** The fraction of the running statistics that a step keeps. Default 0.99. */
  momentum: is.number('at least 0 and below 1').orNull().default(0.99),
};

export type NormOptions = OptionsOf<typeof NORM_OPTIONS>;

abstract class Norm extends Module {
  readonly scale: Parameter;
  readonly bias: Parameter;
  readonly size: number;
  readonly epsilon: number;

  protected constructor(owner: string, { size, epsilon }: SettingsOf<typeof NORM_OPTIONS>) {
    super();
    checkTensorSize(`${owner}: size`, [size]);
    this.scale = tf.ones([size]);
    this.bias = tf.zeros([size]);
    this.size = size;
    this.epsilon = epsilon;
  }

  get inSize(): number {
    return this.size;
  }

  /** @internal `x` and its moments may have the channels in groups. The result has `shape`. */
  protected normalised(x: Tensor, [mean, variance]: Tensor[], shape = x.shape): Tensor {
    const standardised = x.sub(mean).mul(variance.add(this.epsilon).rsqrt()).reshape(shape);
    return standardised.mul(this.scale as Tensor).add(this.bias as Tensor);
  }
}

/** The mean and the variance over `axes`. If `isReal` is given, the elements where it is false are left out. */
function momentsOf(x: Tensor, axes: number[], isReal?: Tensor): Tensor[] {
  const count = isReal && keepWhere(isReal, tf.onesLike(x)).sum(axes, true).maximum(1);
  const meanOf = (y: Tensor): Tensor => (count ? keepWhere(isReal, y).sum(axes, true).div(count) : y.mean(axes, true));
  const mean = meanOf(x);
  return [mean, meanOf(x.sub(mean).square())];
}

/** Layer normalisation: standardises over the last axis. */
export class LayerNorm extends Norm {
  constructor(options: NormOptions) {
    super('LayerNorm', readOptions('LayerNorm', NORM_OPTIONS, options));
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = features(x, this.size, 'The input', 'size');
      return this.normalised(input, momentsOf(input, [-1]));
    });
  }
}

/** Group normalisation: standardises each group of channels, over those channels and the axes of the grid. */
export class GroupNorm extends Norm {
  readonly groups: number;
  readonly dimensions: number;

  constructor(options: OptionsOf<typeof GROUP_NORM_OPTIONS>) {
    const settings = readOptions('GroupNorm', GROUP_NORM_OPTIONS, options);
    super('GroupNorm', settings);
    this.groups = settings.groups;
    this.dimensions = settings.dimensions;
    if (this.size % this.groups !== 0)
      throw invalidOption('GroupNorm: groups', `a divisor of ${this.size}`, this.groups);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = features(x, this.size, 'The input', 'size');
      const { batch, grid } = gridOf('GroupNorm', input, this.dimensions);
      const grouped = input.reshape([sizeOf(batch), sizeOf(grid), this.groups, this.size / this.groups]);
      return this.normalised(grouped, momentsOf(grouped, [1, 3]), input.shape);
    });
  }
}

/** Batch normalisation: in training, standardises over all axes but the last. Otherwise, or if frozen, it uses running statistics. */
export class BatchNorm extends Norm {
  readonly mean: Parameter;
  readonly variance: Parameter;
  readonly momentum: number;

  constructor(options: OptionsOf<typeof BATCH_NORM_OPTIONS>) {
    const settings = readOptions('BatchNorm', BATCH_NORM_OPTIONS, options);
    super('BatchNorm', settings);
    this.mean = new State(tf.zeros([this.size]));
    this.variance = new State(tf.ones([this.size]));
    this.momentum = settings.momentum;
  }

  /** Padding is left out of the statistics. The mask is ignored if `x` no longer has an axis of steps. */
  call(given: TensorLike | Masked, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const { x, mask } = sequenceParts<Masked>('BatchNorm', given, []);
      const all = features(x, this.size, 'The input', 'size');
      const running = [this.mean, this.variance] as Tensor[];
      const isReal = mask !== undefined && toTensor(mask, 'The mask').rank < all.rank ? maskFor(all, mask) : undefined;
      const input = isReal ? keepWhere(isReal, all) : all;
      if (isFrozenState(running[0]) || !checkContext('BatchNorm', context).training)
        return this.normalised(input, running);
      if (input.size <= this.size)
        throw shapeMismatch(
          "In training, a BatchNorm needs more than one row. Use larger batches, dropRemainder for a stream's last, or a LayerNorm.",
        );
      if (isInRowDerivative())
        throw invalidModel(
          'In training, a BatchNorm mixes the rows, so gradient, jacobian and hessian would be wrong. Freeze it, or use a LayerNorm.',
        );
      // This error makes the caller run again without inheritance. With an explicit context, two calls may be intended.
      if (isInheritedCall() && !isInScan() && isUpdated(running[0]))
        throw invalidModel(
          'A BatchNorm is called twice in one step, and in training each call would be normalised by statistics of its own.',
        );
      const moments = momentsOf(input, range(input.rank - 1), isReal);
      running.forEach((state, index) => {
        const latest = moments[index];
        update(state, (old) => old.add(tf.mul(latest.flatten().sub(old), 1 - this.momentum)));
      });
      return this.normalised(input, moments);
    });
  }
}

declareMaskPolicy([GroupNorm], { mixes: ({ dimensions }, axes) => axes <= dimensions });
declareMaskPolicy([BatchNorm], { takes: ['mask'], mixes: () => true });
registerBuiltIns({ LayerNorm, GroupNorm, BatchNorm });
