import { allocate, type ArrayType, type DType, type HostArray, isDType } from '../../array/host-array.js';
import { sameShape, sizeOf } from '../../array/shape.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { cast } from '../../graph/arithmetic.js';
import { Graph } from '../../graph/graph.js';
import { type Iteration, loop, type ScanOrder } from '../../graph/loop.js';
import type { Node, Operation } from '../../graph/node.js';
import { dense } from '../../graph/views.js';
import { type Composition, COMPOSITIONS } from '../../tensor/compositions.js';
import { discardingTensors, type KernelAttributes, type KernelInputs } from '../../tensor/engine.js';
import { ASSERT } from '../../tensor/kernels/assertions.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { runOnHost } from '../host.js';
import { type KernelListener, leakError, type Traced, TraceData } from './backend.js';
import { ELEMENTWISE } from './lower-elementwise.js';
import { RANDOM } from './lower-random.js';
import { REDUCTIONS } from './lower-reductions.js';
import { SHAPES } from './lower-shapes.js';
import type { Lowering } from './lowering.js';

const LOWERINGS: Partial<Record<string, Lowering>> = { ...ELEMENTWISE, ...REDUCTIONS, ...SHAPES, ...RANDOM };

// The composition of ScatterNd would pass over an index out of range, where the kernel refuses it.
const COMPOSED: Partial<Record<string, Composition>> = { ...COMPOSITIONS, ScatterNd: undefined };

/** Kernels whose output's shape depends on the values of their input. */
const DYNAMIC_SHAPE = /^(Unique|NonMaxSuppression|Sparse(?!ToDense)|Ragged|String)/;

export const READS_VARIABLE = 'it reads a tf.Variable, whose value may change';

const ARITHMETIC = /^(Add|AddN|Sub|Neg)$/;

/** TensorFlow.js has no float64, so no node of a trace has that type. */
const tensorType = ({ shape, dtype }: Node): ArrayType => ({ shape, dtype: dtype as DType });

/** Turns the kernel calls of one function into a graph. */
export class Tracer implements KernelListener {
  readonly graph = new Graph();
  obstacle: string | undefined;
  private readonly constants = new Map<HostArray, Node>();
  private placeholders = 0;
  private readonly captured = new Map<object, Traced>();

  abandon(reason: string): Error {
    this.obstacle ??= reason;
    return new SurrofitError('NOT_COMPILABLE', `The function cannot be compiled: ${reason}.`);
  }

  input(type: ArrayType, index: number): Tensor {
    return this.tensorOf(this.fromStorage({ op: 'input', index }, type));
  }

  output(tensor: Tensor): Node {
    return this.graph.result(this.toStorage(this.nodeOf(this.valueOf(tensor))));
  }

  /** A tensor that stands for a value of one iteration of a loop. */
  placeholder({ shape, dtype }: Pick<Tensor, 'shape' | 'dtype'>): Tensor {
    if (!isDType(dtype)) throw this.abandon('it scans over tensors that are not numeric');
    return this.tensorOf(this.computed(this.graph.add({ op: 'parameter', index: this.placeholders++, shape, dtype })));
  }

  loop(body: Record<keyof Iteration, Tensor[]>, initial: Tensor[], arrays: Tensor[], order: ScanOrder): Tensor[] {
    // A tensor with no elements is known in advance, and stays out of the loop.
    const nodes = (tensors: Tensor[]): Node[] =>
      tensors.filter(({ size }) => size > 0).map((tensor) => this.nodeOf(this.valueOf(tensor)));
    const iteration = {
      carry: nodes(body.carry),
      rows: nodes(body.rows),
      nextCarry: nodes(body.nextCarry),
      emitted: nodes(body.emitted),
    };
    const results = loop(this.graph, iteration, nodes(initial), nodes(arrays), order);
    const stacked = body.emitted.map(({ shape, dtype }) => ({ shape: [order.length, ...shape], dtype }));
    return [...initial, ...stacked].map(({ shape, dtype }) =>
      this.tensorOf(
        sizeOf(shape) > 0 ? this.computed(results.shift()!) : { array: allocate({ shape, dtype: dtype as DType }) },
      ),
    );
  }

  kernel(name: string, inputs: KernelInputs, attrs: KernelAttributes): tf.TensorInfo | tf.TensorInfo[] {
    const given = Object.entries(inputs).filter(([, tensor]) => tensor);
    const values = given.map(([key, tensor]): [string, Traced] => [key, this.valueOf(tensor)]);
    try {
      const result = name === 'Identity' ? values[0][1] : this.evaluate(name, values, inputs, attrs);
      return Array.isArray(result) ? result.map((value) => this.infoOf(value)) : this.infoOf(result);
    } catch (error) {
      // Running eagerly will either work, or raise this error in TensorFlow.js's own words.
      throw this.abandon(`${name} could not be traced (${messageOf(error)})`);
    }
  }

