/** Variational autoencoders (Kingma and Welling, 2014). */
import type { TensorLike } from '../array/arrays.js';
import { KEY_OPTIONS, type KeyLike } from '../array/key.js';
import { type Shape, shapeMismatch, showShape } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { invalidOption } from '../base/checks.js';
import { givenOptions, is, type OptionsOf, readOptions, type SettingsOf } from '../base/options.js';
import { describe } from '../base/text.js';
import { warnIfIgnored } from '../host/arguments.js';
import { features, type Size, toFloats } from '../nn/inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../nn/module.js';
import { moduleOption, sizeOption } from '../nn/options.js';
import { Positive } from '../nn/wrappers/built-in.js';
import { type Parameter, unwrap } from '../nn/wrappers/wrapper.js';
import { foldIn, normal } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { CONDITION_OPTIONS, conditionOf, type ConditionOptions, joined } from './condition.js';
import { Bernoulli } from './distributions/discrete.js';
import { type Distribution, sampleShape } from './distributions/distribution.js';
import { Normal } from './distributions/normal.js';
import { describedDistribution, distributionOf, negativeLogLikelihood } from './likelihood.js';
import { broadcastShape, checkExactlyOne } from './parameters.js';

const VAE_OPTIONS = {
  /** Outputs `{ mean, variance }` of the latent values as `nn.MeanVariance` does, or the means and then the log variances. */
  encoder: moduleOption.required(),
  /** Outputs the mean or the logits, or else a distribution or `{ mean, variance }`. */
  decoder: moduleOption.required(),
  /** The number of latent values. */
  latentSize: is.integer(1).required(),
  /** For a decoder that outputs one tensor. Default `'normal'`. */
  likelihood: is.oneOf(['normal', 'bernoulli']).default('normal'),
  /** The standard deviation of a normal likelihood. By default it is trained, starting from 0.3. */
  noise: is.number('a positive number'),
};

const CONDITIONAL_VAE_OPTIONS = {
  ...VAE_OPTIONS,
  /** For a condition of real values: their number. */
  conditionSize: sizeOption.orNull(),
  /** For a condition that is the index of a class: the number of classes. The index is one-hot encoded. */
  classes: is.integer(2).orNull(),
};

const RECONSTRUCT_OPTIONS = {
  ...CONDITION_OPTIONS,
  ...KEY_OPTIONS,
  /** Draws the latent values from the posterior. By default they are its mean. */
  key: KEY_OPTIONS.key,
};

export type VAEOptions = OptionsOf<typeof VAE_OPTIONS>;

/** Takes exactly one of `conditionSize` and `classes`. The condition is appended to the inputs of the encoder and the decoder. */
export type ConditionalVAEOptions = OptionsOf<typeof CONDITIONAL_VAE_OPTIONS>;

export abstract class Autoencoder extends Module {
  readonly encoder: Module;
  readonly decoder: Module;
  /** The standard deviation of the likelihood: a number if it is fixed, and `null` for a Bernoulli likelihood. */
  readonly noise: Parameter | number | null;
  readonly latentSize: number;
  readonly conditionSize: Size | null;
  readonly classes: number | null;

  protected constructor(owner: string, settings: SettingsOf<typeof CONDITIONAL_VAE_OPTIONS>) {
    super();
    const { likelihood, noise } = settings;
    if (likelihood === 'bernoulli' && noise !== undefined)
      throw invalidOption(`${owner}: for a Bernoulli likelihood, noise`, 'left out', noise);
    this.encoder = settings.encoder;
    this.decoder = settings.decoder;
    this.noise = likelihood === 'bernoulli' ? null : (noise ?? new Positive(0.3));
    this.latentSize = settings.latentSize;
    this.conditionSize = settings.conditionSize ?? null;
    this.classes = settings.classes ?? null;
  }

  /** The posterior of the latent values. */
  encode(y: TensorLike, options: ConditionOptions = {}): Distribution {
    return tidyTree(() => this.posterior(y, this.conditionIn('encode', options)));
  }

  /** The mean of the likelihood, given the latent values `z`. */
  decode(z: TensorLike, options: ConditionOptions = {}): Tensor {
    return tf.tidy(() => this.predictive(z, this.conditionIn('decode', options)).mean());
  }

  /** Decodes draws from the prior: `[...shape, ...the condition's batch axes, ...]`. */
  generate(key: KeyLike = 0, shape: number | Shape = [], options: ConditionOptions = {}): Tensor {
    return tf.tidy(() => {
      const condition = this.conditionIn('generate', options);
      const batch = [...sampleShape(this.constructor.name, shape), ...(condition?.shape.slice(0, -1) ?? [])];
      return this.predictive(normal(key, [...batch, this.latentSize]), condition).mean();
    });
  }

