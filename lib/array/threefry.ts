/** Threefry-2x32 with 20 rounds (Salmon et al., "Parallel random numbers: as easy as 1, 2, 3", 2011). */

/** The rotations of four rounds. The two groups alternate, and the key is added in after each. */
export const ROTATIONS = [
  [13, 15, 26, 6],
  [17, 29, 16, 24],
] as const;
export const GROUPS = 5;
export const KEY_PARITY = 0x1bd11bda;

/** Encrypts the counter (`high`, `low`) under the key (`k0`, `k1`), and leaves the two words in `out`. */
export function threefry(k0: number, k1: number, high: number, low: number, out: Int32Array): void {
  let k2 = k0 ^ k1 ^ KEY_PARITY;
  let a = (high + k0) | 0;
  let b = (low + k1) | 0;
  for (let group = 0; group < GROUPS; group++) {
    const rotations = ROTATIONS[group & 1];
    for (let round = 0; round < 4; round++) {
      a = (a + b) | 0;
      b = ((b << rotations[round]) | (b >>> (32 - rotations[round]))) ^ a;
    }
    const used = k0;
    k0 = k1;
    k1 = k2;
    k2 = used;
    a = (a + k0) | 0;
    b = (b + k1 + group + 1) | 0;
  }
  out[0] = a;
  out[1] = b;
}

/** ⌊span · w / 2⁶⁴⌋ for the 64-bit word w = (`high`, `low`): an integer below `span` ≤ 2³², with a bias under 2⁻³². */
export function scaleWords(high: number, low: number, span: number): number {
  // In 16-bit limbs, so that every product is exact in float64.
  let carry = Math.floor(((low & 0xffff) * span) / 65536);
  carry = Math.floor(((low >>> 16) * span + carry) / 65536);
  carry = Math.floor(((high & 0xffff) * span + carry) / 65536);
  return Math.floor(((high >>> 16) * span + carry) / 65536);
}
