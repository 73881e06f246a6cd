/** Layers that standardise `[..., size]`, and then apply a trained `scale` and `bias`. */
import { isInRowDerivative } from '../../autodiff/derivatives.js';
import { SurrofitError } from '../../base/errors.js';
import { checkInteger, checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { isInScan } from '../../compile/scan.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { keepWhere } from '../../tensor/ops.js';
import { checkTensorSize, range, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { isInheritedCall } from '../calls/call-frames.js';
import { checkContext } from '../calls/context.js';
import { gridOf } from '../grids/windows.js';
import { features } from '../inputs.js';
import { type CallContext, Module } from '../module.js';
import { type Masked, maskFor, partsIn } from '../sequences/mask.js';
import { declareRole } from '../sequences/routing.js';
import { isFrozenState, isUpdated, State, update } from '../wrappers/state.js';
import type { Parameter } from '../wrappers/wrapper.js';

export interface NormOptions {
  size: number;
  /** Added to the variance. Default 1e-5 for `BatchNorm`, and else 1e-6. */
  epsilon?: number;
}

abstract class Norm extends Module {
  readonly scale: Parameter;
  readonly bias: Parameter;
  readonly size: number;
  readonly epsilon: number;

  protected constructor(owner: string, options: NormOptions, own: string[], epsilon: number) {
    super();
    checkOptions(owner, options, ['size', 'epsilon', ...own] as (keyof NormOptions)[]);
    const size = checkInteger(`${owner}: size`, options.size, 1);
    checkTensorSize(`${owner}: size`, [size]);
    [this.scale, this.bias, this.size] = [tf.ones([size]), tf.zeros([size]), size];
    this.epsilon = checkNumber(`${owner}: epsilon`, options.epsilon ?? epsilon, 'a positive number');
  }

  get inSize(): number {
    return this.size;
  }

  /** @internal `x` and its moments may have the channels in groups. The result has `shape`. */
  protected normalised(x: Tensor, [mean, variance]: Tensor[], shape = x.shape): Tensor {
    return x
      .sub(mean)
      .mul(variance.add(this.epsilon).rsqrt())
      .reshape(shape)
      .mul(this.scale as Tensor)
      .add(this.bias as Tensor);
  }
}

/** Of the elements that are real, by default all. */
function momentsOf(x: Tensor, axes: number[], isReal?: Tensor): Tensor[] {
  const count = isReal && keepWhere(isReal, tf.onesLike(x)).sum(axes, true).maximum(1);
  const meanOf = (y: Tensor): Tensor => (count ? keepWhere(isReal, y).sum(axes, true).div(count) : y.mean(axes, true));
  const mean = meanOf(x);
  return [mean, meanOf(x.sub(mean).square())];
}

/** Over the last axis. */
export class LayerNorm extends Norm {
  constructor(options: NormOptions) {
    super('LayerNorm', options, [], 1e-6);
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = features(x, this.size, 'The input', 'size');
      return this.normalised(input, momentsOf(input, [-1]));
    });
  }
}

/** Over each of `groups` of channels, and over the `dimensions` axes of the grid before them. */
export class GroupNorm extends Norm {
  readonly groups: number;
  readonly dimensions: number;

  constructor(options: NormOptions & { groups: number; dimensions: number }) {
    super('GroupNorm', options, ['groups', 'dimensions'], 1e-6);
    this.groups = checkInteger('GroupNorm: groups', options.groups, 1);
    this.dimensions = checkInteger('GroupNorm: dimensions', options.dimensions, 0);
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

/** In training, over all axes but the last. Otherwise, or once it is frozen, by the running means of those statistics. */
export class BatchNorm extends Norm {
  readonly mean: Parameter;
  readonly variance: Parameter;
  readonly momentum: number;

  /** A step keeps the share `momentum` of the running statistics, by default 0.99. */
  constructor(options: NormOptions & { momentum?: number }) {
    super('BatchNorm', options, ['momentum'], 1e-5);
    [this.mean, this.variance] = [new State(tf.zeros([this.size])), new State(tf.ones([this.size]))];
    this.momentum = checkNumber('BatchNorm: momentum', options.momentum ?? 0.99, 'at least 0 and below 1');
  }

  /** Padding has no part in the statistics. A mask is of no account once the axis of the steps is gone. */
  call(given: TensorLike | Masked, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const { x, mask } = partsIn<Masked>('BatchNorm', given, []);
      const [all, running] = [features(x, this.size, 'The input', 'size'), [this.mean, this.variance] as Tensor[]];
      const isReal = mask !== undefined && toTensor(mask, 'The mask').rank < all.rank ? maskFor(all, mask) : undefined;
      const input = isReal ? keepWhere(isReal, all) : all;
      if (isFrozenState(running[0]) || !checkContext('BatchNorm', context).training)
        return this.normalised(input, running);
      if (input.size <= this.size)
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          "In training, a BatchNorm needs more than one row. Use larger batches, dropRemainder for a stream's last, or a LayerNorm.",
        );
      if (isInRowDerivative())
        throw new SurrofitError(
          'INVALID_MODEL',
          'In training, a BatchNorm mixes the rows, so gradient, jacobian and hessian would be wrong. Freeze it, or use a LayerNorm.',
        );
      // The error withdraws the inherited context. Whoever passes one may well mean this, as for two halves of a batch.
      if (isInheritedCall() && !isInScan() && isUpdated(running[0]))
        throw new SurrofitError(
          'INVALID_MODEL',
          'A BatchNorm is called twice in one step, and in training each call would be normalised by statistics of its own.',
        );
      const moments = momentsOf(input, range(input.rank - 1), isReal);
      running.forEach((state, at) =>
        update(state, (old) =>
          old.add(
            moments[at]
              .flatten()
              .sub(old)
              .mul(1 - this.momentum),
          ),
        ),
      );
      return this.normalised(input, moments);
    });
  }
}

declareRole([GroupNorm], { mixes: ({ dimensions }, axes) => axes <= dimensions });
declareRole([BatchNorm], { takes: ['mask'], mixes: () => true });
for (const [name, norm] of Object.entries({ LayerNorm, GroupNorm, BatchNorm }))
  registerModule(norm, `surrofit.${name}`);
