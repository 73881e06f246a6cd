/** Kernels that visit each element once: fused maps, reductions, and the copies that make a concatenation. */
import { range, type Shape } from '../../tensor/shape.js';
import { instructionsOf, isPolynomial } from '../graph/cost.js';
import type { Step } from '../graph/fuse.js';
import { type Layout, layoutOf, type Node, type Reduction } from '../graph/node.js';
import { evaluate, instruction } from './expressions.js';
import { FunctionWriter } from './function.js';
import { type Code, f64x2, narrow, v128, widen } from './instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, type Axis, Cursor, lanesOf, loadLanes, mergeAxes, storeLanes, vectorAxis } from './loops.js';

/** Four or fewer elements, with what has been computed of them. */
interface Vector {
  lanes: number;
  values: Map<Node, Code>;
}

interface Traversal {
  w: FunctionWriter;
  kernel: Kernel;
  cursor: Cursor;
  vector: Axis;
  others: Axis[];
  /** How many elements along `vector` to compute at once. */
  block: number;
  /** Emits the loads and the maps for `count` elements from the current position. */
  compute: (count: number) => Vector[];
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
  const work = nodes.reduce((sum, node) => sum + instructionsOf(node), 0);
  const vector = vectorAxis(axes, work);
  const cursor = new Cursor(w, axes);
  const invariant = reads.map((_, operand) =>
    axes.every(({ strides }) => strides[operand] === 0)
      ? w.hoist(v128.loadSplat(0, w.parameters[operand].get))
      : undefined,
  );
  const compute = (count: number): Vector[] => {
    const addresses = cursor.addresses();
    const vectors = lanesOf(count).map((lanes, index) => {
      const load = (operand: number, stride = vector.strides[operand]): Code =>
        w.bind(loadLanes(addresses[operand], 16 * index * stride, stride, lanes));
      return { lanes, values: new Map(reads.map((read, operand) => [read, invariant[operand] ?? load(operand)])) };
    });
    for (const node of nodes) for (const { values } of vectors) evaluate(w, node, values);
    return vectors;
  };
  // A polynomial is one long chain of dependent instructions. Several side by side keep the processor busy.
  const block = !nodes.some(isPolynomial) || work > 200 ? 4 : work > 64 ? 16 : 32;
  const kernel = { code: w, operands };
  return { w, kernel, cursor, vector, others: axes.filter((axis) => axis !== vector), block, compute };
}

/** Stores each of the step's `writes` at the target beside it, by default its own array. */
export function mapKernel(step: Step, targets = step.writes.map(layoutOf)): Kernel {
  const { w, kernel, cursor, vector, others, block, compute } = traverse(step.writes[0].shape, step, targets);
  cursor.each(others, () =>
    cursor.inBlocks(vector, block, (count) => {
      const vectors = compute(count);
      step.writes.forEach((node, write) => {
        const operand = step.reads.length + write;
        const stride = vector.strides[operand];
        vectors.forEach(({ lanes, values }, index) =>
          w.emit(storeLanes(cursor.address(operand), 16 * index * stride, stride, lanes, values.get(node)!)),
        );
      });
    }),
  );
  return kernel;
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
  include: (vector: Code) => void;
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
  const { w, kernel, cursor, vector, others, block, compute } = traverse(source.shape, step, [layoutOf(node)]);
  const target = step.reads.length;
  const isReduced = ({ strides }: Axis): boolean => strides[target] === 0;
  const [reduced, kept] = [others.filter(isReduced), others.filter((axis) => !isReduced(axis))];
  const identity = node.dtype === 'float32' ? w.float(IDENTITIES[node.fn].float) : w.int(IDENTITIES[node.fn].int);
  const store = (index: number, lanes: number, result: Code, stride = vector.strides[target]): void =>
    w.emit(storeLanes(cursor.address(target), 16 * index * stride, stride, lanes, w.bind(result)));

  /** Each lane has a result of its own. */
  const acrossLanes = (count: number): void => {
    const results = lanesOf(count).map(() => accumulator(w, node, identity));
    cursor.each(reduced, () =>
      compute(count).forEach(({ values }, index) => results[index].include(values.get(source)!)),
    );
    lanesOf(count).forEach((lanes, index) => store(index, lanes, results[index].lanes()));
  };

  /** All lanes go into one result. */
  const withinLanes = (): void => {
    const result = accumulator(w, node, identity);
    const include = ({ lanes, values }: Vector): void => {
      const picks = range(4).map((lane) => (lane < lanes ? lane : 4));
      result.include(lanes === 4 ? values.get(source)! : w.bind(v128.shuffle(values.get(source)!, identity, picks)));
    };
    cursor.each(reduced, () => cursor.inBlocks(vector, block, (count) => compute(count).forEach(include)));
    store(0, 1, result.total());
  };

  cursor.each(kept, () => (isReduced(vector) ? withinLanes() : cursor.inBlocks(vector, 16, acrossLanes)));
  return kernel;
}
