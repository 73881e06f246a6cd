/** Kernels that visit each element once: fused maps, reductions, and the copies that make a concatenation. */
import { range, type Shape } from '../../tensor/shape.js';
import type { Step } from '../graph/fuse.js';
import { type Layout, layoutOf, type MapFunction, type Node, type Reduction } from '../graph/node.js';
import { evaluate, instruction } from './expressions.js';
import { FunctionWriter } from './function.js';
import { type Code, f64x2, narrow, v128, widen } from './instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, type Axis, Cursor, loadLanes, mergeAxes, storeLanes, vectorAxis } from './loops.js';

const CHEAP = new Set<MapFunction>([
  'copy',
  'add',
  'sub',
  'mul',
  'neg',
  'abs',
  'select',
  'and',
  'or',
  'lt',
  'le',
  'eq',
  'ne',
]);

interface Traversal {
  w: FunctionWriter;
  operands: Layout[];
  cursor: Cursor;
  vector: Axis;
  others: Axis[];
  /** Emits the loads and the maps for the current position. */
  compute(lanes: number): Map<Node, Code>;
}

function traverse(shape: Shape, { nodes, reads }: Omit<Step, 'writes'>, targets: Layout[]): Traversal {
  const operands = [...reads.map(layoutOf), ...targets];
  const w = new FunctionWriter(operands.length);
  const axes = mergeAxes(
    axesFor(
      shape,
      operands.map(({ strides }) => strides),
    ),
    operands.length,
  );
  const work = nodes.reduce((sum, node) => sum + (node.op !== 'map' || CHEAP.has(node.fn) ? 1 : 10), 0);
  const vector = vectorAxis(axes, work);
  const cursor = new Cursor(w, axes);
  const invariant = reads.map((_, operand) =>
    axes.every(({ strides }) => strides[operand] === 0)
      ? w.hoist(v128.loadSplat(0, w.parameters[operand].get))
      : undefined,
  );
  const compute = (lanes: number): Map<Node, Code> => {
    const load = (operand: number): Code =>
      w.bind(loadLanes(cursor.address(operand), 0, vector.strides[operand], lanes));
    const values = new Map(reads.map((read, operand) => [read, invariant[operand] ?? load(operand)]));
    evaluate(w, nodes, values);
    return values;
  };
  return { w, operands, cursor, vector, others: axes.filter((axis) => axis !== vector), compute };
}

/** Stores each of the step's `writes` at the target beside it, by default its own array. */
export function mapKernel(step: Step, targets = step.writes.map(layoutOf)): Kernel {
  const { w, operands, cursor, vector, others, compute } = traverse(step.writes[0].shape, step, targets);
  cursor.each(others, () =>
    cursor.inBlocks(vector, 4, (lanes) => {
      const values = compute(lanes);
      step.writes.forEach((node, index) => {
        const operand = step.reads.length + index;
        w.emit(storeLanes(cursor.address(operand), 0, vector.strides[operand], lanes, values.get(node)!));
      });
    }),
  );
  return { code: w, operands };
}

export function concatKernels(node: Extract<Node, { op: 'concat' }>): Kernel[] {
  const { strides } = layoutOf(node);
  let offset = 0;
  return node.inputs.map((part) => {
    const kernel = mapKernel({ nodes: [], reads: [part], writes: [part] }, [{ base: node, offset, strides }]);
    offset += part.shape[node.axis] * strides[node.axis];
    return kernel;
  });
}

const IDENTITIES: Record<Reduction, { float: number; int: number }> = {
  add: { float: 0, int: 0 },
  mul: { float: 1, int: 1 },
  min: { float: Infinity, int: 2 ** 31 - 1 },
  max: { float: -Infinity, int: -(2 ** 31) },
  and: { float: NaN, int: -1 },
  or: { float: NaN, int: 0 },
};

interface Accumulator {
  include(vector: Code): void;
  /** The result of each lane. */
  lanes(): Code;
  /** The result of all lanes together, in lane 0. */
  total(): Code;
}

function accumulator(w: FunctionWriter, { fn, dtype }: Extract<Node, { op: 'reduce' }>, identity: Code): Accumulator {
  const fold = (combine: (a: Code, b: Code) => Code, vector: Code, lanes: number[]): Code =>
    w.bind(combine(vector, v128.shuffle(vector, vector, lanes)));
  if (dtype === 'float32' && (fn === 'add' || fn === 'mul')) {
    // In float64, as on the CPU backend, so that the error does not grow with the number of terms.
    const halves = widen(identity).map((half) => w.local('v128', half));
    const both = halves.map(({ get }) => get);
    return {
      include: (vector) =>
        widen(vector).forEach((half, index) => w.emit(halves[index].set(f64x2[fn](both[index], half)))),
      lanes: () => narrow(both),
      total: () => {
        const sum = fold(f64x2[fn], w.bind(f64x2[fn](...both)), [2, 3, 0, 1]);
        return narrow([sum, sum]);
      },
    };
  }
  const combine = instruction(fn, dtype);
  const partial = w.local('v128', identity);
  return {
    include: (vector) => w.emit(partial.set(combine(partial.get, vector))),
    lanes: () => partial.get,
    total: () => fold(combine, fold(combine, partial.get, [2, 3, 0, 1]), [1, 0, 3, 2]),
  };
}

export function reduceKernel(step: Step, node: Extract<Node, { op: 'reduce' }>): Kernel {
  const [source] = node.inputs;
  const { w, operands, cursor, vector, others, compute } = traverse(source.shape, step, [layoutOf(node)]);
  const target = operands.length - 1;
  const isReduced = ({ strides }: Axis): boolean => strides[target] === 0;
  const [reduced, kept] = [others.filter(isReduced), others.filter((axis) => !isReduced(axis))];
  const identity = node.dtype === 'float32' ? w.float(IDENTITIES[node.fn].float) : w.int(IDENTITIES[node.fn].int);
  const store = (lanes: number, result: Code): void =>
    w.emit(storeLanes(cursor.address(target), 0, vector.strides[target], lanes, w.bind(result)));

  cursor.each(kept, () => {
    if (!isReduced(vector)) {
      return cursor.inBlocks(vector, 4, (lanes) => {
        const results = accumulator(w, node, identity);
        cursor.each(reduced, () => results.include(compute(lanes).get(source)!));
        store(lanes, results.lanes());
      });
    }
    const results = accumulator(w, node, identity);
    cursor.each(reduced, () =>
      cursor.inBlocks(vector, 4, (lanes) => {
        const values = compute(lanes).get(source)!;
        const picks = range(4).map((lane) => (lane < lanes ? lane : 4));
        results.include(lanes === 4 ? values : w.bind(v128.shuffle(values, identity, picks)));
      }),
    );
    store(1, results.total());
  });
  return { code: w, operands };
}