  /** Decodes the posterior's mean, or with a key a draw from it. */
  reconstruct(y: TensorLike, options: OptionsOf<typeof RECONSTRUCT_OPTIONS> = {}): Tensor {
    const { name } = this.constructor;
    const { key, condition: given } = givenOptions(`${name}.reconstruct`, RECONSTRUCT_OPTIONS, options);
    return tf.tidy(() => {
      const condition = conditionOf(name, this, given);
      const posterior = this.posterior(y, condition);
      return this.predictive(key === undefined ? posterior.mean() : posterior.sample(key), condition).mean();
    });
  }

  /** @internal For each row, −log p(y | z) at one draw, and the divergence of the posterior from the prior. */
  elboTerms(y: Tensor, x: TensorLike | undefined, context: CallContext & { key: KeyLike }): [Tensor, Tensor] {
    const condition = conditionOf(this.constructor.name, this, x);
    const keys = [0, 1, 2].map((part) => foldIn(context.key, part));
    const posterior = this.posterior(y, condition, { ...context, key: keys[0] });
    const predictive = this.predictive(posterior.sample(keys[1]), condition, { ...context, key: keys[2] });
    const misfit = negativeLogLikelihood(this.constructor.name, predictive, y);
    return [misfit, posterior.klDivergence(new Normal()).reshape([y.shape[0], -1]).sum(1)];
  }

  private conditionIn(method: string, options: ConditionOptions): Tensor | undefined {
    const { name } = this.constructor;
    return conditionOf(name, this, readOptions(`${name}.${method}`, CONDITION_OPTIONS, options).condition);
  }

  private posterior(given: TensorLike, condition: Tensor | undefined, context?: CallContext): Distribution {
    const { name } = this.constructor;
    const { latentSize } = this;
    const y = toFloats(given, 'y');
    // For a field, the row's condition is repeated at every point of the grid, as further channels.
    const gridAxes = y.shape.slice(condition ? condition.rank - 1 : 0, -1).map(() => 1);
    const gridCondition = condition?.reshape([...condition.shape.slice(0, -1), ...gridAxes, condition.shape.at(-1)!]);
    const batch = broadcastShape(name, y.shape.slice(0, -1), gridCondition?.shape.slice(0, -1) ?? []);
    const output = this.encoder.call(joined(y, gridCondition, batch), context);
    const halves = isTensor(output) && output.shape.at(-1) === 2 * latentSize ? tf.split(output, 2, -1) : undefined;
    const posterior = describedDistribution(halves ? { mean: halves[0], logVariance: halves[1] } : output);
    if (posterior instanceof Normal && posterior.batchShape.at(-1) === latentSize) return posterior;
    throw shapeMismatch(
      `${name}: the encoder must give { mean, variance } of shape [..., ${latentSize}], or a tensor [..., ${2 * latentSize}], but gives ${posterior ? `a distribution of shape ${showShape(posterior.batchShape)}` : describe(output)}.`,
    );
  }

  private predictive(given: TensorLike, condition: Tensor | undefined, context?: CallContext): Distribution {
    const { name } = this.constructor;
    const z = features(given, this.latentSize, 'z', 'latentSize');
    const batch = broadcastShape(name, z.shape.slice(0, -1), condition?.shape.slice(0, -1) ?? []);
    const output = this.decoder.call(joined(z, condition, batch), context);
    if (!isTensor(output)) {
      const given = {
        noise: typeof this.noise === 'number' ? this.noise : null,
        likelihood: this.noise === null || null,
      };
      warnIfIgnored(name, given, ['noise', 'likelihood'], 'when the decoder gives its own distribution');
      return distributionOf(`${name}: the decoder`, output, {});
    }
    return this.noise === null
      ? new Bernoulli({ logits: output })
      : new Normal({ loc: output, scale: unwrap(this.noise) });
  }
}

export class VAE extends Autoencoder {
  constructor(options: VAEOptions) {
    super('VAE', readOptions('VAE', VAE_OPTIONS, options));
  }

  /** The same as `reconstruct`. */
  call(y: TensorLike): Tensor {
    return this.reconstruct(y);
  }
}

export class ConditionalVAE extends Autoencoder {
  constructor(options: ConditionalVAEOptions) {
    super('ConditionalVAE', readOptions('ConditionalVAE', CONDITIONAL_VAE_OPTIONS, options));
    checkExactlyOne('ConditionalVAE', options, ['conditionSize', 'classes']);
  }

  /** Reconstructs `y` under the condition `x`. */
  call({ x, y }: { x: TensorLike; y: TensorLike }): Tensor {
    return this.reconstruct(y, { condition: x });
  }
}

registerBuiltIns({ VAE, ConditionalVAE });
