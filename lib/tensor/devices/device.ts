import { SurrofitError } from '../../base/errors.js';
import type { OPTIONAL_DEVICES } from '../../base/names.js';
import { requirePackage } from '../../host/packages.js';
import type { KernelAttributes, KernelInputs } from '../engine.js';
import type { Tensor } from '../tf.js';

export type OptionalDevice = (typeof OPTIONAL_DEVICES)[number];

/** The packages that each optional device needs. */
export const PACKAGES = {
  tensorflow: ['@tensorflow/tfjs-node'],
  cuda: ['@tensorflow/tfjs-node-gpu'],
  webgpu: ['@tensorflow/tfjs-backend-webgpu', 'webgpu'],
} as const;

/** Returns a kernel's result, computed by other operations; `'host'` for the CPU backend; or nothing for the device's own kernel. */
export type KernelOverride = (inputs: KernelInputs, attrs: KernelAttributes) => Tensor | 'host' | undefined;

/** An optional device that is ready for use. */
export interface Device {
  readonly name: OptionalDevice;
  /** The name of its backend in TensorFlow.js's registry. */
  readonly backendName: string;
  /** The library or the adapter, in words. */
  readonly description: string;
  /** Whether the device only imitates a GPU on the processor. */
  readonly isSoftware: boolean;
  /** The size of the largest tensor that the device should be asked to keep. */
  readonly maxBytes: number;
  /** Replacements, by name, for the kernels that the device gets wrong. */
  readonly kernelOverrides: Readonly<Partial<Record<string, KernelOverride>>>;
}

export function isOptional(name: string): name is OptionalDevice {
  return Object.hasOwn(PACKAGES, name);
}

export function installCommand(name: OptionalDevice): string {
  const versioned = PACKAGES[name].map((each) => (each.startsWith('@tensorflow/') ? `${each}@4.22` : each));
  return `npm install ${versioned.join(' ')}`;
}

export function unavailable(name: OptionalDevice, problem: string, cause?: unknown): SurrofitError {
  return new SurrofitError('DEVICE_UNAVAILABLE', `The device "${name}" ${problem}`, { cause });
}

/** The files of the device's packages, if all are installed. */
export function findPackages(name: OptionalDevice): string[] | undefined {
  try {
    const files = PACKAGES[name].map((each) => requirePackage.resolve(each));
    // danfojs-node installs where there is no native library if plain TensorFlow.js is given this name.
    return files.some((file) => file.endsWith('tf.node.js')) ? undefined : files;
  } catch {
    return undefined;
  }
}

export function packagesOf(name: OptionalDevice): string[] {
  const files = findPackages(name);
  if (files) return files;
  throw unavailable(name, `is not installed. Beside surrofit, run: ${installCommand(name)}`);
}
