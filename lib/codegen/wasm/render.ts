/** Renders a procedure of the IR as the body of a WebAssembly function. The engine allocates the registers. */
import { range } from '../../array/shape.js';
import { ELEMENT_ARRAYS, elementBytes } from '../../graph/elements.js';
import type { Access, Instruction, Procedure, Statement, Value, ValueType } from '../ir/ir.js';
import * as wasm from './encoding.js';
import { type Code, i32Const, localGet, localSet, shuffle, simd, TYPES, V128, VECTOR_BYTES } from './encoding.js';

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

/** Its methods give the code for one register of a value: `part` is 1 for the upper half of a vector that takes two. */
class Renderer {
  /** The type of each local, and the first local of each variable. */
  private readonly locals: number[] = [];
  private readonly localOf: number[];
  private readonly constants = new Map<string, Code>();
  private readonly prologue: Code[] = [];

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

  render(): Code {
    const body = this.block(this.procedure.body);
    const declarations = this.locals.slice(this.procedure.parameters.length).map((type) => [1, type]);
    return [wasm.unsigned(declarations.length), declarations, this.prologue, body, 0x0b];
  }

  private block(statements: readonly Statement[]): Code {
    return statements.map((statement) => this.statement(statement));
  }

  private statement(statement: Statement): Code {
    switch (statement.op) {
      case 'assign': {
        const { variable, value } = statement;
        const local = this.localOf[variable.index];
        if (!takesTwoRegisters(value)) return [this.value(value), localSet(local)];
        return [this.value(value), this.value(value, 1), localSet(local + 1), localSet(local)];
      }
      case 'store':
      case 'atomicStore': {
        const { op, access, value } = statement;
        if (value.lanes === 1) return this.memory(wasm.SCALAR_ACCESSES[op], access, this.value(value));
        return (takesTwoRegisters(value) ? [0, 1] : [0]).map(
          (part) => this.vectorAccess('store', access, value, part, value) ?? [],
        );
      }
      case 'if':
        return [this.value(statement.condition), 0x04, 0x40, this.block(statement.body), 0x0b];
      case 'doWhile':
        return [0x03, 0x40, this.block(statement.body), this.value(statement.condition), 0x0d, 0, 0x0b];
      case 'call': {
        const { callee, operands } = statement;
        const call = typeof callee === 'string' ? wasm.callImport(callee) : wasm.call(this.indexOf(callee));
        return [operands.map((operand) => this.value(operand)), call];
      }
      case 'copy': {
        const { to, from, bytes } = statement;
        const memoryCopyOrFill = from ? [0xfc, 0x0a, 0, 0] : [0xfc, 0x0b, 0];
        return [this.value(to), from ? this.value(from) : i32Const(0), i32Const(bytes), memoryCopyOrFill];
      }
    }
  }

  private value(value: Value, part = 0): Code {
    switch (value.op) {
      case 'variable':
        return localGet(this.localOf[value.index] + part);
      case 'constant':
        return value.lanes === 1 ? i32Const(value.value) : this.constant(value.value, value);
      case 'load':
      case 'broadcast':
      case 'atomicLoad':
      case 'atomicExchange': {
        const { op, access, operand } = value;
        if (op === 'broadcast') return this.vectorAccess(op, access, value, 0)!;
        if (value.lanes === 1) return this.memory(wasm.SCALAR_ACCESSES[op], access, operand ? this.value(operand) : []);
        const keepsLanes = access.first > part * lanesPerRegister(value);
        const load = this.vectorAccess(keepsLanes ? 'loadLane' : 'load', access, value, part, keepsLanes && operand);
        return load ?? (operand ? this.value(operand, part) : ZERO_VECTOR);
      }
      case 'horizontal':
        return part === 0 ? this.horizontal(opcodeOf(value.fn, value), value.operand) : ZERO_VECTOR;
      case 'library':
        return this.library(value, part);
      default:
        return this.instruction(value, part);
    }
  }

