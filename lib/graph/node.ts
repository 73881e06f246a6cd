/** The primitives that a traced function is made of. */
import type { ArrayType } from '../array/host-array.js';
import { type Shape, stridesOf } from '../array/shape.js';
import type { Elements, ElementType, NodeType } from './elements.js';

/** `round` gives the even integer in a tie. */
export type Arithmetic = 'add' | 'sub' | 'mul' | 'div' | 'neg' | 'abs' | 'sqrt' | 'floor' | 'ceil' | 'round';
export type Comparison = 'eq' | 'ne' | 'lt' | 'le';
/** `atLeast` and `atMost` are `max` and `min` against a second operand that is not NaN, which is far cheaper. */
export type Extremum = 'min' | 'max' | 'atLeast' | 'atMost';
/** On masks or on int32. `keep` is `select` with 0 for its third operand, and `drop` with 0 for its second. */
export type Logic = 'and' | 'or' | 'xor' | 'not' | 'select' | 'keep' | 'drop';
/** On int32 read as unsigned, for random numbers. `scaleWords` is defined in `array/threefry.ts`. */
type WordFunction = 'rotateLeft' | 'shiftRight' | 'scaleWords';
/** `expNegAbs` is e^−|x|, `log1pUnit` is `log1p` of a value in [0, 1], and `flush` gives 0 for a subnormal number. */
type Elementary = 'exp' | 'expm1' | 'expNegAbs' | 'log' | 'log1p' | 'log1pUnit' | 'tanh' | 'erf' | 'flush';
type Trigonometric = 'sin' | 'cos' | 'tan' | 'asin' | 'acos' | 'atan' | 'atan2';
/** Functions that may be computed one element at a time, by JavaScript's own `Math`. */
export type ScalarFunction = Trigonometric | 'sinh' | 'cosh' | 'asinh' | 'acosh' | 'atanh' | 'pow' | 'mod' | 'floorDiv';
/**
 * `cast` converts to the node's type, which is not `bool`: true becomes 1, and a float becomes an int32 as it does in an
 * `Int32Array`. `unpack` gives one of a loop's results its own type back: see `loop.ts`.
 */
type Move = 'copy' | 'cast' | 'unpack';

export type MapFunction =
  Arithmetic | Comparison | Extremum | Logic | WordFunction | Elementary | ScalarFunction | Move;

export type Reduction = 'add' | 'mul' | 'min' | 'max' | 'and' | 'or';

/** The result of reducing no elements, with 1 for true. */
export const IDENTITIES: Record<Reduction, number> = { add: 0, mul: 1, min: Infinity, max: -Infinity, and: 1, or: 0 };

/** A TensorFlow.js kernel that runs on the CPU backend in the middle of a program. */
export interface HostCall {
  kernel: string;
  attrs: Record<string, unknown>;
  inputs: (ArrayType & { name: string })[];
  /** Which of the kernel's outputs this is. */
  index: number;
  output: ArrayType;
}

/** A graph of its own, whose `input` nodes are numbered as `inputTypes` is. */
export interface Body {
  inputTypes: readonly NodeType[];
  /** The nodes that the outputs need, each after its inputs. */
  nodes: Node[];
  outputs: Node[];
}

export type Operation =
  | { op: 'input'; index: number }
  | { op: 'constant'; values: Elements }
  /** Another way to read its input, which is never itself a view: a broadcast, transpose, slice or reshape. */
  | { op: 'view'; offset: number; strides: readonly number[] }
  /** Element by element, over inputs of its own shape. `bits` is a shift count; `label` tells equal copies apart. */
  | { op: 'map'; fn: MapFunction; bits?: number; label?: string }
  /** Keeps the reduced axes, with length 1. */
  | { op: 'reduce'; fn: Reduction }
  /** [...batch, m, k] × [...batch, k, n], where the rows of the second input are contiguous. */
  | { op: 'matmul' }
  | { op: 'concat'; axis: number }
  /** From [batch, outer, n, inner] at indices [batch, m]. Indices are int32, or in a graph for export also float64. */
  | { op: 'gather' }
  /** Sums the rows [m, inner] into [n, inner] at indices [m], leaving out those out of range. */
  | { op: 'scatter' }
  /** A permutation, from the choices of a Fisher–Yates shuffle. */
  | { op: 'shuffle' }
  /** A `guard` is an assertion: the kernel is called only if its input is 0, to raise an error, and else the node is 1. */
  | { op: 'host'; call: HostCall; guard?: boolean }
  /** Stands for a value of one iteration while a loop is traced. */
  | { op: 'parameter'; index: number }
  /** The inputs of a loop, and of its body, are the `carried` values, the `scanned` ones, and then the invariants. */
  | { op: 'loop'; body: Body; carried: number; scanned: number; length: number; reverse: boolean };

