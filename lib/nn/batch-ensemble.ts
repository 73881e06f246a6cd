import { SurrofitError } from '../base/errors.js';
import { checkInteger, checkNumber, checkOptions } from '../base/options.js';
import { registerModule } from '../store/registry.js';
import type { TensorLike } from '../tensor/arrays.js';
import { type KeyLike, toKey } from '../tensor/key.js';
import { foldIn, normal } from '../tensor/random.js';
import { showShape } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { at } from '../tree/at.js';
import { find, replaceBelow } from '../tree/instances.js';
import { showPath } from '../tree/structure.js';
import { tidyTree } from '../tree/tensors.js';
import { Ensemble } from './ensemble.js';
import { Convolution } from './grids/conv.js';
import { checkSize, features, type Size } from './inputs.js';
import { affine, InputSplitLinear, LAYER_OPTIONS, Linear, type LinearOptions, makeParameters } from './linear.js';
import { type CallContext, Module } from './module.js';
import { replaceLinear } from './replace-linear.js';
import { MultiHeadAttention } from './sequences/attention.js';
import { Recurrent } from './sequences/recurrent.js';
import { NonTrainable } from './wrappers/frozen.js';
import { Tied } from './wrappers/tied.js';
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
  layer: Pick<Linear, 'weight' | 'bias'> & Partial<Pick<Convolution, 'inChannels' | 'outChannels'>>,
  options: BatchEnsembleOptions,
  index: number,
): Own {
  const size = checkInteger(`${owner}: size`, options.size, 2);
  const spread = checkNumber(`${owner}: spread`, options.spread ?? 0.5, 'a non-negative number');
  return tidyTree(() => {
    const key = foldIn(toKey(owner, options.key ?? 0), -1 - index);
    const widths = layer.inChannels ? [layer.inChannels, layer.outChannels!] : unwrap(layer.weight).shape;
    const [r, s] = widths.map((width, side) => tf.add(tf.mul(normal(foldIn(key, side), [size, width]), spread), 1));
    const bias = layer.bias && tf.tile(tf.expandDims(unwrap(layer.bias)), [size, 1]);
    return { r, s, bias: layer.bias instanceof NonTrainable ? new NonTrainable(bias!) : bias, size };
  });
}

function checkBatch(owner: string, batch: number[], size: number): void {
  if (batch.length === 1 || (batch.length === 2 && batch[0] === size)) return;
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `A ${owner} takes the batch axes [rows] or [${size}, rows], but was given ${showShape(batch)}.`,
  );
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
      checkBatch('BatchEnsembleLinear', input.shape.slice(0, -1), this.size);
      const each = (parameter: Parameter): Tensor => tf.expandDims(parameter as Tensor, 1);
      const product = affine([tf.mul(input, each(this.r))], [this.weight], null, (this.s as Tensor).shape[1]!);
      const y = tf.add(tf.mul(product, each(this.s)), this.bias ? each(this.bias) : 0);
      return this.outSize === 'scalar' ? tf.squeeze(y, [2]) : y;
    });
  }
}

/** The same for a `Conv` or a `ConvTranspose`, whose channels the factors scale. `toBatchEnsemble` makes it. */
export class BatchEnsembleConv extends Module {
  declare readonly bias: Parameter | null;
  declare readonly r: Parameter;
  declare readonly s: Parameter;
  declare readonly size: number;

  /** `layer` has no bias. */
  constructor(
    readonly layer: Convolution,
    own: Own,
  ) {
    super();
    Object.assign(this, own);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const [input, { kernelSize }] = [features(x, this.layer.inChannels), this.layer];
      checkBatch('BatchEnsembleConv', input.shape.slice(0, -1 - kernelSize.length), this.size);
      const each = (parameter: Parameter): Tensor =>
        tf.reshape(parameter as Tensor, [this.size, 1, ...kernelSize.map(() => 1), -1]);
      return tf.add(
        tf.mul(this.layer.call(tf.mul(input, each(this.r))) as Tensor, each(this.s)),
        this.bias ? each(this.bias) : 0,
      );
    });
  }
}

/** `model` with each `Linear` layer and convolution in such a form, of the same weights. Its outputs gain a first axis. */
export function toBatchEnsemble<Model>(model: Model, options: BatchEnsembleOptions): Model {
  const owner = 'toBatchEnsemble';
  checkOptions(owner, options, ['size', 'spread', 'key']);
  const refusal = (path: string, problem: string): Error =>
    new SurrofitError(
      'INVALID_MODEL',
      `${owner}: the layer at ${showPath(path)} ${problem}. Use nn.Ensemble for this model.`,
    );
  for (const kind of [InputSplitLinear, Recurrent, MultiHeadAttention, Tied])
    for (const { path, node } of find<object>(model, kind))
      throw refusal(
        path,
        `is a${kind === InputSplitLinear ? 'n' : ''} ${node.constructor.name}, which has no such form`,
      );
  function partsFor(layer: Linear | Convolution, index: number, path: string): Own {
    if ([layer.weight, layer.bias].some((each) => each instanceof Wrapper && !(each instanceof NonTrainable)))
      throw refusal(path, "is constrained, and the members' factors would break that");
    return ownParts(owner, layer, options, index);
  }
  const [linears, convolutions] = [find(model, Linear), find(model, Convolution)];
  const rest =
    linears.length === 0 && convolutions.length > 0
      ? model
      : replaceLinear(owner, model, BatchEnsembleLinear, partsFor);
  let index = -1;
  const replace = (layer: Convolution): Module =>
    new BatchEnsembleConv(
      at(layer, 'bias').set(null),
      partsFor(layer, linears.length + ++index, convolutions[index].path),
    );
  return (replaceBelow([rest], Convolution, replace) as Model[])[0];
}

/** The length of the first axis that members add to the outputs of `model`, if it has any. */
export function memberCount(model: unknown): number | undefined {
  const shared = [...find(model, BatchEnsembleLinear), ...find(model, BatchEnsembleConv)];
  return find(model, Ensemble).at(0)?.node.members.length ?? shared.at(0)?.node.size;
}

registerModule(BatchEnsembleConv, 'surrofit.BatchEnsembleConv');
registerModule(BatchEnsembleLinear, 'surrofit.BatchEnsembleLinear');
