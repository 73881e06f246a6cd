/** Elementary functions of float32 vectors, good to a few units in the last place. Each `x` must be a variable. */
import type { Builder } from '../ir/builder.js';
import {
  abs,
  add,
  and,
  apply,
  atLeast,
  atMost,
  bitcast,
  convert,
  div,
  eq,
  fma,
  keep,
  lt,
  mul,
  type Operand,
  or,
  SCALAR,
  select,
  sub,
  type Value,
} from '../ir/ir.js';
import { approximate } from './polynomial.js';

const HALF_LN2 = Math.LN2 / 2;
/** ln 2 in two parts (Cody and Waite), the first short enough that its product with any exponent is exact. */
const LN2_HIGH = Math.round(Math.LN2 * 2 ** 12) / 2 ** 12;
const LN2_LOW = Math.LN2 - LN2_HIGH;
/** π/2 in two parts likewise. The cosine is what `Math.PI / 2` itself lacks. */
const QUARTER_TURN = [Math.fround(Math.PI / 2), Math.PI / 2 - Math.fround(Math.PI / 2) + Math.cos(Math.PI / 2)];
const MANTISSA_BITS = 23;
const EXPONENT_BIAS = 127;
const SIGN_BIT = 1 << 31;
const MIN_NORMAL = 2 ** (1 - EXPONENT_BIAS);
/** Adding this rounds to an integer, which then stands in the low bits of the sum. */
const ROUNDER = 1.5 * 2 ** MANTISSA_BITS;

/** Fits `fn(x)` as a polynomial in x², for 0 < x ≤ `to`. */
const inSquare = (fn: (x: number) => number, to: number, degree: number): number[] =>
  approximate((square) => fn(Math.sqrt(square)), 0, to * to, degree);

const EXPM1 = approximate((r) => (Math.abs(r) < 1e-9 ? 0.5 : (Math.expm1(r) - r) / r ** 2), -HALF_LN2, HALF_LN2, 4);
const ATANH_NEAR = inSquare((s) => (2 * Math.atanh(s) - 2 * s) / s ** 3, 3 - 2 * Math.SQRT2, 2);
const ATANH_FAR = inSquare((s) => (2 * Math.atanh(s)) / s, 1 / 3, 4);
const SINE = inSquare((r) => (Math.sin(r) - r) / r ** 3, Math.PI / 4, 2);
const COSINE = inSquare((r) => (Math.cos(r) - 1) / r ** 2, Math.PI / 4, 3);
/** Fitted in the same way, as `Math` has no erf: erf(x)/x in x² for x ≤ 1, and ln erfc(t + 2.5) for |t| ≤ 1.5. */
const ERF_NEAR = [1.128379166, -0.37612627, 0.112835947, -0.026854212, 0.0051890874, -0.00080168643, 0.00007875875];
const LOG_ERFC = [
  -7.806815, -5.3526807, -0.9438937, -0.010858563, 0.002165288, -0.00042009612, 0.0000773104, -0.000013323657,
  0.0000016309828,
];

const toBits = (x: Value): Value => bitcast(x, 'int32');
const fromBits = (x: Value): Value => bitcast(x, 'float32');
const bitsOf = (constant: number): number => new Int32Array(Float32Array.of(constant).buffer)[0];
const shiftLeft = (x: Value, bits: number): Value => apply('shiftLeft', [x], bits);
const shiftRight = (x: Value, bits: number): Value => apply('shiftRightSigned', [x], bits);
const copySign = (magnitude: Value, x: Value): Value => fromBits(or(toBits(abs(magnitude)), and(toBits(x), SIGN_BIT)));
const powerOfTwo = (n: Value): Value => fromBits(shiftLeft(add(n, EXPONENT_BIAS), MANTISSA_BITS));

function horner(coefficients: Operand[], x: Value): Value {
  return coefficients.reduceRight((sum, coefficient) => fma(sum, x, coefficient)) as Value;
}

/** x − n·ln 2 */
function remainder(ir: Builder, x: Value, n: Value): Value {
  return ir.bind(fma(n, -LN2_LOW, fma(n, -LN2_HIGH, x)));
}

/** Splits x as n·ln 2 + r, and gives the integers n with e^r − 1. */
function reduceExponent(ir: Builder, x: Value): { n: Value; rest: Value } {
  const shifted = ir.bind(fma(x, Math.LOG2E, ROUNDER));
  const r = remainder(ir, x, ir.bind(sub(shifted, ROUNDER)));
  return { n: ir.bind(sub(toBits(shifted), bitsOf(ROUNDER))), rest: ir.bind(fma(mul(r, r), horner(EXPM1, r), r)) };
}

export function exp(ir: Builder, x: Value): Value {
  const { n, rest } = reduceExponent(ir, ir.bind(atMost(atLeast(x, -105), 89)));
  // In two factors, since 2ⁿ alone is out of range where the result is subnormal or near the largest float.
  const half = ir.bind(shiftRight(n, 1));
  return mul(mul(add(rest, 1), powerOfTwo(half)), powerOfTwo(sub(n, half)));
}

export function expNegAbs(ir: Builder, x: Value): Value {
  const negative = ir.bind(atLeast(fromBits(or(toBits(x), SIGN_BIT)), -105));
  // The sum's low bits are the exponent field of 2ⁿ⁺³², which unlike 2ⁿ is never subnormal.
  const rounder = ROUNDER + EXPONENT_BIAS + 32;
  const shifted = ir.bind(fma(negative, Math.LOG2E, rounder));
  const r = remainder(ir, negative, ir.bind(sub(shifted, rounder)));
  const scaled = [1, 1, ...EXPM1].map((coefficient) => coefficient * 2 ** -32);
  return mul(horner(scaled, r), fromBits(shiftLeft(toBits(shifted), MANTISSA_BITS)));
}

