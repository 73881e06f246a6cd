import { is } from '../../base/options.js';
import { counted } from '../../base/text.js';
import { availableCores } from '../../host/cores.js';
import type { Evaluation, Outcome } from '../../run/evaluation.js';
import { consume } from '../../run/queue/consumer.js';
import { SWEEP_OPTIONS } from '../../sweep/options.js';
import { childEntry } from '../../sweep/running/backends.js';
import { SWEEP_TERMS } from '../../sweep/trial.js';
import { defineCommand } from '../command.js';
import { notify, print, toJson } from '../output.js';
import { interruptibly } from '../signals.js';

export const command = defineCommand({
  flags: {
    queue: SWEEP_OPTIONS.queue.required(),
    objective: is.text.flag('The module whose trials it takes', 'the built-in estimators'),
    workers: SWEEP_OPTIONS.workers,
  },

  async run({ queue, objective, workers = availableCores(), json }) {
    let trials = 0;
    function onOutcome({ number }: Evaluation, { state, seconds, reason }: Outcome): void {
      trials++;
      notify(`Trial ${number}: ${state} after ${seconds!.toFixed(1)} s. ${reason ?? ''}`.trim());
    }
    await interruptibly((signal) =>
      consume({ queue, objective, workers, entry: childEntry(), terms: SWEEP_TERMS, signal, notify, onOutcome }),
    );
    print(json ? toJson({ trials }) : `Stopped after ${counted(trials, 'trial')}.`);
  },
});
