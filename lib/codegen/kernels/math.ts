/** Transcendental functions of four float32 lanes, good to a few units in the last place. Arguments must be bound. */
import { erf as exactErf } from '../../numeric/special/erf.js';
import type { ElementType } from '../../graph/elements.js';
import type { ScalarFunction } from '../../graph/node.js';
import { mulAdd } from '../wasm/features.js';
import type { FunctionWriter } from '../wasm/function.js';
import { importIndex } from '../wasm/imports.js';
import { type Code, control, f32x4, f64x2, i32, i32x4, narrow, scalar, v128, widen } from '../wasm/instructions.js';
import { approximate } from './polynomial.js';

const { add, sub, mul, div, abs, lt, le, eq, atLeast, atMost } = f32x4;

const HALF_LN2 = Math.LN2 / 2;
/** ln 2 in two parts, the first short enough that its product with any exponent is exact. */
const LN2_HIGH = Math.round(Math.LN2 * 2 ** 12) / 2 ** 12;
const LN2_LOW = Math.LN2 - LN2_HIGH;
/** Adding this rounds to an integer, which then stands in the low bits of the sum. */
const ROUNDER = 1.5 * 2 ** 23;
/** π/2 in two parts likewise. The cosine is what `Math.PI / 2` itself lacks. */
const QUARTER_TURN = [Math.fround(Math.PI / 2), Math.PI / 2 - Math.fround(Math.PI / 2) + Math.cos(Math.PI / 2)];
const SIGN = 1 << 31;

/** Fits `fn(x)` as a polynomial in x², for 0 < x ≤ `to`. */
const inSquare = (fn: (x: number) => number, to: number, degree: number): number[] =>
  approximate((square) => fn(Math.sqrt(square)), 0, to * to, degree);

const EXPM1 = approximate((r) => (Math.abs(r) < 1e-9 ? 0.5 : (Math.expm1(r) - r) / r ** 2), -HALF_LN2, HALF_LN2, 4);
const ATANH_NEAR = inSquare((s) => (2 * Math.atanh(s) - 2 * s) / s ** 3, 3 - 2 * Math.SQRT2, 2);
const ATANH_FAR = inSquare((s) => (2 * Math.atanh(s)) / s, 1 / 3, 4);
const ERF_NEAR = inSquare((x) => exactErf(x) / x, 1, 6);
const LOG_ERFC = approximate((t) => Math.log(1 - exactErf(t + 2.5)), -1.5, 1.5, 8);
const SINE = inSquare((r) => (Math.sin(r) - r) / r ** 3, Math.PI / 4, 2);
const COSINE = inSquare((r) => (Math.cos(r) - 1) / r ** 2, Math.PI / 4, 3);

function horner(w: FunctionWriter, coefficients: number[], x: Code): Code {
  return coefficients.map((value) => w.float(value)).reduceRight((sum, coefficient) => mulAdd(sum, x, coefficient));
}

function withSignOf(w: FunctionWriter, magnitude: Code, x: Code): Code {
  return v128.or(abs(magnitude), v128.and(x, w.int(SIGN)));
}

/** x − n·ln 2 */
function remainder(w: FunctionWriter, x: Code, n: Code): Code {
  return w.bind(mulAdd(n, w.float(-LN2_LOW), mulAdd(n, w.float(-LN2_HIGH), x)));
}

/** Splits x as n·ln 2 + r, and gives the integers n with e^r − 1. */
function reduceExponent(w: FunctionWriter, x: Code): { n: Code; rest: Code } {
  const shifted = w.bind(mulAdd(x, w.float(Math.LOG2E), w.float(ROUNDER)));
  const r = remainder(w, x, w.bind(sub(shifted, w.float(ROUNDER))));
  return { n: w.bind(i32x4.sub(shifted, w.float(ROUNDER))), rest: w.bind(mulAdd(mul(r, r), horner(w, EXPM1, r), r)) };
}

function powerOfTwo(w: FunctionWriter, n: Code): Code {
  return i32x4.shiftLeft(i32x4.add(n, w.int(127)), 23);
}

export function exp(w: FunctionWriter, x: Code): Code {
  const { n, rest } = reduceExponent(w, w.bind(atMost(atLeast(x, w.float(-105)), w.float(89))));
  // In two factors, since 2ⁿ alone is out of range where the result is subnormal or near the largest float.
  const half = w.bind(i32x4.shiftRightSigned(n, 1));
  return mul(mul(add(rest, w.float(1)), powerOfTwo(w, half)), powerOfTwo(w, i32x4.sub(n, half)));
}

export function decay(w: FunctionWriter, x: Code): Code {
  const negative = w.bind(atLeast(v128.or(x, w.int(SIGN)), w.float(-105)));
  // The sum's low bits are the exponent field of 2ⁿ⁺³², which unlike 2ⁿ is never subnormal.
  const rounder = w.float(ROUNDER + 127 + 32);
  const shifted = w.bind(mulAdd(negative, w.float(Math.LOG2E), rounder));
  const r = remainder(w, negative, w.bind(sub(shifted, rounder)));
  const scaled = [1, 1, ...EXPM1].map((coefficient) => coefficient * 2 ** -32);
  return mul(horner(w, scaled, r), i32x4.shiftLeft(shifted, 23));
}

export function expm1(w: FunctionWriter, x: Code): Code {
  const { n, rest } = reduceExponent(w, w.bind(atMost(atLeast(x, w.float(-20)), w.float(89))));
  // 2 · (2ⁿ⁻¹ (e^r − 1) + 2ⁿ⁻¹ − ½), except for n = 0, where halving would lose the last bit of a subnormal.
  const scale = w.bind(powerOfTwo(w, i32x4.sub(n, w.int(1))));
  const result = mul(add(mul(scale, rest), sub(scale, w.float(0.5))), w.float(2));
  return withSignOf(w, v128.select(i32x4.eq(n, w.int(0)), rest, result), x);
}

