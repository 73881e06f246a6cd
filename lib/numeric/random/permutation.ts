export const PERMUTATION_WORDS = 4;

/** A number below `bound` that depends on every bit of `value` and `key`. The mixing is that of MurmurHash3. */
function scramble(value: number, key: number, bound: number): number {
  let word = Math.imul(value ^ key, 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 15), 0xc2b2ae35);
  return Math.imul(word >>> 16, bound) >>> 16;
}

/**
 * The entry at `position` of a permutation of the numbers below `size`, which the four words of `key` choose. It takes no
 * memory: it is a Feistel network on a square of at least `size` cells, applied until it lands on one of those (Black and
 * Rogaway, 2002).
 */
export function permuted(position: number, size: number, key: Int32Array): number {
  const side = Math.ceil(Math.sqrt(size));
  let high = (position / side) | 0;
  let low = position - high * side;
  do {
    for (let round = 0; round < PERMUTATION_WORDS; round++) {
      const sum = high + scramble(low, key[round], side) - side;
      high = low;
      low = sum + (side & (sum >> 31));
    }
  } while (high * side + low >= size);
  return high * side + low;
}
