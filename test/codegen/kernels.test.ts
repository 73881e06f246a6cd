/** Kernels on graphs that are built by hand, in both precisions and for several vector widths, against plain loops. */
import { range, sizeOf } from '../../lib/array/shape.js';
import type { Target } from '../../lib/codegen/target.js';
import { MAILBOX_BYTES } from '../../lib/codegen/threads/protocol.js';
import { WASM } from '../../lib/codegen/wasm/target.js';
import { build } from '../../lib/compile/build.js';
import { cast, concat, map, matMul, reduce } from '../../lib/graph/arithmetic.js';
import { totalFootprint } from '../../lib/graph/block.js';
import { ELEMENT_ARRAYS, type ElementType, type NodeType } from '../../lib/graph/elements.js';
import { Graph } from '../../lib/graph/graph.js';
import { loop } from '../../lib/graph/loop.js';
import type { Node } from '../../lib/graph/node.js';
import { reverse, transpose } from '../../lib/graph/views.js';
import { EIGHT_LANES, referenceTarget } from './reference-target.js';

const SIXTEEN_LANES = referenceTarget({
  vectorBytes: 64,
  vectorRegisters: 32,
  productTile: { rows: 8, vectors: 3 },
  hasMaskedTails: false,
});

type Input = NodeType & { values: number[] };

function run(target: Target, inputs: Input[], define: (graph: Graph, ...nodes: Node[]) => Node[]): number[][] {
  const graph = new Graph();
  const given = inputs.map(({ shape, dtype }, index) => graph.add({ op: 'input', index, shape, dtype }));
  const outputs = define(graph, ...given).map((node) => graph.result(node));
  const nodes = graph.needed(outputs);
  const binary = build(target, { graph, inputTypes: inputs, nodes, outputs });
  const { buffer, entries } = binary.module.instantiate(binary.bytes + binary.shardCount * MAILBOX_BYTES, {
    hostCall: () => {},
    badIndex: () => {},
  });
  const arrayAt = (address: number, { shape, dtype }: NodeType) =>
    new ELEMENT_ARRAYS[dtype](buffer, address, sizeOf(shape));
  const all = [...inputs, ...outputs];
  const arrays = all.map((type, index) => arrayAt(totalFootprint(all.slice(0, index)), type));
  inputs.forEach(({ values }, index) => arrays[index].set(values));
  nodes
    .filter((node) => node.op === 'constant')
    .forEach((node, index) => arrayAt(binary.constantAddresses[index], node).set(node.values));
  entries.run();
  return arrays.slice(inputs.length).map((array) => Array.from(array));
}

/** Small integers, whose sums and products are exact in any order. In float64 they have a part that float32 would lose. */
function sample(dtype: ElementType, shape: number[], hasFinePart = dtype === 'float64'): Input {
  const values = range(sizeOf(shape)).map(
    (at) => ((at * at + 3 * at) % 23) - 11 + (hasFinePart ? (at % 7) * 2 ** -30 : 0),
  );
  return { dtype, shape, values };
}

const sum = (count: number, term: (index: number) => number) => range(count).reduce((all, at) => all + term(at), 0);
const table = (rows: number, columns: number, cell: (row: number, column: number) => number) =>
  range(rows * columns).map((at) => cell(Math.floor(at / columns), at % columns));

