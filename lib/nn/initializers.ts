import type { KeyLike } from '../array/key.js';
import { sizeOf } from '../array/shape.js';
import { checkChoice } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { erf } from '../numeric/special/erf.js';
import { normal, truncatedNormal, uniform } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';

/** How many inputs and outputs the layer has. */
export interface Fans {
  fanIn: number;
  fanOut: number;
}

/** Without `fans`, the built-in initialisers read `shape` as `[..., in, out]`. */
export type InitializerFunction = (key: KeyLike, shape: number[], fans?: Fans) => Tensor;

const VARIANCE_SCALING_OPTIONS = {
  /** The variance times the fan. Default 1. */
  scale: is.number('a positive number').default(1),
  /** Which fan divides `scale`: the number of inputs, of outputs, or their mean. Default `'fanIn'`. */
  mode: is.oneOf(['fanIn', 'fanOut', 'fanAvg']).default('fanIn'),
  /** Default `'truncatedNormal'`, cut at two standard deviations. */
  distribution: is.oneOf(['truncatedNormal', 'normal', 'uniform']).default('truncatedNormal'),
};

export type VarianceScalingOptions = OptionsOf<typeof VARIANCE_SCALING_OPTIONS>;

/** A standard normal cut at ±2 has variance 1 − 4φ(2)/erf(√2). */
const TRUNCATED_DEVIATION = Math.sqrt(1 - (4 * Math.exp(-2)) / Math.sqrt(2 * Math.PI) / erf(Math.SQRT2));

const UNIT_VARIANCE = {
  truncatedNormal: (key: KeyLike, shape: number[]) => tf.div(truncatedNormal(key, -2, 2, shape), TRUNCATED_DEVIATION),
  normal,
  uniform: (key: KeyLike, shape: number[]) => uniform(key, shape, -Math.sqrt(3), Math.sqrt(3)),
};

function fansOf(shape: number[]): Fans {
  const receptiveField = sizeOf(shape.slice(0, -2));
  return { fanIn: receptiveField * (shape.at(-2) ?? shape.at(-1) ?? 1), fanOut: receptiveField * (shape.at(-1) ?? 1) };
}

/** Draws weights of mean 0 and variance `scale` divided by the number of inputs, of outputs, or their mean. */
export function varianceScaling(options: VarianceScalingOptions = {}): InitializerFunction {
  const { scale, mode, distribution } = readOptions('varianceScaling', VARIANCE_SCALING_OPTIONS, options);
  return (key, shape, { fanIn, fanOut } = fansOf(shape)) => {
    const fan = { fanIn, fanOut, fanAvg: (fanIn + fanOut) / 2 }[mode];
    return tf.tidy(() => tf.mul(UNIT_VARIANCE[distribution](key, shape), Math.sqrt(scale / fan)));
  };
}

export const initializers = Object.freeze({
  zeros: (_: KeyLike, shape: number[]): Tensor => tf.zeros(shape),
  ones: (_: KeyLike, shape: number[]): Tensor => tf.ones(shape),
  heNormal: varianceScaling({ scale: 2 }),
  heUniform: varianceScaling({ scale: 2, distribution: 'uniform' }),
  glorotNormal: varianceScaling({ mode: 'fanAvg' }),
  glorotUniform: varianceScaling({ mode: 'fanAvg', distribution: 'uniform' }),
  lecunNormal: varianceScaling(),
  lecunUniform: varianceScaling({ distribution: 'uniform' }),
});

export type InitializerName = keyof typeof initializers;
export type Initializer = InitializerName | InitializerFunction;

export function checkInitializer(where: string, initializer: Initializer): InitializerFunction {
  if (typeof initializer === 'function') return initializer;
  return initializers[checkChoice(where, initializer, Object.keys(initializers) as InitializerName[])];
}
