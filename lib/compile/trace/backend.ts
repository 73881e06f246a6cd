/** A TensorFlow.js backend that holds no data: each of its kernels reports to the active tracer. */
import type { HostArray } from '../../array/host-array.js';
import { SurrofitError } from '../../base/errors.js';
import type { Node } from '../../graph/node.js';
import { engine, forwardKernels, type KernelAttributes, type KernelInputs, onBackend } from '../../tensor/engine.js';
import type { Peekable } from '../../tensor/known-values.js';
import { Scoped } from '../../tensor/scoped.js';
import { tf } from '../../tensor/tf.js';

export interface KernelListener {
  /** Why the function cannot be compiled, once that is known. */
  obstacle: string | undefined;
  kernel(name: string, inputs: KernelInputs, attrs: KernelAttributes): tf.TensorInfo | tf.TensorInfo[];
  /** Notes that the function does something that a program cannot, and gives the error that ends the trace. */
  abandon(reason: string): Error;
}

/** What stands for a tensor's data in a trace: values that are already known, or the node that will compute them. */
export type Traced = { array: HostArray; node?: undefined } | { array?: undefined; node: Node; owner: KernelListener };

export class TraceData {
  constructor(readonly value: Traced) {}
}

const NAME = 'surrofit-trace';
const listener = new Scoped<KernelListener | undefined>(undefined);

export function leakError(): SurrofitError {
  return new SurrofitError(
    'IMPURE_FUNCTION',
    'This tensor was computed inside a compiled function and has no values of its own. Return it from the function ' +
      'instead of storing it outside.',
  );
}

class TraceBackend extends tf.KernelBackend implements Peekable {
  override write(values: tf.backend_util.BackendValues, shape: number[], dtype: tf.DataType): object {
    return new TraceData({ array: { values, shape, dtype } as HostArray });
  }

  peek(data: object): tf.backend_util.TypedArray | undefined {
    return (data as TraceData).value.array?.values;
  }

  override readSync(data: object): tf.backend_util.BackendValues {
    const { array } = (data as TraceData).value;
    if (array) return array.values;
    throw listener.value?.abandon('it reads the values of a tensor that it computes') ?? leakError();
  }

  override async read(data: object): Promise<tf.backend_util.BackendValues> {
    if ((data as TraceData).value.array || !listener.value) return this.readSync(data);
    listener.value.abandon('it reads the values of a tensor that it computes');
    // The function runs again eagerly and has its answer then. A rejection here would go unhandled.
    return new Promise(() => {});
  }

  // Only variables share data here, and they do so when they are made or assigned.
  override incRef(): void {
    throw listener.value!.abandon('it assigns to a tf.Variable');
  }

  override refCount = (): number => 1;
  override disposeData = (): boolean => true;
  override numDataIds = (): number => 0;
  override floatPrecision = (): 32 => 32;
  override memory = (): { unreliable: boolean } => ({ unreliable: true });
  override dispose = (): void => {};
}

/** The tracer that kernel calls go to just now, if any. */
export function activeTracer(): KernelListener | undefined {
  return engine.backendName === NAME ? listener.value : undefined;
}

/** Runs `fn` as far as it gets. A failure is swallowed, and does not end a trace that is under way. */
export function tentatively(fn: () => unknown): void {
  const tracer = activeTracer();
  const obstacle = tracer?.obstacle;
  try {
    fn();
  } catch {
    if (tracer) tracer.obstacle = obstacle;
  }
}

/** Runs `fn`, with every kernel call going to `next`. */
export function listen<T>(next: KernelListener, fn: () => T): T {
  if (!tf.findBackendFactory(NAME)) tf.registerBackend(NAME, () => new TraceBackend(), -Infinity);
  forwardKernels(NAME, (name, inputs, attrs) => listener.value!.kernel(name, inputs, attrs));
  return listener.with(next, () => onBackend(NAME, fn));
}
