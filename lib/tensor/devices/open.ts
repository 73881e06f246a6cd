import { SurrofitError } from '../../base/errors.js';
import { type Device, findPackages, type OptionalDevice } from './device.js';
import { openNative } from './native.js';
import { openWebGpu } from './webgpu.js';

const opened = new Map<OptionalDevice, Device>();

/** Loads the device's packages, once. If it cannot be used, the error says why and what to do. */
export function openDevice(name: OptionalDevice): Device {
  if (!opened.has(name)) opened.set(name, name === 'webgpu' ? openWebGpu() : openNative(name));
  return opened.get(name)!;
}

let installed: OptionalDevice[] | undefined;

/** The optional devices whose packages are there, the most promising first. Nothing is loaded. */
export function installedDevices(): readonly OptionalDevice[] {
  return (installed ??= (['cuda', 'webgpu', 'tensorflow'] as const).filter(findPackages));
}

const failures = new Map<OptionalDevice, string>();

/** The first installed device that works and is no software adapter. `notes` gets the reason for each that failed. */
export function bestDevice(notes: Set<string>): Device | undefined {
  for (const name of installedDevices()) {
    try {
      const device = failures.has(name) ? undefined : openDevice(name);
      if (device?.isSoftware === false) return device;
    } catch (error) {
      if (!(error instanceof SurrofitError)) throw error;
      failures.set(name, error.message);
    }
    if (failures.has(name)) notes.add(failures.get(name)!);
  }
  return undefined;
}
