import '../autodiff/tape.js';
import { checkChoice, checkOptions, checkSignal, invalidOption } from '../base/options.js';
import type { EngineName } from '../compile/executable.js';
import { deviceFor, type Job } from '../compile/placement.js';
import type { FlatFunction } from '../compile/trace/trace.js';
import { isNestedArray, isTensorLike, toHostArray } from '../tensor/arrays.js';
import { DEVICE_NAMES, type DeviceName } from '../tensor/devices/device.js';
import { copyArray, type HostArray, readTensor, wrapArray } from '../tensor/host-array.js';
import { sizeOf, withLength } from '../tensor/shape.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { leafPaths, type Structure, withStatics } from '../tree/structure.js';
import { flattenTensors } from '../tree/tensors.js';
import { inChunks, stopIfAborted } from './chunks.js';
import { deviceRunners, programRunners } from './runners.js';

export interface PredictOptions {
  /** By default `'auto'`. `'wasm'` makes it an error if compiling fails, and `'cpu'` runs eagerly. */
  device?: DeviceName;
  signal?: AbortSignal;
}

/** A module, or a function of tensors. */
export type Callable<Output> = { call(x: never): Output } | ((x: never) => Output);

/** A device is judged by a chunk of this many rows. */
const JUDGED_ROWS = 16_384;

function readInput(x: unknown): [HostArray[], Structure] {
  const [leaves, structure] = flattenTree(x, { isLeaf: (value) => isNestedArray(value) });
  const paths = leafPaths(structure);
  const others = new Map([...leaves.entries()].filter(([index, leaf]) => paths[index] !== '' && !isTensorLike(leaf)));
  const arrays = leaves.flatMap((leaf, index) =>
    others.has(index) ? [] : toHostArray(leaf, ['predict: x', paths[index]].filter(Boolean).join('.')),
  );
  return [arrays, withStatics(structure, others)];
}

/** `predict`, with what ran it and what fell back. */
export async function predictNoting<Output>(
  model: Callable<Output>,
  x: unknown,
  options: PredictOptions = {},
): Promise<{ output: Output; engine: EngineName; notes: string[] }> {
  checkOptions('predict', options, ['device', 'signal']);
  const { device: name = 'auto', signal } = options;
  checkChoice('predict: device', name, DEVICE_NAMES);
  checkSignal('predict: signal', signal);
  if (typeof model?.call !== 'function') throw invalidOption('predict: the model', 'a module or a function', model);
  stopIfAborted(signal);
  const [tensors, modelStructure] = flattenTensors(model);
  const weights = tensors.map((tensor) => readTensor(tensor, 'predict: a tensor of the model'));
  const [inputs, inputStructure] = readInput(x);

  let outputStructure!: Structure;
  const fn: FlatFunction = (all) => {
    const rebuilt = unflattenTree(modelStructure, all.slice(0, weights.length)) as Callable<Output>;
    const input = unflattenTree(inputStructure, all.slice(weights.length)) as never;
    const [outputs, structure] = flattenTensors(typeof rebuilt === 'function' ? rebuilt(input) : rebuilt.call(input));
    outputStructure = structure;
    return outputs;
  };
  const job = (): Job => {
    const rows = Math.min(inputs[0]?.shape[0] ?? 1, JUDGED_ROWS);
    const chunk = inputs.map(({ shape, dtype }) => ({
      dtype,
      shape: shape[0] > rows ? withLength(shape, 0, rows) : shape,
    }));
    return {
      fn,
      inputs: [...weights, ...chunk],
      products: weights.reduce((sum, { shape }) => sum + rows * sizeOf(shape), 0),
    };
  };

  const notes = new Set<string>();
  const device = deviceFor(name, job, notes);
  const runners = device ? deviceRunners(fn, weights, device, notes) : programRunners(fn, weights, name, notes);
  const whole = (): HostArray[] => {
    const runner = runners.make(inputs);
    inputs.forEach(({ values }, index) => runner.inputs[index].values.set(values));
    return runner.run().map((array) => copyArray(array, array.values));
  };
  try {
    const arrays = (await inChunks(runners, inputs, signal)) ?? whole();
    return {
      output: unflattenTree(outputStructure, arrays.map(wrapArray)) as Output,
      engine: runners.engine,
      notes: [...notes],
    };
  } finally {
    runners.close();
  }
}

/**
 * What `model.call(x)` gives, but compiled or on a device, and for many rows a chunk at a time. `x` is an array, or any
 * tree of them, with the rows along the first axis. For one row after another, `jit` is faster.
 */
export async function predict<Output>(model: Callable<Output>, x: unknown, options?: PredictOptions): Promise<Output> {
  return (await predictNoting(model, x, options)).output;
}
