/**
 * Element-wise functions for WebGPU. WGSL allows its built-in functions to be wrong in the fourth digit, and give
 * anything at all outside their domain, so that a fit which has diverged would go on with finite numbers.
 */
import { range } from '../../array/shape.js';

const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));
const literal = (value: number): string => value.toExponential(9);

/** Σ term(k)·xᵏ for k below `count`. */
function series(x: string, count: number, term: (k: number) => number): string {
  return range(count)
    .map((k) => literal(term(k)))
    .reduceRight((inner, coefficient) => `(${coefficient} + ${x} * ${inner})`);
}

/** π/2 for range reduction, in parts so short that their products with the number of quarter turns are exact, and the rest. */
const QUARTER_TURN = [2 ** -7, 2 ** -15, 2 ** -23, 2 ** -47].reduce<number[]>((parts, unit) => {
  const rest = parts.reduce((left, part) => left - part, Math.PI / 2);
  return [...parts, Math.round(rest / unit) * unit];
}, []);

const LIBRARY = `
  fn isInfinite(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) == 0x7f800000u; }

  fn exactExp(x: f32) -> f32 { return select(exp(clamp(x, -104.0, 88.7228)), uniforms.INFINITY, x > 88.7228); }

  fn expm1(x: f32) -> f32 {
    if (abs(x) < 0.5) { return x * ${series('x', 8, (k) => 1 / factorial(k + 1))}; }
    return exactExp(x) - 1.0;
  }

  fn twiceAtanh(s: f32) -> f32 { let q = s * s; return s * ${series('q', 6, (k) => 2 / (2 * k + 1))}; }

  fn exactLog(x: f32) -> f32 {
    if (x == 0.0) { return -uniforms.INFINITY; }
    if (x < 0.0) { return uniforms.NAN; }
    if (isInfinite(x)) { return x; }
    let parts = frexp(x);
    let isLow = parts.fract < ${literal(Math.SQRT1_2)};
    let m = select(parts.fract, 2.0 * parts.fract, isLow);
    return f32(parts.exp - i32(isLow)) * ${literal(Math.LN2)} + twiceAtanh((m - 1.0) / (m + 1.0));
  }

  fn log1p(x: f32) -> f32 {
    if (abs(x) < 0.3) { return twiceAtanh(x / (2.0 + x)); }
    return exactLog(1.0 + x);
  }

  fn sinusoid(x: f32, lead: i32) -> f32 {
    if (isInfinite(x)) { return uniforms.NAN; }
    let n = round(x * ${literal(2 / Math.PI)});
    let r = ${QUARTER_TURN.reduce((rest, part) => `fma(n, ${literal(-part)}, ${rest})`, 'x')};
    let q = r * r;
    let sine = r * ${series('q', 5, (k) => (-1) ** k / factorial(2 * k + 1))};
    let cosine = ${series('q', 6, (k) => (-1) ** k / factorial(2 * k))};
    let quadrant = i32(n) + lead;
    let value = clamp(select(sine, cosine, (quadrant & 1) == 1), -1.0, 1.0);
    return select(value, -value, (quadrant & 2) == 2);
  }

  fn erf(x: f32) -> f32 {
    let q = min(x * x, 16.0);
    if (q < 1.0) { return x * ${series('q', 11, (k) => ((2 / Math.sqrt(Math.PI)) * (-1) ** k) / factorial(k) / (2 * k + 1))}; }
    // Laplace's continued fraction for erfc.
    let a = sqrt(q);
    var tail = a;
    for (var k = 40; k > 0; k--) { tail = a + 0.5 * f32(k) / tail; }
    return sign(x) * (1.0 - exp(-q) * ${literal(1 / Math.sqrt(Math.PI))} / tail);
  }`;

const BODIES = {
  Exp: 'return exactExp(x);',
  Expm1: 'return expm1(x);',
  Log: 'return exactLog(x);',
  Log1p: 'return log1p(x);',
  Sin: 'return sinusoid(x, 0);',
  Cos: 'return sinusoid(x, 1);',
  Erf: 'return erf(x);',
  Tanh: 'let t = expm1(2.0 * min(abs(x), 10.0)); return sign(x) * t / (t + 2.0);',
  Softplus: 'return max(x, 0.0) + log1p(exactExp(-abs(x)));',
  Sigmoid: 'let e = exactExp(-abs(x)); return select(e, 1.0, x >= 0.0) / (1.0 + e);',
  Sqrt: 'return select(sqrt(x), uniforms.NAN, x < 0.0);',
  Relu6: 'return clamp(x, 0.0, 6.0);',
  // The stock kernel relabels a tensor without converting it, which later shaders stumble over.
  Cast: 'return x;',
};

/** For each kernel to replace, WGSL that defines `formula(x)`. */
export const FORMULAS: Record<string, string> = Object.fromEntries(
  Object.entries(BODIES).map(([kernel, body]) => [
    kernel,
    `${LIBRARY}\n  fn formula(x: f32) -> f32 { if (isnan(x)) { return x; } ${body} }`,
  ]),
);
