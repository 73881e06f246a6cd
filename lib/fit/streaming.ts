/** Turns a fit on a stream of batches into one with a batcher. */
import { showType } from '../array/host-array.js';
import { withLength } from '../array/shape.js';
import { wrapArray } from '../array/tensors.js';
import { optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';
import { readTrainingData } from '../data/dataset.js';
import { copyRow } from '../data/structured/collate.js';
import { type DataStream, stream } from '../data/structured/data-stream.js';
import { warn } from '../host/warnings.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { unflattenTree } from '../tree/flatten.js';
import { structureSignature } from '../tree/signature.js';
import { TRACE_SAFE } from './callbacks/callback.js';
import type { CheckedOptions, FitOptions } from './options.js';

/** The history's loss is evaluated on this many of the first batches. */
const SAMPLE_BATCHES = 8;

export const isStream = (data: unknown): data is AsyncIterable<unknown> =>
  Symbol.asyncIterator in Object(data) ||
  (data as Partial<Generator> | null | undefined)?.[Symbol.toStringTag as never] === 'Generator';

async function* endlessPasses(source: DataStream<unknown>): AsyncGenerator<{ batch: unknown; pass: number }, void> {
  for (let pass = 0, isEmpty = false; !isEmpty; pass++) {
    isEmpty = true;
    for await (const batch of source.open(pass)) {
      isEmpty = false;
      yield { batch: copyRow(batch), pass };
    }
  }
}

/** Concatenates the batches that have the structure and the types of the first. */
function concatenateBatches(batches: readonly unknown[], batchAxis: CheckedOptions['batchAxis']): unknown {
  // No check of precision here: each batch is checked when it is trained on.
  const all = batches.map((batch) => readTrainingData(batch, batchAxis, 'batch', null));
  const signatures = all.map(
    ({ structure, leaves }) =>
      structureSignature(structure) +
      leaves.map(({ array, axis }) => showType({ ...array, shape: withLength(array.shape, axis ?? -1, 0) })).join(),
  );
  const matching = all.filter((_, at) => signatures[at] === signatures[0]);
  const tensors = all[0].leaves.map(({ array, axis }, at) => {
    const pieces = (): Tensor[] => matching.map(({ leaves }) => wrapArray(leaves[at].array));
    return tf.tidy(() => (axis === null ? wrapArray(array) : tf.concat(pieces(), axis)));
  });
  return unflattenTree(all[0].structure, tensors);
}

/** Sample data, the options with a batcher, and a function that closes the stream. A stream that ends is reopened, if it can be. */
export async function openStream(
  source: AsyncIterable<unknown>,
  given: FitOptions,
  options: CheckedOptions,
): Promise<[unknown, CheckedOptions, () => Promise<unknown>]> {
  if ((given.batchSize ?? given.batcher) !== undefined || options.optimizer.needsWholeData)
    throw optionError(
      'fit: a stream gives the batches, so it goes with no batchSize, batcher, or optimizer that needs all rows.',
    );
  const batches = endlessPasses(stream(source));
  const ready: { batch: unknown; pass: number }[] = [];
  let pending: ReturnType<typeof batches.next> | undefined;
  async function readUpTo(count: number): Promise<boolean> {
    while (ready.length < count) {
      // A read that failed stays pending, so an error that is met in looking ahead is raised again when its batch is due.
      const { done, value } = await (pending ??= batches.next());
      pending = undefined;
      if (done) return false;
      ready.push(value);
    }
    return true;
  }
  try {
    await readUpTo(SAMPLE_BATCHES);
    if (ready.length === 0)
      throw new SurrofitError('INVALID_DATA', 'fit: the stream has no batch. A generator can be read only once.');
    const firstPass = ready.filter(({ pass }) => pass === 0).map(({ batch }) => batch);
    const data = concatenateBatches(firstPass, options.batchAxis);
    async function* batcher(): AsyncGenerator<unknown> {
      while (await readUpTo(1)) yield ready.shift()!.batch;
    }
    const stopAtEnd = {
      [TRACE_SAFE]: true,
      async onStep({ step, steps }: { step: number; steps: number }): Promise<boolean> {
        if (step === steps || (await readUpTo(1).catch(() => true))) return false;
        warn(
          'STREAM_ENDED',
          `fit: the stream ended after ${counted(step, 'batch', 'batches')}, and so does the fit. To read it again, give stream a function that opens it.`,
        );
        return true;
      },
    };
    return [data, { ...options, batcher, callbacks: [...options.callbacks, stopAtEnd] }, () => batches.return()];
  } catch (error) {
    await batches.return();
    throw error;
  }
}
