import { availableCores } from '../../host/cores.js';
import { is } from '../../base/options.js';
import { counted } from '../../base/text.js';
import { work } from '../../sweep/queue/worker.js';
import { defineCommand } from '../command.js';
import { notify, print, toJson } from '../output.js';
import { interruptibly } from '../signals.js';

export const SWEEP_OPTIONS = {
  trials: is.integer(1).flag("The number of trials in all, in place of the file's"),
  workers: is.integer(1).flag('How many trials run at once', 'one for each core'),
  queue: is.text.flag('The Redis server that carries the trials, such as redis://host:6379'),
  journal: is.text.flag('A file that records every trial, so that the same command can go on'),
  retry: is.boolean.default(false).flag('Run again the trials that the journal has as failed'),
};

export const command = defineCommand({
  flags: {
    queue: SWEEP_OPTIONS.queue.required(),
    objective: is.text.flag('The module whose trials it takes', 'the built-in estimators'),
    workers: SWEEP_OPTIONS.workers,
  },

  async run({ queue, objective, workers = availableCores(), json }) {
    let trials = 0;
    await interruptibly((signal) =>
      work({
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
