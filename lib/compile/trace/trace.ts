import type { ArrayType, DType } from '../../array/host-array.js';
import type { Elements } from '../../graph/elements.js';
import type { Graph } from '../../graph/graph.js';
import { type Body, signatureOf } from '../../graph/node.js';
import { discardingTensors, intercept, tensorPrototype } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { leakError, listen } from './backend.js';
import { READS_VARIABLE, Tracer } from './tracer.js';

export type FlatFunction = (inputs: Tensor[]) => Tensor[];

export interface Trace extends Body {
  graph: Graph;
  inputTypes: readonly ArrayType[];
  outputTypes: readonly ArrayType[];
  /** The values of the constants among `nodes`, in their order. */
  constants: Elements[];
  /** Equal for traces that differ in nothing but the values of their constants. */
  signature: string;
}

/** Runs `fn` on tensors that have types but no values. Gives what it computed, or why that cannot be a program. */
export function trace(fn: FlatFunction, inputs: readonly ArrayType[]): Trace | { obstacle: string } {
  // The types alone, so that a program does not keep alive the arrays that it was first given.
  const inputTypes = inputs.map(({ shape, dtype }) => ({ shape, dtype }));
  const tracer = new Tracer();
  const run = (): Trace => {
    const results = fn(inputTypes.map((type, index) => tracer.input(type, index)));
    const outputs = results.map((result) => tracer.output(result));
    const nodes = tracer.graph.needed(outputs);
    if (nodes.some(({ op }) => op === 'parameter')) throw leakError();
    return {
      graph: tracer.graph,
      inputTypes,
      outputTypes: results.map(({ shape, dtype }) => ({ shape, dtype: dtype as DType })),
      nodes,
      outputs,
      constants: nodes.flatMap((node) => (node.op === 'constant' ? [node.values] : [])),
      signature: signatureOf({ inputTypes, nodes, outputs }),
    };
  };
  // Two ways for a changing value to become a constant with no kernel involved. tf.randomNormal, tf.dropout and their
  // kin seed themselves from Math.random.
  const restorers = [
    intercept(Math, 'random', (original) => () => {
      tracer.abandon('it draws random numbers without a key (use `random` with a key to have them compiled)');
      return original();
    }),
    intercept(tensorPrototype(), 'dataSync', (original) => {
      return function dataSync(this: Tensor) {
        if (this instanceof tf.Variable) tracer.abandon(READS_VARIABLE);
        return original.call(this);
      } as Tensor['dataSync'];
    }),
  ];
  try {
    const result = listen(tracer, () => discardingTensors(run));
    if (tracer.obstacle === undefined) return result;
  } catch (error) {
    if (tracer.obstacle === undefined) throw error;
  } finally {
    for (const restore of restorers) restore();
  }
  return { obstacle: tracer.obstacle };
}

export function sameTrace(a: Trace, b: Trace): boolean {
  const sameValues = (values: Elements, index: number): boolean =>
    values.every((value, position) => Object.is(value, b.constants[index][position]));
  return a.signature === b.signature && a.constants.every(sameValues);
}
