/** Which tensors on a tape a result is computed from. */
import type { TapeEntry } from '../tensor/engine.js';
import type { Tensor } from '../tensor/tf.js';
import { dependents, inputTensors } from './backward.js';

/** One iteration of a compiled `scan`, from placeholders for the carry and the rows to its results. */
export interface LoopBody {
  carry: Tensor[];
  rows: Tensor[];
  nextCarry: Tensor[];
  emitted: Tensor[];
  entries: TapeEntry[];
}

/**
 * The entry of a compiled `scan`. Its inputs are the initial carry, the scanned arrays and what the body captured, and its
 * outputs are the last carry and the stacks of what was emitted. The entries of the body come before it on the tape.
 */
export interface LoopEntry extends TapeEntry {
  body: LoopBody;
}

export const isLoop = (entry: TapeEntry): entry is LoopEntry => 'body' in entry;

/** Whether a gradient can flow from `output` back to `input`, both of `entry`. */
export const variesWith = (entry: TapeEntry, output: Tensor, input: Tensor): boolean =>
  input.dtype !== 'int32' && input.dtype !== 'bool' && dependents([entry], [input]).has(output.id);

/** The ids of `results` and of all that they are computed from. With `smoothly`, only by paths that a gradient can take. */
export function ancestors(
  entries: readonly TapeEntry[],
  results: readonly Pick<Tensor, 'id'>[],
  { smoothly = false } = {},
): Set<number> {
  const reached = new Set(results.map(({ id }) => id));
  for (const entry of entries.toReversed()) {
    const outputs = entry.outputs.filter(({ id }) => reached.has(id));
    if (outputs.length === 0) continue;
    let inputs = inputTensors(entry);
    if (isLoop(entry)) {
      // What the body captured counts only if the body's own entries lead back to it.
      const { carry, rows, nextCarry, emitted } = entry.body;
      inputs = [...inputs.slice(0, carry.length + rows.length), ...nextCarry, ...emitted];
    } else if (smoothly) {
      inputs = inputs.filter((input) => outputs.some((output) => variesWith(entry, output, input)));
    }
    for (const { id } of inputs) reached.add(id);
  }
  return reached;
}

/** The results of which a derivative has been taken. An additive constant in such a result does not affect the derivative. */
export const differentiatedResults = new WeakSet<Tensor>();