export function expm1(ir: Builder, x: Value): Value {
  const { n, rest } = reduceExponent(ir, ir.bind(atMost(atLeast(x, -20), 89)));
  // 2 · (2ⁿ⁻¹ (e^r − 1) + 2ⁿ⁻¹ − ½), except for n = 0, where halving would lose the last bit of a subnormal.
  const scale = ir.bind(powerOfTwo(sub(n, 1)));
  return copySign(select(eq(n, 0), rest, mul(add(mul(scale, rest), sub(scale, 0.5)), 2)), x);
}

export function tanh(ir: Builder, x: Value): Value {
  const { n, rest } = reduceExponent(ir, ir.bind(mul(atMost(abs(x), 10), 2)));
  const scale = ir.bind(powerOfTwo(n));
  const t = ir.bind(fma(scale, rest, sub(scale, 1)));
  return copySign(div(t, add(t, 2)), x);
}

export function log(ir: Builder, x: Value): Value {
  const isSubnormal = ir.bind(lt(x, MIN_NORMAL));
  const normal = select(isSubnormal, mul(x, 2 ** MANTISSA_BITS), x);
  // x = 2ⁿ · m with √½ ≤ m < √2, and log m = 2 atanh s for s = (m − 1)/(m + 1).
  const bits = ir.bind(sub(toBits(normal), bitsOf(Math.SQRT1_2)));
  const exponent = sub(shiftRight(bits, MANTISSA_BITS), keep(isSubnormal, ir.constant(MANTISSA_BITS, 'int32')));
  const n = ir.bind(convert(exponent, 'float32'));
  const f = ir.bind(sub(fromBits(add(and(bits, 2 ** MANTISSA_BITS - 1), bitsOf(Math.SQRT1_2))), 1));
  const s = ir.bind(div(f, add(f, 2)));
  const square = ir.bind(mul(s, s));
  // 2s = f − s·f keeps the rounding of the division out of the leading term.
  const logM = sub(f, mul(s, sub(f, mul(square, horner(ATANH_NEAR, square)))));
  const result = add(mul(n, LN2_HIGH), add(logM, mul(n, LN2_LOW)));
  // √x is NaN for a negative x and ∞ for ∞, as the logarithm is.
  return select(and(lt(0, x), lt(x, Infinity)), result, select(eq(x, 0), -Infinity, apply('sqrt', [x])));
}

export function log1p(ir: Builder, x: Value): Value {
  const sum = ir.bind(add(x, 1));
  // The second term restores what rounding 1 + x lost. It is NaN just where it does not matter, at −1 and ∞.
  const lost = ir.bind(div(sub(x, sub(sum, 1)), sum));
  return copySign(add(log(ir, sum), keep(eq(lost, lost), lost)), x);
}

export function log1pUnit(ir: Builder, x: Value): Value {
  const s = ir.bind(div(x, add(x, 2)));
  return mul(s, horner(ATANH_FAR, ir.bind(mul(s, s))));
}

export function erf(ir: Builder, x: Value): Value {
  const size = ir.bind(atMost(abs(x), 4));
  const near = ir.bind(mul(size, horner(ERF_NEAR, ir.bind(mul(size, size)))));
  const far = sub(1, exp(ir, ir.bind(horner(LOG_ERFC, ir.bind(sub(size, 2.5))))));
  return copySign(select(apply('le', [size, 1]), near, far), x);
}

function sinusoid(ir: Builder, fn: 'sin' | 'cos', x: Value): Value {
  // x = n·π/2 + r, with r found in float64. Past the limit below, n itself is too rough in float32.
  const shifted = ir.bind(add(mul(x, 2 / Math.PI), ROUNDER));
  const turns = ir.bind(convert(ir.bind(sub(shifted, ROUNDER)), 'float64'));
  const reduced = QUARTER_TURN.reduce((rest, part) => sub(rest, mul(turns, part)), convert(x, 'float64'));
  const r = ir.bind(convert(reduced, 'float32'));
  const square = ir.bind(mul(r, r));
  const sine = mul(r, add(1, mul(square, horner(SINE, square))));
  const cosine = add(1, mul(square, horner(COSINE, square)));
  const quadrant = ir.bind(add(toBits(shifted), fn === 'cos' ? 1 : 0));
  const isOdd = bitcast(shiftRight(shiftLeft(quadrant, 31), 31), 'bool');
  const sign = and(shiftLeft(quadrant, 30), SIGN_BIT);
  const result = ir.variable(fromBits(apply('xor', [toBits(select(isOdd, cosine, sine)), sign])));
  const isLarge = ir.bind(lt(10_000, abs(x)));
  const exact: Value = { op: 'library', dtype: x.dtype, lanes: x.lanes, fn, operands: [x], count: x.lanes };
  ir.when({ ...apply('any', [isLarge]), ...SCALAR }, () => ir.assign(result, select(isLarge, exact, result)));
  return result;
}

/** As `Int32Array` converts: towards zero, modulo 2³², and 0 for what is not finite. */
export function wrapToInt(ir: Builder, x: Value): Value {
  const wrapped = ir.bind(sub(x, mul(apply('round', [mul(x, 2 ** -32)]), 2 ** 32)));
  return select(eq(wrapped, 2 ** 31), -(2 ** 31), convert(wrapped, 'int32'));
}

export const sin = (ir: Builder, x: Value): Value => sinusoid(ir, 'sin', x);
export const cos = (ir: Builder, x: Value): Value => sinusoid(ir, 'cos', x);
export const flush = (_: Builder, x: Value): Value => apply('drop', [lt(abs(x), MIN_NORMAL), x]);
