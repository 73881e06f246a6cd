/**
 * A target that interprets the IR in JavaScript, as the comments of `ir.ts` describe it. It shares no code with
 * WebAssembly's, checks every access, and fills the lanes that the IR leaves unspecified with garbage.
 */
import {
  type Access,
  type HostFunctions,
  LIBRARY,
  type Procedure,
  type Statement,
  type Value,
  type ValueType,
} from '../../lib/codegen/ir/ir.js';
import type { Instance, Target } from '../../lib/codegen/target.js';
import { ELEMENT_ARRAYS, elementBytes, type Elements, isFloat } from '../../lib/graph/elements.js';

type Figures = Pick<Target, 'vectorBytes' | 'vectorRegisters' | 'productTile' | 'hasMaskedTails'>;
type Lanewise = (a: number, b: number, c: number, immediate: number) => number;

const { abs, ceil, floor, imul, max, min, sqrt, trunc } = Math;
const saturate = (x: number) => max(-(2 ** 31), min(2 ** 31 - 1, trunc(x)));
const garbageOf = ({ dtype }: ValueType) => (isFloat(dtype) ? NaN : 0x5a5a5a5a);
const allocate = ({ dtype, lanes }: ValueType): Elements => new ELEMENT_ARRAYS[dtype](lanes);
const big = (word: number) => BigInt(word >>> 0);

const COMPARISONS: Record<string, (a: number, b: number) => boolean> = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
  ltUnsigned: (a, b) => a >>> 0 < b >>> 0,
};

/** Each result is rounded, or wrapped, by the typed array that it is stored in. */
const LANEWISE: Record<string, Lanewise> = {
  ...{ abs, ceil, floor, sqrt },
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  fma: (a, b, c) => a * b + c,
  neg: (a) => -a,
  round: (a) => (abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a)),
  min: (a, b) => min(a, b),
  max: (a, b) => max(a, b),
  atMost: (a, b) => (b < a ? b : a),
  atLeast: (a, b) => (a < b ? b : a),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  not: (a) => ~a,
  select: (mask, b, c) => (isTrue(mask) ? b : c),
  keep: (mask, b) => (isTrue(mask) ? b : 0),
  drop: (mask, b) => (isTrue(mask) ? 0 : b),
  shiftLeft: (a, _, __, bits) => a << bits,
  shiftRight: (a, _, __, bits) => a >>> bits,
  shiftRightSigned: (a, _, __, bits) => a >> bits,
  scaleWords: (high, low, span) => Number((((big(high) << 32n) + big(low)) * big(span)) >> 64n),
};

/** A lane of garbage is no mask, and counts as false. */
const isTrue = (mask: number) => mask === -1;

function lanewise(op: string, result: ValueType): Lanewise {
  if (op in COMPARISONS) return (a, b) => (COMPARISONS[op](a, b) ? (result.lanes === 1 ? 1 : -1) : 0);
  if (op === 'convert') return result.dtype === 'int32' ? saturate : (a) => a;
  if (op === 'mul' && result.dtype === 'int32') return imul;
  if (op in LANEWISE) return LANEWISE[op];
  throw new Error(`The reference target has no ${op}.`);
}

