/** Calls an objective for one trial. */
import { messageOf } from '../../base/errors.js';
import { is, readOptions } from '../../base/options.js';
import type { Callback, CallbackContext } from '../../fit/callbacks/callback.js';
import { after } from '../../host/timers.js';
import { type Ending, failure, failureFrom, type Outcome, type Report, timedOut } from '../../run/evaluation.js';
import type { Params } from '../../space/space.js';
import { checkReport, shouldPrune } from '../pruning.js';
import { divergedAt, endingOf, PRUNED, type TrialRequest, type TrialResult } from '../trial.js';

export interface TrialContext<Data = unknown> {
  readonly number: number;
  /** A seed for any `key` option. */
  readonly key: number;
  /** What the sweep was given as `data`. */
  readonly data: Data;
  /** Aborted when the trial is no longer wanted. */
  readonly signal: AbortSignal;
  /** Records an intermediate value. If that gets the trial pruned, the call throws, which ends the objective. */
  report(this: void, step: number, value: number): void;
  /**
   * A callback for `fit` that reports every so many steps, by default 100. It reports `value`, or else the validation
   * loss, or without validation data the training loss, negated if the objective is maximised.
   */
  pruning<Model>(
    this: void,
    options?: { every?: number; value?: (context: CallbackContext<Model>) => number },
  ): Callback<Model>;
}

export type Objective<P = Params, Data = unknown> = (
  params: P,
  trial: TrialContext<Data>,
) => TrialResult | Promise<TrialResult>;

const PRUNING_OPTIONS = { every: is.integer(1).default(100), value: is.function() };

function endingOrFailure(result: unknown, objectives: TrialRequest['objectives']): Ending {
  try {
    return endingOf(result, objectives);
  } catch (error) {
    return failure(messageOf(error));
  }
}

/** Stops waiting for the objective when time runs out or `signal` is aborted. Only a process can be made to stop computing. */
export async function runTrial(
  objective: Objective,
  request: TrialRequest,
  data: unknown,
  { signal, onReport }: { signal?: AbortSignal; onReport?: (report: Report) => void },
): Promise<Outcome> {
  const { number, key, objectives, bars: thresholds, timeLimit } = request;
  const [[, sign]] = objectives;
  const start = performance.now();
  const controller = new AbortController();
  const reports: Report[] = [];
  const seconds = (): number => (performance.now() - start) / 1000;
  let ending: Ending | undefined;
  let giveUp: () => void;
  const givenUp = new Promise<void>((resolve) => (giveUp = resolve));
  const abandon = (): void => {
    ending ??= timedOut(timeLimit!);
    controller.abort();
    giveUp();
  };

  function report(step: number, value: number): void {
    if (!ending) {
      checkReport(reports, step, value);
      if (Number.isFinite(value)) {
        reports.push([step, value]);
        onReport?.([step, value]);
        if (shouldPrune(reports, thresholds, sign)) ending = PRUNED;
        else if (seconds() > (timeLimit ?? Infinity)) ending = timedOut(timeLimit!);
      } else ending = divergedAt(step, value);
    }
    if (ending) throw new Error(`Trial ${number} has been ended.`);
  }

  let stepsBefore = 0;
  const pruning: TrialContext['pruning'] = (options = {}) => {
    const { every } = readOptions('pruning', PRUNING_OPTIONS, options);
    const { value = (context) => sign * (context.valLoss ?? context.loss) } = options;
    return {
      every,
      // A fit that has taken its last step has nothing left to save.
      onStep: (context) => void (context.step < context.steps && report(stepsBefore + context.step, value(context))),
      // The steps of a further fit count on from where this one could have ended, so that trials stay comparable.
      onEnd: ({ steps }) => void (stepsBefore += steps),
    };
  };

  const timer = after(timeLimit, abandon);
  signal?.addEventListener('abort', abandon);
  try {
    const context = { number, key, data, signal: controller.signal, report, pruning };
    const result = await Promise.race([objective(structuredClone(request.params), context), givenUp]);
    ending ??= seconds() > (timeLimit ?? Infinity) ? timedOut(timeLimit!) : endingOrFailure(result, objectives);
  } catch (error) {
    ending ??= failureFrom(error);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abandon);
  }
  return { ...ending, reports, seconds: seconds() };
}
