import type { HostArray } from '../../array/host-array.js';
import { counted } from '../../base/text.js';
import type { Executable } from '../../compile/executable.js';
import type { Dataset } from '../../data/dataset.js';
import { copyLeading, rowCopier, typeOfRows } from '../../data/rows.js';
import type { Block } from '../../graph/block.js';
import type { Evaluation } from '../history.js';
import { evaluationInputs } from '../state.js';
import { evaluationFunction, type FitSetup } from '../step.js';
import type { ExecutableBuilder } from './builder.js';
import type { Evaluator } from './trainer.js';

/** An evaluation that would take more than `MAX_WHOLE_BYTES` is done in chunks of at most `CHUNK_BYTES`. */
const MAX_WHOLE_BYTES = 2 ** 28;
const CHUNK_BYTES = 2 ** 25;

/**
 * Evaluates all `rows` as a weighted mean over `chunks`. A chunk takes rows at even intervals, so that it is a fair sample
 * even of sorted data. `evaluate` gives the loss on some rows, followed by the metrics in `names`.
 */
export function overChunks(
  { rows, chunks, names, notes }: { rows: number; chunks: number; names: readonly string[]; notes: Set<string> },
  evaluate: (rows: Int32Array | undefined) => number[],
): Evaluation {
  if (chunks > 1) {
    notes.add(
      `The loss on all ${counted(rows, 'row')} is the mean of its values on ${counted(chunks, 'chunk')} of them, to bound memory.`,
    );
  }
  const means: number[] = [];
  for (let chunk = 0; chunk < chunks; chunk++) {
    const count = Math.ceil((rows - chunk) / chunks);
    const chosen = chunks > 1 ? new Int32Array(count) : undefined;
    if (chosen) for (let index = 0; index < count; index++) chosen[index] = chunk + index * chunks;
    evaluate(chosen).forEach((value, index) => (means[index] = (means[index] ?? -0) + value * (count / rows)));
  }
  return { loss: means[0], metrics: new Map(names.map((name, index) => [name, means[index + 1]])) };
}

export function evaluator(setup: FitSetup, data: Dataset, builder: ExecutableBuilder, state: () => Block): Evaluator {
  const { settings, keys } = setup;
  const { rows, leaves } = data;
  const names: string[] = [];
  const fn = evaluationFunction(setup, data, names);
  const head = evaluationInputs(setup.layout, setup.layout.initial);

  function build(count: number, maxBytes?: number): Executable | undefined {
    const types = [...head, keys.evaluation, ...leaves.map((leaf) => typeOfRows(leaf, count))];
    const executable = builder.evaluation(fn, types, count > settings.batchSize ? maxBytes : undefined);
    executable?.inputs.arrays[head.length].values.set(keys.evaluation.values);
    return executable;
  }

  const targets = ({ inputs }: Executable): HostArray['values'][] =>
    inputs.arrays.slice(head.length + 1).map(({ values }) => values);

  let chunks = 1;
  let full = build(rows, MAX_WHOLE_BYTES);
  while (!full) full = build(Math.ceil(rows / (chunks = Math.min(rows, chunks === 1 ? 8 : 2 * chunks))), CHUNK_BYTES);
  const short = rows % chunks === 0 ? full : build(Math.floor(rows / chunks))!;
  if (chunks === 1) targets(full).forEach((target, index) => copyLeading(leaves[index], rows, target));

  const plan = { rows, chunks, names, notes: builder.notes };
  const results = ({ outputs }: Executable): number[] => outputs.arrays.map(({ values }) => values[0]);
  const load = (): void => {
    for (const { inputs } of new Set([full, short])) inputs.head(head.length).set(state().head(head.length));
  };
  return {
    now() {
      load();
      return overChunks(plan, (chosen) => {
        const executable = chosen && chosen.length * chunks < rows ? short : full;
        if (chosen) targets(executable).forEach((target, index) => rowCopier(leaves[index], target)(chosen));
        executable.run();
        return results(executable);
      });
    },
    later() {
      if (chunks > 1 || !full.start) return undefined;
      load();
      const finish = full.start();
      return () => overChunks(plan, () => (finish(), results(full)));
    },
  };
}
