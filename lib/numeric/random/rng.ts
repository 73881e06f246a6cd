import { threefry } from '../../array/threefry.js';

/** The two words of a key. Unlike a tensor, they can be sent to a thread. */
export type Seed = readonly [number, number];

/** A new seed for each `data`, with the bits that `random.foldIn` gives for a key. */
export function foldSeed([high, low]: Seed, data: number): Seed {
  const words = new Int32Array(2);
  threefry(high, low, 0, data, words);
  return [words[0], words[1]];
}

/** Random numbers in plain JavaScript, from Doty-Humphrey's small fast counting generator, sfc32. */
export class Rng {
  private readonly state: Int32Array;

  constructor(seed: Seed) {
    this.state = Int32Array.of(...foldSeed(seed, -1), ...foldSeed(seed, -2));
  }

  /** 32 bits, unsigned. */
  word(): number {
    const { state } = this;
    const b = state[1];
    const c = state[2];
    const result = (state[0] + b + state[3]++) | 0;
    state[0] = b ^ (b >>> 9);
    state[1] = c + (c << 3);
    state[2] = ((c << 21) | (c >>> 11)) + result;
    return result >>> 0;
  }

  /** Uniform on the open interval (0, 1). */
  unit(): number {
    return (this.word() + 0.5) * 2 ** -32;
  }

  below(count: number): number {
    return Math.floor(this.unit() * count);
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.unit())) * Math.cos(2 * Math.PI * this.unit());
  }

  permutation(count: number): Int32Array {
    const order = new Int32Array(count);
    for (let index = 0; index < count; index++) {
      const other = this.below(index + 1);
      order[index] = order[other];
      order[other] = index;
    }
    return order;
  }
}
