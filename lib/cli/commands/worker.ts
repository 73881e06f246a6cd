import { availableCores } from '../../host/cores.js';
import { checkInteger } from '../../base/checks.js';
import { counted } from '../../base/text.js';
import { work } from '../../sweep/queue/worker.js';
import { notify, print, toJson } from '../output.js';
import { interruptibly } from '../signals.js';

interface WorkerArguments {
  queue: string;
  objective?: string;
  workers?: number;
  json: boolean;
}

export async function workerCommand({
  queue,
  objective,
  workers = availableCores(),
  json,
}: WorkerArguments): Promise<void> {
  checkInteger('--workers', workers, 1);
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
}
