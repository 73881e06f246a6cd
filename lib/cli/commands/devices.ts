import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { defaultThreads } from '../../codegen/threads/threads.js';
import { canCompile } from '../../codegen/wasm/features.js';
import { findPackages, installCommand, type OptionalDevice, PACKAGES } from '../../tensor/devices/device.js';
import { defineCommand } from '../command.js';
import { print } from '../output.js';

interface Status {
  name: string;
  available: boolean;
  /** Whether `auto` may choose the device. */
  automatic: boolean;
  /** What the device is, or why it cannot be used. */
  detail: string;
  /** The command that installs the device, if it is not installed. */
  install?: string;
}

const UNAVAILABLE = { available: false, automatic: false };

const PROBE = `
const { probe } = await import(process.argv[1]);
console.log(JSON.stringify(probe(process.argv[2])));`;

/** Tries a device in a process of its own, because TensorFlow's two libraries exclude each other, and a driver may crash. */
async function statusOf(name: OptionalDevice): Promise<Status> {
  if (!findPackages(name)) return { name, ...UNAVAILABLE, detail: 'Not installed.', install: installCommand(name) };
  const module = new URL('../../tensor/devices/probe.js', import.meta.url).href;
  try {
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', PROBE, module, name]);
    return { name, ...(JSON.parse(stdout.trim().split('\n').at(-1)!) as Omit<Status, 'name'>) };
  } catch (error) {
    const { signal, stderr } = error as { signal?: string; stderr?: string };
    return {
      name,
      ...UNAVAILABLE,
      detail: `It crashed: ${signal ?? stderr?.trim().split('\n')[0] ?? messageOf(error)}`,
    };
  }
}

async function listDevices({ json }: { json: boolean }): Promise<void> {
  const wasm = canCompile()
    ? { available: true, automatic: true, detail: `Compiled WebAssembly SIMD, on ${counted(defaultThreads(), 'core')}` }
    : { ...UNAVAILABLE, detail: 'This runtime has no WebAssembly SIMD.' };
  const cpuDetail = 'TensorFlow.js in plain JavaScript, for what cannot be compiled';
  const devices: Status[] = [
    { name: 'wasm', ...wasm },
    { name: 'cpu', available: true, automatic: true, detail: cpuDetail },
    ...(await Promise.all((Object.keys(PACKAGES) as OptionalDevice[]).map(statusOf))),
  ];
  if (json) return print(JSON.stringify({ devices }));
  const line = ({ name, available, detail, install }: Status): string =>
    `${name.padEnd(12)}${(available ? 'works' : 'no').padEnd(7)}${detail}${install ? ` Run: ${install}` : ''}`;
  print(devices.map(line).join('\n'));
}

export const command = defineCommand({ run: listDevices });
