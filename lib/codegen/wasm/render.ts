/** Renders a procedure of the IR as the body of a WebAssembly function. The engine allocates the registers. */
import { range } from '../../array/shape.js';
import { ELEMENT_ARRAYS, elementBytes } from '../../graph/elements.js';
import {
  type Access,
  add,
  type Instruction,
  mul,
  type Procedure,
  type Statement,
  toValue,
  type Value,
  type ValueType,
} from '../ir/ir.js';
import * as wasm from './encoding.js';
import { type Code, flatten, i32Const, LOCAL, shuffle, simd, TYPES, unsigned, V128, VECTOR_BYTES } from './encoding.js';

type Applied = Extract<Value, { immediate: number }>;

const lanesPerRegister = ({ dtype }: ValueType): number => VECTOR_BYTES / elementBytes(dtype);
const takesTwoRegisters = (type: ValueType): boolean => type.dtype === 'float64' && type.lanes > lanesPerRegister(type);
const ZERO_VECTOR = [V128.const, new Array<number>(VECTOR_BYTES).fill(0)];
/** Room to find the bits of a constant. */
const WORDS = new Int32Array(new ArrayBuffer(VECTOR_BYTES));

function unsupported(what: string, { dtype, lanes }: ValueType): never {
  throw new Error(`the WebAssembly target has no ${what} for ${lanes} × ${dtype}`);
}

function opcodeOf(op: Instruction, type: ValueType): Code {
  if (type.lanes === 1) return wasm.SCALAR_OPCODES[op] ?? unsupported(op, type);
  return simd(wasm.VECTOR_OPCODES[op]?.[wasm.COLUMNS[type.dtype]] ?? unsupported(op, type));
}

/** Each method appends the code for one register of a value: `part` is 1 for the upper half of a vector that takes two. */
export class Renderer {
  private readonly bytes: number[] = [];
  /** The type of each local, and the first local of each variable and of each constant. */
  private readonly locals: number[] = [];
  private readonly localOf: number[];
  private readonly constants = new Map<string, number>();
  private readonly prologue: Code[] = [];

  /** `indexOf` gives the function of a callee. If `isFused`, `fma` is the instruction of relaxed SIMD. */
  constructor(
    private readonly procedure: Procedure,
    private readonly indexOf: (callee: Procedure) => number,
    private readonly isFused: boolean,
  ) {
    this.localOf = procedure.variables.map((type) => {
      const first = this.locals.push(type.lanes === 1 ? TYPES.i32 : TYPES.v128) - 1;
      if (takesTwoRegisters(type)) this.locals.push(TYPES.v128);
      return first;
    });
  }

  render(): number[] {
    this.block(this.procedure.body);
    const declared = this.locals.slice(this.procedure.parameters.length);
    const head = flatten(unsigned(declared.length));
    for (const type of declared) head.push(1, type);
    return flatten(this.prologue, head).concat(this.bytes, wasm.END);
  }

  /** Appends register `part` of each of `values`, and then `code`. */
  private emit(values: readonly Value[], part: number, code: Code): void {
    for (let index = 0; index < values.length; index++) this.value(values[index], part);
    flatten(code, this.bytes);
  }

  private write(code: Code): void {
    flatten(code, this.bytes);
  }

  private local(opcode: number, index: number): void {
    this.bytes.push(opcode);
    this.write(unsigned(index));
  }

  private block(statements: readonly Statement[]): void {
    for (let index = 0; index < statements.length; index++) this.statement(statements[index]);
  }

