/**
 * Runs ordinary TensorFlow.js code on a device, choosing for each kernel where it goes. Counters, keys, indices and small
 * constants stay on the host, where integers are exact. A tensor that is needed elsewhere is copied, where TensorFlow.js
 * would move it, so the tensors that the user holds stay where they are.
 */
import { type HostArray, isDType } from '../../array/host-array.js';
import { readTensor, wrapArray } from '../../array/tensors.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { engine, forwardKernels, type KernelAttributes, type KernelInputs, onBackend } from '../engine.js';
import { ASSERT } from '../kernels/assertions.js';
import { FLUSH } from '../kernels/flush.js';
import { Scoped } from '../scoped.js';
import { type Tensor, tf } from '../tf.js';
import type { Device } from './device.js';

const NAME = 'surrofit-device';
/** Operands on the host with no more elements than this are not worth sending to the device. */
const MAX_HOST_SIZE = 1024;

const active = new Scoped<Router | undefined>(undefined);

/** A copy of `tensor` on the given backend. */
function copyTo(backendName: string, tensor: Tensor): Tensor {
  const { shape, dtype } = tensor;
  if (dtype === 'complex64') {
    const pairs = tf.backend_util.splitRealAndImagArrays(tensor.dataSync() as Float32Array);
    return onBackend(backendName, () =>
      tf.tidy(() => tf.complex(tf.tensor(pairs.real, shape), tf.tensor(pairs.imag, shape))),
    );
  }
  const values = isDType(dtype) ? readTensor(tensor).values : engine.readSync(tensor.dataId);
  return onBackend(backendName, () => engine.makeTensor(values, shape, dtype));
}

function isOn(backendName: string, { dataId }: Tensor): boolean {
  return engine.state.tensorInfo.get(dataId)?.backend === tf.findBackend(backendName);
}

function runOn(backendName: string, name: string, inputs: KernelInputs, attrs: KernelAttributes): Tensor | Tensor[] {
  return tf.tidy(() => {
    const placed = Object.assign(Array.isArray(inputs) ? [] : {}, inputs);
    for (const [key, input] of Object.entries(inputs))
      if (input && !isOn(backendName, input)) placed[key] = copyTo(backendName, input);
    return onBackend(backendName, () => engine.runKernel(name, placed, attrs));
  });
}

export class Router {
  /** The size of all results that the device has computed. */
  computedBytes = 0;

  constructor(
    readonly device: Device,
    /** Receives a note for each kernel that falls back to the CPU backend. */
    private readonly notes: Set<string>,
  ) {}

  /** A copy of `tensor` on the device. */
  upload(tensor: Tensor): Tensor {
    return copyTo(this.device.backendName, tensor);
  }

  /** Floats go to the device, and all else stays on the host. Call it inside `run` and a `tidy`. */
  place(array: HostArray): Tensor {
    return array.dtype === 'float32' ? this.upload(wrapArray(array)) : wrapArray(array);
  }

  run<T>(fn: () => T): T {
    forwardKernels(NAME, (name, inputs, attrs) => active.value!.kernel(name, inputs, attrs));
    return active.with(this, () => onBackend(NAME, fn, tf.findBackend('cpu')));
  }

  private kernel(name: string, inputs: KernelInputs, attrs: KernelAttributes): Tensor | Tensor[] {
    const { backendName, kernelOverrides } = this.device;
    const operands = Object.values(inputs).filter(Boolean);
    const has = (dtype: string): boolean => operands.some((operand) => operand.dtype === dtype);
    const isResident = operands.some((operand) => isOn(backendName, operand));
    const isLarge =
      name !== 'Identity' && operands.some(({ size, dtype }) => dtype === 'float32' && size > MAX_HOST_SIZE);
    const isInteger = has('int32') && !has('float32');
    const isEmpty = operands.some(({ size }) => size === 0);
    if (!(isResident || isLarge) || isInteger || isEmpty || name === ASSERT) return runOn('cpu', name, inputs, attrs);
    // Devices either flush subnormal numbers themselves, or are not slowed down by them.
    if (name === FLUSH) return tf.clone(inputs.x);

    let problem = 'it has no such kernel';
    const overridden =
      has('complex64') || has('string') ? 'host' : tf.tidy(() => kernelOverrides[name]?.(inputs, attrs));
    if (overridden === 'host') problem = 'its own kernel does not give the same result';
    // The tape tells tensors apart by identity.
    else if (overridden) return operands.includes(overridden) ? tf.clone(overridden) : overridden;
    else if (tf.getKernel(name, backendName)) {
      try {
        const result = runOn(backendName, name, inputs, attrs);
        for (const { size } of [result].flat()) this.computedBytes += 4 * size;
        return result;
      } catch (error) {
        if (error instanceof SurrofitError) throw error;
        problem = `its kernel failed: ${messageOf(error).split('\n')[0]}`;
      }
    }
    // If the call itself is invalid, the CPU backend raises the usual error.
    const result = runOn('cpu', name, inputs, attrs);
    this.notes.add(`${name} runs on the CPU backend in place of ${this.device.name}, because ${problem}.`);
    return result;
  }
}
