import type { ArrayType } from '../../array/host-array.js';
import { SurrofitError } from '../../base/errors.js';
import { chooseTarget } from '../../codegen/choose-target.js';
import { type EngineName, type Executable, interpret } from '../../compile/executable.js';
import { compile, type Obstacle, type Program } from '../../compile/program.js';
import { type FlatFunction, sameTrace, trace } from '../../compile/trace/trace.js';
import type { FitSettings } from '../options.js';

/** Whether tracing `fn` again gives `program`, as it does unless `fn` reads something that has changed since. */
function isCurrent(fn: FlatFunction, program: Program): boolean {
  const again = trace(fn, program.trace.inputTypes);
  return !('obstacle' in again) && sameTrace(program.trace, again);
}

/** Makes the executables of one fit, compiled if that is possible and gives the same result. It notes each fallback. */
export class ExecutableBuilder {
  engine: EngineName;
  private readonly programs: { fn: FlatFunction; program: Program }[] = [];

  constructor(
    private readonly device: FitSettings['device'],
    readonly notes: Set<string>,
  ) {
    this.engine = device === 'cpu' ? 'cpu' : chooseTarget().name;
  }

  /** The executable of a step. If a step cannot be compiled, all later executables of the fit run eagerly too. */
  step(fn: FlatFunction, inputs: ArrayType[], outputs: ArrayType[], carried: number): Executable {
    if (this.engine === 'cpu') return interpret(fn, inputs, outputs, carried);
    let result = compile(fn, inputs, { carried });
    if ('run' in result && this.programs.length === 0 && !isCurrent(fn, result)) {
      result = { obstacle: 'the loss, the model or the optimizer computes something else each time it is called' };
    }
    if ('obstacle' in result) this.engine = 'cpu';
    return this.accept('The step', fn, result) ?? interpret(fn, inputs, outputs, carried);
  }

  /** The executable of an evaluation, or `undefined` if its program would take more than `maxBytes`. */
  evaluation(fn: FlatFunction, inputs: ArrayType[], maxBytes?: number): Executable | undefined {
    if (this.engine === 'cpu') return interpret(fn, inputs);
    const result = compile(fn, inputs, { maxBytes });
    if (maxBytes !== undefined && 'obstacle' in result && result.tooLarge) return undefined;
    return this.accept('The loss on the whole data', fn, result) ?? interpret(fn, inputs);
  }

  /** Refuses to go on with a program that a callback has made stale. */
  checkCurrent(step: number): void {
    if (this.programs.every(({ fn, program }) => isCurrent(fn, program))) return;
    throw new SurrofitError(
      'IMPURE_FUNCTION',
      `fit: by step ${step}, a JavaScript value that the loss, the model or the optimizer reads had changed, and the compiled ` +
        "step cannot see that. Compute it from the loss's context.step, or pass device: 'cpu' to run eagerly.",
    );
  }

  /** Releases the memory of the programs, for a later fit to reuse. */
  release(): void {
    for (const { program } of this.programs.splice(0)) program.release();
  }

  private accept(subject: string, fn: FlatFunction, result: Program | Obstacle): Program | undefined {
    if ('obstacle' in result) {
      const because = `because ${result.obstacle}.`;
      if (this.device === 'wasm')
        throw new SurrofitError('NOT_COMPILABLE', `fit: device is "wasm", but compiling failed ${because}`);
      this.notes.add(`${subject} runs eagerly ${because}`);
      return undefined;
    }
    for (const note of result.notes) this.notes.add(note);
    // A batcher can ask for any number of shapes, whose programs must not all be kept.
    if (this.programs.length < 8) this.programs.push({ fn, program: result });
    return result;
  }
}
