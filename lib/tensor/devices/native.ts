/** TensorFlow's C library, through either of its Node packages. Both call their backend "tensorflow", so a process has one. */
import { messageOf } from '../../base/errors.js';
import { requirePackage, restoreLegacyUtilities } from '../../host/packages.js';
import copies from '../copies.cjs';
import { engine, keepingBackend } from '../engine.js';
import { tf } from '../tf.js';
import { type Device, installCommand, packagesOf, unavailable } from './device.js';
import { NATIVE_OVERRIDES } from './kernel-overrides.js';

const BACKEND = 'tensorflow';

interface NativeBackend {
  isGPUPackage: boolean;
  isUsingGpuDevice: boolean;
  binding: { TF_Version: string };
}

function load(name: 'tensorflow' | 'cuda'): void {
  const [file] = packagesOf(name);
  // The library reads this as it starts, and would else print a banner.
  const isLevelSet = 'TF_CPP_MIN_LOG_LEVEL' in process.env;
  if (!isLevelSet) process.env.TF_CPP_MIN_LOG_LEVEL = '2';
  try {
    keepingBackend(() => requirePackage(file) as unknown);
  } catch (error) {
    const [reason] = messageOf(error).split('\n');
    const problem = `is installed, but does not load (${reason.trim()}). Run again: ${installCommand(name)}`;
    throw unavailable(name, problem, error);
  } finally {
    if (!isLevelSet) delete process.env.TF_CPP_MIN_LOG_LEVEL;
  }
}

export function openNative(name: 'tensorflow' | 'cuda'): Device {
  restoreLegacyUtilities();
  if (!engine.registryFactory[BACKEND]) load(name);
  const refuse = (reason: string): Error => unavailable(name, `cannot be used, because this process ${reason}`);
  const other = copies.nativeVersions().find((version) => !version.startsWith('4.22.'));
  if (other) {
    throw refuse(
      `has loaded version ${other} of @tensorflow/tfjs-node, and surrofit needs 4.22. ` +
        'If danfojs-node brought that version, docs/tensorflow.md shows how to install danfojs-node without it.',
    );
  }
  const backend = tf.findBackend(BACKEND) as unknown as NativeBackend | null;
  if (!backend) throw unavailable(name, 'is installed, but TensorFlow did not start.');
  if (name === 'cuda' && !backend.isGPUPackage) {
    packagesOf(name);
    throw refuse('has loaded @tensorflow/tfjs-node. Use one of the two.');
  }
  if (name === 'cuda' && !backend.isUsingGpuDevice)
    throw unavailable(
      name,
      'found no GPU. Check the driver, and the versions of CUDA and cuDNN that its package asks for.',
    );
  if (name === 'tensorflow' && backend.isUsingGpuDevice) throw refuse('runs TensorFlow on a GPU. Ask for "cuda".');
  return {
    name,
    backendName: BACKEND,
    description: `TensorFlow ${backend.binding.TF_Version}`,
    isSoftware: false,
    maxBytes: 2 ** 30,
    kernelOverrides: NATIVE_OVERRIDES,
  };
}
