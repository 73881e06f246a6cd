/** Attention over `[..., steps, size]` (Vaswani et al., 2017). */
import type { TensorLike } from '../../array/arrays.js';
import { NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { range, sameShape, shapeMismatch, showShape, sizeOf } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf } from '../../base/options.js';
import { keepWhere, positions } from '../../tensor/ops.js';
import { foldIn, normal, split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Activation } from '../activations.js';
import { Dropout } from '../layers/dropout.js';
import { Linear } from '../layers/linear.js';
import { LayerNorm } from '../layers/normalization.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, DEFERRED_KEY_OPTIONS } from '../options.js';
import { MLP } from '../perceptrons/mlp.js';
import { NETWORK_OPTIONS } from '../perceptrons/network.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { type Masked, maskOf, sequenceOf, sequenceParts, withFinitePadding, withoutPadding } from './mask.js';
import { declareMaskPolicy } from './routing.js';

const SELF_ATTENTION_OPTIONS = {
  /** The length of the vector at each step. */
  size: is.integer(1).required(),
  /** The number of heads, a divisor of `size`. */
  heads: is.integer(1).required(),
  /** Whether a step sees only itself and earlier steps. Default false. */
  causal: is.boolean.orNull().default(false),
  ...NULLABLE_KEY_OPTIONS,
};

const ATTENTION_OPTIONS = {
  ...SELF_ATTENTION_OPTIONS,
  /** The length of the vectors that are attended to. By default `size`. */
  memorySize: is.integer(1).orNull(),
};

const TRANSFORMER_BLOCK_OPTIONS = {
  ...SELF_ATTENTION_OPTIONS,
  /** The width of the feed-forward network. By default 4 times `size`. */
  hiddenSize: is.checkedLater<number>(),
  /** The activation of the feed-forward network. Default `'gelu'`. */
  activation: is.checkedBy<Activation>(NETWORK_OPTIONS.activation.check).default('gelu'),
  /** The rate of dropout before each residual sum. Default 0. */
  dropout: is.number('at least 0 and below 1').default(0),
};

const POSITIONAL_OPTIONS = {
  /** The length of the vector at each step. */
  size: is.integer(1).required(),
  /** The number of steps that get a trained vector. By default the encoding is sinusoidal, and has no limit. */
  length: is.integer(1),
  ...DEFERRED_KEY_OPTIONS,
};

export type AttentionOptions = OptionsOf<typeof ATTENTION_OPTIONS>;
export type TransformerBlockOptions = OptionsOf<typeof TRANSFORMER_BLOCK_OPTIONS>;

/** `mask` marks the padding of `memory`. A step that may see nothing attends to zeros. */
export interface AttentionInput extends Masked {
  /** The sequence to attend to. By default `x`. */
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
    const settings = constructorOptions(new.target, ATTENTION_OPTIONS, options, arguments);
    const { size, memorySize = size, heads, causal, key } = settings;
    if (size % heads !== 0) throw invalidOption('MultiHeadAttention: heads', `a divisor of ${size}`, heads);
    const projection = (inSize: number, index: number): Linear =>
      new Linear({ inSize, outSize: size, weightInit: 'lecunNormal', key: foldIn(key, index) });
    this.query = projection(size, 0);
    this.key = projection(memorySize, 1);
    this.value = projection(memorySize, 2);
    this.out = projection(size, 3);
    this.heads = heads;
    this.causal = causal;
  }

  call(input: TensorLike | AttentionInput, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const owner = 'MultiHeadAttention';
      const { heads } = this;
      const size = this.query.inSize as number;
      const given = sequenceParts<AttentionInput>(owner, input, ['memory', 'allowed']);
      const x = sequenceOf(owner, given.x, size);
      const memory = sequenceOf(owner, given.memory ?? given.x, this.key.inSize as number);
      const batch = x.shape.slice(0, -2);
      const steps = x.shape.at(-2)!;
      const memorySteps = memory.shape.at(-2)!;
      if (!sameShape(batch, memory.shape.slice(0, -2)))
        throw shapeMismatch(
          `${owner}: x has shape ${showShape(x.shape)} and memory ${showShape(memory.shape)}, whose batch axes differ.`,
        );
      const mask = given.mask === undefined ? undefined : maskOf('The mask', given.mask, [...batch, memorySteps]);
      const real = mask ? withoutPadding(memory, mask) : memory;
      const byHead = (layer: Linear, values: Tensor): Tensor =>
        layer
          .call(values, context)
          .reshape([sizeOf(batch), values.shape.at(-2)!, heads, size / heads])
          .transpose([0, 2, 1, 3]);
      const queries = byHead(this.query, given.memory ? x : withFinitePadding(x, mask)).div(Math.sqrt(size / heads));
      const scores = tf.matMul(queries, byHead(this.key, real), false, true);
      const pairs = [steps, memorySteps];
      const masks: Tensor[] = [];
      if (this.causal) masks.push(positions([steps, 1]).greaterEqual(positions([memorySteps])));
      if (mask) masks.push(mask.reshape([-1, 1, 1, memorySteps]));
      if (given.allowed !== undefined)
        masks.push(maskOf('allowed', given.allowed, pairs, [...batch, ...pairs]).reshape([-1, 1, ...pairs]));
      const isVisible = masks.length > 0 && masks.reduce((a, b) => a.logicalAnd(b));
      const weights = isVisible ? keepWhere(isVisible, tf.where(isVisible, scores, -1e30).softmax()) : scores.softmax();
      const attended = tf.matMul(weights, byHead(this.value, real));
      return this.out.call(attended.transpose([0, 2, 1, 3]).reshape(x.shape), context);
    });
  }
}

