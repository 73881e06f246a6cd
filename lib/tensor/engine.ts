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

/** The parts of TensorFlow.js 4.22's engine that surrofit relies on. Several are private, hence the pinned version. */
interface Engine {
  readonly state: {
    kernelDepth: number;
    gradientDepth: number;
    activeTape: TapeEntry[] | null;
    activeScope: { name: string } | null;
  };
  readonly backend: tf.KernelBackend;
  backendName: string;
  backendInstance: tf.KernelBackend;
  isTapeOn(): boolean;
  runKernel(name: string, inputs: KernelInputs, attrs?: KernelAttributes): Tensor | Tensor[];
  readSync(dataId: object): tf.backend_util.TypedArray;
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

/** Runs `fn` on an initialised, synchronous backend, and restores the user's choice afterwards. */
export function onBackend<T>(name: string, fn: () => T): T {
  const previous = { backendInstance: engine.backend, backendName: engine.backendName };
  Object.assign(engine, { backendInstance: tf.findBackend(name), backendName: name });
  try {
    return fn();
  } finally {
    Object.assign(engine, previous);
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

/** `tf.tidy` for a function whose result holds no tensor that must outlive it. It spares the search of the result. */
export function discardingTensors<T>(fn: () => T): T {
  let result!: T;
  tf.tidy(() => void (result = fn()));
  return result;
}

export function runKernel(name: string, inputs: KernelInputs, attrs?: KernelAttributes): Tensor {
  return engine.runKernel(name, inputs, attrs) as Tensor;
}
