import type { Outcome } from '../../run/evaluation.js';
import { consume, type ConsumerOptions } from '../../run/queue/consumer.js';
import { SWEEP_TERMS, type TrialRequest } from '../trial.js';
import { childEntry } from './backends.js';

interface WorkerOptions extends Omit<ConsumerOptions<TrialRequest>, 'entry' | 'terms' | 'onOutcome'> {
  onTrial(this: void, request: TrialRequest, outcome: Outcome): void;
}

/** What `surrofit worker` does: takes the trials of sweeps from a queue. */
export const takeTrials = ({ onTrial, ...options }: WorkerOptions): Promise<void> =>
  consume({ ...options, entry: childEntry(), terms: SWEEP_TERMS, onOutcome: onTrial });