  private evaluate(
    name: string,
    values: [string, Traced][],
    inputs: KernelInputs,
    attrs: KernelAttributes,
  ): Traced | Traced[] {
    // Their sum is a "boolean" 2 on the CPU backend, which a program's booleans cannot hold.
    if (ARITHMETIC.test(name) && values.every(([, { array, node }]) => (array ?? node).dtype === 'bool')) {
      throw this.abandon('it does arithmetic on booleans (cast them first)');
    }
    if (values.every(([, { array }]) => array)) {
      const arrays = values.map(([key, { array }]): [string, HostArray] => [key, array!]);
      const result = runOnHost(name, arrays, attrs);
      return Array.isArray(result) ? result.map((array) => ({ array })) : { array: result };
    }
    const tensors = Object.values(inputs).filter(Boolean);
    if (name === 'Concat' || tensors.every(({ size }) => size > 0)) {
      const composition = COMPOSED[name];
      if (composition && tensors.every(({ dtype }) => dtype !== 'bool')) {
        return discardingTensors(() => this.valueOf(composition(inputs, attrs)));
      }
      const nodes = Object.fromEntries(values.map(([key, value]) => [key, this.nodeOf(value)]));
      const lowered = LOWERINGS[name]?.(this.graph, nodes, attrs);
      if (lowered) return Array.isArray(lowered) ? lowered.map((node) => this.computed(node)) : this.computed(lowered);
    }
    return this.hostCall(name, values, attrs);
  }

  private hostCall(kernel: string, values: [string, Traced][], attrs: KernelAttributes): Traced | Traced[] {
    if (DYNAMIC_SHAPE.test(kernel))
      throw this.abandon(`the shape that ${kernel} returns depends on its input's values`);
    // One run on zeros tells the types of the outputs.
    const sampleOf = ({ array, node }: Traced): HostArray => array ?? allocate(tensorType(node));
    const samples = values.map(([name, value]): [string, HostArray] => [name, sampleOf(value)]);
    const guard = kernel === ASSERT;
    const result = guard ? allocate({ shape: [], dtype: 'float32' }) : runOnHost(kernel, samples, attrs);
    const inputs = samples.map(([name, { shape, dtype }]) => ({ name, shape, dtype }));
    const nodes = values.map(([, value]) => dense(this.graph, this.toStorage(this.nodeOf(value))));
    const call = ({ shape, dtype }: ArrayType, index: number): Traced => {
      const output = { shape, dtype };
      return this.fromStorage({ op: 'host', call: { kernel, attrs, inputs, index, output }, guard }, output, nodes);
    };
    return Array.isArray(result) ? result.map(call) : call(result, 0);
  }

  /** Outside a program, booleans are 0 and 1 and not masks. */
  private toStorage(node: Node): Node {
    return node.dtype === 'bool' ? cast(this.graph, node, 'int32') : node;
  }

  private fromStorage(operation: Operation, { shape, dtype }: ArrayType, inputs: Node[] = []): Traced {
    const stored = this.graph.add({ ...operation, shape, dtype: dtype === 'bool' ? 'int32' : dtype }, inputs);
    return this.computed(cast(this.graph, stored, dtype));
  }

  private computed(node: Node): Traced {
    return sizeOf(node.shape) === 0 ? { array: allocate(tensorType(node)) } : { node, owner: this };
  }

  private valueOf(tensor: Tensor): Traced {
    const { dataId, shape, dtype } = tensor;
    if (tensor instanceof tf.Variable) throw this.abandon(READS_VARIABLE);
    if (!isDType(dtype)) throw this.abandon(`it uses ${dtype} tensors`);
    if (dataId instanceof TraceData) {
      const { value } = dataId;
      if (value.node && value.owner !== this) throw leakError();
      // A constant kept from an earlier trace may since have been reshaped by the CPU backend, which shares its data.
      if (value.node || (value.array.dtype === dtype && sameShape(value.array.shape, shape))) return value;
    }
    let value = this.captured.get(tensor);
    if (!value) this.captured.set(tensor, (value = { array: { shape, dtype, values: tensor.dataSync() } }));
    return value;
  }

  private nodeOf({ array, node }: Traced): Node {
    if (node) return node;
    if (!this.constants.has(array)) this.constants.set(array, this.graph.constant(array));
    return this.constants.get(array)!;
  }

  private tensorOf(value: Traced): Tensor {
    return tf.engine().makeTensorFromTensorInfo(this.infoOf(value));
  }

  private infoOf(value: Traced): tf.TensorInfo {
    const { shape, dtype } = value.array ?? tensorType(value.node);
    return { dataId: new TraceData(value), shape: [...shape], dtype };
  }
}
