import { discardingTensors } from '../tensor/engine.js';
import { type KeyLike, toKey } from '../tensor/key.js';
import { split } from '../tensor/random.js';

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** The next word of xoshiro128++ (Blackman and Vigna, 2021), which costs a small part of what Threefry does. */
function nextWord(state: Int32Array): number {
  const word = (rotate((state[0] + state[3]) | 0, 7) + state[0]) >>> 0;
  const shifted = state[1] << 9;
  state[2] ^= state[0];
  state[3] ^= state[1];
  state[1] ^= state[2];
  state[0] ^= state[3];
  state[2] ^= shifted;
  state[3] = rotate(state[3], 11);
  return word;
}

/** Draws rows without replacement, and starts over when less than a batch is left. A batch costs time in its own size. */
export class RowSampler {
  /** The latest batch. */
  readonly batch: Int32Array;
  private readonly order: Int32Array;
  private readonly state: Int32Array;
  private position = 0;

  constructor(rows: number, batchSize: number, key: KeyLike, owner: string) {
    this.order = new Int32Array(rows).map((_, row) => row);
    this.batch = this.order.slice(0, batchSize);
    this.state = discardingTensors(() =>
      Int32Array.from(split(toKey(owner, key)).flatMap((half) => [...half.dataSync()])),
    );
  }

  /** Whether every batch is all of the rows, which are then left in their order. */
  get isWhole(): boolean {
    return this.batch.length === this.order.length;
  }

  next(): Int32Array {
    return this.isWhole ? this.batch : this.shuffle();
  }

  /** Carries a Fisher–Yates shuffle on for one batch. */
  shuffle(): Int32Array {
    const { batch, order, state } = this;
    let position = this.position + batch.length > order.length ? 0 : this.position;
    for (let index = 0; index < batch.length; index++, position++) {
      // 52 bits, so that the product below stays under its bound.
      const fraction = nextWord(state) * 2 ** -32 + (nextWord(state) >>> 12) * 2 ** -52;
      const chosen = position + ((fraction * (order.length - position)) | 0);
      batch[index] = order[chosen];
      order[chosen] = order[position];
      order[position] = batch[index];
    }
    this.position = position;
    return batch;
  }
}
