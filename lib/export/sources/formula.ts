/** The operations of `calibrate/formula`, as values of a program. */
import type { FormulaGraph, FormulaNode } from '../../calibrate/formula/graph.js';
import type { MapFunction } from '../../graph/node.js';
import type { ProgramBuilder, Value } from '../../graph/symbolic/value.js';

type Formula = (a: Value, b: Value, c: Value) => Value;

/** NaN must not pass for false. */
const unlessNaN = (result: Value, ...operands: Value[]): Value =>
  operands.reduce((value, operand) => operand.compare('ne', operand).select(NaN, value), result);
const test =
  (holds: Formula): Formula =>
  (a, b) =>
    unlessNaN(holds(a, b, b), a, b);
const sign = (a: Value): Value => unlessNaN(a.above(0).minus(a.below(0)), a);

/** An operation that is not listed has the same name in both graphs. */
const FORMULAS: Partial<Record<string, MapFunction | Formula>> = {
  '+': 'add',
  '-': 'sub',
  '*': 'mul',
  '/': 'div',
  '^': 'pow',
  negate: 'neg',
  ln: 'log',
  arctan: 'atan',
  log10: (a) => a.apply('log').over(Math.LN10),
  log2: (a) => a.apply('log').over(Math.LN2),
  cbrt: (a) => sign(a).times(a.apply('abs').apply('pow', 1 / 3)),
  hypot: (a, b) => a.hypot(b),
  sign,
  if: (a, b, c) => unlessNaN(a.select(b, c), a),
  chain: (a, b) => a.select(b.select(a.times(b), 0), 0),
  '<': test((a, b) => a.below(b)),
  '<=': test((a, b) => a.compare('le', b)),
  '>': test((a, b) => a.above(b)),
  '>=': test((a, b) => b.compare('le', a)),
  '==': test((a, b) => a.compare('eq', b)),
  '!=': test((a, b) => a.compare('ne', b)),
  '&&': test((a, b) => a.select(b.compare('ne', 0), 0)),
  '||': test((a, b) => a.select(1, b.compare('ne', 0))),
  '!': (a) => unlessNaN(a.compare('eq', 0), a),
};

export function valuesOf(
  builder: ProgramBuilder,
  graph: FormulaGraph,
  roots: readonly FormulaNode[],
  leaves: Record<'scalar' | 'column', readonly Value[]>,
): Value[] {
  const values = new Map<FormulaNode, Value>();
  function valueOf({ name, value, operands }: FormulaNode): Value {
    if (name === 'number') return builder.of(value);
    if (name === 'scalar' || name === 'column') return leaves[name][value];
    const [first, ...rest] = operands.map((operand) => values.get(operand)!);
    const formula = FORMULAS[name] ?? (name as MapFunction);
    return typeof formula === 'string' ? first.apply(formula, ...rest) : formula(first, rest[0], rest[1]);
  }
  for (const node of graph.needs(roots)) values.set(node, valueOf(node));
  return roots.map((root) => values.get(root)!);
}