/** Turns each expression into a closure with a register of its own. Procedures never recurse. */
function instantiate(figures: Figures, entries: Record<string, Procedure>, bytes: number, host?: HostFunctions) {
  const buffer = new ArrayBuffer(8 * ceil(bytes / 8));
  const memory = new Uint8Array(buffer);
  const procedures = new Map<Procedure, (...parameters: number[]) => void>();

  function checkRange(address: number, length: number, alignment: number): number {
    if (address >= 0 && address + length <= bytes && address % alignment === 0) return address;
    throw new RangeError(`${length} bytes at ${address} are misaligned, or not within a memory of ${bytes}.`);
  }

  function checkType({ dtype, lanes }: ValueType): void {
    const registers = (lanes * elementBytes(dtype)) / figures.vectorBytes;
    const isValid = lanes === 1 ? dtype === 'int32' : registers === 1 || (registers === 2 && dtype === 'float64');
    if (!isValid) throw new TypeError(`${lanes} × ${dtype} is no type of this target.`);
  }

  function procedureOf(procedure: Procedure): (...parameters: number[]) => void {
    if (procedures.has(procedure)) return procedures.get(procedure)!;
    const variables = procedure.variables.map(allocate);

    /** Gives the elements of memory, and a function for the index of lane 0 in them. */
    function locate({ address, offset, first, count }: Access, type: ValueType): [Elements, () => number] {
      const isWholePiece = Number.isInteger(Math.log2(count)) && first % count === 0;
      const isAllowed = isWholePiece || (figures.hasMaskedTails && first === 0);
      if (!isAllowed || first + count > type.lanes) throw new RangeError(`No access to ${count} lanes from ${first}.`);
      const size = elementBytes(type.dtype);
      const start = valueOf(address);
      return [
        new ELEMENT_ARRAYS[type.dtype](buffer),
        () => checkRange(start()[0] + offset, count * size, size) / size - first,
      ];
    }

    function valueOf(value: Value): () => Elements {
      checkType(value);
      if (value.op === 'variable') return () => variables[value.index];
      const result = allocate(value);
      const { lanes } = value;
      const garbage = garbageOf(value);
      const eachLane = (inputs: Value[], compute: (lane: number, operands: Elements[]) => number) => {
        const operands = inputs.map(valueOf);
        return () => {
          const given = operands.map((operand) => operand());
          for (let lane = 0; lane < lanes; lane++) result[lane] = compute(lane, given);
          return result;
        };
      };
      switch (value.op) {
        case 'constant':
          result.fill(value.value);
          return () => result;
        case 'load':
        case 'broadcast':
        case 'atomicLoad':
        case 'atomicExchange': {
          const { first, count } = value.access;
          const [elements, indexOf] = locate(value.access, value);
          const operand = value.operand && valueOf(value.operand);
          return () => {
            const index = indexOf();
            if (value.op === 'broadcast') return result.fill(elements[index]);
            const given = operand?.();
            for (let lane = 0; lane < lanes; lane++)
              result[lane] = lane < first ? given![lane] : lane < first + count ? elements[index + lane] : garbage;
            if (value.op === 'atomicExchange') elements[index] = given![0];
            return result;
          };
        }
        case 'horizontal': {
          const operand = valueOf(value.operand);
          const combine = lanewise(value.fn, value);
          return () => {
            result.set(operand());
            for (let half = lanes / 2; half >= 1; half /= 2)
              for (let lane = 0; lane < half; lane++) result[lane] = combine(result[lane], result[half + lane], 0, 0);
            return result.fill(garbage, 1);
          };
        }
        case 'library': {
          const convert = lanewise('convert', value);
          return eachLane(value.operands, (lane, [a, b]) =>
            lane < value.count ? convert(LIBRARY[value.fn](a[lane], b?.[lane]), 0, 0, 0) : garbage,
          );
        }
        case 'bitcast': {
          const operand = valueOf(value.operands[0]);
          return () => new ELEMENT_ARRAYS[value.dtype](operand().buffer as ArrayBuffer);
        }
        case 'interleave':
          return eachLane(value.operands, (lane, both) => both[lane % 2][(value.immediate * lanes) / 2 + (lane >> 1)]);
        case 'pad':
          return eachLane(value.operands, (lane, [a, b]) => (lane < value.immediate ? a : b)[lane]);
        case 'any':
          return eachLane(value.operands, (_, [mask]) => Number(mask.some(isTrue)));
        default: {
          const compute = lanewise(value.op, value);
          return eachLane(value.operands, (lane, [a, b, c]) => compute(a[lane], b?.[lane], c?.[lane], value.immediate));
        }
      }
    }

    function statementOf(statement: Statement): () => void {
      switch (statement.op) {
        case 'assign': {
          const value = valueOf(statement.value);
          return () => variables[statement.variable.index].set(value());
        }
        case 'store':
        case 'atomicStore': {
          const { first, count } = statement.access;
          const [elements, indexOf] = locate(statement.access, statement.value);
          const value = valueOf(statement.value);
          return () => elements.set(value().subarray(first, first + count), indexOf() + first);
        }
        case 'if':
        case 'doWhile': {
          const condition = valueOf(statement.condition);
          const body = blockOf(statement.body);
          if (statement.op === 'if') return () => condition()[0] && body();
          return () => {
            do body();
            while (condition()[0]);
          };
        }
        case 'call': {
          const { callee } = statement;
          const call: (...values: number[]) => void = typeof callee === 'string' ? host![callee] : procedureOf(callee);
          const operands = statement.operands.map(valueOf);
          return () => call(...operands.map((operand) => operand()[0]));
        }
        case 'copy': {
          const to = valueOf(statement.to);
          const from = statement.from && valueOf(statement.from);
          const rangeAt = ([address]: Elements) =>
            memory.subarray(checkRange(address, statement.bytes, 1), address + statement.bytes);
          return () => (from ? rangeAt(to()).set(rangeAt(from())) : rangeAt(to()).fill(0));
        }
      }
    }

    function blockOf(statements: readonly Statement[]): () => void {
      const steps = statements.map(statementOf);
      return () => steps.forEach((step) => step());
    }

    const body = blockOf(procedure.body);
    procedures.set(procedure, (...parameters) => {
      variables.forEach((variable, index) => variable.fill(parameters[index] ?? 0));
      body();
    });
    return procedures.get(procedure)!;
  }

  const bound = Object.entries(entries).map(([name, procedure]) => [name, procedureOf(procedure)]);
  return { buffer, entries: Object.fromEntries(bound) } satisfies Instance;
}

export function referenceTarget(figures: Figures): Target {
  return {
    name: 'reference',
    title: 'reference',
    isAvailable: true,
    ...figures,
    compile: (entries) => ({ instantiate: (bytes, host) => instantiate(figures, entries, bytes, host) }),
  };
}

/** Eight float32 lanes, as AVX2 has. */
export const EIGHT_LANES = referenceTarget({
  vectorBytes: 32,
  vectorRegisters: 16,
  productTile: { rows: 6, vectors: 2 },
  hasMaskedTails: true,
});
