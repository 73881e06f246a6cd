/** The entry of a process that runs trials. It loads TensorFlow.js only if they need it. */
import { importObjective } from '../../run/processes/module.js';
import { serveEvaluations } from '../../run/processes/serve.js';
import type { TrialRequest } from '../trial.js';
import { type Objective, runTrial } from './run-trial.js';

/** A module is imported once, whatever becomes of its file. */
let objective: unknown;

/** The function that gives each trial its data. Only an objective of the user's might change it, and so gets a copy. */
async function dataSupplier(bytes: Uint8Array | undefined, isCopied: boolean): Promise<() => unknown> {
  if (!bytes) return () => undefined;
  await import('../classes.js');
  const { copyForEvaluation, unpackData } = await import('../../run/payload.js');
  const data = unpackData(bytes);
  return () => (isCopied ? copyForEvaluation(data) : data);
}

serveEvaluations<TrialRequest>(async ({ module, code, data }) => {
  objective ??= module
    ? await importObjective(module, code)
    : (await import('../estimators/objective.js')).crossValidated;
  const dataForTrial = await dataSupplier(data, module !== undefined);
  return (request, onReport) => runTrial(objective as Objective, request, dataForTrial(), { onReport });
});
