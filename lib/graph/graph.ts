import type { HostArray } from '../array/host-array.js';
import { sameShape, type Shape, showShape, sizeOf } from '../array/shape.js';
import { type ElementType, type NodeType, toElements } from './elements.js';
import { baseOf, denseStrides, isWellTyped, type Node, type Operation, operationKey } from './node.js';

/** Owns the nodes of one trace. They are hash-consed: the same operation on the same inputs gives the same node. */
export class Graph {
  private readonly nodes: Node[] = [];
  private readonly results = new Set<Node>();
  private readonly known = new Map<string, Node>();

  add(operation: Operation & NodeType, inputs: readonly Node[] = [], key = operationKey(operation)): Node {
    const full = `${key} (${inputs.map(({ id }) => id).join()})`;
    let node = this.known.get(full);
    if (!node) {
      if (!isWellTyped(operation, inputs))
        throw new TypeError(`${key} cannot take operands of type ${inputs.map(({ dtype }) => dtype).join(', ')}`);
      node = { ...operation, id: this.nodes.length, inputs };
      this.nodes.push(node);
      this.known.set(full, node);
    }
    return node;
  }

  /** `value`, rounded to `dtype`, everywhere in `shape`. */
  fill(value: number, dtype: ElementType, shape: Shape = []): Node {
    const values = toElements([value], dtype);
    const key = `scalar ${dtype} ${Object.is(values[0], -0) ? '-0' : values[0]}`;
    const scalar = this.add({ op: 'constant', values, dtype, shape: [] }, [], key);
    return this.view(scalar, shape, 0, new Array<number>(shape.length).fill(0));
  }

  /** Like `array`, but a single scalar is stored if all the values are equal. */
  constant({ values, dtype, shape }: HostArray): Node {
    const isUniform = values.length > 0 && values.every((value) => Object.is(value, values[0]));
    return isUniform ? this.fill(values[0], dtype, shape) : this.array(values, { shape, dtype });
  }

  /** A constant that holds a copy of `numbers`, rounded to `dtype`. */
  array(numbers: ArrayLike<number>, { shape, dtype }: NodeType): Node {
    const values = toElements(numbers, dtype);
    return this.add({ op: 'constant', values, dtype, shape }, [], `constant ${this.nodes.length}`);
  }

  /** Reads the memory under `x` with another shape, offset and strides. */
  view(x: Node, shape: Shape, offset: number, givenStrides: readonly number[]): Node {
    const base = baseOf(x);
    const strides = givenStrides.map((stride, axis) => (shape[axis] === 1 ? 0 : stride));
    if (offset === 0 && sameShape(shape, base.shape) && sameShape(strides, denseStrides(shape))) return base;
    const reach = (pick: (a: number, b: number) => number): number =>
      strides.reduce((sum, stride, axis) => sum + pick(0, stride * (shape[axis] - 1)), offset);
    const inside = sizeOf(shape) === 0 || (reach(Math.min) >= 0 && reach(Math.max) < sizeOf(base.shape));
    if (!inside || strides.length !== shape.length || ![offset, ...shape].every((n) => Number.isInteger(n) && n >= 0)) {
      throw new RangeError(`${showShape(shape)} cannot be read from a tensor of shape ${showShape(base.shape)}`);
    }
    return this.add({ op: 'view', offset, strides, shape, dtype: base.dtype }, [base]);
  }

  /** A copy of `x` in memory of its own. Copies with different labels are different nodes. */
  copy(x: Node, label?: string): Node {
    return this.add({ op: 'map', fn: 'copy', label, shape: x.shape, dtype: x.dtype }, [x]);
  }

  /** The node to compute in the place of one of the graph's results: `x` itself if it can be, and else a copy. */
  result(x: Node): Node {
    const isMovable = !['input', 'constant', 'view'].includes(x.op) && !this.results.has(x);
    const node = isMovable ? x : this.copy(x, `result ${this.results.size}`);
    this.results.add(node);
    return node;
  }

  /** Dead code elimination: the nodes that `outputs` depend on, each after its inputs. */
  needed(outputs: readonly Node[]): Node[] {
    const live = new Set(outputs);
    for (const node of this.nodes.toReversed()) if (live.has(node)) for (const input of node.inputs) live.add(input);
    return this.nodes.filter((node) => live.has(node));
  }
}
