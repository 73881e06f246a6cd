/** Decides where a function is computed. The choice rests on the function's size and on what is installed, never on a timing. */
import type { ArrayType } from '../array/host-array.js';
import { sizeOf } from '../array/shape.js';
import type { DeviceName } from '../base/names.js';
import { CORES } from '../codegen/threads/threads.js';
import { costOf } from '../graph/cost.js';
import type { Node } from '../graph/node.js';
import { type Device, isOptional } from '../tensor/devices/device.js';
import { bestDevice, installedDevices, openDevice } from '../tensor/devices/open.js';
import { type FlatFunction, trace } from './trace/trace.js';

/** In nanoseconds, from timings of `tensorflow`: sending a device one operation, and its storing one element. */
const DISPATCH_COST = 40_000;
const STORE_COST = 0.1;
/** The share of a product's time that a device saves. */
const PRODUCT_SAVING = 2 / 3;
/** In nanoseconds: one multiply-add of the CPU backend's JavaScript. */
const EAGER_COST = 2;
/** For a function that cannot be traced, about the number of operations that it has for each of its inputs. */
const OPERATIONS_PER_INPUT = 10;

const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

/** The nanoseconds that a device would save on `node`, before the cost of dispatch. A device fuses nothing. */
function savingOf(node: Node): number {
  if (node.op === 'matmul') return (PRODUCT_SAVING * costOf(node)) / CORES;
  if (node.op !== 'host') return -STORE_COST * sizeOf(node.shape);
  const sizes = [node, ...node.inputs].map(({ shape }) => sizeOf(shape));
  // For a convolution, this root is the number of multiply-adds divided by the width of the window, which is often 3.
  const isConvolution = node.call.kernel.includes('Conv');
  return EAGER_COST * (isConvolution ? 3 * Math.sqrt(sizes.slice(0, 3).reduce((a, b) => a * b)) : sum(sizes));
}

function netSavingOf(node: Node): number {
  if (node.op === 'input' || node.op === 'constant' || node.op === 'view') return 0;
  return node.op === 'loop' ? node.length * sum(node.body.nodes.map(netSavingOf)) : savingOf(node) - DISPATCH_COST;
}

/** A function, and what is known of its size. */
export interface Workload {
  fn: FlatFunction;
  inputs: readonly ArrayType[];
  /** About its number of multiply-adds, in case it cannot be traced. */
  products: number;
}

function isWorthADevice({ fn, inputs, products }: Workload): boolean {
  let traced: ReturnType<typeof trace>;
  try {
    traced = trace(fn, inputs);
  } catch {
    // The engine that runs the function will report the error.
    return false;
  }
  if ('obstacle' in traced) return products * EAGER_COST > inputs.length * OPERATIONS_PER_INPUT * DISPATCH_COST;
  return sum(traced.nodes.map(netSavingOf)) > 0;
}

/** The optional device to run `workload` on, or `undefined` for WebAssembly or the CPU backend. */
export function deviceFor(name: DeviceName, workload: () => Workload, notes: Set<string>): Device | undefined {
  if (isOptional(name)) return openDevice(name);
  return name === 'auto' && installedDevices().length > 0 && isWorthADevice(workload()) ? bestDevice(notes) : undefined;
}
