/** The WebAssembly instructions in use, each as a function from the code of its operands to its own. */

/** Bytes, nested freely until the module is assembled. */
export type Code = number | readonly Code[];

export const TYPES = { i32: 0x7f, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = keyof typeof TYPES;

export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) | 128, ...unsigned(Math.floor(value / 128))];
}

function signed(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(value >> 7)];
}

type Instruction = (...operands: Code[]) => Code;

const plain =
  (...opcode: number[]): Instruction =>
  (...operands) => [operands, opcode];
const simd = (opcode: number): Instruction => plain(0xfd, ...unsigned(opcode));
const onLane =
  (opcode: number) =>
  (lane: number, ...operands: Code[]): Code => [operands, 0xfd, opcode, lane];
/** Memory access at `address + offset`, with no promise of alignment. */
const access =
  (...opcode: number[]) =>
  (offset: number, ...operands: Code[]): Code => [operands, opcode, 0, unsigned(offset)];
const laneAccess =
  (opcode: number) =>
  (lane: number, offset: number, address: Code, vector: Code): Code => [
    access(0xfd, opcode)(offset, address, vector),
    lane,
  ];

export const control = {
  call: (index: number, ...operands: Code[]): Code => [operands, 0x10, unsigned(index)],
  /** Repeats `body` for as long as `again`, evaluated after it, is not 0. */
  doWhile: (body: Code, again: Code): Code => [0x03, 0x40, body, again, 0x0d, 0, 0x0b],
  when: (condition: Code, body: Code): Code => [condition, 0x04, 0x40, body, 0x0b],
  copyMemory: (to: Code, from: Code, bytes: number): Code => [to, from, i32.const(bytes), 0xfc, 0x0a, 0, 0],
  zeroMemory: (address: Code, bytes: number): Code => [address, i32.const(0), i32.const(bytes), 0xfc, 0x0b, 0],
};

export const i32 = {
  const: (value: number): Code => [0x41, signed(value | 0)],
  load: access(0x28),
  store: access(0x36),
  isZero: plain(0x45),
  eq: plain(0x46),
  ltU: plain(0x49),
  geU: plain(0x4f),
  add: plain(0x6a),
  mul: plain(0x6c),
  fromF64: plain(0xfc, 0x02),
};

/** Sequentially consistent access to an aligned 32-bit word of shared memory. */
const atomicAccess =
  (opcode: number) =>
  (offset: number, ...operands: Code[]): Code => [operands, 0xfe, opcode, 2, unsigned(offset)];

export const atomic = { load: atomicAccess(0x10), store: atomicAccess(0x17), exchange: atomicAccess(0x41) };

export const scalar = { f32FromF64: plain(0xb6), f64FromI32: plain(0xb7), f64FromF32: plain(0xbb) };

export const v128 = {
  const: (values: Float32Array | Int32Array | Float64Array): Code => [0xfd, 0x0c, [...new Uint8Array(values.buffer)]],
  load: access(0xfd, 0x00),
  loadSplat: access(0xfd, 0x09),
  load32: access(0xfd, 0x5c),
  load64: access(0xfd, 0x5d),
  loadLane: laneAccess(0x56),
  store: access(0xfd, 0x0b),
  storeLane: laneAccess(0x5a),
  storePair: laneAccess(0x5b),
  /** Picks four 32-bit lanes: 0 to 3 from `a`, 4 to 7 from `b`. */
  shuffle: (a: Code, b: Code, lanes: number[]): Code => [
    a,
    b,
    0xfd,
    0x0d,
    lanes.map((lane) => [4 * lane, 4 * lane + 1, 4 * lane + 2, 4 * lane + 3]),
  ],
  not: simd(0x4d),
  and: simd(0x4e),
  andNot: simd(0x4f),
  or: simd(0x50),
  xor: simd(0x51),
  select: (mask: Code, whenTrue: Code, whenFalse: Code): Code => simd(0x52)(whenTrue, whenFalse, mask),
  any: simd(0x53),
};

export const f32x4 = {
  lane: onLane(0x1f),
  withLane: onLane(0x20),
  eq: simd(0x41),
  ne: simd(0x42),
  lt: simd(0x43),
  le: simd(0x45),
  ceil: simd(0x67),
  floor: simd(0x68),
  /** To the nearest integer, and to the even one in a tie. */
  round: simd(0x6a),
  abs: simd(0xe0),
  neg: simd(0xe1),
  sqrt: simd(0xe3),
  add: simd(0xe4),
  sub: simd(0xe5),
  mul: simd(0xe6),
  div: simd(0xe7),
  relaxedMulAdd: simd(0x105),
  min: simd(0xe8),
  max: simd(0xe9),
  /** Single instructions, which pass a NaN on from their first operand only. */
  atMost: simd(0xea),
  atLeast: simd(0xeb),
  fromInt: simd(0xfa),
  fromF64x2: simd(0x5e),
};

export const i32x4 = {
  lane: onLane(0x1b),
  withLane: onLane(0x1c),
  eq: simd(0x37),
  ne: simd(0x38),
  lt: simd(0x39),
  le: simd(0x3d),
  abs: simd(0xa0),
  neg: simd(0xa1),
  shiftLeft: (x: Code, bits: number): Code => simd(0xab)(x, i32.const(bits)),
  shiftRightSigned: (x: Code, bits: number): Code => simd(0xac)(x, i32.const(bits)),
  shiftRight: (x: Code, bits: number): Code => simd(0xad)(x, i32.const(bits)),
  add: simd(0xae),
  sub: simd(0xb1),
  mul: simd(0xb5),
  min: simd(0xb6),
  max: simd(0xb8),
  /** Towards zero, saturating, with 0 for NaN. */
  fromFloat: simd(0xf8),
};

export const f64x2 = {
  fromLowF32: simd(0x5f),
  add: simd(0xf0),
  sub: simd(0xf1),
  mul: simd(0xf2),
  relaxedMulAdd: simd(0x107),
};

export const i64x2 = {
  shiftRight: (x: Code, bits: number): Code => simd(0xcd)(x, i32.const(bits)),
  add: simd(0xce),
  /** The full products of the lower, or upper, two pairs of unsigned 32-bit lanes. */
  mulLow: simd(0xde),
  mulHigh: simd(0xdf),
};

/** The four float32 lanes of `x` as two float64 vectors. `x` is evaluated several times. */
export function widen(x: Code): [Code, Code] {
  return [f64x2.fromLowF32(x), f64x2.fromLowF32(v128.shuffle(x, x, [2, 3, 2, 3]))];
}

export function narrow([low, high]: readonly Code[]): Code {
  return v128.shuffle(f32x4.fromF64x2(low), f32x4.fromF64x2(high), [0, 1, 4, 5]);
}
