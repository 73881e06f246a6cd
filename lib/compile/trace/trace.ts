import { discardingTensors } from '../../tensor/engine.js';
import type { ArrayType, DType, Values } from '../../tensor/host-array.js';
import type { Tensor } from '../../tensor/tf.js';
import type { Graph } from '../graph/graph.js';
import { type Node, operationKey } from '../graph/node.js';
import { listen } from './backend.js';
import { Tracer } from './tracer.js';

export type FlatFunction = (inputs: Tensor[]) => Tensor[];

export interface Trace {
  graph: Graph;
  inputTypes: readonly ArrayType[];
  outputTypes: readonly ArrayType[];
  /** The nodes that the outputs need, each after its inputs. */
  nodes: Node[];
  outputs: Node[];
  /** The values of the constants among `nodes`, in their order. */
  constants: Values[];
  /** Equal for traces that differ in nothing but the values of their constants. */
  signature: string;
}

function signatureOf(inputTypes: readonly ArrayType[], nodes: Node[], outputs: Node[]): string {
  const numbers = new Map(nodes.map((node, index) => [node, index]));
  const lines = nodes.map((node) => `${operationKey(node)} (${node.inputs.map((input) => numbers.get(input)).join()})`);
  return [
    ...inputTypes.map(({ shape }) => shape.join()),
    ...lines,
    outputs.map((node) => numbers.get(node)).join(),
  ].join('\n');
}

/** Runs `fn` on tensors that have types but no values. Gives what it computed, or why that cannot be a program. */
export function trace(fn: FlatFunction, inputTypes: readonly ArrayType[]): Trace | { obstacle: string } {
  const tracer = new Tracer();
  const run = (): Trace => {
    const results = fn(inputTypes.map((type, index) => tracer.input(type, index)));
    const outputs = results.map((result, index) => tracer.output(result, index));
    const nodes = tracer.graph.needed(outputs);
    return {
      graph: tracer.graph,
      inputTypes,
      outputTypes: results.map(({ shape, dtype }) => ({ shape, dtype: dtype as DType })),
      nodes,
      outputs,
      constants: nodes.flatMap((node) => (node.op === 'constant' ? [node.values] : [])),
      signature: signatureOf(inputTypes, nodes, outputs),
    };
  };
  // tf.randomNormal, tf.dropout and their kin seed themselves from Math.random. A trace would freeze their draw.
  const { random } = Math;
  Math.random = () => {
    tracer.abandon('it draws random numbers without a key (use `random` with a key to have them compiled)');
    return random();
  };
  try {
    const result = listen(tracer, () => discardingTensors(run));
    if (tracer.obstacle === undefined) return result;
  } catch (error) {
    if (tracer.obstacle === undefined) throw error;
  } finally {
    Math.random = random;
  }
  return { obstacle: tracer.obstacle };
}

export function sameTrace(a: Trace, b: Trace): boolean {
  const sameValues = (values: Values, index: number): boolean =>
    values.every((value, position) => Object.is(value, b.constants[index][position]));
  return a.signature === b.signature && a.constants.every(sameValues);
}
