import { consume, type ConsumerOptions } from '../../run/queue/consumer.js';
import type { Outcome } from '../../run/evaluation.js';
import { childEntry } from '../running/backends.js';
import { SWEEP_TERMS, type TrialRequest } from '../trial.js';

interface WorkerOptions extends Omit<ConsumerOptions<TrialRequest>, 'entry' | 'terms' | 'onOutcome'> {
  onTrial(this: void, request: TrialRequest, outcome: Outcome): void;
}

/** What `surrofit worker` does: takes the trials of sweeps from a queue. */
export const work = ({ onTrial, ...options }: WorkerOptions): Promise<void> =>
  consume({ ...options, entry: childEntry(), terms: SWEEP_TERMS, onOutcome: onTrial });
