import { type ArrayType, copyArray, type HostArray, showType } from '../array/host-array.js';
import { sameShape } from '../array/shape.js';
import { Cache } from '../base/cache.js';
import { messageOf, SurrofitError } from '../base/errors.js';
import { chooseTarget } from '../codegen/choose-target.js';
import type { PlacedHostCall } from '../codegen/emit.js';
import type { Target } from '../codegen/target.js';
import { MAILBOX_BYTES } from '../codegen/threads/protocol.js';
import { type Running, withHelpers } from '../codegen/threads/threads.js';
import { arrayAt, Block, totalFootprint } from '../graph/block.js';
import { type Carry, selectSlot, shiftAddress } from '../graph/carry.js';
import { badIndex } from '../tensor/kernels/assertions.js';
import { type Binary, build } from './build.js';
import { runOnHost } from './host.js';
import { type FlatFunction, trace, type Trace } from './trace/trace.js';

/** A function bound to its own memory. Write `inputs`, call `run`, and read `outputs`: nothing is allocated. */
export interface Program extends Running {
  readonly inputs: Block;
  readonly outputs: Block;
  /** The name of the target that runs it. */
  readonly engine: string;
  /** What is not compiled, in words. */
  readonly notes: readonly string[];
  readonly trace: Trace;
  /** The memory that its intermediate values take. */
  readonly scratchBytes: number;
  /** Where the carried arrays are, in place of the first of `inputs` and `outputs`: see `carry.ts`. */
  readonly slots: readonly Block[];
  /** Makes the next run read this slot, and write the one after it. */
  readonly selectSlot: (from: number) => void;
  readonly shardCount: number;
  /** Offers the memory to the next program with the same binary. Nothing of this program may be used afterwards. */
  readonly release: () => void;
}

/** Why a function cannot be compiled, worded to follow "runs eagerly because". */
export interface Obstacle {
  readonly obstacle: string;
  readonly tooLarge?: boolean;
}

/** Addresses are 32-bit, and kernels subtract them as signed numbers. */
const MAX_BYTES = 2 ** 31;

const binaries = new Cache<Binary>(64);

function callHost(buffer: ArrayBuffer, carry: Carry, call: PlacedHostCall): void {
  const locate = (address: number): number => {
    const shift = shiftAddress(carry, address);
    return shift === undefined ? address : address + new Int32Array(buffer, shift, 1)[0];
  };
  const inputs = call.inputs.map((type, index): [string, HostArray] => [
    type.name,
    copyArray(type, arrayAt(buffer, locate(call.inputAddresses[index]), type).values),
  ]);
  const result = [runOnHost(call.kernel, inputs, call.attrs)].flat()[call.index];
  if (!sameShape(result.shape, call.output.shape)) {
    throw new SurrofitError(
      'NOT_COMPILABLE',
      `${call.kernel} returned ${showType(result)} after ${showType(call.output)}. An operation whose shape depends on ` +
        "values must run outside jit, or with device: 'cpu' in fit.",
    );
  }
  arrayAt(buffer, locate(call.outputAddress), call.output).values.set(result.values);
}

interface ProgramInstance {
  binary: Binary;
  buffer: ArrayBuffer;
  running: Running;
}

function instantiate(binary: Binary): ProgramInstance {
  const { module, bytes, shardCount, carry, hostCalls } = binary;
  const hostCall = (index: number): void => callHost(instance.buffer, carry, hostCalls[index]);
  const instance = module.instantiate(bytes + shardCount * MAILBOX_BYTES, { hostCall, badIndex });
  return { binary, buffer: instance.buffer, running: withHelpers(instance, bytes, shardCount) };
}

/** Released instances, oldest first. The garbage collector is slow to notice how much memory one holds. */
const idle: ProgramInstance[] = [];
const MAX_IDLE = { count: 8, bytes: 2 ** 26 };

function release(instance: ProgramInstance): void {
  idle.push(instance);
  while (idle.length > MAX_IDLE.count || idle.reduce((sum, { binary }) => sum + binary.bytes, 0) > MAX_IDLE.bytes)
    idle.shift();
}

/** Binds `binary` to a memory, and loads the constants of `traced` into it. */
function load(target: Target, binary: Binary, traced: Trace, carried: number): Program {
  const reusable = idle.findIndex((instance) => instance.binary === binary);
  const instance = reusable >= 0 ? idle.splice(reusable, 1)[0] : instantiate(binary);
  const { buffer, running } = instance;
  const memory = new Uint8Array(buffer);
  for (const [index, values] of traced.constants.entries())
    memory.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), binary.constantAddresses[index]);
  const words = new Int32Array(buffer);
  const kernels = new Set(binary.hostCalls.flatMap(({ kernel, guard }) => (guard ? [] : [kernel])));
  return {
    inputs: new Block(traced.inputTypes, buffer),
    outputs: new Block(traced.outputTypes, buffer, totalFootprint(traced.inputTypes)),
    engine: target.name,
    notes: [...kernels].map(
      (kernel) => `${kernel} has no ${target.title} lowering here, so it runs as a call to the CPU backend.`,
    ),
    trace: traced,
    scratchBytes: binary.scratchBytes,
    slots: binary.carry.slots.map((address) => new Block(traced.inputTypes.slice(0, carried), buffer, address)),
    selectSlot: (from) => selectSlot(binary.carry, words, from),
    shardCount: binary.shardCount,
    ...running,
    release: () => release(instance),
  };
}

interface CompileOptions {
  /** The most memory that the program may take. */
  maxBytes?: number;
  /** How many of its first outputs are the next run's first inputs. */
  carried?: number;
}

/** Traces `fn` for inputs of the given types and turns it into a program. */
export function compile(
  fn: FlatFunction,
  inputTypes: readonly ArrayType[],
  { maxBytes = MAX_BYTES, carried = 0 }: CompileOptions = {},
): Program | Obstacle {
  const target = chooseTarget();
  if (!target.isAvailable) return { obstacle: `this runtime has no ${target.title}` };
  const traced = trace(fn, inputTypes);
  if ('obstacle' in traced) return traced;
  try {
    const binary = binaries.getOrCreate(`${target.name} ${carried} ${traced.signature}`, () =>
      build(target, traced, carried),
    );
    if (binary.bytes <= maxBytes) return load(target, binary, traced, carried);
    return { obstacle: `it needs ${Math.ceil(binary.bytes / 2 ** 20)} MiB of ${target.title} memory`, tooLarge: true };
  } catch (error) {
    if (error instanceof SurrofitError) throw error;
    // A machine without SIMD, one that limits virtual memory, or an operation that the target lacks.
    return { obstacle: `its ${target.title} could not be started (${messageOf(error)})` };
  }
}
