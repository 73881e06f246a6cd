import { planArena } from '../../lib/graph/arena.js';
import { cast, concat, map, matMul } from '../../lib/graph/arithmetic.js';
import { BYTE_PACKING } from '../../lib/graph/block.js';
import type { ElementType } from '../../lib/graph/elements.js';
import { fuse } from '../../lib/graph/fuse.js';
import { Graph } from '../../lib/graph/graph.js';
import { uniformValue } from '../../lib/graph/node.js';

const input = (graph: Graph, index: number, dtype: ElementType, shape = [3, 3]) =>
  graph.add({ op: 'input', index, dtype, shape });

test('a constant is rounded to its own type, and is folded in it', () => {
  const graph = new Graph();
  const types = ['float32', 'float64', 'int32', 'bool'] as const;
  expect(types.map((dtype) => uniformValue(graph.fill(1.1, dtype)))).toEqual([Math.fround(1.1), 1.1, 1, -1]);
  const single = input(graph, 0, 'float32');
  const double = input(graph, 1, 'float64');
  expect(map(graph, 'mul', [single, 1 + 1e-12])).toBe(single);
  expect(map(graph, 'mul', [double, 1 + 1e-12])).not.toBe(double);
});

test('operands of mixed types are refused, also where the operation would be folded away', () => {
  const graph = new Graph();
  const single = input(graph, 0, 'float32');
  const double = input(graph, 1, 'float64');
  const faults = [
    () => map(graph, 'add', [single, double]),
    () => map(graph, 'mul', [single, graph.fill(1, 'float64')]),
    () => map(graph, 'select', [single, double, double]),
    () => matMul(graph, single, double),
    () => concat(graph, [single, double], 0),
  ];
  for (const fault of faults) expect(fault).toThrow(/cannot take operands of type/);
  expect(map(graph, 'add', [cast(graph, single, 'float64'), double]).dtype).toBe('float64');
});

test('the arena plans by element size and by the alignment that it is given', () => {
  const graph = new Graph();
  const inputTypes = [input(graph, 0, 'float64', [3]), input(graph, 1, 'float32', [3])];
  const outputs = [map(graph, 'add', [inputTypes[0], cast(graph, inputTypes[1], 'float64')])];
  const body = { inputTypes, outputs, nodes: graph.needed(outputs) };
  const phases = [[fuse(body.nodes, outputs)]];
  const inElements = { elementSize: () => 1, alignment: 1, scratchAlignment: 1, threadAlignment: 1 };
  const starts = [BYTE_PACKING, inElements].map((packing) => {
    const { inputAddresses, addresses } = planArena(body, phases, packing);
    return [...inputAddresses, addresses.get(outputs[0])];
  });
  expect(starts).toEqual([
    [0, 32, 48],
    [0, 3, 6],
  ]);
});
