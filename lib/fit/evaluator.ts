import { counted } from '../base/text.js';
import type { Block } from '../compile/block.js';
import type { Executable } from '../compile/executable.js';
import type { Dataset } from '../data/dataset.js';
import { copyRange, typeOfRows } from '../data/rows.js';
import type { Builder } from './builder.js';
import type { Evaluation } from './history.js';
import { evaluated } from './state.js';
import { evaluationFunction, type Problem } from './step.js';
import type { Evaluator } from './trainer.js';

/** Data whose loss would take more memory than the first is evaluated in chunks that take at most the second. */
const MOST_BYTES = 2 ** 28;
const CHUNK_BYTES = 2 ** 23;

/**
 * The evaluation of all of `rows` from those of its chunks of `size`. `evaluate` gives the loss on some rows, followed by
 * the metrics that `names` lists by then.
 */
export function overChunks(
  { rows, size, names, notes }: { rows: number; size: number; names: readonly string[]; notes: Set<string> },
  evaluate: (start: number, count: number) => number[],
): Evaluation {
  if (size < rows) {
    notes.add(
      `The loss on all ${counted(rows, 'row')} is the mean of its values on chunks of ${counted(size, 'row')}, to bound memory.`,
    );
  }
  const means: number[] = [];
  for (let start = 0; start < rows; start += size) {
    const count = Math.min(size, rows - start);
    evaluate(start, count).forEach((value, index) => (means[index] = (means[index] ?? -0) + value * (count / rows)));
  }
  return { loss: means[0], metrics: new Map(names.map((name, index) => [name, means[index + 1]])) };
}

export function evaluator(problem: Problem, data: Dataset, builder: Builder, state: () => Block): Evaluator {
  const { settings, keys } = problem;
  const { rows, leaves } = data;
  const names: string[] = [];
  const fn = evaluationFunction(problem, data, names);
  const head = evaluated(problem.state, problem.state.initial);

  function build(count: number, mostBytes?: number): Executable | undefined {
    const types = [...head, keys.evaluation, ...leaves.map((leaf) => typeOfRows(leaf, count))];
    const executable = builder.evaluation(fn, types, count > settings.batchSize ? mostBytes : undefined);
    executable?.inputs.arrays[head.length].values.set(keys.evaluation.values);
    return executable;
  }

  const write = ({ inputs }: Executable, start: number, count: number): void =>
    leaves.forEach((leaf, index) => copyRange(leaf, start, count, inputs.arrays[head.length + 1 + index].values));

  let size = rows;
  let full = build(size, MOST_BYTES);
  while (!full) full = build((size = 2 ** Math.max(0, Math.min(16, Math.floor(Math.log2(size)) - 2))), CHUNK_BYTES);
  const last = rows % size === 0 ? full : build(rows % size)!;
  if (size === rows) write(full, 0, rows);

  const chunks = { rows, size, names, notes: builder.notes };
  const results = ({ outputs }: Executable): number[] => outputs.arrays.map(({ values }) => values[0]);
  const load = (): void => {
    for (const { inputs } of new Set([full, last])) inputs.head(head.length).set(state().head(head.length));
  };
  return {
    now() {
      load();
      return overChunks(chunks, (start, count) => {
        const executable = count === size ? full : last;
        if (size < rows) write(executable, start, count);
        executable.run();
        return results(executable);
      });
    },
    later() {
      if (size < rows || !full.start) return undefined;
      load();
      const finish = full.start();
      return () => overChunks(chunks, () => (finish(), results(full)));
    },
  };
}
