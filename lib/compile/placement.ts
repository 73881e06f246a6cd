/** Decides where a function is computed. The choice rests on its size and on what is installed, never on a timing. */
import { type Device, type DeviceName, isOptional } from '../tensor/devices/device.js';
import { bestDevice, installedDevices, openDevice } from '../tensor/devices/open.js';
import type { ArrayType } from '../tensor/host-array.js';
import { sizeOf } from '../tensor/shape.js';
import { costOf } from './graph/cost.js';
import type { Node } from './graph/node.js';
import { CORES } from './threads/threads.js';
import { type FlatFunction, trace } from './trace/trace.js';

/** In nanoseconds: what a device must have to save on for each operation that it is sent. */
const DISPATCH_COST = 60_000;
/** In nanoseconds: one multiply-add of the CPU backend's JavaScript. */
const SCRIPT_COST = 2;
/** For a function that cannot be traced, about the number of operations that it has for each of its inputs. */
const OPERATIONS_PER_INPUT = 10;

const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

function dispatchesOf(node: Node): number {
  if (node.op === 'loop') return node.length * sum(node.body.nodes.map(dispatchesOf));
  return node.op === 'input' || node.op === 'constant' || node.op === 'view' ? 0 : 1;
}

/** In nanoseconds, without a device. */
function timeOf(node: Node): number {
  if (node.op === 'loop') return node.length * sum(node.body.nodes.map(timeOf));
  if (node.op !== 'host') return costOf(node) / CORES;
  const sizes = [node, ...node.inputs].map(({ shape }) => sizeOf(shape));
  // For a convolution, this root is the number of multiply-adds, divided by that of the window's size.
  const isConvolution = node.call.kernel.includes('Conv');
  return SCRIPT_COST * (isConvolution ? 3 * Math.sqrt(sizes.slice(0, 3).reduce((a, b) => a * b)) : sum(sizes));
}

/** A function, and what is known of its size. */
export interface Job {
  fn: FlatFunction;
  inputs: readonly ArrayType[];
  /** About its number of multiply-adds, in case it cannot be traced. */
  products: number;
}

function isWorthADevice({ fn, inputs, products }: Job): boolean {
  let traced: ReturnType<typeof trace> | undefined;
  try {
    traced = trace(fn, inputs);
  } catch {
    // Whatever runs it will say what is wrong.
    return false;
  }
  if ('obstacle' in traced) return products * SCRIPT_COST > inputs.length * OPERATIONS_PER_INPUT * DISPATCH_COST;
  return sum(traced.nodes.map(timeOf)) > sum(traced.nodes.map(dispatchesOf)) * DISPATCH_COST;
}

/** The optional device to run `job` on, or `undefined` for WebAssembly or the CPU backend. */
export function deviceFor(name: DeviceName, job: () => Job, notes: Set<string>): Device | undefined {
  if (isOptional(name)) return openDevice(name);
  return name === 'auto' && installedDevices().length > 0 && isWorthADevice(job()) ? bestDevice(notes) : undefined;
}
