import { is } from '../../base/options.js';
import { counted } from '../../base/text.js';
import { availableCores } from '../../host/cores.js';
import { SWEEP_OPTIONS } from '../../sweep/options.js';
import { takeTrials } from '../../sweep/running/queue-worker.js';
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
    await interruptibly((signal) =>
      takeTrials({
        ...{ queue, objective, workers, signal, notify },
        onTrial({ number }, { state, seconds, reason }) {
          trials++;
          notify(`Trial ${number}: ${state} after ${seconds!.toFixed(1)} s. ${reason ?? ''}`.trim());
        },
      }),
    );
    print(json ? toJson({ trials }) : `Stopped after ${counted(trials, 'trial')}.`);
  },
});
