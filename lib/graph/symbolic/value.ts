/** Formulas in float64, written as nodes of the compiler's graph. */
import { type Shape, sizeOf } from '../../array/shape.js';
import { quote } from '../../base/text.js';
import { cast, concat, map, matMul, reduce } from '../arithmetic.js';
import type { ElementType } from '../elements.js';
import { Graph } from '../graph.js';
import type { MapFunction, Node, Reduction } from '../node.js';
import { broadcast, reshape, slice } from '../views.js';
import { notExportable, type ProgramField, type RowProgram, totalSize, withOffsets } from './row-program.js';

/** A list of numbers stands for a constant vector. */
export type Term = Value | number | ArrayLike<number>;

export type Output = Omit<ProgramField, 'shape'> & { value: Value };

/** Builds one program. */
export class ProgramBuilder {
  readonly graph = new Graph();
  /** A value for each input field. */
  readonly inputs: Value[];

  constructor(private readonly fields: readonly ProgramField[]) {
    const all = this.wrap(this.graph.add({ op: 'input', index: 0, dtype: 'float64', shape: [totalSize(fields)] }));
    this.inputs = withOffsets(fields).map(({ start, size, shape }) => all.slice(start, size).reshape(shape));
  }

  wrap(node: Node): Value {
    return new Value(this, node);
  }

  of(term: Term): Value {
    if (term instanceof Value) return term;
    return typeof term === 'number' ? this.wrap(this.graph.fill(term, 'float64')) : this.array(term, [term.length]);
  }

  array(numbers: ArrayLike<number>, shape: Shape): Value {
    return this.wrap(this.graph.array(numbers, { shape, dtype: 'float64' }));
  }

  /** A vector of the elements of all the terms, end to end. */
  concat(terms: readonly Term[]): Value {
    const parts = terms.map((term) => this.of(term).flatten().node);
    return this.wrap(concat(this.graph, parts, 0));
  }

  /** Where `isSound` does not hold, every output is NaN. */
  finish(about: Pick<RowProgram, 'title' | 'isTabular' | 'remarks'>, outputs: Output[], isSound?: Value): RowProgram {
    const names = outputs.map(({ name }) => name);
    for (const name of names.filter((each, at) => names.indexOf(each) < at))
      throw notExportable(`A model with two outputs named ${quote(name)}`, 'Rename a column.');
    const all = this.concat(outputs.map(({ value }) => value));
    const result = this.graph.result((isSound ? isSound.select(all, NaN) : all).node);
    return {
      ...about,
      inputs: this.fields,
      outputs: outputs.map(({ value, ...field }) => ({ ...field, shape: value.shape })),
      nodes: this.graph.needed([result]),
      result,
    };
  }
}

/** A float64 node, with arithmetic. The methods broadcast as tensors do. A condition is a number too: 1 or 0. */
export class Value {
  constructor(
    readonly builder: ProgramBuilder,
    readonly node: Node,
  ) {}

  get shape(): Shape {
    return this.node.shape;
  }

  apply(fn: MapFunction, ...others: Term[]): Value {
    const { builder } = this;
    const operands = [this, ...others].map((term) => builder.of(term).node);
    return builder.wrap(map(builder.graph, fn, operands));
  }

  plus(other: Term): Value {
    return this.apply('add', other);
  }

  minus(other: Term): Value {
    return this.apply('sub', other);
  }

  times(other: Term): Value {
    return this.apply('mul', other);
  }

  over(other: Term): Value {
    return this.apply('div', other);
  }

  squared(): Value {
    return this.times(this);
  }

  clamp(least: number, most: number): Value {
    return this.apply('max', least).apply('min', most);
  }

  below(other: Term): Value {
    return this.compare('lt', other);
  }

  above(other: Term): Value {
    return this.builder.of(other).below(this);
  }

  compare(fn: 'lt' | 'le' | 'eq' | 'ne', other: Term): Value {
    return this.apply(fn, other).cast('float64');
  }

  isFinite(): Value {
    return this.apply('abs').below(Infinity);
  }

  select(yes: Term, no: Term): Value {
    return this.apply('ne', 0).apply('select', yes, no);
  }

  /** √(this² + other²), scaled so that it neither overflows nor underflows. */
  hypot(other: Value): Value {
    const larger = this.apply('abs').apply('max', other.apply('abs'));
    const length = this.over(larger).squared().plus(other.over(larger).squared()).apply('sqrt').times(larger);
    return larger.above(0).times(larger.isFinite()).select(length, larger);
  }

  roundedToFloat32(): Value {
    return this.cast('float32').cast('float64');
  }

  private cast(dtype: ElementType): Value {
    return this.builder.wrap(cast(this.builder.graph, this.node, dtype));
  }

  /** Reduces the last axis, and removes it. */
  reduce(fn: Reduction): Value {
    const { builder, node, shape } = this;
    return builder.wrap(reduce(builder.graph, fn, node, [shape.length - 1])).reshape(shape.slice(0, -1));
  }

  sum(): Value {
    return this.reduce('add');
  }

  reshape(shape: Shape): Value {
    return this.builder.wrap(reshape(this.builder.graph, this.node, shape));
  }

  flatten(): Value {
    return this.reshape([sizeOf(this.shape)]);
  }

  broadcastTo(shape: Shape): Value {
    return this.builder.wrap(broadcast(this.builder.graph, this.node, shape));
  }

  /** A part of a vector. The methods from here on are all for vectors. */
  slice(start: number, count: number): Value {
    return this.builder.wrap(slice(this.builder.graph, this.node, [count], [start]));
  }

  at(position: number): Value {
    return this.slice(position, 1).reshape([]);
  }

  /** The elements at `positions`, with NaN for a position that is out of range. */
  gather(positions: Term): Value {
    const { builder, shape } = this;
    const indices = builder.of(positions);
    const count = sizeOf(indices.shape);
    const operands = [this.reshape([1, 1, shape[0], 1]).node, indices.reshape([1, count]).node];
    const node = builder.graph.add({ op: 'gather', shape: [1, 1, count, 1], dtype: 'float64' }, operands);
    return builder.wrap(node).reshape(indices.shape);
  }

  /** `count` sums, with each element added to the one at its position. */
  scatterAdd(positions: Term, count: number): Value {
    const { builder, shape } = this;
    const operands = [this.reshape([shape[0], 1]).node, builder.of(positions).node];
    return builder.wrap(builder.graph.add({ op: 'scatter', shape: [count, 1], dtype: 'float64' }, operands)).flatten();
  }

  /** This row vector times a matrix. */
  matMul(matrix: Value): Value {
    const { builder, shape } = this;
    return builder.wrap(matMul(builder.graph, this.reshape([1, shape[0]]).node, matrix.node)).flatten();
  }
}

export const total = (terms: readonly Value[]): Value => terms.reduce((sum, term) => sum.plus(term));
