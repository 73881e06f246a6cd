import { allocate, type ArrayType, type HostArray } from '../../array/host-array.js';
import { readTensor } from '../../array/tensors.js';
import { SurrofitError } from '../../base/errors.js';
import type { DeviceName } from '../../base/names.js';
import { type EngineName, interpret } from '../../compile/executable.js';
import { compile, type Program } from '../../compile/program.js';
import type { FlatFunction } from '../../compile/trace/trace.js';
import type { Device } from '../../tensor/devices/device.js';
import { Router } from '../../tensor/devices/router.js';
import { discardingTensors } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** A model for inputs of fixed types. Write `inputs`, then `run`. The outputs are valid until the next run. */
export interface Runner {
  inputs: readonly HostArray[];
  run(): readonly HostArray[];
}

/** Makes the runners of one model. The model's flat function takes the model's tensors, and then the inputs. */
export interface Runners {
  readonly engine: EngineName;
  /** The number of rows to take at a time, after a run on `rows` of them. */
  chunkRows(rows: number): number;
  make(types: readonly ArrayType[]): Runner;
  close(): void;
}

/** A chunk of this size stays in the processors' caches. */
const CHUNK = { rows: 2048, bytes: 2 ** 21, leastRows: 64 };
const MAX_DEVICE_ROWS = 65_536;

export function programRunners(
  fn: FlatFunction,
  model: readonly HostArray[],
  device: DeviceName,
  notes: Set<string>,
): Runners {
  const programs: Program[] = [];
  const runners = {
    engine: device === 'cpu' ? 'cpu' : 'wasm',
    chunkRows(rows: number): number {
      const perRow = (programs.at(-1)?.scratchBytes ?? 0) / rows;
      return Math.max(CHUNK.leastRows, Math.min(CHUNK.rows, 2 ** Math.floor(Math.log2(CHUNK.bytes / perRow))));
    },
    make(types: readonly ArrayType[]): Runner {
      const all = [...model, ...types];
      const result = runners.engine === 'wasm' ? compile(fn, all) : undefined;
      if (result && 'obstacle' in result) {
        if (device === 'wasm')
          throw new SurrofitError(
            'NOT_COMPILABLE',
            `predict: device is "wasm", but compiling failed because ${result.obstacle}.`,
          );
        notes.add(`The model runs eagerly because ${result.obstacle}.`);
        runners.engine = 'cpu';
      } else if (result) {
        programs.push(result);
        for (const note of result.notes) notes.add(note);
      }
      const executable = result && 'run' in result ? result : interpret(fn, all);
      model.forEach(({ values }, index) => executable.inputs.arrays[index].values.set(values));
      return {
        inputs: executable.inputs.arrays.slice(model.length),
        run: () => (executable.run(), executable.outputs.arrays),
      };
    },
    close: () => programs.splice(0).forEach((program) => program.release()),
  };
  return runners;
}

export function deviceRunners(
  fn: FlatFunction,
  model: readonly HostArray[],
  device: Device,
  notes: Set<string>,
): Runners {
  const router = new Router(device, notes);
  const onDevice = <T>(work: () => T): T => router.run(() => discardingTensors(work));
  const resident: Tensor[] = onDevice(() => model.map((array) => tf.keep(router.place(array))));
  return {
    engine: device.name,
    chunkRows: (rows) =>
      Math.max(rows, Math.min(MAX_DEVICE_ROWS, Math.floor((rows * device.maxBytes) / router.computedBytes))),
    make(types) {
      const inputs = types.map(allocate);
      const evaluate = (): HostArray[] =>
        fn([...resident.map((tensor) => tf.clone(tensor)), ...inputs.map((array) => router.place(array))]).map(
          (result) => readTensor(result),
        );
      return { inputs, run: () => onDevice(evaluate) };
    },
    close: () => tf.dispose(resident),
  };
}
