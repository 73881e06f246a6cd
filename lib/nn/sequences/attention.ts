/** Attention over `[..., steps, size]` (Vaswani et al., 2017). */
import { checkOnlyOptions } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkBoolean, checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { keepWhere, positions } from '../../tensor/ops.js';
import { normal, split } from '../../tensor/random.js';
import { range, sameShape, showShape, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Activation } from '../activations.js';
import { Dropout } from '../layers/dropout.js';
import { Linear } from '../layers/linear.js';
import { MLP } from '../perceptrons/mlp.js';
import { type CallContext, Module } from '../module.js';
import { LayerNorm } from '../layers/normalization.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { type Masked, maskOf, partsIn, sequenceOf, withFinitePadding, withoutPadding } from './mask.js';
import { declareRole } from './routing.js';

export interface AttentionOptions {
  size: number;
  /** A divisor of `size`. */
  heads: number;
  /** Whether a step sees only itself and earlier ones. Default false. */
  causal?: boolean;
  /** Of what it attends to. Default `size`. */
  memorySize?: number;
  /** Default 0. */
  key?: KeyLike;
}

/** `mask` is of what it attends to. A step that may see nothing attends to zeros. */
export interface AttentionInput extends Masked {
  /** What it attends to. By default `x`. */
  memory?: TensorLike;
  /** `[steps, memory's steps]`, with or without the batch axes: what each step may see. */
  allowed?: TensorLike;
}

export class MultiHeadAttention extends Module {
  readonly query: Linear;
  readonly key: Linear;
  readonly value: Linear;
  readonly out: Linear;
  readonly heads: number;
  readonly causal: boolean;

  constructor(options: AttentionOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const owner = 'MultiHeadAttention';
    checkOptions(owner, options, ['size', 'heads', 'causal', 'memorySize', 'key']);
    const size = checkInteger(`${owner}: size`, options.size, 1);
    const memorySize = checkInteger(`${owner}: memorySize`, options.memorySize ?? size, 1);
    [this.query, this.key, this.value, this.out] = split(toKey(owner, options.key ?? 0), 4).map(
      (key, at) =>
        new Linear({ inSize: at % 3 === 0 ? size : memorySize, outSize: size, weightInit: 'lecunNormal', key }),
    );
    this.heads = checkInteger(`${owner}: heads`, options.heads, 1);
    if (size % this.heads !== 0) throw invalidOption(`${owner}: heads`, `a divisor of ${size}`, this.heads);
    this.causal = checkBoolean(`${owner}: causal`, options.causal ?? false);
  }

  call(input: TensorLike | AttentionInput, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const [owner, { heads }, size] = ['MultiHeadAttention', this, this.query.inSize as number];
      const given = partsIn<AttentionInput>(owner, input, ['memory', 'allowed']);
      const [x, memory] = [
        sequenceOf(owner, given.x, size),
        sequenceOf(owner, given.memory ?? given.x, this.key.inSize as number),
      ];
      const [batch, steps, seen] = [x.shape.slice(0, -2), x.shape.at(-2)!, memory.shape.at(-2)!];
      if (!sameShape(batch, memory.shape.slice(0, -2)))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `${owner}: x has shape ${showShape(x.shape)} and memory ${showShape(memory.shape)}, whose batch axes differ.`,
        );
      const mask = given.mask === undefined ? undefined : maskOf('The mask', given.mask, [...batch, seen]);
      const real = mask ? withoutPadding(memory, mask) : memory;
      const byHead = (layer: Linear, values: Tensor): Tensor =>
        layer
          .call(values, context)
          .reshape([sizeOf(batch), values.shape.at(-2)!, heads, size / heads])
          .transpose([0, 2, 1, 3]);
      const scores = tf.matMul(
        byHead(this.query, given.memory ? x : withFinitePadding(x, mask)).div(Math.sqrt(size / heads)),
        byHead(this.key, real),
        false,
        true,
      );
      const masks = [
        this.causal && positions([steps, 1]).greaterEqual(positions([seen])),
        mask !== undefined && mask.reshape([-1, 1, 1, seen]),
        given.allowed !== undefined &&
          maskOf('allowed', given.allowed, [steps, seen], [...batch, steps, seen]).reshape([-1, 1, steps, seen]),
      ].filter((each) => each !== false);
      const isSeen = masks.length > 0 && masks.reduce((a, b) => a.logicalAnd(b));
      const weights = isSeen ? keepWhere(isSeen, tf.where(isSeen, scores, -1e30).softmax()) : scores.softmax();
      return this.out.call(
        tf.matMul(weights, byHead(this.value, real)).transpose([0, 2, 1, 3]).reshape(x.shape),
        context,
      );
    });
  }
}

