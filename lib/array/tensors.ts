/** Tensors without importing TensorFlow.js. The core can read any tensor, and can make one once `tensor/` has registered. */
import type { Tensor } from '@tensorflow/tfjs';
import { SurrofitError } from '../base/errors.js';
import { type ArrayType, copyArray, type HostArray, isDType, STORAGE } from './host-array.js';

export type { Tensor };

/** What only TensorFlow.js can do for the core. */
interface TensorLibrary {
  wrap(array: HostArray): Tensor;
  /** Runs `fn`, and restores the user's choice of backend afterwards. */
  keepingBackend<T>(fn: () => T): T;
}

let library: TensorLibrary | undefined;

export function registerTensorLibrary(registered: TensorLibrary): void {
  library = registered;
}

/** Runs `fn`, which may load a package that switches TensorFlow.js to another backend. */
export const withoutBackendChange = <T>(fn: () => T): T => (library ? library.keepingBackend(fn) : fn());

/** Tests the members that `instanceof tf.Tensor` does, so it holds for every copy of TensorFlow.js. */
export function isTensor(value: unknown): value is Tensor {
  if (typeof value !== 'object' || value === null) return false;
  const { data, dataSync, throwIfDisposed } = value as Record<string, unknown>;
  return typeof data === 'function' && typeof dataSync === 'function' && typeof throwIfDisposed === 'function';
}

/** The content of `tensor`, which may share its memory. `where` names it in errors. */
export function readTensor(tensor: Tensor, where = 'A tensor'): HostArray {
  const { shape, dtype } = tensor;
  if (!isDType(dtype)) {
    throw new SurrofitError('INVALID_DATA', `${where} has type ${dtype}; only float32, int32 and bool are supported.`);
  }
  if (tensor.isDisposed) throw new SurrofitError('INVALID_DATA', `${where} has been disposed, so its values are gone.`);
  // The CPU backend may hold a tensor in another type's array: a cast to float32 keeps the Int32Array, for one.
  const values = tensor.dataSync();
  return values[Symbol.toStringTag] === STORAGE[dtype].name
    ? { shape, dtype, values }
    : copyArray({ shape, dtype }, values);
}

/** Throws if only `surrofit/core` is loaded. `subject` is worded to precede "needs". */
export function requireTensors(subject: string): TensorLibrary {
  if (library) return library;
  const message = `${subject} needs TensorFlow.js, which "surrofit/core" does not load. Import "surrofit" instead.`;
  throw new SurrofitError('MISSING_PACKAGE', message);
}

/** A tensor that takes over the memory of `array`. */
export const wrapArray = (array: HostArray): Tensor => requireTensors('Making a tensor').wrap(array);

/** A tensor with its own copy of `values`. */
export function copyToTensor(type: ArrayType, values: ArrayLike<number>): Tensor {
  return wrapArray(copyArray(type, values));
}
