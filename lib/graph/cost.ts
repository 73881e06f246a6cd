import { sizeOf } from '../array/shape.js';
import type { MapFunction, Node } from './node.js';

const POLYNOMIALS = new Set<MapFunction>([
  'exp',
  'expNegAbs',
  'expm1',
  'log',
  'log1p',
  'log1pUnit',
  'tanh',
  'erf',
  'sin',
  'cos',
]);

/** Whether `node` is computed by a polynomial approximation. */
export function isPolynomial(node: Node): boolean {
  return node.op === 'map' && POLYNOMIALS.has(node.fn);
}

/** Roughly how many instructions a map or a reduction takes for one vector of elements. */
export function instructionsOf(node: Node): number {
  return isPolynomial(node) ? 20 : 1;
}

/** A rough running time, in nanoseconds on a current processor. It guides where work runs: on which thread or device. */
export function costOf(node: Node): number {
  if (node.op === 'input' || node.op === 'constant' || node.op === 'view') return 0;
  if (node.op === 'loop') return node.length * node.body.nodes.reduce((sum, each) => sum + costOf(each), 0);
  if (node.op === 'matmul') return (sizeOf(node.shape) * node.inputs[0].shape.at(-1)!) / 24;
  return (sizeOf(node.op === 'reduce' ? node.inputs[0].shape : node.shape) * instructionsOf(node)) / 32;
}
