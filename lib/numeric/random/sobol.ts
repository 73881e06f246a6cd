/** Sobol's sequence. */
import type { Points } from '../points.js';
import { Rng } from './rng.js';

/** The initial direction numbers of Joe and Kuo (2008) for dimensions 2 to 53. Later ones are drawn. */
const INITIAL = `
1 1,3 1,3,1 1,1,1 1,1,3,3 1,3,5,13 1,1,5,5,17 1,1,5,5,5 1,1,7,11,19 1,1,5,1,1 1,1,1,3,11 1,3,5,5,31 1,3,3,9,7,49
1,1,1,15,21,21 1,3,1,13,27,49 1,1,1,15,7,5 1,3,1,15,13,25 1,1,5,5,19,61 1,3,7,11,23,15,103 1,3,7,13,13,15,69
1,1,3,13,7,35,63 1,3,5,9,1,25,53 1,3,1,13,9,35,107 1,3,1,5,27,61,31 1,1,5,11,19,41,61 1,3,5,3,3,13,69
1,1,7,13,1,19,1 1,3,7,5,13,19,59 1,1,3,9,25,29,41 1,3,5,13,23,1,55 1,3,7,3,13,59,17 1,3,1,3,5,53,69 1,1,5,5,23,33,13
1,1,7,7,1,61,123 1,1,7,9,13,61,49 1,3,3,5,3,55,33 1,3,1,15,31,13,49,245 1,3,5,15,31,59,63,97 1,3,1,11,11,11,77,249
1,3,1,11,27,43,71,9 1,1,7,15,21,11,81,45 1,3,7,3,25,31,65,79 1,3,1,1,19,11,3,205 1,1,5,9,19,21,29,157
1,3,7,11,1,33,89,185 1,3,3,3,15,9,79,71 1,3,7,11,15,39,119,27 1,1,3,1,11,31,97,225 1,1,1,3,23,43,57,177
1,3,7,7,17,17,37,71 1,3,1,5,27,63,123,213 1,1,3,5,11,43,53,133`
  .trim()
  .split(/\s/)
  .map((list) => list.split(',').map(Number));

const degreeOf = (polynomial: number): number => 31 - Math.clz32(polynomial);

/** For a polynomial over GF(2), given as bits: whether x has the greatest possible order modulo that polynomial. */
function isPrimitive(polynomial: number): boolean {
  const degree = degreeOf(polynomial);
  for (let order = 1, power = 1; ; order++) {
    power <<= 1;
    if (power >> degree) power ^= polynomial;
    if (power === 1) return order === 2 ** degree - 1;
  }
}

function directionsFor(width: number): Int32Array[] {
  const all = [new Int32Array(32).map((_, bit) => 1 << (31 - bit))];
  const rng = new Rng([0, 0]);
  for (let polynomial = 3; all.length < width; polynomial += 2) {
    if (!isPrimitive(polynomial)) continue;
    const degree = degreeOf(polynomial);
    const v = new Int32Array(32);
    for (let bit = 0; bit < 32; bit++) {
      if (bit < degree) v[bit] = (INITIAL[all.length - 1]?.[bit] ?? 2 * rng.below(2 ** bit) + 1) << (31 - bit);
      else {
        v[bit] = v[bit - degree] >>> degree;
        for (let lag = 1; lag <= degree; lag++) if ((polynomial >> (degree - lag)) & 1) v[bit] ^= v[bit - lag];
      }
    }
    all.push(v);
  }
  return all;
}

/** Owen's scrambling: each bit is flipped by a hash of those above it, which keeps the points as even as they were. */
function scrambled(word: number, salt: number): number {
  let result = word;
  for (let bit = 0, hash = salt; bit < 32; bit++) {
    hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) + 0x9e3779b9;
    result ^= (hash >>> 31) << (31 - bit);
    hash ^= -((word >>> (31 - bit)) & 1) & 0x85ebca6b;
  }
  return result;
}

/** The first points in the unit cube, scrambled if `rng` is given. They are most even in powers of two. */
export function sobolPoints(rows: number, width: number, rng?: Rng): Points {
  const values = new Float64Array(rows * width);
  directionsFor(width).forEach((directions, column) => {
    const salt = rng?.word();
    for (let row = 0, word = 0; row < rows; word ^= directions[degreeOf(++row & -row)])
      values[row * width + column] = (salt === undefined ? word >>> 0 : (scrambled(word, salt) >>> 0) + 0.5) / 2 ** 32;
  });
  return { rows, width, values };
}
