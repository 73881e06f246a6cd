import { discardingTensors } from '../tensor/engine.js';
import { type KeyLike, toKey } from '../tensor/key.js';
import { split } from '../tensor/random.js';

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Fills `words` from xoshiro128++ (Blackman and Vigna, 2021), which costs a small part of what Threefry does. */
function draw(state: Int32Array, words: Uint32Array): void {
  let a = state[0];
  let b = state[1];
  let c = state[2];
  let d = state[3];
  for (let index = 0; index < words.length; index++) {
    words[index] = rotate((a + d) | 0, 7) + a;
    const shifted = b << 9;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = rotate(d, 11);
  }
  state[0] = a;
  state[1] = b;
  state[2] = c;
  state[3] = d;
}

/** Draws rows without replacement, and starts over when less than a batch is left. A batch costs time in its own size. */
export class RowSampler {
  /** The latest batch. */
  readonly batch: Int32Array;
  private readonly order: Int32Array;
  private readonly state: Int32Array;
  private readonly words: Uint32Array;
  private position = 0;

  constructor(rows: number, batchSize: number, key: KeyLike, owner: string) {
    this.order = new Int32Array(rows).map((_, row) => row);
    this.batch = this.order.slice(0, batchSize);
    this.words = new Uint32Array(2 * this.batch.length);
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
    const { batch, order, words } = this;
    draw(this.state, words);
    let position = this.position + batch.length > order.length ? 0 : this.position;
    for (let index = 0; index < batch.length; index++, position++) {
      // 52 bits, so that the product below stays under its bound.
      const fraction = words[2 * index] * 2 ** -32 + (words[2 * index + 1] >>> 12) * 2 ** -52;
      const chosen = position + ((fraction * (order.length - position)) | 0);
      batch[index] = order[chosen];
      order[chosen] = order[position];
      order[position] = batch[index];
    }
    this.position = position;
    return batch;
  }
}