/** Adds to step t the sines and cosines of t/10000^(2i/size) in turn, or with `length` a trained vector for each of so many steps. */
export class PositionalEncoding extends Module {
  readonly weight: Parameter | null;
  readonly size: number;

  constructor(options: { size: number; length?: number; key?: KeyLike }) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('PositionalEncoding', options, ['size', 'length', 'key']);
    const [size, { length, key = 0 }] = [checkInteger('PositionalEncoding: size', options.size, 1), options];
    this.weight =
      length === undefined
        ? null
        : tf.tidy(() => normal(key, [checkInteger('PositionalEncoding: length', length, 1), size]).mul(0.02));
    this.size = size;
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const [input, weight, { size }] = [
        sequenceOf('PositionalEncoding', x, this.size),
        this.weight as Tensor | null,
        this,
      ];
      const steps = input.shape.at(-2)!;
      if (weight && steps > weight.shape[0])
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `This PositionalEncoding has ${weight.shape[0]} steps, but the input has ${steps}.`,
        );
      const wave = (step: number, at: number): number =>
        (at % 2 === 0 ? Math.sin : Math.cos)(step / 1e4 ** ((at - (at % 2)) / size));
      return input.add(
        weight ? weight.slice(0, steps) : range(steps).map((step) => range(size).map((at) => wave(step, at))),
      );
    });
  }
}

export interface TransformerBlockOptions extends Omit<AttentionOptions, 'memorySize'> {
  /** Of its network. Default 4 times `size`. */
  hiddenSize?: number;
  /** Default `'gelu'`. */
  activation?: Activation;
  /** The rate of dropout before each sum. Default 0. */
  dropout?: number;
}

/** Adds self-attention, and then a network of each step. Each has a `LayerNorm` before it. */
export class TransformerBlock extends Module {
  readonly norms: readonly LayerNorm[];
  readonly attention: MultiHeadAttention;
  readonly mlp: MLP;
  readonly dropouts: readonly Dropout[];

  constructor(options: TransformerBlockOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('TransformerBlock', options, [
      'size',
      'heads',
      'causal',
      'hiddenSize',
      'activation',
      'dropout',
      'key',
    ]);
    const { size, heads, causal, hiddenSize = 4 * size, activation = 'gelu', dropout: rate = 0 } = options;
    const keys = split(toKey('TransformerBlock', options.key ?? 0));
    this.norms = keys.map(() => new LayerNorm({ size }));
    this.attention = new MultiHeadAttention({ size, heads, causal, key: keys[0] });
    this.mlp = new MLP({
      inSize: size,
      outSize: size,
      widthSizes: [hiddenSize],
      activation,
      weightInit: 'lecunNormal',
      key: keys[1],
    });
    this.dropouts = keys.map(() => new Dropout({ rate }));
  }

  call(input: TensorLike | Omit<AttentionInput, 'memory'>, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const given = partsIn<AttentionInput>('TransformerBlock', input, ['allowed']);
      const x = withFinitePadding(sequenceOf('TransformerBlock', given.x, this.norms[0].size), given.mask);
      const y = x.add(
        this.dropouts[0].call(this.attention.call({ ...given, x: this.norms[0].call(x, context) }, context), context),
      );
      return y.add(this.dropouts[1].call(this.mlp.call(this.norms[1].call(y, context), context), context));
    });
  }
}

declareRole<Module>([MultiHeadAttention, TransformerBlock], { takes: ['mask', 'allowed'], mixes: () => true });
for (const [name, module] of Object.entries({ MultiHeadAttention, PositionalEncoding, TransformerBlock }))
  registerModule(module, `surrofit.${name}`);
