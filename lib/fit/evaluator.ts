import { counted } from '../base/text.js';
import type { Executable } from '../compile/executable.js';
import { type Dataset, rowCopier, typeOfRows } from '../data/dataset.js';
import type { HostArray } from '../tensor/host-array.js';
import type { Builder } from './builder.js';
import type { Evaluation } from './history.js';
import type { Settings } from './options.js';
import type { State } from './state.js';
import { evaluationFunction } from './step.js';

/** Data whose loss would take more memory than this is evaluated in chunks. */
const MOST_BYTES = 2 ** 28;

/** A function from the state of a fit to the loss and the metrics on all of `data`. */
export function evaluator(
  settings: Settings,
  state: State,
  data: Dataset,
  key: HostArray,
  builder: Builder,
): (words: Int32Array) => Evaluation {
  const names: string[] = [];
  const fn = evaluationFunction(settings, state, data, names);
  const head = state.initial.slice(0, state.model.types.length + 1);
  const copiers = data.leaves.map(rowCopier);

  function build(rows: number, mostBytes?: number): Executable | undefined {
    const types = [...head, key, ...data.leaves.map((leaf) => typeOfRows(leaf, rows))];
    const executable = builder.evaluation(fn, types, mostBytes);
    executable?.inputs.arrays[head.length].values.set(key.values);
    return executable;
  }

  function write({ inputs }: Executable, start: number, count: number): void {
    const rows = new Int32Array(count).map((_, index) => start + index);
    copiers.forEach((copy, index) => copy(rows, inputs.arrays[head.length + 1 + index].values));
  }

  function run(executable: Executable, words: Int32Array): number[] {
    const target = executable.inputs.head(head.length);
    target.set(words.subarray(0, target.length));
    executable.run();
    return executable.outputs.arrays.map(({ values }) => values[0]);
  }

  const named = ([loss, ...values]: number[]): Evaluation => ({
    loss,
    metrics: new Map(names.map((name, index) => [name, values[index]])),
  });

  let size = data.rows;
  let full: Executable | undefined;
  while (!(full = build(size, size > settings.batchSize ? MOST_BYTES : undefined))) size = Math.ceil(size / 8);
  if (size === data.rows) {
    write(full, 0, size);
    return (words) => named(run(full, words));
  }

  builder.notes.add(
    `The loss on all ${counted(data.rows, 'row')} is the mean of its values on chunks of ${counted(size, 'row')}, to bound memory.`,
  );
  const last = data.rows % size === 0 ? full : build(data.rows % size)!;
  return (words) => {
    const means: number[] = [];
    for (let start = 0; start < data.rows; start += size) {
      const count = Math.min(size, data.rows - start);
      const executable = count === size ? full : last;
      write(executable, start, count);
      run(executable, words).forEach(
        (value, index) => (means[index] = (means[index] ?? 0) + (value * count) / data.rows),
      );
    }
    return named(means);
  };
}
