/** Variational autoencoders (Kingma and Welling, 2014). */
import { warnIfIgnored } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { checkChoice, checkInteger, checkNumber, checkOptions, invalidOption } from '../base/checks.js';
import { describe } from '../base/text.js';
import { checkSize, features, type Size } from '../nn/inputs.js';
import { type CallContext, Module } from '../nn/module.js';
import { Positive } from '../nn/wrappers/built-in.js';
import { type Parameter, unwrap } from '../nn/wrappers/wrapper.js';
import { registerModule } from '../store/registry.js';
import type { TensorLike } from '../array/arrays.js';
import { isTensor } from '../array/tensors.js';
import type { KeyLike } from '../array/key.js';
import { foldIn, normal } from '../tensor/random.js';
import { type Shape, showShape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { conditionOf, joined } from './condition.js';
import { Bernoulli } from './distributions/discrete.js';
import { type Distribution, sampleShape } from './distributions/distribution.js';
import { Normal } from './distributions/normal.js';
import { distributionOf, ownDistribution, surprise } from './likelihood.js';
import { broadcastShape, valuesOf } from './parameters.js';

export interface VAEOptions {
  /** Gives `{ mean, variance }` of the latent values as `nn.MeanVariance` does, or the means and then the log variances. */
  encoder: Module;
  /** Gives the mean or the logits, or else a distribution or `{ mean, variance }`. */
  decoder: Module;
  latentSize: number;
  /** For a decoder that gives one tensor. Default `'normal'`. */
  likelihood?: 'normal' | 'bernoulli';
  /** The standard deviation of a normal likelihood. By default it is trained, from 0.3. */
  noise?: number;
}

/** With exactly one of the two. The encoder and the decoder get the condition after their own input, along the last axis. */
export interface ConditionalVAEOptions extends VAEOptions {
  conditionSize?: Size;
  /** For a condition that is the number of a class, which they get one-hot. */
  classes?: number;
}

const OPTIONS = ['encoder', 'decoder', 'latentSize', 'likelihood', 'noise'] as const;

export abstract class Autoencoder extends Module {
  readonly encoder: Module;
  readonly decoder: Module;
  /** A number if it is fixed, and `null` for a Bernoulli likelihood. */
  readonly noise: Parameter | number | null;
  readonly latentSize: number;
  readonly conditionSize: Size | null;
  readonly classes: number | null;

  protected constructor(owner: string, options: ConditionalVAEOptions) {
    super();
    [this.encoder, this.decoder] = (['encoder', 'decoder'] as const).map((name) => {
      if (options[name] instanceof Module) return options[name];
      throw invalidOption(`${owner}: ${name}`, 'a module', options[name]);
    });
    const { likelihood = 'normal', noise, conditionSize = null, classes = null } = options;
    const isNormal = checkChoice(`${owner}: likelihood`, likelihood, ['normal', 'bernoulli']) === 'normal';
    if (!isNormal && noise !== undefined)
      throw invalidOption(`${owner}: for a Bernoulli likelihood, noise`, 'left out', noise);
    this.noise =
      noise === undefined
        ? isNormal
          ? new Positive(0.3)
          : null
        : checkNumber(`${owner}: noise`, noise, 'a positive number');
    this.latentSize = checkInteger(`${owner}: latentSize`, options.latentSize, 1);
    if (conditionSize !== null) checkSize(`${owner}: conditionSize`, conditionSize);
    if (classes !== null) checkInteger(`${owner}: classes`, classes, 2);
    [this.conditionSize, this.classes] = [conditionSize, classes];
  }

  /** The posterior of the latent values. */
  encode(y: TensorLike, options: { condition?: TensorLike } = {}): Distribution {
    return tidyTree(() => this.posterior(y, this.conditionIn('encode', options)));
  }

  /** The mean of the values, given latent ones. */
  decode(z: TensorLike, options: { condition?: TensorLike } = {}): Tensor {
    return tf.tidy(() => this.predictive(z, this.conditionIn('decode', options)).mean());
  }

  /** Decodes draws from the prior: `[...shape, ...the condition's batch axes, ...]`. */
  generate(key: KeyLike = 0, shape: number | Shape = [], options: { condition?: TensorLike } = {}): Tensor {
    return tf.tidy(() => {
      const condition = this.conditionIn('generate', options);
      const batch = [...sampleShape(this.constructor.name, shape), ...(condition?.shape.slice(0, -1) ?? [])];
      return this.predictive(normal(key, [...batch, this.latentSize]), condition).mean();
    });
  }

  /** Decodes the posterior's mean, or with a key a draw from it. */
  reconstruct(y: TensorLike, options: { condition?: TensorLike; key?: KeyLike } = {}): Tensor {
    return tf.tidy(() => {
      const condition = this.conditionIn('reconstruct', options, ['key']);
      const posterior = this.posterior(y, condition);
      return this.predictive(
        options.key === undefined ? posterior.mean() : posterior.sample(options.key),
        condition,
      ).mean();
    });
  }

  /** @internal For each row, −log p(y | z) at one draw, and the divergence of the posterior from the prior. */
  terms(y: Tensor, x: TensorLike | undefined, context: CallContext & { key: KeyLike }): [Tensor, Tensor] {
    const condition = conditionOf(this.constructor.name, this, x);
    const keys = [0, 1, 2].map((part) => foldIn(context.key, part));
    const posterior = this.posterior(y, condition, { ...context, key: keys[0] });
    const predictive = this.predictive(posterior.sample(keys[1]), condition, { ...context, key: keys[2] });
    return [
      surprise(this.constructor.name, predictive, y),
      posterior.klDivergence(new Normal()).reshape([y.shape[0], -1]).sum(1),
    ];
  }

  private conditionIn(method: string, options: { condition?: TensorLike }, more: string[] = []): Tensor | undefined {
    checkOptions(`${this.constructor.name}.${method}`, options, ['condition', ...more] as 'condition'[]);
    return conditionOf(this.constructor.name, this, options.condition);
  }

  private posterior(given: TensorLike, condition: Tensor | undefined, context?: CallContext): Distribution {
    const [y, { latentSize }, { name }] = [valuesOf('y', given), this, this.constructor];
    // A row's condition holds at each place of a field, as further channels.
    const places = y.shape.slice(condition ? condition.rank - 1 : 0, -1).map(() => 1);
    const spread = condition?.reshape([...condition.shape.slice(0, -1), ...places, condition.shape.at(-1)!]);
    const batch = broadcastShape(name, y.shape.slice(0, -1), spread?.shape.slice(0, -1) ?? []);
    const output = this.encoder.call(joined(y, spread, batch), context);
    const halves = isTensor(output) && output.shape.at(-1) === 2 * latentSize ? tf.split(output, 2, -1) : undefined;
    const posterior = ownDistribution(halves ? { mean: halves[0], logVariance: halves[1] } : output);
    if (posterior instanceof Normal && posterior.batchShape.at(-1) === latentSize) return posterior;
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `${name}: the encoder must give { mean, variance } of shape [..., ${latentSize}], or a tensor [..., ${2 * latentSize}], but gives ${posterior ? `a distribution of shape ${showShape(posterior.batchShape)}` : describe(output)}.`,
    );
  }

  private predictive(given: TensorLike, condition: Tensor | undefined, context?: CallContext): Distribution {
    const [z, { name }] = [features(given, this.latentSize, 'z', 'latentSize'), this.constructor];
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
    checkOptions('VAE', options, OPTIONS);
    super('VAE', options);
  }

  /** The same as `reconstruct`. */
  call(y: TensorLike): Tensor {
    return this.reconstruct(y);
  }
}

export class ConditionalVAE extends Autoencoder {
  constructor(options: ConditionalVAEOptions) {
    checkOptions('ConditionalVAE', options, [...OPTIONS, 'conditionSize', 'classes']);
    if ((options.conditionSize === undefined) === (options.classes === undefined))
      throw new SurrofitError('INVALID_OPTION', 'ConditionalVAE takes exactly one of "conditionSize", "classes".');
    super('ConditionalVAE', options);
  }

  /** Reconstructs `y` under the condition `x`. */
  call({ x, y }: { x: TensorLike; y: TensorLike }): Tensor {
    return this.reconstruct(y, { condition: x });
  }
}

registerModule(VAE, 'surrofit.VAE');
registerModule(ConditionalVAE, 'surrofit.ConditionalVAE');
