import type { Value } from '../../graph/symbolic/value.js';
import { sumOf, tabulate } from '../points.js';

type Triangle = (row: number, column: number) => number;

const BLOCK = 32;

/** A lower triangle that is stored row by row. */
export const packed =
  (values: Float64Array): Triangle =>
  (row, column) =>
    values[(row * (row + 1)) / 2 + column];

/** The transposed inverse of a block on the diagonal. */
function inverseOf(lower: Triangle, start: number, size: number): Float64Array {
  const inverse = new Float64Array(size * size);
  for (let column = 0; column < size; column++) {
    for (let row = column; row < size; row++) {
      const known = sumOf(row, (k) => lower(start + row, start + k) * inverse[column * size + k]);
      inverse[column * size + row] = (Number(row === column) - known) / lower(start + row, start + row);
    }
  }
  return inverse;
}

/** L⁻¹b, by forward substitution a block at a time. That stores half a matrix, and keeps digits that a whole inverse would lose. */
export function solveLower(lower: Triangle, b: Value): Value {
  const { builder } = b;
  const parts: Value[] = [];
  for (let start = 0, rest = b; ; start += BLOCK) {
    const size = Math.min(BLOCK, rest.shape[0]);
    const more = rest.shape[0] - size;
    const part = rest.slice(0, size).matMul(builder.array(inverseOf(lower, start, size), [size, size]));
    parts.push(part);
    if (more === 0) return builder.concat(parts);
    const below = tabulate(size * more, (at) => lower(start + size + (at % more), start + Math.floor(at / more)));
    rest = rest.slice(size, more).minus(part.matMul(builder.array(below, [size, more])));
  }
}
