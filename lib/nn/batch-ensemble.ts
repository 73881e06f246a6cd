import { SurrofitError } from '../base/errors.js';
import { checkInteger, checkNumber, checkOptions } from '../base/options.js';
import { registerModule } from '../store/registry.js';
import type { TensorLike } from '../tensor/arrays.js';
import { type KeyLike, toKey } from '../tensor/key.js';
import { foldIn, normal } from '../tensor/random.js';
import { showShape } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { find } from '../tree/instances.js';
import { showPath } from '../tree/structure.js';
import { tidyTree } from '../tree/tensors.js';
import { checkSize, features, type Size } from './inputs.js';
import { affine, InputSplitLinear, LAYER_OPTIONS, type Linear, type LinearOptions, makeParameters } from './linear.js';
import { type CallContext, Module } from './module.js';
import { replaceLinear } from './replace-linear.js';
import { NonTrainable } from './wrappers/frozen.js';
import { type Parameter, unwrap, Wrapper } from './wrappers/wrapper.js';

export interface BatchEnsembleOptions {
  /** The number of members. */
  size: number;
  /** The standard deviation of the factors at the start, about 1. Default 0.5. */
  spread?: number;
  /** Default 0. */
  key?: KeyLike;
}

export interface BatchEnsembleLinearOptions extends LinearOptions, BatchEnsembleOptions {}

type Own = Pick<BatchEnsembleLinear, 'r' | 's' | 'bias' | 'size'>;

/** What each member has of its own, for a layer with this weight and bias. */
function ownParts(
  owner: string,
  layer: Pick<Linear, 'weight' | 'bias'>,
  options: BatchEnsembleOptions,
  index: number,
): Own {
  const size = checkInteger(`${owner}: size`, options.size, 2);
  const spread = checkNumber(`${owner}: spread`, options.spread ?? 0.5, 'a non-negative number');
  return tidyTree(() => {
    const key = foldIn(toKey(owner, options.key ?? 0), -1 - index);
    const [r, s] = unwrap(layer.weight).shape.map((width, side) =>
      tf.add(tf.mul(normal(foldIn(key, side), [size, width]), spread), 1),
    );
    return { r, s, bias: layer.bias && tf.tile(tf.expandDims(unwrap(layer.bias)), [size, 1]), size };
  });
}

/**
 * Linear layers for `size` members that share one weight (Wen, Tran and Ba, 2020): member e computes ((x ∘ rₑ)·W) ∘ sₑ + bₑ.
 * It maps `[rows, inSize]` or `[size, rows, inSize]` to `[size, rows, outSize]`.
 */
export class BatchEnsembleLinear extends Module {
  readonly weight: Parameter;
  /** `[size, outSize]`. */
  readonly bias: Parameter | null;
  readonly inSize: Size;
  readonly outSize: Size;
  /** `[size, inSize]`. */
  readonly r: Parameter;
  /** `[size, outSize]`. */
  readonly s: Parameter;
  readonly size: number;

  constructor(options: BatchEnsembleLinearOptions) {
    super();
    const owner = 'BatchEnsembleLinear';
    checkOptions(owner, options, ['inSize', 'size', 'spread', ...LAYER_OPTIONS.filter((name) => name !== 'biasWrap')]);
    const [[weight], bias] = makeParameters(owner, [checkSize(`${owner}: inSize`, options.inSize)], options);
    this.weight = weight;
    ({ inSize: this.inSize, outSize: this.outSize } = options);
    ({ r: this.r, s: this.s, bias: this.bias, size: this.size } = ownParts(owner, { weight, bias }, options, 0));
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = features(x, this.inSize);
      if (input.rank !== 2 && !(input.rank === 3 && input.shape[0] === this.size)) {
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `A BatchEnsembleLinear takes the batch axes [rows] or [${this.size}, rows], but was given ${showShape(input.shape.slice(0, -1))}.`,
        );
      }
      const each = (parameter: Parameter): Tensor => tf.expandDims(parameter as Tensor, 1);
      const product = affine([tf.mul(input, each(this.r))], [this.weight], null, (this.s as Tensor).shape[1]!);
      const y = tf.add(tf.mul(product, each(this.s)), this.bias ? each(this.bias) : 0);
      return this.outSize === 'scalar' ? tf.squeeze(y, [2]) : y;
    });
  }
}

/** `model` with each `Linear` layer as a `BatchEnsembleLinear` of the same weights. Its outputs gain a first axis. */
export function toBatchEnsemble<Model>(model: Model, options: BatchEnsembleOptions): Model {
  const owner = 'toBatchEnsemble';
  checkOptions(owner, options, ['size', 'spread', 'key']);
  const refusal = (path: string, problem: string): Error =>
    new SurrofitError(
      'INVALID_MODEL',
      `${owner}: the layer at ${showPath(path)} ${problem}. Use nn.Ensemble for this model.`,
    );
  for (const { path } of find(model, InputSplitLinear))
    throw refusal(path, 'is an InputSplitLinear, which has no such form');
  return replaceLinear(owner, model, BatchEnsembleLinear, (layer, index, path) => {
    if ([layer.weight, layer.bias].some((each) => each instanceof Wrapper && !(each instanceof NonTrainable)))
      throw refusal(path, "is constrained, and the members' factors would break that");
    return ownParts(owner, layer, options, index);
  });
}

registerModule(BatchEnsembleLinear, 'surrofit.BatchEnsembleLinear');
