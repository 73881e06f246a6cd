import { optionError } from '../base/checks.js';
import '../autodiff/tape.js';
import { type HostArray, isDType, showType } from '../array/host-array.js';
import { copyToTensor, isTensor, readTensor } from '../array/tensors.js';
import { Cache } from '../base/cache.js';
import { checkFunction } from '../base/checks.js';
import { describe } from '../base/text.js';
import { checkArgumentCount } from '../host/arguments.js';
import { engine } from '../tensor/engine.js';
import { Scoped } from '../tensor/scoped.js';
import { flattenTensors, flattenTree, unflattenTree } from '../tree/flatten.js';
import { structureSignature, valueSignature } from '../tree/signature.js';
import type { Structure } from '../tree/structure.js';
import type { EngineName } from './executable.js';
import { compile, type Obstacle, type Program } from './program.js';
import { activeTracer } from './trace/backend.js';

/** A function made by `jit`. */
export interface Jitted<Args extends unknown[], Result> {
  (...args: Args): Result;
  /** What ran the latest call: `"wasm"`, or the name of the TensorFlow.js backend if it ran eagerly. */
  readonly engine: EngineName | undefined;
  /** What fell back in the latest call, and why. */
  readonly engineNotes: readonly string[];
}

interface Compiled {
  program: Program;
  result: Structure;
}

/** Whether a program can take `leaf` as an input, or be cached under its value. An object's content could change unseen. */
function isCompilable(leaf: unknown): boolean {
  return isTensor(leaf) ? isDType(leaf.dtype) : typeof leaf !== 'object';
}

const eagerReason = new Scoped<string | undefined>(undefined);

/** Runs `fn`, in which compiled functions run eagerly for the given reason, unless `fn` itself is being traced. */
export const withoutJit = <Result>(reason: string, fn: () => Result): Result => eagerReason.with(reason, fn);

const variant = new Scoped('');

/** Runs `fn` in a setting that compiled functions may depend on, so that they are traced for it separately. */
export const inVariant = <Result>(name: string, fn: () => Result): Result => variant.with(name, fn);

/**
 * Compiles a function of trees to WebAssembly. It is traced once for each combination of tensor shapes and other
 * argument values, so pass what changes from call to call as a tensor. Whatever it closes over is read at that time.
 */
export function jit<Args extends unknown[], Result>(fn: (...args: Args) => Result): Jitted<Args, Result> {
  checkArgumentCount('jit', arguments, 1);
  checkFunction('jit: the argument', fn);
  const versions = new Cache<Compiled | Obstacle>(32);

  function compileFor(
    bound: (...args: Args) => Result,
    structure: Structure,
    inputs: HostArray[],
  ): Compiled | Obstacle {
    let result!: Structure;
    const program = compile((tensors) => {
      const returned = bound(...(unflattenTree(structure, tensors) as Args));
      if (typeof (returned as PromiseLike<unknown> | undefined)?.then === 'function') {
        throw optionError('jit: the function returned a promise. It must be synchronous.');
      }
      const uncompilable = flattenTree(returned)[0].find((leaf) => !isCompilable(leaf));
      if (uncompilable) throw activeTracer()!.abandon(`it returns ${describe(uncompilable)}, which is not a tree`);
      const flat = flattenTensors(returned);
      result = flat[1];
      return flat[0];
    }, inputs);
    return 'obstacle' in program ? program : { program, result };
  }

  function runEagerly(run: () => Result, obstacle: string): Result {
    const engineNotes = [`The function runs eagerly because ${obstacle}.`];
    Object.assign(jitted, { engine: engine.backendName, engineNotes });
    return run();
  }

  function call(this: unknown, ...args: Args): Result {
    const run = (): Result => fn.apply(this, args);
    if (activeTracer()) return run();
    if (eagerReason.value) return runEagerly(run, eagerReason.value);
    if (engine.isTapeOn()) return runEagerly(run, 'it is called inside grad (compile jit(grad(f)) instead)');
    const uncompilable = flattenTree(args)[0].find((leaf) => !isCompilable(leaf));
    if (uncompilable) return runEagerly(run, `an argument holds ${describe(uncompilable)}, not a numeric tensor`);
    const [tensors, structure] = flattenTensors(args);
    const inputs = tensors.map((tensor) => readTensor(tensor, 'An argument of a compiled function'));
    const version = versions.getOrCreate(
      `${variant.value} ${valueSignature(this)} ${structureSignature(structure)} ${inputs.map(showType).join()}`,
      () => compileFor(fn.bind(this), structure, inputs),
    );
    if ('obstacle' in version) return runEagerly(run, version.obstacle);
    const { program, result } = version;
    Object.assign(jitted, { engine: program.engine, engineNotes: program.notes });
    inputs.forEach(({ values }, index) => program.inputs.arrays[index].values.set(values));
    program.run();
    const outputs = program.outputs.arrays.map((array) => copyToTensor(array, array.values));
    return unflattenTree(result, outputs) as Result;
  }

  const jitted: Jitted<Args, Result> = Object.assign(call, { engine: undefined, engineNotes: [] });
  return jitted;
}