  private instruction({ op, dtype, lanes, operands, immediate }: Applied, part: number): Code {
    const a = operands[0];
    const b = operands[1];
    const both = (register: number): Code => operands.map((operand) => this.value(operand, register));
    switch (op) {
      case 'bitcast':
        return elementBytes(dtype) === elementBytes(a.dtype) ? this.value(a, part) : unsupported(`cast of bits`, a);
      case 'select':
        return [this.value(b, part), this.value(operands[2], part), this.mask(a, b, part), V128.bitselect];
      case 'keep':
        return [this.mask(a, b, part), this.value(b, part), V128.and];
      case 'drop':
        return [this.value(b, part), this.mask(a, b, part), V128.andNot];
      case 'convert': {
        const opcode = simd(wasm.CONVERSIONS[`${a.dtype} ${dtype}`] ?? unsupported(`conversion to ${dtype}`, a));
        if (a.dtype === 'float64') return shuffle([both(0), opcode], [both(1), opcode], [0, 1, 4, 5]);
        return [part === 0 ? both(0) : shuffle(both(0), both(0), [2, 3, 2, 3]), opcode];
      }
      case 'interleave': {
        const perRegister = lanesPerRegister(a);
        const start = (immediate * lanes + part * perRegister) / 2;
        const picks = range(perRegister).map(
          (lane) => ((start + (lane >> 1)) % perRegister) + (lane % 2) * perRegister,
        );
        return shuffle(both(Math.floor(start / perRegister)), [], picks);
      }
      case 'pad': {
        const perRegister = lanesPerRegister(a);
        const picks = range(perRegister).map((lane) => (part * perRegister + lane < immediate ? lane : perRegister));
        return shuffle(both(part), [], picks);
      }
      case 'scaleWords': {
        // In 64-bit lanes, for the lower and then the upper pair: high · span + (low · span >> 32).
        const [high, low, span] = operands.map((operand) => this.value(operand));
        const sum = (mul: Code): Code => [high, span, mul, low, span, mul, i32Const(32), simd(0xcd), simd(0xce)];
        return shuffle(sum(simd(0xde)), sum(simd(0xdf)), [1, 3, 5, 7]);
      }
    }
    if (op === 'fma' && !this.isFused)
      return [
        this.value(a, part),
        this.value(b, part),
        opcodeOf('mul', a),
        this.value(operands[2], part),
        opcodeOf('add', a),
      ];
    const opcode = opcodeOf(op, a);
    // A comparison of float64 gives 64-bit masks, of which the lower halves are kept.
    if (dtype === 'bool' && a.dtype === 'float64') return shuffle([both(0), opcode], [both(1), opcode], [0, 2, 4, 6]);
    return op.startsWith('shift') ? [both(part), i32Const(immediate), opcode] : [both(part), opcode];
  }

  /** `mask`, with lanes as wide as those of `masked`. */
  private mask(mask: Value, masked: ValueType, part: number): Code {
    const code = this.value(mask);
    return masked.dtype === 'float64' ? shuffle(code, code, part === 0 ? [0, 0, 1, 1] : [2, 2, 3, 3]) : code;
  }

  /** Constant vectors are put in locals on entry, outside every loop. */
  private constant(value: number, type: ValueType): Code {
    new ELEMENT_ARRAYS[type.dtype](WORDS.buffer).fill(value);
    const key = `${WORDS[0]} ${WORDS[1]}`;
    if (!this.constants.has(key)) {
      const local = this.locals.push(TYPES.v128) - 1;
      this.constants.set(key, localGet(local));
      this.prologue.push([V128.const, Array.from(new Uint8Array(WORDS.buffer)), localSet(local)]);
    }
    return this.constants.get(key)!;
  }

  private horizontal(combine: Code, vector: Value): Code {
    const local = this.locals.push(TYPES.v128) - 1;
    const partial = localGet(local);
    const lanes = range(lanesPerRegister(vector));
    const code = [this.value(vector), takesTwoRegisters(vector) ? [this.value(vector, 1), combine] : []];
    for (let distance = lanes.length / 2; distance >= 1; distance /= 2) {
      const swapped = lanes.map((lane) => lane ^ distance);
      code.push(localSet(local), partial, shuffle(partial, partial, swapped), combine);
    }
    return code;
  }

  private library(value: Extract<Value, { op: 'library' }>, part: number): Code {
    const { fn, operands, count } = value;
    const [x] = operands;
    const { extract, toDouble } = wasm.LANE_OPCODES[wasm.COLUMNS[x.dtype]];
    const { replace, fromDouble } = wasm.LANE_OPCODES[wasm.COLUMNS[value.dtype]];
    const registerOf = (lane: number, type: ValueType): number => Math.floor(lane / lanesPerRegister(type));
    const compute = (lane: number): Code => [
      operands.map((each) => [this.value(each, registerOf(lane, x)), extract, lane % lanesPerRegister(x), toDouble]),
      [wasm.callImport(fn), fromDouble, replace, lane % lanesPerRegister(value)],
    ];
    return [this.value(x), range(count).map((lane) => (registerOf(lane, value) === part ? compute(lane) : []))];
  }

  /** The share of `access` that falls into register `part`, if any does. */
  private vectorAccess(
    kind: keyof (typeof wasm.ACCESS_OPCODES)[number],
    access: Access,
    type: ValueType,
    part: number,
    operand?: Value | false,
  ): Code | undefined {
    const size = elementBytes(type.dtype);
    const start = access.first * size - part * VECTOR_BYTES;
    const from = Math.max(start, 0);
    const bytes = Math.min(start + access.count * size, VECTOR_BYTES) - from;
    if (bytes <= 0) return undefined;
    const opcode = [simd(wasm.ACCESS_OPCODES[bytes][kind]), 0];
    const code = this.memory(opcode, access, operand ? this.value(operand, part) : [], from - start);
    return operand && bytes < VECTOR_BYTES ? [code, from / bytes] : code;
  }

  private memory(opcode: Code, access: Access, operand: Code, extraOffset = 0): Code {
    const offset = access.offset + extraOffset;
    // An instruction's own offset cannot be negative.
    const backwards = offset < 0 ? [i32Const(offset), wasm.SCALAR_OPCODES.add!] : [];
    return [this.value(access.address), backwards, operand, opcode, wasm.unsigned(Math.max(offset, 0))];
  }
}

/** `indexOf` gives the function of a callee. If `isFused`, `fma` is the instruction of relaxed SIMD. */
export function render(procedure: Procedure, indexOf: (callee: Procedure) => number, isFused: boolean): Code {
  return new Renderer(procedure, indexOf, isFused).render();
}
