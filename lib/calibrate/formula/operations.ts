/** The operations and functions of formulas, with their derivatives. */
import { erf } from '../../numeric/special/erf.js';

/** Makes a node from an operation's name and its operands. A number stands for itself. */
export type Make<Node> = (name: string, ...operands: (Node | number)[]) => Node;

export interface Operation {
  readonly arity: number;
  readonly apply: (a: number, b: number, c: number) => number;
  /** The partial derivative by each operand, given the result and the operands. If absent, all are 0. */
  readonly partials?: <Node>(make: Make<Node>, result: Node, a: Node, b: Node) => (Node | number)[];
}

type Partials = Operation['partials'];
const unary = (apply: (a: number) => number, partials?: Partials): Operation => ({ arity: 1, apply, partials });
const binary = (apply: (a: number, b: number) => number, partials?: Partials): Operation => ({
  arity: 2,
  apply,
  partials,
});
/** Gives 1 or 0, and NaN for a NaN, which must not pass for false. */
const comparison = (holds: (a: number, b: number) => unknown): Operation =>
  binary((a, b) => (Number.isNaN(a) || Number.isNaN(b) ? NaN : Number(Boolean(holds(a, b)))));

const power = binary(Math.pow, (m, y, a, b) => [m('chain', b, m('^', a, m('-', b, 1))), m('chain', y, m('log', a))]);
const log = unary(Math.log, (m, _, a) => [m('/', 1, a)]);
const atan = unary(Math.atan, (m, _, a) => [m('/', 1, m('+', 1, m('*', a, a)))]);

export const FUNCTIONS: ReadonlyMap<string, Operation> = new Map(
  Object.entries<Operation>({
    exp: unary(Math.exp, (_, y) => [y]),
    expm1: unary(Math.expm1, (m, _, a) => [m('exp', a)]),
    log,
    ln: log,
    log10: unary(Math.log10, (m, _, a) => [m('/', Math.LOG10E, a)]),
    log2: unary(Math.log2, (m, _, a) => [m('/', Math.LOG2E, a)]),
    log1p: unary(Math.log1p, (m, _, a) => [m('/', 1, m('+', 1, a))]),
    sqrt: unary(Math.sqrt, (m, y) => [m('/', 0.5, y)]),
    cbrt: unary(Math.cbrt, (m, y) => [m('/', 1 / 3, m('*', y, y))]),
    pow: power,
    sin: unary(Math.sin, (m, _, a) => [m('cos', a)]),
    cos: unary(Math.cos, (m, _, a) => [m('negate', m('sin', a))]),
    tan: unary(Math.tan, (m, y) => [m('+', 1, m('*', y, y))]),
    asin: unary(Math.asin, (m, y) => [m('/', 1, m('cos', y))]),
    acos: unary(Math.acos, (m, y) => [m('/', -1, m('sin', y))]),
    atan,
    arctan: atan,
    atan2: binary(Math.atan2, (m, _, a, b) =>
      [b, m('negate', a)].map((top) => m('/', top, m('+', m('*', a, a), m('*', b, b)))),
    ),
    sinh: unary(Math.sinh, (m, _, a) => [m('cosh', a)]),
    cosh: unary(Math.cosh, (m, _, a) => [m('sinh', a)]),
    tanh: unary(Math.tanh, (m, _, a) => [m('^', m('cosh', a), -2)]),
    asinh: unary(Math.asinh, (m, y) => [m('/', 1, m('cosh', y))]),
    acosh: unary(Math.acosh, (m, y) => [m('/', 1, m('sinh', y))]),
    atanh: unary(Math.atanh, (m, _, a) => [m('/', 1, m('-', 1, m('*', a, a)))]),
    erf: unary(erf, (m, _, a) => [m('*', 2 / Math.sqrt(Math.PI), m('exp', m('negate', m('*', a, a))))]),
    hypot: binary(
      (a, b) => Math.hypot(a, b),
      (m, y, a, b) => [m('/', a, y), m('/', b, y)],
    ),
    abs: unary(Math.abs, (m, _, a) => [m('if', m('<', a, 0), -1, 1)]),
    sign: unary(Math.sign),
    floor: unary(Math.floor),
    ceil: unary(Math.ceil),
    min: binary(
      (a, b) => Math.min(a, b),
      (m, _, a, b) => [m('<=', a, b), m('>', a, b)],
    ),
    max: binary(
      (a, b) => Math.max(a, b),
      (m, _, a, b) => [m('>=', a, b), m('<', a, b)],
    ),
    if: {
      arity: 3,
      apply: (a, b, c) => (a ? b : a === 0 ? c : NaN),
      partials: (m, _, a) => [0, m('!=', a, 0), m('==', a, 0)],
    },
  }),
);

export const OPERATIONS: ReadonlyMap<string, Operation> = new Map([
  ...FUNCTIONS,
  ...Object.entries<Operation>({
    '+': binary(
      (a, b) => a + b,
      () => [1, 1],
    ),
    '-': binary(
      (a, b) => a - b,
      () => [1, -1],
    ),
    '*': binary(
      (a, b) => a * b,
      (_, __, a, b) => [b, a],
    ),
    '/': binary(
      (a, b) => a / b,
      (m, y, _, b) => [m('/', 1, b), m('negate', m('/', y, b))],
    ),
    '^': power,
    negate: unary(
      (a) => -a,
      () => [-1],
    ),
    /** A product in which 0 wins over anything, so that √(k·x) has a derivative by k at x = 0, and a branch not taken has none. */
    chain: binary((a, b) => (a === 0 || b === 0 ? 0 : a * b)),
    '<': comparison((a, b) => a < b),
    '<=': comparison((a, b) => a <= b),
    '>': comparison((a, b) => a > b),
    '>=': comparison((a, b) => a >= b),
    '==': comparison((a, b) => a === b),
    '!=': comparison((a, b) => a !== b),
    '&&': comparison((a, b) => a && b),
    '||': comparison((a, b) => a || b),
    '!': unary((a) => (a ? 0 : a === 0 ? 1 : NaN)),
  }),
]);
