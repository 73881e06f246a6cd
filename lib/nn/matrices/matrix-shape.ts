import { checkNumber, invalidOption } from '../../base/checks.js';
import type { Shape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** `n` for an n×n matrix, or `[..., n, m]`. */
export type MatrixShape = number | Shape;

export function matrixShape(owner: string, given: MatrixShape): number[] {
  const shape: unknown = typeof given === 'number' ? [given, given] : given;
  if (Array.isArray(shape) && shape.length >= 2 && shape.every((length) => Number.isInteger(length) && length > 0))
    return [...(shape as number[])];
  throw invalidOption(`${owner}: shape`, 'a positive integer n, or [..., n, m]', given);
}

export function squareShape(owner: string, given: MatrixShape): number[] {
  const shape = matrixShape(owner, given);
  if (shape.at(-1) === shape.at(-2)) return shape;
  throw invalidOption(`${owner}: shape`, 'square, n or [..., n, n]', given);
}

export function checkEpsilon(owner: string, epsilon = 1e-6): number {
  return checkNumber(`${owner}: epsilon`, epsilon, 'a non-negative number');
}

/**
 * Rounding in B Bᵀ, and again in a factorisation of it, moves the eigenvalues by about n·2⁻²⁴ of the diagonal, which no fixed
 * ε outweighs at every scale. Four times that share does. An ε of 0 asks for a semi-definite matrix, and gets none.
 */
export function jitterFor(shape: Shape, epsilon: number): number {
  return epsilon > 0 ? shape.at(-1)! * 2 ** -22 : 0;
}

/** B Bᵀ + εI, with the diagonal of B Bᵀ raised by the share `jitter`. */
export function gram(factor: Tensor, { epsilon, jitter }: { epsilon: number; jitter?: number }): Tensor {
  const identity = tf.eye(factor.shape.at(-1)!);
  const product = tf.matMul(factor, factor, false, true);
  return tf.add(jitter ? tf.mul(product, tf.add(tf.mul(identity, jitter), 1)) : product, tf.mul(identity, epsilon));
}
