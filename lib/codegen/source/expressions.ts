/** Element-wise functions, in the syntax that C and JavaScript share. */
import type { MapFunction, Node } from '../../graph/node.js';

/** With a point or an exponent, so that C never divides integers. */
export function numberLiteral(value: number): string {
  if (Number.isNaN(value)) return 'NAN';
  if (value < 0 || Object.is(value, -0)) return `(-${numberLiteral(-value)})`;
  return value === Infinity ? 'INFINITY' : String(value).replace(/^\d+$/, '$&.0');
}

/** A true constant is stored as all ones. */
export function valuesOf(node: Node & { op: 'constant' }): Float64Array {
  return Float64Array.from(node.values, (value) => (node.dtype === 'bool' ? Number(value !== 0) : value));
}

/** Exported code holds every element in a double, and true as 1. There a cast only has to round, if it loses anything. */
export type DoubleFunction = Exclude<MapFunction, 'cast' | 'unpack'> | 'toFloat32' | 'toInt';

export function doubleFunctionOf({ fn, dtype, inputs }: Node & { op: 'map' }): DoubleFunction {
  if (fn !== 'cast') return fn === 'unpack' ? 'copy' : fn;
  if (dtype === 'float64' || inputs[0].dtype === 'bool') return 'copy';
  return dtype === 'float32' ? 'toFloat32' : 'toInt';
}

const truth = (condition: string): string => `${condition} ? 1.0 : 0.0`;

/** A function that is not listed has the same name in math.h. Operands are names or literals. */
const EXPRESSIONS: Partial<Record<DoubleFunction, (a: string, b: string, c: string) => string>> = {
  copy: (a) => a,
  flush: (a) => a,
  toInt: (a) => `fabs(${a}) < INFINITY ? trunc(${a}) : 0.0`,
  select: (a, b, c) => `${a} != 0.0 ? ${b} : ${c}`,
  keep: (a, b) => `${a} != 0.0 ? ${b} : 0.0`,
  drop: (a, b) => `${a} != 0.0 ? 0.0 : ${b}`,
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  neg: (a) => `-${a}`,
  abs: (a) => `fabs(${a})`,
  round: (a) => `rint(${a})`,
  // NaN wins, as it does not in C's fmin.
  min: (a, b) => `${a} < ${b} || ${a} != ${a} ? ${a} : ${b}`,
  max: (a, b) => `${a} > ${b} || ${a} != ${a} ? ${a} : ${b}`,
  atLeast: (a, b) => `${a} < ${b} ? ${b} : ${a}`,
  atMost: (a, b) => `${a} > ${b} ? ${b} : ${a}`,
  eq: (a, b) => truth(`${a} == ${b}`),
  ne: (a, b) => truth(`${a} != ${b}`),
  lt: (a, b) => truth(`${a} < ${b}`),
  le: (a, b) => truth(`${a} <= ${b}`),
  and: (a, b) => `${a} * ${b}`,
  or: (a, b) => truth(`${a} + ${b} != 0.0`),
  xor: (a, b) => truth(`${a} != ${b}`),
  not: (a) => `1.0 - ${a}`,
  expNegAbs: (a) => `exp(-fabs(${a}))`,
  log1pUnit: (a) => `log1p(${a})`,
  mod: (a, b) => `(${a} < 0.0) == (${b} < 0.0) ? fmod(${a}, ${b}) : fmod(fmod(${a}, ${b}) + ${b}, ${b})`,
  floorDiv: (a, b) => `fabs(${a} / ${b}) < INFINITY ? floor(${a} / ${b}) : 0.0`,
};

export function expressionOf(fn: DoubleFunction, operands: string[]): string {
  return EXPRESSIONS[fn]?.(operands[0], operands[1], operands[2]) ?? `${fn}(${operands.join(', ')})`;
}
