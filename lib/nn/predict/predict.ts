import '../../autodiff/tape.js';
import { isTensorLike, type MatrixLike, toHostArray } from '../../array/arrays.js';
import type { DataFrame } from '../../array/frame.js';
import { copyArray, type HostArray } from '../../array/host-array.js';
import { sizeOf, withLength } from '../../array/shape.js';
import { isTensor, readTensor, wrapArray } from '../../array/tensors.js';
import { checkChoice, invalidOption, optionError } from '../../base/checks.js';
import { DEVICE_NAMES, type DeviceName } from '../../base/names.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import type { EngineName } from '../../compile/executable.js';
import { deviceFor, type Workload } from '../../compile/placement.js';
import type { FlatFunction } from '../../compile/trace/trace.js';
import { type Job, runAsync } from '../../host/time-slice.js';
import { inFormOf } from '../../table/forms.js';
import type { Tensor } from '../../tensor/tf.js';
import { flattenArrays, flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { structureSignature } from '../../tree/signature.js';
import { leafPaths, type Structure, withStatics } from '../../tree/structure.js';
import { contextForRows } from '../ensembles/batch-ensemble.js';
import type { CallContext } from '../module.js';
import { inChunks } from './chunks.js';
import { deviceRunners, programRunners } from './runners.js';

const PREDICT_OPTIONS = {
  /** Where to compute. `'wasm'` makes it an error if compiling fails, and `'cpu'` runs eagerly. Default `'auto'`. */
  device: is.oneOf(DEVICE_NAMES).default('auto'),
  /** Aborts the prediction. */
  signal: is.signal,
};

export type PredictOptions = OptionsOf<typeof PREDICT_OPTIONS>;

/** A module, or a function of tensors. */
export type Callable<Output> = { call(x: never): Output } | ((x: never) => Output);

/** Calls `model` on an input whose first axis holds rows, however many members the model has. */
export function callOnRows<Output>(model: Callable<Output>, x: never): Output {
  if (typeof model === 'function') return model(x);
  const context = contextForRows(model);
  return context ? (model as { call(x: never, context: CallContext): Output }).call(x, context) : model.call(x);
}

type InFormOf<X, Output> = [X, Output] extends [DataFrame | MatrixLike, Tensor] ? X : Output;

/** The choice of a device is based on a chunk of at most this many rows. */
const WORKLOAD_ROWS = 16_384;

function readInput(x: unknown): [HostArray[], Structure] {
  const [leaves, structure] = flattenArrays(x);
  const paths = leafPaths(structure);
  const others = new Map([...leaves.entries()].filter(([index, leaf]) => paths[index] !== '' && !isTensorLike(leaf)));
  const arrays = leaves.flatMap((leaf, index) =>
    others.has(index) ? [] : toHostArray(leaf, ['predict: x', paths[index]].filter(Boolean).join('.')),
  );
  return [arrays, withStatics(structure, others)];
}

/** `predict` as a job. It also returns the engine that ran the model, and notes on any fallback. */
export function* predictJob<Output>(
  model: Callable<Output>,
  x: unknown,
  name: DeviceName = 'auto',
): Job<{ output: Output; engine: EngineName; notes: string[] }> {
  checkChoice('predict: device', name, DEVICE_NAMES);
  if (typeof model?.call !== 'function') throw invalidOption('predict: the model', 'a module or a function', model);
  const [tensors, modelStructure] = flattenTensors(model);
  const weights = tensors.map((tensor) => readTensor(tensor, 'predict: a tensor of the model'));
  const [inputs, inputStructure] = readInput(x);

  let outputStructure!: Structure;
  const signatures = new Set<string>();
  const fn: FlatFunction = (all) => {
    const rebuilt = unflattenTree(modelStructure, all.slice(0, weights.length)) as Callable<Output>;
    const input = unflattenTree(inputStructure, all.slice(weights.length)) as never;
    const output = callOnRows(rebuilt, input);
    if (typeof (output as Partial<PromiseLike<unknown>> | undefined)?.then === 'function')
      throw optionError('predict: the model returned a promise. It must be synchronous.');
    const [outputs, structure] = flattenTensors(output);
    signatures.add(structureSignature((outputStructure = structure)));
    return outputs;
  };
  const workload = (): Workload => {
    const rows = Math.min(inputs[0]?.shape[0] ?? 1, WORKLOAD_ROWS);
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
  const device = deviceFor(name, workload, notes);
  const runners = device ? deviceRunners(fn, weights, device, notes) : programRunners(fn, weights, name, notes);
  const whole = (): HostArray[] => {
    const runner = runners.make(inputs);
    inputs.forEach(({ values }, index) => runner.inputs[index].values.set(values));
    return runner.run().map((array) => copyArray(array, array.values));
  };
  try {
    const chunked = yield* inChunks(fn, weights, inputs, runners);
    // Chunks are valid only if the parts of the output that are not tensors were the same for all of them.
    const arrays = chunked && signatures.size === 1 ? chunked : whole();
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
 * Computes `model.call(x)`, compiled or on a device, and for many rows a chunk at a time. `x` is an array, or any
 * tree of them, with the rows along the first axis. A data frame or a matrix gives one back. For one row after another,
 * `jit` is faster.
 */
export function predict<Output, X>(
  model: (x: never) => Output,
  x: X,
  options?: PredictOptions,
): Promise<InFormOf<X, Output>>;
export function predict<Output, X>(
  model: { call(x: never): Output },
  x: X,
  options?: PredictOptions,
): Promise<InFormOf<X, Output>>;
export async function predict(model: Callable<unknown>, x: unknown, options: PredictOptions = {}): Promise<unknown> {
  const { device, signal } = readOptions('predict', PREDICT_OPTIONS, options);
  const { output } = await runAsync(predictJob(model, x, device), 'predict', signal);
  return isTensor(output) ? inFormOf(x, output) : output;
}
