import { discardingTensors, onBackend } from '../tensor/engine.js';
import { type ArrayType, copyToTensor, readTensor } from '../tensor/host-array.js';
import { Block } from './block.js';
import type { Program } from './program.js';
import type { FlatFunction } from './trace/trace.js';

/** `"wasm"` for compiled code, or the name of the TensorFlow.js backend that ran it eagerly. */
export type EngineName = 'wasm' | 'cpu' | (string & {});

/** A function with fixed types and its own memory, whether compiled or not. */
export type Executable = Pick<Program, 'inputs' | 'outputs' | 'run'>;

/**
 * Gives `fn` the interface of a program, while running it operation by operation on the CPU backend. Without
 * `outputTypes`, its `outputs` are there only once it has run.
 */
export function interpret(
  fn: FlatFunction,
  inputTypes: readonly ArrayType[],
  outputTypes?: readonly ArrayType[],
): Executable {
  const evaluate = (): void => {
    const results = fn(executable.inputs.arrays.map((array) => copyToTensor(array, array.values))).map((result) =>
      readTensor(result),
    );
    if (!outputTypes) executable.outputs = new Block(results);
    results.forEach(({ values }, index) => executable.outputs.arrays[index].values.set(values));
  };
  const run = (): void => onBackend('cpu', () => discardingTensors(evaluate));
  const executable = { inputs: new Block(inputTypes), outputs: new Block(outputTypes ?? []), run };
  return executable;
}
