import { registerTensorLibrary } from '../array/tensors.js';
import { SurrofitError } from '../base/errors.js';
import { type Tensor, tf } from './tf.js';

/** A kernel's inputs by name. Kernels that take a list number theirs from 0, and optional inputs may be absent. */
export type KernelInputs = Record<string, Tensor>;
export type KernelAttributes = Record<string, unknown>;

/** Computes each input's cotangent, on demand. */
export type InputCotangents = Record<string, () => Tensor>;

export interface TapeEntry {
  kernelName: string;
  inputs: Partial<KernelInputs>;
  outputs: Tensor[];
  saved: Tensor[];
  attrs: KernelAttributes;
  rule?: (dy: Tensor | Tensor[], saved: Tensor[], attrs: KernelAttributes) => InputCotangents;
}

/** What the stock `tf.customGrad` asks the engine to run. */
export interface CustomCall {
  inputs: KernelInputs;
  forwardFunc: (backend: tf.KernelBackend, save: tf.GradSaveFunc) => Tensor;
  backwardsFunc: (dy: Tensor, saved: Tensor[]) => InputCotangents;
}

/** The parts of TensorFlow.js 4.22's engine that surrofit relies on. Several are private, hence the pinned version. */
interface Engine {
  readonly state: {
    kernelDepth: number;
    gradientDepth: number;
    activeTape: TapeEntry[] | null;
    activeScope: { name: string } | null;
    tensorInfo: WeakMap<object, { backend: tf.KernelBackend }>;
  };
  readonly registryFactory: Record<string, unknown>;
  profiler: unknown;
  readonly backend: tf.KernelBackend;
  backendName: string;
  backendInstance: tf.KernelBackend;
  isTapeOn(): boolean;
  runKernel(name: string, inputs: KernelInputs, attrs?: KernelAttributes): Tensor | Tensor[];
  runKernelFunc: (call: { kernelName: string } | CustomCall) => Tensor | Tensor[];
  readSync(dataId: object): tf.backend_util.TypedArray;
  read(dataId: object): Promise<tf.backend_util.TypedArray>;
  makeTensor(values: tf.backend_util.TypedArray, shape: number[], dtype: tf.DataType): Tensor;
  saveTensorsForBackwardMode: (tensors: Tensor[]) => Tensor[];
  addTapeNode: (
    kernelName: string,
    inputs: KernelInputs,
    outputs: Tensor[],
    rule: TapeEntry['rule'] | null,
    saved: Tensor[],
    attrs?: KernelAttributes,
  ) => void;
  gradients: (
    fn: () => Tensor,
    xs: Tensor[],
    dy?: Tensor | null,
    allowNoGradients?: boolean,
  ) => { value: Tensor; grads: (Tensor | undefined)[] };
  customGrad: typeof tf.customGrad;
}

export const engine = tf.engine() as unknown as Engine;

// The engine is that of the first copy of TensorFlow.js in the process. Before version 3, it lacks methods that surrofit needs.
if (!('trackTensor' in engine)) {
  throw new SurrofitError(
    'MISSING_PACKAGE',
    'A TensorFlow.js older than version 3 was loaded before surrofit, whose own copy would have to run on its engine. ' +
      'Import surrofit first, or update the package that brings it (see: npm ls @tensorflow/tfjs-core).',
  );
}

registerTensorLibrary({
  wrap: ({ values, shape, dtype }) => engine.makeTensor(values, [...shape], dtype),
  keepingBackend,
});

let prototype: Tensor | undefined;

/** The prototype that holds the methods of every tensor and variable, whichever copy of TensorFlow.js made them. */
export function tensorPrototype(): Tensor {
  return (prototype ??= discardingTensors(() => Object.getPrototypeOf(tf.scalar(0)) as Tensor));
}

/** Replaces a method, and returns the function that restores it. */
export function intercept<T extends object, Name extends keyof T>(
  target: T,
  name: Name,
  replacement: (original: T[Name]) => T[Name],
): () => void {
  const original = target[name];
  target[name] = replacement(original);
  return () => void (target[name] = original);
}

/** Runs `fn`, and restores the user's choice of backend afterwards. */
export function keepingBackend<T>(fn: () => T): T {
  const previous = { backendInstance: engine.backend, backendName: engine.backendName, profiler: engine.profiler };
  try {
    return fn();
  } finally {
    Object.assign(engine, previous);
  }
}

/** Runs `fn` with the kernels that are registered under `name`. New tensors go to `backend`, which is synchronous. */
export function onBackend<T>(name: string, fn: () => T, backend = tf.findBackend(name)): T {
  return keepingBackend(() => {
    Object.assign(engine, { backendInstance: backend, backendName: name });
    return fn();
  });
}

type KernelHandler = (name: string, inputs: KernelInputs, attrs: KernelAttributes) => tf.TensorInfo | tf.TensorInfo[];

/** Gives `backendName` every kernel that the CPU backend has by now, also a user's own, as a call of `handler`. */
export function forwardKernels(backendName: string, handler: KernelHandler): void {
  for (const { kernelName } of tf.getKernelsForBackend('cpu')) {
    if (tf.getKernel(kernelName, backendName)) continue;
    const kernelFunc: tf.KernelFunc = ({ inputs, attrs = {} }) => handler(kernelName, inputs as KernelInputs, attrs);
    tf.registerKernel({ kernelName, backendName, kernelFunc });
  }
}

/** Runs `fn` unseen by any gradient that is being recorded. */
export function offTape<T>(fn: () => T): T {
  engine.state.kernelDepth++;
  try {
    return fn();
  } finally {
    engine.state.kernelDepth--;
  }
}

/** `tf.tidy` for a function whose result holds no tensor that must outlive it. The result is not searched for tensors. */
export function discardingTensors<T>(fn: () => T): T {
  let result!: T;
  tf.tidy(() => void (result = fn()));
  return result;
}

export function runKernel(name: string, inputs: KernelInputs, attrs?: KernelAttributes): Tensor {
  return engine.runKernel(name, inputs, attrs) as Tensor;
}
