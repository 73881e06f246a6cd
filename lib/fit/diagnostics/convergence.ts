/** Tells when L-BFGS has converged: no further try of its line search moves the model. */
import type { HostArray } from '../../array/host-array.js';
import { range } from '../../array/shape.js';
import { chooseTarget } from '../../codegen/choose-target.js';
import { sameTrace, trace } from '../../compile/trace/trace.js';
import { typeOfRows } from '../../data/rows.js';
import { TRACE_SAFE } from '../callbacks/callback.js';
import { findLbfgs, type LbfgsPositions } from '../optim/lbfgs.js';
import type { FitRun } from '../run.js';
import { splitState } from '../state.js';
import { stepFunction } from '../step.js';

/** The steps from one check to the next. */
const CHECK_EVERY = 50;
/**
 * A failing line search at least halves its length with each try. It forgets its memory after at most 30 of those, and
 * starts steepest descent anew after at most 84 more. This many tries cover both phases, and a search that grows at first.
 */
const TRIES = 200;

const sameValues = (a: HostArray, b: HostArray): boolean => a.values.every((value, index) => value === b.values[index]);

/**
 * Whether the fit has converged depends on its state alone: the tries that follow are made ahead of time, and then undone.
 * So a fit that resumes from a checkpoint ends at the same step as one that was never interrupted.
 */
export class Convergence {
  /** The model is known to keep moving until this step. */
  private movesUntil = 0;
  /** The entries of the state that must not change during the tries, once they are known. */
  private watched: number[] | undefined;

  private constructor(
    private readonly run: FitRun,
    private readonly lbfgs: LbfgsPositions,
  ) {}

  /** The test for a fit with L-BFGS, alone or inside another optimizer, unless a callback could change the loss later. */
  static of(run: FitRun): Convergence | undefined {
    const lbfgs = findLbfgs(run.setup.layout.optState.structure);
    const { callbacks, batcher, optimizer } = run.settings;
    const isCompiled = run.trainer.engine === chooseTarget().name;
    const mayChange = !isCompiled && callbacks.some((each) => each.onStep && !(TRACE_SAFE in each));
    return lbfgs && optimizer.needsWholeData && !batcher && !mayChange ? new Convergence(run, lbfgs) : undefined;
  }

  /** The first step after the current one at which `isReached` can hold. */
  get nextCheck(): number {
    return this.run.step - (this.run.step % CHECK_EVERY) + CHECK_EVERY;
  }

  async isReached(): Promise<boolean> {
    const { trainer, setup, settings, slice, step } = this.run;
    if (step === 0 || step % CHECK_EVERY !== 0 || step < this.movesUntil || settings.steps - step < CHECK_EVERY)
      return false;
    const start = trainer.read();
    if (splitState(setup.layout, start).optState[this.lbfgs.move].values.some((value) => value !== 0)) return false;
    const watched = (this.watched ??= this.entriesThatMatter());
    if (!watched) {
      this.movesUntil = Infinity;
      return false;
    }
    try {
      // A callback may have paused the fit with a scale of 0.
      trainer.updateScale = 1;
      const before = trainer.read();
      for (let tries = 1; tries <= TRIES; tries++) {
        if (slice.isOver()) await slice.next();
        if (settings.signal?.aborted || trainer.advance()) return false;
        const now = trainer.read();
        this.movesUntil = step + tries;
        if (!watched.every((entry) => sameValues(before[entry], now[entry]))) return false;
      }
      return true;
    } finally {
      trainer.restore(step, start);
    }
  }

  /**
   * The model, and whatever else in the state its next values depend on, apart from the memory of L-BFGS. That includes
   * the count of steps if the loss or a schedule reads it. It is `undefined` if the step reads values outside the state.
   */
  private entriesThatMatter(): number[] | undefined {
    const { setup, datasets } = this.run;
    const { layout, keys } = setup;
    const [data] = datasets;
    const step = stepFunction(setup, data);
    const types = [...layout.initial, keys.step, ...data.leaves.map((leaf) => typeOfRows(leaf, data.rows))];
    const first = trace(step, types);
    const second = trace(step, types);
    if ('obstacle' in first || 'obstacle' in second || !sameTrace(first, second)) return undefined;
    const { model, optState } = splitState(layout, range(layout.initial.length));
    const entries = new Set(model);
    for (const entry of entries) {
      for (const node of first.graph.needed([first.outputs[entry]]))
        if (node.op === 'input' && node.index < layout.initial.length) entries.add(node.index);
    }
    for (const place of this.lbfgs.all) entries.delete(optState[place]);
    return [...entries];
  }
}
