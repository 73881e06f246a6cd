import type { ArrayType } from '../array/host-array.js';
import { range } from '../array/shape.js';
import { copyToTensor, readTensor } from '../array/tensors.js';
import { Block } from '../graph/block.js';
import { SLOTS } from '../graph/carry.js';
import { discardingTensors, onBackend } from '../tensor/engine.js';
import type { Program } from './program.js';
import type { FlatFunction } from './trace/trace.js';

/** `"wasm"` for compiled code, or the device or the TensorFlow.js backend that ran it eagerly. */
export type EngineName = 'wasm' | 'cpu' | (string & {});

/** A function with fixed types and its own memory, whether compiled or not. */
export type Executable = Pick<Program, 'inputs' | 'outputs' | 'slots' | 'selectSlot' | 'run' | 'start' | 'shardCount'>;

/**
 * Gives `fn` the interface of a program, while running it operation by operation on the CPU backend. Without
 * `outputTypes`, the `outputs` exist only after the first run.
 */
export function interpret(
  fn: FlatFunction,
  inputTypes: readonly ArrayType[],
  outputTypes?: readonly ArrayType[],
  carried = 0,
): Executable {
  const slots = range(SLOTS).map(() => new Block(inputTypes.slice(0, carried)));
  let from = 0;
  const evaluate = (): void => {
    const inputs = [...slots[from].arrays, ...executable.inputs.arrays.slice(carried)];
    const results = fn(inputs.map((array) => copyToTensor(array, array.values))).map((result) => readTensor(result));
    if (!outputTypes) executable.outputs = new Block(results);
    const outputs = [...slots[(from + 1) % SLOTS].arrays, ...executable.outputs.arrays.slice(carried)];
    results.forEach(({ values }, index) => outputs[index].values.set(values));
  };
  const executable = {
    inputs: new Block(inputTypes),
    outputs: new Block(outputTypes ?? []),
    slots,
    shardCount: 1,
    selectSlot: (slot: number): void => void (from = slot),
    run: (): void => onBackend('cpu', () => discardingTensors(evaluate)),
  };
  return executable;
}
