/** Element-wise functions in ONNX. ONNX Runtime has few for doubles, so the others are composed of those. */
import { range } from '../../array/shape.js';
import type { DoubleFunction } from '../source/expressions.js';
import type { OnnxGraph } from './file.js';

type Operand = string | number;
type Apply = (fn: DoubleFunction, ...operands: Operand[]) => string;
type Formula = (f: Apply, operands: string[], graph: OnnxGraph) => string;

const comparison =
  (op: string): Formula =>
  (_, operands, graph) =>
    graph.cast(graph.add(op, operands), 'double');
const signed = (f: Apply, like: string, size: string): string => f('select', f('lt', like, 0), f('neg', size), size);
const finiteOrZero = (f: Apply, x: string): string => f('keep', f('lt', f('abs', x), Infinity), x);
const cosine = (f: Apply, sine: string): string => f('sqrt', f('mul', f('sub', 1, sine), f('add', 1, sine)));
/** Beyond this, x² + 1 is x². */
const LARGE = 1e9;
const logOfTwice = (f: Apply, x: string): string => f('add', f('log', x), Math.LN2);

/** The terms of the series in `numeric/special/erf.ts`, each from its logarithm. */
const erf: Formula = (f, [given], graph) => {
  const orders = range(110);
  let sum = 0;
  const logs = orders.map((n) => (sum += Math.log(2 * n + 1)));
  const last = graph.integers([-1]);
  const x = f('max', f('min', given, 6), -6);
  const square = graph.add('Unsqueeze', [f('max', f('mul', x, x), 1e-300), last]);
  const [powers, divisors] = [orders, logs].map((values) => graph.doubles(values, [values.length]));
  const terms = f('exp', f('sub', f('sub', f('mul', f('log', f('mul', square, 2)), powers), square), divisors));
  return f('mul', f('mul', x, 2 / Math.sqrt(Math.PI)), graph.add('ReduceSum', [terms, last], { keepdims: 0 }));
};

/** ONNX Runtime's float32 Atan, refined by one Newton step in doubles. */
const atan: Formula = (f, [given], graph) => {
  const x = f('max', f('min', given, 1e30), -1e30);
  const rough = graph.cast(graph.add('Atan', [graph.cast(x, 'float')]), 'double');
  const sin = f('sin', rough);
  const cos = f('cos', rough);
  return f('add', rough, f('div', f('sub', f('mul', x, cos), sin), f('add', cos, f('mul', x, sin))));
};

/** A function that is not listed is the ONNX operator of that name. */
const FORMULAS: Partial<Record<DoubleFunction, Formula>> = {
  eq: comparison('Equal'),
  lt: comparison('Less'),
  le: comparison('LessOrEqual'),
  erf,
  atan,
  copy: (_, [x]) => x,
  flush: (_, [x]) => x,
  // ONNX Runtime up to 1.16 cancels a cast to float against a cast back, unless an operator stands between them.
  toFloat32: (f, [x], graph) => f('neg', graph.cast(f('neg', graph.cast(x, 'float')), 'double')),
  toInt: (f, [x]) => finiteOrZero(f, signed(f, x, f('floor', f('abs', x)))),
  select: (_, [condition, ...rest], graph) => graph.add('Where', [graph.cast(condition, 'bool'), ...rest]),
  keep: (f, [condition, x]) => f('select', condition, x, 0),
  drop: (f, [condition, x]) => f('select', condition, 0, x),
  ne: (f, [a, b]) => f('not', f('eq', a, b)),
  not: (f, [x]) => f('sub', 1, x),
  and: (f, [a, b]) => f('mul', a, b),
  or: (f, [a, b]) => f('max', a, b),
  xor: (f, [a, b]) => f('ne', a, b),
  atLeast: (f, [a, b]) => f('max', a, b),
  atMost: (f, [a, b]) => f('min', a, b),
  expNegAbs: (f, [x]) => f('exp', f('neg', f('abs', x))),
  floorDiv: (f, [a, b]) => finiteOrZero(f, f('floor', f('div', a, b))),
  mod(f, [a, b], graph) {
    const remainder = (x: string): string => graph.add('Mod', [x, b], { fmod: 1 });
    const plain = remainder(a);
    return f('select', f('eq', f('lt', a, 0), f('lt', b, 0)), plain, remainder(f('add', plain, b)));
  },
  // Kahan's formula: the rounding of 1 + x cancels in the ratio.
  log1p(f, [x]) {
    const sum = f('add', 1, x);
    const corrected = f('mul', f('log', sum), f('div', x, f('sub', sum, 1)));
    return f('select', f('or', f('eq', sum, 1), f('eq', x, Infinity)), x, corrected);
  },
  log1pUnit: (f, [x]) => f('log1p', x),
  expm1(f, [x]) {
    const half = f('tanh', f('div', x, 2));
    const isSmall = f('lt', f('abs', x), 1);
    return f('select', isSmall, f('div', f('mul', half, 2), f('sub', 1, half)), f('sub', f('exp', x), 1));
  },
  // ONNX Runtime has no Cos for doubles up to 1.23. Halving the angle is exact, where adding π/2 would round a large one.
  cos(f, [x]) {
    const sine = f('sin', f('mul', x, 0.5));
    return f('sub', 1, f('mul', f('add', sine, sine), sine));
  },
  tan: (f, [x]) => f('div', f('sin', x), f('cos', x)),
  sinh: (f, [x]) => f('mul', f('tanh', x), f('cosh', x)),
  cosh: (f, [x]) => f('div', f('add', f('exp', x), f('exp', f('neg', x))), 2),
  atan2(f, [y, x]) {
    const angle = f('drop', f('and', f('eq', y, 0), f('eq', x, 0)), f('atan', f('div', f('abs', y), f('abs', x))));
    return signed(f, y, f('select', f('lt', x, 0), f('sub', Math.PI, angle), angle));
  },
  asin: (f, [x]) => f('atan2', x, cosine(f, x)),
  acos: (f, [x]) => f('atan2', cosine(f, x), x),
  asinh(f, [x]) {
    const size = f('abs', x);
    const square = f('mul', x, x);
    const near = f('log1p', f('add', size, f('div', square, f('add', 1, f('sqrt', f('add', 1, square))))));
    return signed(f, x, f('select', f('lt', LARGE, size), logOfTwice(f, size), near));
  },
  acosh(f, [x]) {
    const excess = f('sub', x, 1);
    const near = f('log1p', f('add', excess, f('mul', f('sqrt', excess), f('sqrt', f('add', x, 1)))));
    return f('select', f('lt', LARGE, x), logOfTwice(f, x), near);
  },
  atanh: (f, [x]) => f('div', f('sub', f('log1p', x), f('log1p', f('neg', x))), 2),
};

export function mathOn(graph: OnnxGraph): Apply {
  const apply: Apply = (fn, ...given) => {
    const operands = given.map((each) => (typeof each === 'number' ? graph.doubles([each], []) : each));
    return FORMULAS[fn]?.(apply, operands, graph) ?? graph.add(fn[0].toUpperCase() + fn.slice(1), operands);
  };
  return apply;
}