/** Adds to step t the sines and cosines of t/10000^(2i/size) in turn, or a trained vector if `length` is given. */
export class PositionalEncoding extends Module {
  readonly weight: Parameter | null;
  readonly size: number;

  constructor(options: OptionsOf<typeof POSITIONAL_OPTIONS>) {
    super();
    const { size, length, key = 0 } = constructorOptions(new.target, POSITIONAL_OPTIONS, options, arguments);
    this.weight = length === undefined ? null : tf.tidy(() => normal(key, [length, size]).mul(0.02));
    this.size = size;
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const { size } = this;
      const weight = this.weight as Tensor | null;
      const input = sequenceOf('PositionalEncoding', x, size);
      const steps = input.shape.at(-2)!;
      if (weight && steps > weight.shape[0])
        throw shapeMismatch(`This PositionalEncoding has ${weight.shape[0]} steps, but the input has ${steps}.`);
      const wave = (step: number, at: number): number =>
        (at % 2 === 0 ? Math.sin : Math.cos)(step / 1e4 ** ((at - (at % 2)) / size));
      if (weight) return input.add(weight.slice(0, steps));
      return input.add(range(steps).map((step) => range(size).map((at) => wave(step, at))));
    });
  }
}

/** A pre-norm transformer block: residual self-attention, and then a residual feed-forward network at each step. */
export class TransformerBlock extends Module {
  readonly norms: readonly LayerNorm[];
  readonly attention: MultiHeadAttention;
  readonly mlp: MLP;
  readonly dropouts: readonly Dropout[];

  constructor(options: TransformerBlockOptions) {
    super();
    const settings = constructorOptions(new.target, TRANSFORMER_BLOCK_OPTIONS, options, arguments);
    const { size, heads, causal, hiddenSize = 4 * size, activation, dropout: rate } = settings;
    const keys = split(settings.key);
    this.norms = keys.map(() => new LayerNorm({ size }));
    this.attention = new MultiHeadAttention({ size, heads, causal, key: keys[0] });
    const sizes = { inSize: size, outSize: size, widthSizes: [hiddenSize] };
    this.mlp = new MLP({ ...sizes, activation, weightInit: 'lecunNormal', key: keys[1] });
    this.dropouts = keys.map(() => new Dropout({ rate }));
  }

  call(input: TensorLike | Omit<AttentionInput, 'memory'>, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const given = sequenceParts<AttentionInput>('TransformerBlock', input, ['allowed']);
      const x = withFinitePadding(sequenceOf('TransformerBlock', given.x, this.norms[0].size), given.mask);
      const attended = this.attention.call({ ...given, x: this.norms[0].call(x, context) }, context);
      const y = x.add(this.dropouts[0].call(attended, context));
      return y.add(this.dropouts[1].call(this.mlp.call(this.norms[1].call(y, context), context), context));
    });
  }
}

declareMaskPolicy<Module>([MultiHeadAttention, TransformerBlock], { takes: ['mask', 'allowed'], mixes: () => true });
registerBuiltIns({ MultiHeadAttention, PositionalEncoding, TransformerBlock });
