/** The nodes of one row's graph as ONNX operators on a batch of rows. */
import { range, sameShape, type Shape, sizeOf, stridesOf } from '../../array/shape.js';
import { denseStrides, layoutOf, type Node } from '../../graph/node.js';
import { doubleFunctionOf, valuesOf } from '../source/expressions.js';
import { type OnnxGraph, port, type Port } from './file.js';
import { mathOn } from './math.js';

/**
 * An ONNX value, with an axis for the rows before `shape`. That axis has length 1 unless the value `varies` by row.
 * Where a node is broadcast, `shape` has 1 too.
 */
export interface Batched {
  name: string;
  shape: Shape;
  varies: boolean;
}

const REDUCTIONS = { add: 'Sum', mul: 'Prod', min: 'Min', max: 'Max', and: 'Min', or: 'Max' };

function positionsIn(shape: Shape, offset: number, strides: readonly number[]): Float64Array {
  const own = stridesOf(shape);
  return new Float64Array(sizeOf(shape)).map((_, at) =>
    strides.reduce((sum, stride, axis) => sum + stride * (Math.floor(at / own[axis]) % shape[axis]), offset),
  );
}

export class Translator {
  private readonly f: ReturnType<typeof mathOn>;

  /** `rows` holds the number of rows, as a list of one. */
  constructor(
    private readonly graph: OnnxGraph,
    private readonly rows: string,
  ) {
    this.f = mathOn(graph);
  }

  /** Gives each output with its full shape, and a value for every row. */
  translate(outputs: readonly Node[], inputs: readonly Batched[], nodes: readonly Node[]): Batched[] {
    const known = new Map<Node, Batched>();
    // Constants and views are made when they are first read, for most are read only through a view.
    const valueOf = (node: Node): Batched =>
      known.get(node) ?? known.set(node, this.node(node, valueOf, inputs)).get(node)!;
    for (const node of nodes) if (node.op !== 'constant' && node.op !== 'view') valueOf(node);
    return outputs.map((node) => this.expanded(valueOf(node), node.shape, true));
  }

  reshaped({ name, varies }: Batched, shape: Shape): Batched {
    return { name: this.graph.add('Reshape', [name, this.graph.integers([0, ...shape])]), shape, varies };
  }

  private expanded(value: Batched, shape: Shape, varies = value.varies): Batched {
    if (varies === value.varies && sameShape(shape, value.shape)) return value;
    const { graph } = this;
    const parts = [varies ? this.rows : graph.integers([1]), ...(shape.length > 0 ? [graph.integers(shape)] : [])];
    return { name: graph.add('Expand', [value.name, graph.add('Concat', parts, { axis: 0 })]), shape, varies };
  }

  private view(node: Node, valueOf: (node: Node) => Batched): Batched {
    const { graph } = this;
    const { base, offset, strides } = layoutOf(node);
    const shape = node.shape.map((length, axis) => (strides[axis] === 0 ? 1 : length));
    if (base.op === 'constant') {
      const all = valuesOf(base);
      const values = positionsIn(shape, offset, strides).map((at) => all[at]);
      return { name: graph.doubles(values, [1, ...shape]), shape, varies: false };
    }
    const whole = this.expanded(valueOf(base), base.shape);
    const isInOrder = sameShape(strides, denseStrides(shape));
    if (isInOrder && sizeOf(shape) === sizeOf(base.shape)) return this.reshaped(whole, shape);
    const flat = this.reshaped(whole, [sizeOf(base.shape)]);
    if (isInOrder)
      return this.reshaped({ ...flat, name: graph.slice(flat.name, offset, offset + sizeOf(shape)) }, shape);
    const positions = graph.integers(positionsIn(shape, offset, strides), shape);
    return { ...flat, name: graph.add('Gather', [flat.name, positions], { axis: 1 }), shape };
  }

