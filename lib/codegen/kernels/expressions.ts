import { LEAST_NORMAL } from '../../tensor/kernels/flush.js';
import type { ElementType } from '../../graph/elements.js';
import type { MapFunction, Node } from '../../graph/node.js';
import type { FunctionWriter } from '../wasm/function.js';
import { SCALAR_FUNCTIONS } from '../wasm/imports.js';
import { type Code, f32x4, i32x4, i64x2, v128 } from '../wasm/instructions.js';
import * as math from './math.js';

type MapNode = Extract<Node, { op: 'map' }>;

/** As `Int32Array` converts: towards zero, modulo 2³², and 0 for what is not finite. */
function floatToInt(w: FunctionWriter, x: Code): Code {
  const wrapped = w.bind(f32x4.sub(x, f32x4.mul(f32x4.round(f32x4.mul(x, w.float(2 ** -32))), w.float(2 ** 32))));
  return v128.select(f32x4.eq(wrapped, w.float(2 ** 31)), w.int(-(2 ** 31)), i32x4.fromFloat(wrapped));
}

function scaleWords(high: Code, low: Code, span: Code): Code {
  const [first, second] = [i64x2.mulLow, i64x2.mulHigh].map((mul) =>
    i64x2.add(mul(high, span), i64x2.shiftRight(mul(low, span), 32)),
  );
  return v128.shuffle(first, second, [1, 3, 5, 7]);
}

const FLOAT_INSTRUCTIONS: Partial<Record<string, unknown>> = { ...f32x4, ...v128 };
const INT_INSTRUCTIONS: Partial<Record<string, unknown>> = { ...i32x4, ...v128 };

/** The functions that are a single instruction, for operands of the given type. */
export function instruction(fn: MapFunction, dtype: ElementType): (...operands: Code[]) => Code {
  return (dtype === 'float32' ? FLOAT_INSTRUCTIONS : INT_INSTRUCTIONS)[fn] as (...operands: Code[]) => Code;
}

/** The code for four elements of `node`, from the bound vectors of its inputs. */
function expression(w: FunctionWriter, { fn, bits, inputs, dtype }: MapNode, operands: Code[], lanes: number): Code {
  const [x, y, z] = operands;
  const from = inputs[0].dtype;
  switch (fn) {
    case 'copy':
    case 'unpack':
      return x;
    case 'cast':
      if (dtype === 'float32') return from === 'bool' ? v128.and(x, w.float(1)) : f32x4.fromInt(x);
      return from === 'bool' ? i32x4.neg(x) : floatToInt(w, x);
    case 'exp':
    case 'decay':
    case 'expm1':
    case 'log':
    case 'log1p':
    case 'log1pUnit':
    case 'tanh':
    case 'erf':
      return math[fn](w, x);
    case 'sin':
    case 'cos':
      return math.sinusoid(w, fn, x);
    case 'keep':
      return v128.and(x, y);
    case 'drop':
      return v128.andNot(y, x);
    case 'flush':
      return v128.andNot(x, f32x4.lt(f32x4.abs(x), w.float(LEAST_NORMAL)));
    case 'rotateLeft':
      return v128.or(i32x4.shiftLeft(x, bits!), i32x4.shiftRight(x, 32 - bits!));
    case 'shiftRight':
      return i32x4.shiftRight(x, bits!);
    case 'scaleWords':
      return scaleWords(x, y, z);
    default:
      if (fn in SCALAR_FUNCTIONS) return math.byLane(fn as keyof typeof SCALAR_FUNCTIONS, operands, from, dtype, lanes);
      return instruction(fn, from)(...operands);
  }
}

/** Emits `node` if it is a map, and adds its value to those of its inputs in `values`. Only the first `lanes` count. */
export function evaluate(w: FunctionWriter, node: Node, values: Map<Node, Code>, lanes: number): void {
  if (node.op !== 'map') return;
  const operands = node.inputs.map((input) => values.get(input)!);
  values.set(node, w.bind(expression(w, node, operands, lanes)));
}
