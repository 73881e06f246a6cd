import type { Key } from '../../array/key.js';
import type { BatchAxis } from '../../data/dataset.js';
import type { Tensor } from '../../tensor/tf.js';

export interface LossContext {
  /** A fresh key at every step, and always the same key when the loss is evaluated on the whole data. */
  readonly key: Key;
  /** True for a step, and false for an evaluation. */
  readonly training: boolean;
  /** As given to `fit`. */
  readonly batchAxis: BatchAxis;
  /** The number of rows of the training data. With a batcher, it is `undefined`. */
  readonly rows: number | undefined;
  /** The number of steps taken so far, as an int32 scalar. */
  readonly step: Tensor;
  /** Gives the history a scalar, such as one term of the loss, as a column of its `metrics`. */
  readonly log: (name: string, value: Tensor) => void;
}

/** Returns a float32 scalar, and must depend on no changing value other than its arguments. */
export type Loss<Model = unknown, Batch = unknown> = (model: Model, batch: Batch, context: LossContext) => Tensor;
