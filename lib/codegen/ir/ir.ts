/**
 * The intermediate representation (IR) that kernels are written in, and that each target renders: procedures of
 * structured statements over typed scalars and vectors. An address is an int32 that counts bytes from the start of the
 * program's memory.
 */
import type { ElementType } from '../../graph/elements.js';
import {
  type Arithmetic,
  type Comparison,
  type Extremum,
  isMasked,
  type Logic,
  type Reduction,
  resultType,
  type ScalarFunction,
} from '../../graph/node.js';

/** A scalar has one lane, and is an int32. A vector fills one register, or two if it is float64 beside narrower types. */
export interface ValueType {
  readonly dtype: ElementType;
  readonly lanes: number;
}

export type Instruction =
  /** The functions of a graph, with the same meaning. A comparison of scalars gives 1 or 0. */
  | (Arithmetic | Comparison | Extremum | Logic | 'scaleWords' | 'ltUnsigned')
  /** By `immediate` bits. */
  | ('shiftLeft' | 'shiftRight' | 'shiftRightSigned')
  /** a·b + c, which the target may round once or twice. */
  | 'fma'
  /** The same value in another type. A float becomes an int32 towards zero, saturating, with 0 for NaN. */
  | 'convert'
  /** The same bits in another type of the same size. */
  | 'bitcast'
  /** Lanes of a and b in turn, from their lower halves, or from their upper halves if `immediate` is 1. */
  | 'interleave'
  /** The first `immediate` lanes of a, and then those of b, which has the same value in every lane. */
  | 'pad'
  /** A scalar that is not 0 if any lane of a mask is true. */
  | 'any';

/** `count` lanes from `first` on, which lie next to each other from `address + offset`. Nothing else may be touched. */
export interface Access {
  address: Value;
  offset: number;
  first: number;
  count: number;
}

/** A virtual register, which is 0 on entry to its procedure. */
export type Variable = ValueType & { op: 'variable'; index: number };

/** An expression. It is evaluated wherever it is used, so one that is used twice is first put in a variable. */
export type Value = ValueType &
  (
    | Variable
    | { op: 'constant'; value: number }
    | { op: Instruction; operands: Value[]; immediate: number }
    /** Lane 0 has the result of folding the upper half of the lanes onto the lower, again and again. */
    | { op: 'horizontal'; fn: Reduction; operand: Value }
    /** `LIBRARY[fn]` of the first `count` lanes, computed in float64 and converted as by `convert`. */
    | { op: 'library'; fn: ScalarFunction; operands: Value[]; count: number }
    /**
     * The lanes before the access are those of `operand`, and those after it are unspecified.
     * `broadcast` reads one element into every lane.
     */
    | { op: 'load' | 'broadcast'; access: Access; operand?: Value }
    /** Sequentially consistent. An exchange stores `operand`, and gives what was there. */
    | { op: 'atomicLoad' | 'atomicExchange'; access: Access; operand?: Value }
  );

/** The JavaScript functions that a program's owner provides: to run the host call with a number, and to throw for an index. */
export interface HostFunctions {
  hostCall: (number: number) => void;
  badIndex: (index: number, length: number) => void;
}

export type Statement =
  | { op: 'assign'; variable: Variable; value: Value }
  | { op: 'store' | 'atomicStore'; access: Access; value: Value }
  /** A condition is a scalar, and holds unless it is 0. */
  | { op: 'if' | 'doWhile'; condition: Value; body: Statement[] }
  | { op: 'call'; callee: Procedure | keyof HostFunctions; operands: Value[] }
  /** Copies `bytes` bytes, or with no `from` sets them to 0. */
  | { op: 'copy'; to: Value; from?: Value; bytes: number };

/** A function of scalars that returns nothing. Its parameters are its first variables. Profilers show its `label`. */
export interface Procedure {
  readonly label: string;
  readonly parameters: readonly Variable[];
  readonly variables: readonly Variable[];
  readonly body: readonly Statement[];
}

const { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, asinh, acosh, atanh, pow } = Math;
/** The part of the library that every thread has. */
const FROM_MATH = { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, asinh, acosh, atanh, pow };

export const LIBRARY: Record<ScalarFunction, (a: number, b: number) => number> = {
  ...FROM_MATH,
  // The remainder takes the sign of the divisor.
  mod: (a, b) => (a < 0 === b < 0 ? a % b : ((a % b) + b) % b),
  floorDiv: (a, b) => Math.floor(a / b) | 0,
};

/** A value, or a number that takes the type of the values beside it. */
export type Operand = Value | number;

export const SCALAR: ValueType = { dtype: 'int32', lanes: 1 };

export function toValue(operand: Operand, { dtype, lanes }: ValueType = SCALAR): Value {
  if (typeof operand === 'number') return { op: 'constant', dtype, lanes, value: operand };
  if (operand.dtype === dtype && operand.lanes === lanes) return operand;
  throw new TypeError(`${operand.lanes} × ${operand.dtype} was given in the place of ${lanes} × ${dtype}`);
}

/** An instruction whose operands, apart from a leading mask, have one type. */
export function apply(op: Instruction, given: readonly Operand[], immediate = 0): Value {
  const masks = isMasked(op) ? 1 : 0;
  const type = (given.find((each, at) => at >= masks && typeof each !== 'number') as Value | undefined) ?? SCALAR;
  const { lanes } = type;
  const operands = given.map((each, at) => toValue(each, at < masks ? { dtype: 'bool', lanes } : type));
  return { op, dtype: lanes === 1 ? 'int32' : resultType(op, type.dtype), lanes, operands, immediate };
}

const instruction =
  (op: Instruction) =>
  (...operands: Operand[]): Value =>
    apply(op, operands);

export const add = instruction('add');
export const sub = instruction('sub');
export const mul = instruction('mul');
export const div = instruction('div');
export const fma = instruction('fma');
export const abs = instruction('abs');
export const atLeast = instruction('atLeast');
export const atMost = instruction('atMost');
export const eq = instruction('eq');
export const lt = instruction('lt');
export const and = instruction('and');
export const or = instruction('or');
export const select = instruction('select');
export const keep = instruction('keep');

const retyping =
  (op: 'convert' | 'bitcast') =>
  (x: Value, dtype: ElementType): Value =>
    x.dtype === dtype ? x : { op, dtype, lanes: x.lanes, operands: [x], immediate: 0 };

export const convert = retyping('convert');
export const bitcast = retyping('bitcast');

/** The scalar at `address + offset`. */
export function scalarAt(address: Operand, offset = 0): Access {
  return { address: toValue(address), offset, first: 0, count: 1 };
}

export const loadScalar = (address: Operand): Value => ({ op: 'load', ...SCALAR, access: scalarAt(address) });