  private node(node: Node, valueOf: (node: Node) => Batched, inputs: readonly Batched[]): Batched {
    if (node.op === 'input') return inputs[node.index];
    if (node.op === 'constant' || node.op === 'view') return this.view(node, valueOf);
    const { graph, f } = this;
    const { shape } = node;
    const operands = node.inputs.map(valueOf);
    const varies = operands.some((operand) => operand.varies);
    const whole = (at: number, forEachRow?: boolean): Batched =>
      this.expanded(operands[at], node.inputs[at].shape, forEachRow);
    const result = (name: string): Batched => ({ name, shape, varies });
    switch (node.op) {
      case 'map': {
        const fn = doubleFunctionOf(node);
        const spanned = shape.map((_, axis) => Math.max(...operands.map((operand) => operand.shape[axis])));
        return { name: f(fn, ...operands.map(({ name }) => name)), shape: spanned, varies };
      }
      case 'reduce': {
        const { name } = whole(0);
        const op = REDUCTIONS[node.fn];
        const axes = range(shape.length).flatMap((axis) => (shape[axis] === 1 ? axis + 1 : []));
        const sum = (terms: string): string => graph.add('ReduceSum', [terms, graph.integers(axes)]);
        if (op === 'Sum') return result(sum(name));
        // ReduceMin and ReduceMax would pass over NaN.
        return result(f('select', sum(f('ne', name, name)), NaN, graph.add(`Reduce${op}`, [name], { axes })));
      }
      case 'concat': {
        const parts = operands.map((_, at) => whole(at, varies).name);
        return result(graph.add('Concat', parts, { axis: node.axis + 1 }));
      }
      case 'matmul': {
        // With no axis for the rows, a constant matrix multiplies all of them in one product.
        const right = whole(1);
        return result(graph.add('MatMul', [whole(0).name, right.varies ? right.name : this.withoutRows(right.name)]));
      }
      case 'gather':
        return this.gather(whole(0), whole(1), shape);
      case 'scatter': {
        // What is out of range goes to one more row, which is then cut off.
        const [count, width] = shape;
        const rows = whole(0, varies);
        const given = this.reshaped(whole(1), [rows.shape[0], 1]);
        const places = { ...given, name: f('select', this.isWithin(given.name, count), given.name, count) };
        const zero = { name: graph.doubles([0], [1, 1, 1]), shape: [1, 1], varies: false };
        const zeros = this.expanded(zero, [count + 1, width], varies);
        const indices = graph.cast(this.expanded(places, rows.shape, varies).name, 'int64');
        const sums = graph.add('ScatterElements', [zeros.name, indices, rows.name], { axis: 1, reduction: 'add' });
        return result(graph.slice(sums, 0, count));
      }
      case 'loop': {
        const wholes = operands.map((_, at) => whole(at, at < node.carried || undefined));
        return this.loop(node, wholes);
      }
      default:
        return result(f('select', operands[0].name, 1, NaN));
    }
  }

  private isWithin(positions: string, count: number): string {
    return this.f('and', this.f('le', 0, positions), this.f('lt', positions, count));
  }

  /** A value that does not vary by row, without its axis for the rows. */
  private withoutRows(name: string): string {
    return this.graph.add('Squeeze', [name, this.graph.integers([0])]);
  }

  private gather(source: Batched, given: Batched, shape: Shape): Batched {
    const { graph, f } = this;
    const [batch, outer, count, inner] = source.shape;
    const indices = this.reshaped(given, [batch, 1, shape[2], 1]);
    const isWithin = this.isWithin(indices.name, count);
    const starts = positionsIn([batch, outer, 1, inner], 0, stridesOf(source.shape));
    const offsets = f('mul', f('keep', isWithin, indices.name), inner);
    const places = f('add', offsets, graph.doubles(starts, [batch, outer, 1, inner]));
    const wanted = graph.cast(this.reshaped({ ...indices, name: places }, [sizeOf(shape)]).name, 'int64');
    const flat = this.reshaped(source, [sizeOf(source.shape)]).name;
    const name = !source.varies
      ? graph.add('Gather', [this.withoutRows(flat), wanted])
      : indices.varies
        ? graph.add('GatherElements', [flat, wanted], { axis: 1 })
        : graph.add('Gather', [flat, this.withoutRows(wanted)], { axis: 1 });
    const result = this.reshaped({ name, shape, varies: source.varies || indices.varies }, shape);
    return { ...result, name: f('select', isWithin, result.name, NaN) };
  }

  private loop(node: Node & { op: 'loop' }, operands: Batched[]): Batched {
    const { body, carried, scanned, length, reverse, shape } = node;
    const { graph } = this;
    const order = graph.integers(range(length).map((step) => (reverse ? length - 1 - step : step)));
    const portOf = ({ name, shape: own }: Batched): Port => port(name, 'double', ['rows', ...own]);
    const inner = graph.inner(() => {
      const count = graph.fresh();
      const condition = graph.fresh();
      const carry = operands.slice(0, carried).map((operand) => ({ ...operand, name: graph.fresh() }));
      const rows = operands.slice(carried, carried + scanned).map(({ name, shape: own, varies }) => ({
        varies,
        shape: own.slice(1),
        name: graph.add('Gather', [name, graph.add('Gather', [order, count])], { axis: 1 }),
      }));
      const invariants = operands.slice(carried + scanned);
      const outputs = this.translate(body.outputs, [...carry, ...rows, ...invariants], body.nodes);
      return {
        inputs: [port(count, 'int64', []), port(condition, 'bool', []), ...carry.map(portOf)],
        outputs: [
          port(graph.add('Identity', [condition]), 'bool', []),
          ...outputs.map((output) => portOf({ ...output, name: graph.add('Identity', [output.name]) })),
        ],
      };
    });
    const names = body.outputs.map(() => graph.fresh());
    const first = operands.slice(0, carried).map(({ name }) => name);
    graph.add('Loop', [graph.integers([length], []), '', ...first], { body: inner }, names);
    const parts = body.outputs.map(({ shape: own }, at) => {
      const perm = [1, 0, ...own.map((_, axis) => axis + 2)];
      const name =
        at < carried ? names[at] : graph.add('Transpose', [graph.add('Gather', [names[at], order])], { perm });
      return this.reshaped({ name, shape: own, varies: true }, [sizeOf(own) * (at < carried ? 1 : length)]).name;
    });
    return { name: graph.add('Concat', parts, { axis: 1 }), shape, varies: true };
  }
}
