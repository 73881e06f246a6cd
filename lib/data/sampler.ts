import { type KeyLike, toKey } from '../tensor/key.js';
import { discardingTensors } from '../tensor/engine.js';
import { scaleWords, threefry } from '../tensor/threefry.js';

/** Draws rows without replacement, and starts over when less than a batch is left. A batch costs time in its own size. */
export class RowSampler {
  /** The latest batch. */
  readonly batch: Int32Array;
  private readonly order: Int32Array;
  private readonly key: Int32Array;
  private readonly words = new Int32Array(2);
  private position = 0;
  private draws = 0;

  constructor(rows: number, batchSize: number, key: KeyLike, owner: string) {
    this.order = new Int32Array(rows).map((_, row) => row);
    this.batch = this.order.slice(0, batchSize);
    this.key = discardingTensors(() => Int32Array.from(toKey(owner, key).dataSync()));
  }

  /** Whether every batch is all of the rows, which are then left in their order. */
  get isWhole(): boolean {
    return this.batch.length === this.order.length;
  }

  next(): Int32Array {
    if (!this.isWhole) this.shuffle();
    return this.batch;
  }

  /** Carries a Fisher–Yates shuffle on for one batch. */
  shuffle(): Int32Array {
    const { batch, order, key, words } = this;
    if (this.position + batch.length > order.length) this.position = 0;
    for (let index = 0; index < batch.length; index++, this.position++, this.draws++) {
      threefry(key[0], key[1], (this.draws / 2 ** 32) | 0, this.draws | 0, words);
      const chosen = this.position + scaleWords(words[0], words[1], order.length - this.position);
      batch[index] = order[chosen];
      order[chosen] = order[this.position];
      order[this.position] = batch[index];
    }
    return batch;
  }
}