  private statement(statement: Statement): void {
    switch (statement.op) {
      case 'assign': {
        const { variable, value } = statement;
        this.value(value, 0);
        if (takesTwoRegisters(variable)) this.emit([value], 1, [LOCAL.set, unsigned(this.localOf[variable.index] + 1)]);
        return this.local(LOCAL.set, this.localOf[variable.index]);
      }
      case 'store':
      case 'atomicStore': {
        const { op, access, value } = statement;
        if (value.lanes === 1) return this.memory(wasm.SCALAR_ACCESSES[op], access, value, 0);
        this.vectorAccess('store', access, value, 0, value);
        if (takesTwoRegisters(value)) this.vectorAccess('store', access, value, 1, value);
        return;
      }
      case 'if':
        this.emit([statement.condition], 0, wasm.IF);
        this.block(statement.body);
        return this.write(wasm.END);
      case 'doWhile':
        this.write(wasm.LOOP);
        this.block(statement.body);
        return this.emit([statement.condition], 0, [wasm.REPEAT_IF, wasm.END]);
      case 'call': {
        const { callee, operands } = statement;
        const call = typeof callee === 'string' ? wasm.callImport(callee) : wasm.call(this.indexOf(callee));
        return this.emit(operands, 0, call);
      }
      case 'copy': {
        const { to, from, bytes } = statement;
        return this.emit([to, from ?? toValue(0), toValue(bytes)], 0, from ? wasm.MEMORY_COPY : wasm.MEMORY_FILL);
      }
    }
  }

  private value(value: Value, part: number): void {
    switch (value.op) {
      case 'variable':
        return this.local(LOCAL.get, this.localOf[value.index] + part);
      case 'constant':
        return value.lanes === 1 ? this.write(i32Const(value.value)) : this.constant(value.value, value);
      case 'load':
      case 'broadcast':
      case 'atomicLoad':
      case 'atomicExchange': {
        const { op, access, operand } = value;
        if (op === 'broadcast') return void this.vectorAccess(op, access, value, 0);
        if (value.lanes === 1) return this.memory(wasm.SCALAR_ACCESSES[op], access, operand, 0);
        const kept = access.first > part * lanesPerRegister(value) ? operand : undefined;
        if (this.vectorAccess(kept ? 'loadLane' : 'load', access, value, part, kept)) return;
        return operand ? this.value(operand, part) : this.write(ZERO_VECTOR);
      }
      case 'horizontal':
        return part === 0 ? this.horizontal(opcodeOf(value.fn, value), value.operand) : this.write(ZERO_VECTOR);
      case 'library':
        return this.library(value, part);
      default:
        return this.instruction(value, part);
    }
  }

  private instruction({ op, dtype, lanes, operands, immediate }: Applied, part: number): void {
    const a = operands[0];
    switch (op) {
      case 'bitcast':
        return elementBytes(dtype) === elementBytes(a.dtype) ? this.value(a, part) : unsupported(op, a);
      case 'select':
      case 'keep':
      case 'drop':
        this.emit(operands.slice(1), part, []);
        // Beside float64, each lane of the mask is doubled.
        if (dtype === 'float64') this.emit([a, a], 0, shuffle(part === 0 ? [0, 0, 1, 1] : [2, 2, 3, 3]));
        else this.value(a, 0);
        return this.write(V128[op]);
      case 'convert': {
        const opcode = simd(wasm.CONVERSIONS[`${a.dtype} ${dtype}`] ?? unsupported(`conversion to ${dtype}`, a));
        if (a.dtype === 'float64') return this.narrowing(operands, opcode, [0, 1, 4, 5]);
        return part === 0 ? this.emit(operands, 0, opcode) : this.emit([a, a], 0, [shuffle([2, 3, 2, 3]), opcode]);
      }
      case 'interleave': {
        const width = lanesPerRegister(a);
        const start = (immediate * lanes + part * width) / 2;
        const picks = range(width).map((lane) => ((start + (lane >> 1)) % width) + (lane % 2) * width);
        return this.emit(operands, Math.floor(start / width), shuffle(picks));
      }
      case 'pad': {
        const width = lanesPerRegister(a);
        const picks = range(width).map((lane) => (part * width + lane < immediate ? lane : width));
        return this.emit(operands, part, shuffle(picks));
      }
      case 'scaleWords': {
        // In 64-bit lanes, for the lower and then the upper pair: high · span + (low · span >> 32).
        const [high, low, span] = operands;
        for (const product of [wasm.I64X2.mulLow, wasm.I64X2.mulHigh]) {
          this.emit([high, span], 0, product);
          this.emit([low, span], 0, [product, i32Const(32), wasm.I64X2.shiftRight, wasm.I64X2.add]);
        }
        return this.write(shuffle([1, 3, 5, 7]));
      }
    }
    if (op === 'fma' && !this.isFused) return this.value(add(mul(a, operands[1]), operands[2]), part);
    const opcode = opcodeOf(op, a);
    // A comparison of float64 gives 64-bit masks, of which the lower halves are kept.
    if (dtype === 'bool' && a.dtype === 'float64') return this.narrowing(operands, opcode, [0, 2, 4, 6]);
    this.emit(operands, part, op.startsWith('shift') ? [i32Const(immediate), opcode] : opcode);
  }

