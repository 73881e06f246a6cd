/** Each element-wise function of the graph, in instructions of the IR. */
import type { MapFunction, Node, ScalarFunction } from '../../graph/node.js';
import type { Builder } from '../ir/builder.js';
import { apply, bitcast, convert, type Instruction, keep, LIBRARY, or, type Value } from '../ir/ir.js';
import * as float32 from './math.js';

/** The functions that `math.ts` exports under their names in the graph. */
const ELEMENTARY: Partial<Record<MapFunction, (ir: Builder, x: Value) => Value>> = float32;

const isScalarFunction = (fn: MapFunction): fn is ScalarFunction => fn in LIBRARY;

function checkFloat32(what: string, { dtype }: Value): void {
  if (dtype !== 'float32') throw new Error(`there is no kernel for ${what} of ${dtype}`);
}

function cast(ir: Builder, x: Value, dtype: Value['dtype']): Value {
  if (x.dtype === 'bool') return dtype === 'int32' ? apply('neg', [bitcast(x, dtype)]) : keep(x, ir.constant(1, dtype));
  if (dtype !== 'int32') return convert(x, dtype);
  checkFloat32('a cast to int32', x);
  return float32.wrapToInt(ir, x);
}

/** A vector of `node`, from variables that hold those of its inputs. Only its first `count` lanes matter. */
export function expression(ir: Builder, node: Node & { op: 'map' }, operands: Value[], count: number): Value {
  const { fn, bits, dtype } = node;
  const [x] = operands;
  if (fn in ELEMENTARY) {
    checkFloat32(fn, x);
    return ELEMENTARY[fn]!(ir, x);
  }
  if (isScalarFunction(fn)) return { op: 'library', dtype, lanes: x.lanes, fn, operands, count };
  switch (fn) {
    case 'copy':
      return x;
    case 'cast':
      return cast(ir, x, dtype);
    case 'unpack':
      return bitcast(x, dtype);
    case 'rotateLeft':
      return or(apply('shiftLeft', [x], bits), apply('shiftRight', [x], 32 - bits!));
    default:
      return apply(fn as Instruction, operands, bits);
  }
}