export type Node = Operation & NodeType & { readonly id: number; readonly inputs: readonly Node[] };

/** Where a node's elements are: element (i, j, …) is at `offset + i·strides[0] + j·strides[1] + …` in `base`. */
export interface Layout {
  base: Node;
  offset: number;
  strides: readonly number[];
}

/** Row-major strides, with 0 for axes of length 1 so that equal layouts compare equal. */
export function denseStrides(shape: Shape): number[] {
  return stridesOf(shape).map((stride, axis) => (shape[axis] === 1 ? 0 : stride));
}

/** The node that holds the memory which `node` reads. */
export const baseOf = (node: Node): Node => (node.op === 'view' ? node.inputs[0] : node);

export function layoutOf(node: Node): Layout {
  if (node.op === 'view') return { base: node.inputs[0], offset: node.offset, strides: node.strides };
  return { base: node, offset: 0, strides: denseStrides(node.shape) };
}

/** The value of a node that is the same constant everywhere. */
export function uniformValue(node: Node): number | undefined {
  const base = baseOf(node);
  return base.op === 'constant' && base.values.length === 1 ? base.values[0] : undefined;
}

/** The functions whose first operand is a mask. */
export const isMasked = (fn: string): boolean => fn === 'select' || fn === 'keep' || fn === 'drop';

/** The type that `fn` gives for operands of type `operands`. */
export function resultType(fn: string, operands: ElementType): ElementType {
  if (fn === 'eq' || fn === 'ne' || fn === 'lt' || fn === 'le') return 'bool';
  return fn === 'floorDiv' ? 'int32' : operands;
}

/** Whether the element types of `inputs` fit each other and the operation. Nothing is converted implicitly. */
export function isWellTyped(node: Operation & NodeType, inputs: readonly Node[]): boolean {
  switch (node.op) {
    case 'map': {
      if (node.fn === 'cast' || node.fn === 'unpack') return true;
      const { dtype } = inputs.at(-1)!;
      const fits = (input: Node, index: number): boolean =>
        input.dtype === (index === 0 && isMasked(node.fn) ? 'bool' : dtype);
      return inputs.every(fits) && node.dtype === resultType(node.fn, dtype);
    }
    case 'gather':
    case 'scatter':
      return inputs[0].dtype === node.dtype;
    case 'loop':
      return inputs.every(({ dtype }, index) => dtype === node.body.inputTypes[index].dtype);
    default:
      return node.op === 'host' || inputs.every(({ dtype }) => dtype === node.dtype);
  }
}

/** A string that is equal for two operations just when they compute the same function of their inputs. */
export function operationKey(node: Operation & NodeType): string {
  const head = `${node.op} ${node.dtype} ${node.shape.join()}`;
  switch (node.op) {
    case 'loop':
      return `${head} ${node.carried} ${node.scanned} ${node.length} ${node.reverse} {${signatureOf(node.body)}}`;
    case 'parameter':
    case 'input':
      return `${head} ${node.index}`;
    case 'view':
      return `${head} ${node.offset} ${node.strides.join()}`;
    case 'map':
      return `${head} ${node.fn} ${node.bits ?? ''} ${node.label ?? ''}`;
    case 'reduce':
      return `${head} ${node.fn}`;
    case 'concat':
      return `${head} ${node.axis}`;
    case 'host':
      return `${head} ${JSON.stringify(node.call, (_, value: unknown) => (typeof value === 'number' ? `${value}` : value))}`;
    default:
      return head;
  }
}

/** A string that is equal for graphs that differ in nothing but the values of their constants. */
export function signatureOf({ inputTypes, nodes, outputs }: Body): string {
  const numbers = new Map(nodes.map((node, index) => [node, index]));
  const list = (some: readonly Node[]): string => some.map((node) => numbers.get(node)).join();
  const lines = nodes.map((node) => `${operationKey(node)} (${list(node.inputs)})`);
  return [...inputTypes.map(({ shape, dtype }) => `${dtype} ${shape.join()}`), ...lines, list(outputs)].join('\n');
}
