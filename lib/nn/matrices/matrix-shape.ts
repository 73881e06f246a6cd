import type { Shape } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** `n` for an n×n matrix, or `[..., n, m]`. */
export type MatrixShape = number | Shape;

export const shapeOf = (given: MatrixShape): number[] =>
  Array.isArray(given) ? [...(given as Shape)] : [given as number, given as number];

export const SHAPE_OPTIONS = {
  /** `n` for an n×n matrix, or `[..., n, m]`. */
  shape: is
    .satisfying<MatrixShape>('a positive integer n, or [..., n, m]', (given) => {
      const shape = shapeOf(given as MatrixShape);
      return shape.length >= 2 && shape.every((length) => Number.isInteger(length) && length > 0);
    })
    .required(),
};

export const SQUARE_OPTIONS: typeof SHAPE_OPTIONS = {
  shape: SHAPE_OPTIONS.shape.and((where, given) => {
    if (shapeOf(given).at(-1) !== shapeOf(given).at(-2)) throw invalidOption(where, 'square, n or [..., n, n]', given);
  }),
};

export const EPSILON_OPTIONS = {
  /** A lower bound on the eigenvalues, or 0 for a positive semi-definite matrix. Default 1e-6. */
  epsilon: is.number('a non-negative number').default(1e-6),
};

/**
 * Rounding in B Bᵀ, and again in a factorisation of it, moves the eigenvalues by about n·2⁻²⁴ of the diagonal, which no fixed
 * ε outweighs at every scale. A jitter of four times that fraction does. A semi-definite matrix, with ε = 0, gets none.
 */
export function jitterFor(shape: Shape, epsilon: number): number {
  return epsilon > 0 ? shape.at(-1)! * 2 ** -22 : 0;
}

/** B Bᵀ + εI, with the diagonal of B Bᵀ raised by the fraction `jitter`. */
export function gram(factor: Tensor, { epsilon, jitter }: { epsilon: number; jitter?: number }): Tensor {
  const identity = tf.eye(factor.shape.at(-1)!);
  const product = tf.matMul(factor, factor, false, true);
  return tf.add(jitter ? tf.mul(product, tf.add(tf.mul(identity, jitter), 1)) : product, tf.mul(identity, epsilon));
}