describe.each([
  ['WebAssembly', WASM],
  ['8 lanes with masked tails', EIGHT_LANES],
  ['16 lanes without', SIXTEEN_LANES],
])('%s', (_, target) => {
  describe.each(['float32', 'float64'] as const)('in %s', (dtype) => {
    test.each([
      [1, 1],
      [3, 2],
      [7, 19],
      [37, 70],
    ])('maps, views and reductions of %i × %i', (rows, columns) => {
      const x = sample(dtype, [rows, columns]);
      const at = (row: number, column: number) => x.values[row * columns + column];
      const results = run(target, [x], (graph, node) => [
        map(graph, 'add', [transpose(graph, node, [1, 0]), 1]),
        map(graph, 'select', [map(graph, 'lt', [node, 2]), 5, reverse(graph, node, [1])]),
        map(graph, 'keep', [map(graph, 'le', [0, transpose(graph, node, [1, 0])]), transpose(graph, node, [1, 0])]),
        reduce(graph, 'add', node, [0]),
        reduce(graph, 'add', node, [1]),
        reduce(graph, 'max', map(graph, 'keep', [map(graph, 'lt', [node, 9]), node]), [1]),
        concat(graph, [node, node], 1),
      ]);
      expect(results).toEqual([
        table(columns, rows, (column, row) => at(row, column) + 1),
        table(rows, columns, (row, column) => (at(row, column) < 2 ? 5 : at(row, columns - 1 - column))),
        table(columns, rows, (column, row) => Math.max(0, at(row, column))),
        range(columns).map((column) => sum(rows, (row) => at(row, column))),
        range(rows).map((row) => sum(columns, (column) => at(row, column))),
        range(rows).map((row) =>
          Math.max(...range(columns).map((column) => (at(row, column) < 9 ? at(row, column) : 0))),
        ),
        table(rows, 2 * columns, (row, column) => at(row, column % columns)),
      ]);
    });

    // The last is large enough for both factors to be packed.
    test.each([
      [5, 2, 35],
      [2, 9, 3],
      [13, 7, 21],
      [35, 240, 99],
    ])('the product of %i × %i by %i columns', (rows, depth, columns) => {
      const a = sample(dtype, [depth, rows]);
      const b = sample(dtype, [depth, columns], false);
      const [product] = run(target, [a, b], (graph, left, right) => [
        matMul(graph, transpose(graph, left, [1, 0]), right),
      ]);
      expect(product).toEqual(
        table(rows, columns, (row, column) =>
          sum(depth, (k) => a.values[k * rows + row] * b.values[k * columns + column]),
        ),
      );
    });

    test('indices, and a loop', () => {
      const x = sample(dtype, [1, 1, 3, 11]);
      const rows = { ...x, shape: [3, 11] };
      const at = (row: number, column: number) => x.values[row * 11 + column];
      const indices: Input[] = [
        { dtype: 'int32', shape: [1, 2], values: [2, 0] },
        { dtype: 'int32', shape: [3], values: [1, -1, 1] },
      ];
      const results = run(target, [x, rows, ...indices], (graph, source, matrix, picks, places) => {
        const [carry, row] = [0, 1].map((index) => graph.add({ op: 'parameter', index, dtype, shape: [11] }));
        const iteration = { carry: [carry], rows: [row], nextCarry: [map(graph, 'add', [carry, row])], emitted: [] };
        return [
          graph.add({ op: 'gather', dtype, shape: [1, 1, 2, 11] }, [source, picks]),
          graph.add({ op: 'scatter', dtype, shape: [2, 11] }, [matrix, places]),
          ...loop(graph, iteration, [graph.fill(0, dtype, [11])], [matrix], { length: 3, reverse: false }),
        ];
      });
      expect(results).toEqual([
        table(2, 11, (row, column) => at(2 - 2 * row, column)),
        table(2, 11, (row, column) => (row === 0 ? 0 : at(0, column) + at(2, column))),
        range(11).map((column) => sum(3, (row) => at(row, column))),
      ]);
    });
  });

  test('casts round only where they must', () => {
    const x = sample('float64', [19]);
    const counts = sample('int32', [19]);
    const results = run(target, [x, counts], (graph, doubles, integers) => [
      cast(graph, cast(graph, doubles, 'float32'), 'float64'),
      cast(graph, map(graph, 'add', [integers, 2 ** 30]), 'float64'),
      cast(graph, cast(graph, doubles, 'bool'), 'float64'),
      map(graph, 'atan', [doubles]),
      map(graph, 'floorDiv', [doubles, 3]),
    ]);
    expect(results).toEqual([
      x.values.map(Math.fround),
      counts.values.map((count) => count + 2 ** 30),
      x.values.map((value) => Number(value !== 0)),
      x.values.map(Math.atan),
      x.values.map((value) => Math.floor(value / 3)),
    ]);
  });

  test('what has no float64 kernel is refused, and never computed in float32', () => {
    const x = sample('float64', [5]);
    expect(() => run(target, [x], (graph, node) => [map(graph, 'exp', [node])])).toThrow(
      /no kernel for exp of float64/,
    );
    expect(() => run(target, [x], (graph, node) => [cast(graph, node, 'int32')])).toThrow(/cast to int32 of float64/);
  });
});

test('an instruction that a target lacks is an error that names it', () => {
  const define = (graph: Graph, node: Node) => [map(graph, 'sqrt', [node])];
  expect(() => run(WASM, [sample('int32', [5])], define)).toThrow('the WebAssembly target has no sqrt for 4 × int32');
});
