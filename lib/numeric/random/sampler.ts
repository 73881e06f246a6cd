import { type KeyLike, seedOf } from '../../array/key.js';
import { PERMUTATION_WORDS, permuted } from './permutation.js';
import { foldSeed, type Seed } from './rng.js';

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Fills `words` from xoshiro128++ (Blackman and Vigna, 2021), which is much cheaper than Threefry. */
function draw(state: Int32Array, words: Int32Array): void {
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

/** Up to this many rows, the shuffled order is kept in a table. A larger table would not stay in the processor's cache. */
export const MAX_CACHED_ROWS = 65_536;

/** Draws rows without replacement, and starts over when less than a batch is left. A batch costs O(batch size). */
export class RowSampler {
  /** The latest batch. */
  readonly batch: Int32Array;
  private readonly order: Int32Array | undefined;
  private readonly state: Int32Array;
  /** Random words: two for each row of a batch if there is an `order`, and else the key of the epoch's permutation. */
  private readonly words: Int32Array;
  private position = 0;

  constructor(
    private readonly rows: number,
    batchSize: number,
    key: KeyLike | Seed,
    owner: string,
  ) {
    const count = (length: number): Int32Array => new Int32Array(length).map((_, row) => row);
    this.batch = count(Math.min(rows, batchSize));
    this.order = rows <= MAX_CACHED_ROWS ? count(rows) : undefined;
    this.words = new Int32Array(this.order ? 2 * this.batch.length : PERMUTATION_WORDS);
    const seed = seedOf(owner, key);
    this.state = Int32Array.of(...foldSeed(seed, 0), ...foldSeed(seed, 1));
  }

  /** Whether every batch is all of the rows, which are then left in their order. */
  get isWhole(): boolean {
    return this.batch.length === this.rows;
  }

  next(): Int32Array {
    return this.isWhole ? this.batch : this.shuffle();
  }

  shuffle(): Int32Array {
    const { batch, order, words, rows } = this;
    const start = this.position + batch.length > rows ? 0 : this.position;
    this.position = start + batch.length;
    if (order || start === 0) draw(this.state, words);
    if (!order) {
      for (let index = 0; index < batch.length; index++) batch[index] = permuted(start + index, rows, words);
      return batch;
    }
    // A Fisher–Yates shuffle, carried on for one batch.
    for (let index = 0, position = start; index < batch.length; index++, position++) {
      // 52 bits, so that the product below stays under its bound.
      const fraction = (words[2 * index] >>> 0) * 2 ** -32 + (words[2 * index + 1] >>> 12) * 2 ** -52;
      const chosen = position + ((fraction * (rows - position)) | 0);
      batch[index] = order[chosen];
      order[chosen] = order[position];
      order[position] = batch[index];
    }
    return batch;
  }
}
