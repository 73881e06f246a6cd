/** WebAssembly's binary format, as far as it is used. */
import { range } from '../../array/shape.js';
import { type Instruction, LIBRARY } from '../ir/ir.js';

/** Bytes, nested freely until the module is assembled. */
export type Code = number | readonly Code[];

export const VECTOR_BYTES = 16;
export const TYPES = { i32: 0x7f, f64: 0x7c, v128: 0x7b };

/** The imported functions, which come first in a module's numbering, with the types of their parameters and results. */
export const IMPORTS = [
  { name: 'hostCall', parameters: [TYPES.i32], results: [] },
  { name: 'badIndex', parameters: [TYPES.i32, TYPES.i32], results: [] },
  ...Object.entries(LIBRARY).map(([name, { length }]) => ({
    name,
    parameters: range(length).map(() => TYPES.f64),
    results: [TYPES.f64],
  })),
];

export const LOCAL = { get: 0x20, set: 0x21 };
export const IF = [0x04, 0x40];
export const LOOP = [0x03, 0x40];
export const REPEAT_IF = [0x0d, 0];
export const END = 0x0b;
export const MEMORY_COPY = [0xfc, 0x0a, 0, 0];
export const MEMORY_FILL = [0xfc, 0x0b, 0];

/** Appends `code` to `bytes`. */
export function flatten(code: Code, bytes: number[] = []): number[] {
  if (typeof code === 'number') bytes.push(code);
  else for (let index = 0; index < code.length; index++) flatten(code[index], bytes);
  return bytes;
}

/** LEB128. */
export function unsigned(value: number): Code {
  return value < 128 ? value : [(value % 128) | 128, unsigned(Math.floor(value / 128))];
}

function signed(value: number): Code {
  return value >= -64 && value < 64 ? value & 127 : [(value & 127) | 128, signed(value >> 7)];
}

export const i32Const = (value: number): Code => [0x41, signed(value | 0)];
export const call = (index: number): Code => [0x10, unsigned(index)];
export const callImport = (wanted: string): Code => call(IMPORTS.findIndex(({ name }) => name === wanted));
export const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];

const BYTE_INDICES = range(VECTOR_BYTES);

/** `i8x16.shuffle`, for lanes of any size. Those of the second operand are numbered after those of the first. */
export function shuffle(lanes: number[]): Code {
  const size = VECTOR_BYTES / lanes.length;
  return [simd(0x0d), BYTE_INDICES.map((byte) => size * lanes[Math.floor(byte / size)] + (byte % size))];
}

export const SCALAR_OPCODES: Partial<Record<Instruction, number>> = {
  eq: 0x46,
  ltUnsigned: 0x49,
  add: 0x6a,
  mul: 0x6c,
};

/** The column of `VECTOR_OPCODES` for each type of operand. */
export const COLUMNS = { float32: 0, float64: 1, int32: 2, bool: 2 };

export const VECTOR_OPCODES: Partial<Record<Instruction, (number | null)[]>> = {
  eq: [0x41, 0x47, 0x37],
  ne: [0x42, 0x48, 0x38],
  lt: [0x43, 0x49, 0x39],
  le: [0x45, 0x4b, 0x3d],
  ceil: [0x67, 0x74],
  floor: [0x68, 0x75],
  round: [0x6a, 0x94],
  abs: [0xe0, 0xec, 0xa0],
  neg: [0xe1, 0xed, 0xa1],
  sqrt: [0xe3, 0xef],
  add: [0xe4, 0xf0, 0xae],
  sub: [0xe5, 0xf1, 0xb1],
  mul: [0xe6, 0xf2, 0xb5],
  div: [0xe7, 0xf3],
  min: [0xe8, 0xf4, 0xb6],
  max: [0xe9, 0xf5, 0xb8],
  atMost: [0xea, 0xf6],
  atLeast: [0xeb, 0xf7],
  fma: [0x105, 0x107],
  not: [null, null, 0x4d],
  and: [null, null, 0x4e],
  or: [null, null, 0x50],
  xor: [null, null, 0x51],
  any: [null, null, 0x53],
  shiftLeft: [null, null, 0xab],
  shiftRightSigned: [null, null, 0xac],
  shiftRight: [null, null, 0xad],
};

export const V128 = { const: simd(0x0c), keep: simd(0x4e), drop: simd(0x4f), select: simd(0x52) };
export const I64X2 = { shiftRight: simd(0xcd), add: simd(0xce), mulLow: simd(0xde), mulHigh: simd(0xdf) };

/** Conversions from and to float64 take, or give, the lower half of the narrower vector. */
export const CONVERSIONS: Partial<Record<string, number>> = {
  'int32 float32': 0xfa,
  'float32 int32': 0xf8,
  'float32 float64': 0x5f,
  'int32 float64': 0xfe,
  'float64 float32': 0x5e,
};

/** For each column: taking a lane out of a vector and putting it back, and converting it to float64 and back. */
export const LANE_OPCODES = [
  { extract: simd(0x1f), replace: simd(0x20), toDouble: 0xbb, fromDouble: 0xb6 },
  { extract: simd(0x21), replace: simd(0x22), toDouble: [], fromDouble: [] },
  { extract: simd(0x1b), replace: simd(0x1c), toDouble: 0xb7, fromDouble: [0xfc, 0x02] },
];

export type AccessKind = 'load' | 'loadLane' | 'broadcast' | 'store';

/** By the bytes accessed. `load` sets the rest of the register to 0, and `loadLane` keeps it. */
export const ACCESS_OPCODES: Record<number, Record<AccessKind, number>> = {
  4: { load: 0x5c, loadLane: 0x56, broadcast: 0x09, store: 0x5a },
  8: { load: 0x5d, loadLane: 0x57, broadcast: 0x0a, store: 0x5b },
  16: { load: 0x00, loadLane: 0x00, broadcast: 0x00, store: 0x0b },
};

/** Each opcode with the logarithm of its alignment, which an atomic access must state. */
export const SCALAR_ACCESSES = {
  load: [0x28, 0],
  store: [0x36, 0],
  atomicLoad: [0xfe, 0x10, 2],
  atomicStore: [0xfe, 0x17, 2],
  atomicExchange: [0xfe, 0x41, 2],
};
