import { checkNumber, invalidOption } from '../base/options.js';
import type { Shape } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';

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

/** B Bᵀ + εI */
export function gram(factor: Tensor, epsilon: number): Tensor {
  return tf.add(tf.matMul(factor, factor, false, true), tf.mul(tf.eye(factor.shape.at(-1)!), epsilon));
}