export function tanh(w: FunctionWriter, x: Code): Code {
  const { n, rest } = reduceExponent(w, w.bind(mul(atMost(abs(x), w.float(10)), w.float(2))));
  const scale = w.bind(powerOfTwo(w, n));
  const t = w.bind(mulAdd(scale, rest, sub(scale, w.float(1))));
  return withSignOf(w, div(t, add(t, w.float(2))), x);
}

export function log(w: FunctionWriter, x: Code): Code {
  const subnormal = w.bind(lt(x, w.float(2 ** -126)));
  const normal = v128.select(subnormal, mul(x, w.float(2 ** 23)), x);
  // x = 2ⁿ · m with √½ ≤ m < √2, and log m = 2 atanh s for s = (m − 1)/(m + 1).
  const bits = w.bind(i32x4.sub(normal, w.float(Math.SQRT1_2)));
  const n = w.bind(f32x4.fromInt(i32x4.sub(i32x4.shiftRightSigned(bits, 23), v128.and(subnormal, w.int(23)))));
  const f = w.bind(sub(i32x4.add(v128.and(bits, w.int(2 ** 23 - 1)), w.float(Math.SQRT1_2)), w.float(1)));
  const s = w.bind(div(f, add(f, w.float(2))));
  const square = w.bind(mul(s, s));
  // 2s = f − s·f keeps the rounding of the division out of the leading term.
  const logM = sub(f, mul(s, sub(f, mul(square, horner(w, ATANH_NEAR, square)))));
  const result = add(mul(n, w.float(LN2_HIGH)), add(logM, mul(n, w.float(LN2_LOW))));
  const ordinary = v128.and(lt(w.float(0), x), lt(x, w.float(Infinity)));
  // √x is NaN for a negative x and ∞ for ∞, as the logarithm is.
  return v128.select(ordinary, result, v128.select(eq(x, w.float(0)), w.float(-Infinity), f32x4.sqrt(x)));
}

export function log1p(w: FunctionWriter, x: Code): Code {
  const sum = w.bind(add(x, w.float(1)));
  // The second term restores what rounding 1 + x lost. It is NaN just where it does not matter, at −1 and ∞.
  const lost = w.bind(div(sub(x, sub(sum, w.float(1))), sum));
  return withSignOf(w, add(log(w, sum), v128.and(lost, eq(lost, lost))), x);
}

export function log1pUnit(w: FunctionWriter, x: Code): Code {
  const s = w.bind(div(x, add(x, w.float(2))));
  return mul(s, horner(w, ATANH_FAR, w.bind(mul(s, s))));
}

export function erf(w: FunctionWriter, x: Code): Code {
  const size = w.bind(atMost(abs(x), w.float(4)));
  const near = w.bind(mul(size, horner(w, ERF_NEAR, w.bind(mul(size, size)))));
  const far = sub(w.float(1), exp(w, w.bind(horner(w, LOG_ERFC, w.bind(sub(size, w.float(2.5)))))));
  return withSignOf(w, v128.select(le(size, w.float(1)), near, far), x);
}

/** Calls JavaScript's version of `fn` on each of the first `lanes`. */
export function byLane(fn: ScalarFunction, operands: Code[], from: ElementType, to: ElementType, lanes = 4): Code {
  const argument = (lane: number, x: Code): Code =>
    from === 'float32' ? scalar.f64FromF32(f32x4.lane(lane, x)) : scalar.f64FromI32(i32x4.lane(lane, x));
  return [0, 1, 2, 3].slice(0, lanes).reduce((vector, lane) => {
    const result = control.call(importIndex(fn), ...operands.map((x) => argument(lane, x)));
    return to === 'float32'
      ? f32x4.withLane(lane, vector, scalar.f32FromF64(result))
      : i32x4.withLane(lane, vector, i32.fromF64(result));
  }, operands[0]);
}

export function sinusoid(w: FunctionWriter, fn: 'sin' | 'cos', x: Code): Code {
  // x = n·π/2 + r, with r found in float64. Past the limit below, n itself is too rough in float32.
  const shifted = w.bind(add(mul(x, w.float(2 / Math.PI)), w.float(ROUNDER)));
  const [turns, whole] = [widen(w.bind(sub(shifted, w.float(ROUNDER)))), widen(x)];
  const parts = QUARTER_TURN.map((part) => w.constant(Float64Array.of(part, part)));
  const lessTurns = (half: Code, index: number): Code =>
    parts.reduce((rest, part) => f64x2.sub(rest, f64x2.mul(turns[index], part)), half);
  const r = w.bind(narrow(whole.map(lessTurns)));
  const square = w.bind(mul(r, r));
  const sine = mul(r, add(w.float(1), mul(square, horner(w, SINE, square))));
  const cosine = add(w.float(1), mul(square, horner(w, COSINE, square)));
  const quadrant = w.bind(i32x4.add(shifted, w.int(fn === 'cos' ? 1 : 0)));
  const isOdd = i32x4.shiftRightSigned(i32x4.shiftLeft(quadrant, 31), 31);
  const sign = v128.and(i32x4.shiftLeft(quadrant, 30), w.int(SIGN));
  const result = w.local('v128', v128.xor(v128.select(isOdd, cosine, sine), sign));
  const isLarge = w.bind(lt(w.float(10_000), abs(x)));
  w.when(v128.any(isLarge), () =>
    w.emit(result.set(v128.select(isLarge, byLane(fn, [x], 'float32', 'float32'), result.get))),
  );
  return result.get;
}
