/** The kernels of the Threefry generator, which give the same bits here as on the CPU backend. */
import { positionArray } from '../../array/host-array.js';
import type { Shape } from '../../array/shape.js';
import { GROUPS, KEY_PARITY, ROTATIONS } from '../../array/threefry.js';
import { concat, map, type Operand } from '../../graph/arithmetic.js';
import type { Graph } from '../../graph/graph.js';
import type { Node } from '../../graph/node.js';
import { dense, reshape, slice } from '../../graph/views.js';
import type { Lowering } from './lowering.js';

function threefry(graph: Graph, key: Node, counter: Node): [Node, Node] {
  const add = (a: Node, b: Operand): Node => map(graph, 'add', [a, b]);
  const xor = (a: Node, b: Operand): Node => map(graph, 'xor', [a, b]);
  const [k0, k1] = [0, 1].map((index) => reshape(graph, slice(graph, key, [1], [index]), []));
  const schedule = [k0, k1, xor(xor(k0, k1), KEY_PARITY)];
  let a = k0;
  let b = add(counter, k1);
  for (let group = 1; group <= GROUPS; group++) {
    for (const bits of ROTATIONS[(group - 1) % 2]) {
      a = add(a, b);
      b = xor(map(graph, 'rotateLeft', [b], bits), a);
    }
    a = add(a, schedule[group % 3]);
    b = add(b, add(schedule[(group + 1) % 3], group));
  }
  return [a, b];
}

function wordsForEach(graph: Graph, key: Node, shape: Shape): [Node, Node] {
  return threefry(graph, key, graph.constant(positionArray(shape)));
}

export const RANDOM: Record<string, Lowering> = {
  RandomFoldIn: (graph, { key, counter }) => concat(graph, threefry(graph, key, reshape(graph, counter, [1])), 0),
  RandomMantissa: (graph, { key }, { shape }) =>
    map(graph, 'shiftRight', [map(graph, 'xor', wordsForEach(graph, key, shape as Shape))], 9),
  RandomBelow: (graph, { key, spans }) => map(graph, 'scaleWords', [...wordsForEach(graph, key, spans.shape), spans]),
  RandomShuffle: (graph, { choices }) =>
    graph.add({ op: 'shuffle', shape: choices.shape, dtype: 'int32' }, [dense(graph, choices)]),
};