  /** Applies `opcode` to both registers of `operands`, and picks 32-bit lanes from the two results. */
  private narrowing(operands: Value[], opcode: Code, picks: number[]): void {
    this.emit(operands, 0, opcode);
    this.emit(operands, 1, [opcode, shuffle(picks)]);
  }

  /** Constant vectors are put in locals on entry, outside every loop. */
  private constant(value: number, type: ValueType): void {
    new ELEMENT_ARRAYS[type.dtype](WORDS.buffer).fill(value);
    const key = `${WORDS[0]} ${WORDS[1]}`;
    if (!this.constants.has(key)) {
      const local = this.locals.push(TYPES.v128) - 1;
      this.constants.set(key, local);
      this.prologue.push([V128.const, Array.from(new Uint8Array(WORDS.buffer)), LOCAL.set, unsigned(local)]);
    }
    this.local(LOCAL.get, this.constants.get(key)!);
  }

  private horizontal(combine: Code, vector: Value): void {
    const local = unsigned(this.locals.push(TYPES.v128) - 1);
    const partial = [LOCAL.get, local];
    const lanes = range(lanesPerRegister(vector));
    this.value(vector, 0);
    if (takesTwoRegisters(vector)) this.emit([vector], 1, combine);
    for (let distance = lanes.length / 2; distance >= 1; distance /= 2)
      this.write([LOCAL.set, local, partial, partial, partial, shuffle(lanes.map((lane) => lane ^ distance)), combine]);
  }

  private library(value: Extract<Value, { op: 'library' }>, part: number): void {
    const { fn, operands, count } = value;
    const { extract, toDouble } = wasm.LANE_OPCODES[wasm.COLUMNS[operands[0].dtype]];
    const { replace, fromDouble } = wasm.LANE_OPCODES[wasm.COLUMNS[value.dtype]];
    const inputWidth = lanesPerRegister(operands[0]);
    const width = lanesPerRegister(value);
    this.value(operands[0], 0);
    for (let lane = part * width; lane < Math.min(count, (part + 1) * width); lane++) {
      for (const x of operands) this.emit([x], Math.floor(lane / inputWidth), [extract, lane % inputWidth, toDouble]);
      this.write([wasm.callImport(fn), fromDouble, replace, lane % width]);
    }
  }

  /** Appends the share of `access` that falls into register `part`, and says whether there is any. */
  private vectorAccess(kind: wasm.AccessKind, access: Access, type: ValueType, part: number, operand?: Value): boolean {
    const size = elementBytes(type.dtype);
    const start = access.first * size - part * VECTOR_BYTES;
    const from = Math.max(start, 0);
    const bytes = Math.min(start + access.count * size, VECTOR_BYTES) - from;
    if (bytes <= 0) return false;
    this.memory([simd(wasm.ACCESS_OPCODES[bytes][kind]), 0], access, operand, part, from - start);
    if (operand && bytes < VECTOR_BYTES) this.write(from / bytes);
    return true;
  }

  private memory(opcode: Code, access: Access, operand: Value | undefined, part: number, extraOffset = 0): void {
    const offset = access.offset + extraOffset;
    // An instruction's own offset cannot be negative.
    this.value(offset < 0 ? add(access.address, offset) : access.address, 0);
    if (operand) this.value(operand, part);
    this.write([opcode, unsigned(Math.max(offset, 0))]);
  }
}
