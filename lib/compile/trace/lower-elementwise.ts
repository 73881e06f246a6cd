import { type DType, isDType } from '../../array/host-array.js';
import { broadcastShape, cast, map, type Operand } from '../../graph/arithmetic.js';
import type { ElementType } from '../../graph/elements.js';
import type { Graph } from '../../graph/graph.js';
import { type MapFunction, type Node, uniformValue } from '../../graph/node.js';
import { broadcast } from '../../graph/views.js';
import type { KernelAttributes } from '../../tensor/engine.js';
import { FLUSH } from '../../tensor/kernels/flush.js';
import { tf } from '../../tensor/tf.js';
import type { Lowering } from './lowering.js';

type Apply = (fn: MapFunction, ...operands: Operand[]) => Node;
type Formula = (apply: Apply, operands: Node[], attrs: KernelAttributes, graph: Graph) => Node;

/** A lowering for operands that share one of `dtypes`. A bare name stands for that function of the operands. */
function over(dtypes: ElementType[], formula: Formula | MapFunction): Lowering {
  return (graph, inputs, attrs) => {
    const operands = Object.values(inputs);
    if (!operands.every(({ dtype }) => dtype === operands[0].dtype && dtypes.includes(dtype))) return undefined;
    const apply: Apply = (fn, ...args) => map(graph, fn, args);
    return typeof formula === 'string' ? apply(formula, ...operands) : formula(apply, operands, attrs, graph);
  };
}

const float = (formula: Formula | MapFunction): Lowering => over(['float32'], formula);
const numeric = (formula: Formula | MapFunction): Lowering => over(['float32', 'int32'], formula);
const logical = (formula: Formula | MapFunction): Lowering => over(['bool'], formula);
const anyType = (formula: Formula | MapFunction): Lowering => over(['float32', 'int32', 'bool'], formula);

/** Adding 0 turns −0 into 0, as `Math.max` does. */
const relu = (f: Apply, x: Node): Node => f('add', f('atLeast', x, 0), 0);
const leaky = (f: Apply, x: Node, slope: Operand): Node => f('select', f('lt', x, 0), f('mul', x, slope), x);

const pow: Formula = (f, [base, exponent], _, graph) => {
  const power = uniformValue(exponent);
  if (base.dtype !== 'float32' || power === undefined || !Number.isInteger(power) || Math.abs(power) > 8) {
    return f('pow', base, exponent);
  }
  const factor = power < 0 ? f('div', 1, base) : base;
  const raise = (n: number): Node => {
    if (n === 0) return graph.fill(1, 'float32');
    const half = raise(n >> 1);
    return n % 2 === 1 ? f('mul', f('mul', half, half), factor) : f('mul', half, half);
  };
  return broadcast(graph, raise(Math.abs(power)), broadcastShape(base.shape, exponent.shape));
};

export const ELEMENTWISE: Record<string, Lowering> = {
  Add: numeric('add'),
  Sub: numeric('sub'),
  Multiply: anyType((f, [a, b]) => f(a.dtype === 'bool' ? 'and' : 'mul', a, b)),
  RealDiv: float('div'),
  FloorDiv: numeric('floorDiv'),
  Mod: numeric('mod'),
  Pow: numeric(pow),
  Maximum: numeric('max'),
  Minimum: numeric('min'),
  AddN: numeric((f, terms) => terms.reduce((sum, term) => f('add', sum, term))),
  SquaredDifference: numeric((f, [a, b]) => f('mul', f('sub', a, b), f('sub', a, b))),
  Neg: numeric('neg'),
  Abs: numeric('abs'),
  Square: numeric((f, [x]) => f('mul', x, x)),
  Reciprocal: float((f, [x]) => f('div', 1, x)),
  Sqrt: float('sqrt'),
  Rsqrt: float((f, [x]) => f('div', 1, f('sqrt', x))),
  Floor: float('floor'),
  Ceil: float('ceil'),
  Round: float('round'),
  [FLUSH]: float('flush'),
  Sign: float((f, [x], _, graph) => f('sub', cast(graph, f('lt', 0, x), x.dtype), cast(graph, f('lt', x, 0), x.dtype))),
  Step: float((f, [x], { alpha }) => f('select', f('lt', 0, x), 1, f('select', f('le', x, 0), alpha as number, x))),
  ClipByValue: float((f, [x], { clipValueMin, clipValueMax }) =>
    f('atLeast', f('atMost', x, clipValueMax as number), clipValueMin as number),
  ),

  Exp: float('exp'),
  Expm1: float('expm1'),
  Log: float('log'),
  Log1p: float('log1p'),
  Erf: float('erf'),
  Sin: float('sin'),
  Cos: float('cos'),
  Tan: float('tan'),
  Asin: float('asin'),
  Acos: float('acos'),
  Atan: float('atan'),
  Atan2: float('atan2'),
  Sinh: float('sinh'),
  Cosh: float('cosh'),
  Tanh: float('tanh'),
  Asinh: float('asinh'),
  Acosh: float('acosh'),
  Atanh: float('atanh'),

  // Softplus and its derivative, the sigmoid, share the node for e^−|x|.
  Softplus: float((f, [x]) => f('add', f('atLeast', x, 0), f('log1pUnit', f('expNegAbs', x)))),
  Sigmoid: float((f, [x], _, graph) =>
    f('div', f('atLeast', f('expNegAbs', x), cast(graph, f('le', 0, x), x.dtype)), f('add', f('expNegAbs', x), 1)),
  ),
  Relu: float((f, [x]) => relu(f, x)),
  Relu6: float((f, [x]) => f('atMost', relu(f, x), 6)),
  LeakyRelu: float((f, [x], { alpha }) => leaky(f, x, alpha as number)),
  Prelu: float((f, [x, alpha]) => leaky(f, x, alpha)),
  Elu: float((f, [x]) => f('select', f('le', 0, x), x, f('expm1', x))),
  Selu: float((f, [x]) => {
    const { SELU_SCALE, SELU_SCALEALPHA } = tf.backend_util;
    return f('select', f('le', 0, x), f('mul', x, SELU_SCALE), f('mul', f('expm1', x), SELU_SCALEALPHA));
  }),

  Equal: anyType('eq'),
  NotEqual: anyType('ne'),
  Less: numeric('lt'),
  LessEqual: numeric('le'),
  Greater: numeric((f, [a, b]) => f('lt', b, a)),
  GreaterEqual: numeric((f, [a, b]) => f('le', b, a)),
  IsNan: float((f, [x]) => f('ne', x, x)),
  IsInf: float((f, [x]) => f('eq', f('abs', x), Infinity)),
  IsFinite: float((f, [x]) => f('lt', f('abs', x), Infinity)),
  LogicalAnd: logical('and'),
  LogicalOr: logical('or'),
  LogicalNot: logical('not'),
  BitwiseAnd: over(['int32'], 'and'),

  Select: (graph, { condition, t, e }) => {
    const dtype = tf.upcastType(t.dtype as DType, e.dtype as DType) as DType;
    return map(graph, 'select', [condition, cast(graph, t, dtype), cast(graph, e, dtype)]);
  },
  Cast: (graph, { x }, { dtype }) => (isDType(dtype as string) ? cast(graph, x, dtype as DType) : undefined),
  ZerosLike: (graph, { x }) => graph.fill(0, x.dtype, x.shape),
  OnesLike: (graph, { x }) => graph.fill(1, x.dtype, x.shape),
};
