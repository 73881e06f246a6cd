import { tf, tree } from '../../lib/index.js';
import { findPackages, isOptional, PACKAGES } from '../../lib/tensor/devices/device.js';
import { openDevice } from '../../lib/tensor/devices/open.js';

/** `DEVICES=tensorflow,webgpu` tests just those, and fails if one is missing. */
const required = process.env.DEVICES?.split(',');

function problemOf(name: string) {
  try {
    if (isOptional(name)) openDevice(name);
    return undefined;
  } catch (error: any) {
    if (required) throw error;
    return findPackages(name as any) ? error.message : 'not installed';
  }
}

/** Declares the tests of `suite` for each device that works here, and names those that do not. */
export function onEachDevice(suite: (device: any) => void, names = ['wasm', 'cpu', ...Object.keys(PACKAGES)]) {
  for (const name of names) {
    const problem = required?.includes(name) === false ? 'not asked for' : problemOf(name);
    if (!problem) describe(`on ${name}`, () => suite(name));
    else test.skip(`on ${name}`, () => {});
    if (problem && !required) process.stderr.write(`Skipping the device ${name}: ${problem}\n`);
  }
}

/** The number of buffers that an optional device holds. */
export const heldBy = (name: string) =>
  isOptional(name) ? tf.findBackend(openDevice(name).backendName).numDataIds() : 0;

export const isOnCpu = (value: unknown) =>
  tree
    .leaves(value)
    .every((leaf: any) => tf.engine().state.tensorInfo.get(leaf.dataId)!.backend === tf.findBackend('cpu'));
