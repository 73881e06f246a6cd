/**
 * The singular value decomposition of a small matrix: Householder reduction to bidiagonal form, then implicitly shifted QR.
 * The order of operations is that of `ml-matrix`, whose bits and signs it gives without the time that it takes to load.
 */
import { addMultiple, dot, tabulate, unitVector } from '../points.js';

const { EPSILON, MIN_VALUE } = Number;

/** A·right = value·left. */
export interface SingularTriplet {
  value: number;
  left: Float64Array;
  right: Float64Array;
}

function hypot(a: number, b: number): number {
  const large = Math.max(Math.abs(a), Math.abs(b));
  const ratio = Math.min(Math.abs(a), Math.abs(b)) / large;
  return large === 0 ? 0 : large * Math.sqrt(1 + ratio * ratio);
}

/** The Householder reflection I − v vᵀ / v[from]. It maps the entries of `x` from `from` on to (image, 0, …, 0). */
function reflectionOf(x: Float64Array, from: number) {
  const image = x.subarray(from).reduce(hypot, 0) * (x[from] < 0 ? 1 : -1);
  const v = x.map((value, at) => (at < from ? 0 : Number(at === from) - (image && value / image)));
  return { image, v, apply: (y: Float64Array) => addMultiple(y, image && -dot(v, y) / v[from], v) };
}

/** A = U B Vᵀ, where B has the diagonal `d` and the superdiagonal `e`. All matrices are lists of columns. */
function bidiagonalize(matrix: readonly Float64Array[]) {
  const a = matrix.map((column) => column.slice());
  const rows = a[0].length;
  const d = new Float64Array(a.length);
  const e = new Float64Array(a.length);
  const lefts: ReturnType<typeof reflectionOf>[] = [];
  const rights: typeof lefts = [];
  for (let k = 0; k < a.length; k++) {
    if (k < rows - 1) lefts.push(reflectionOf(a[k], k));
    d[k] = lefts[k]?.image ?? a[k][k];
    for (const column of a.slice(k + 1)) lefts[k].apply(column);
    const row = tabulate(a.length, (j) => a[j][k]);
    if (k < a.length - 2) rights.push(reflectionOf(row, k + 1));
    e[k] = rights[k]?.image ?? row[k + 1] ?? 0;
    if (!rights[k]?.image) continue;
    const { v } = rights[k];
    const product = a.reduce<Float64Array>((sum, column, j) => addMultiple(sum, v[j], column), new Float64Array(rows));
    a.forEach((column, j) => addMultiple(column, -v[j] / v[k + 1], product));
  }
  const accumulate = (reflections: typeof lefts, length: number): Float64Array[] =>
    a.map((_, j) => reflections.slice(0, j + 1).reduceRight((y, { apply }) => apply(y), unitVector(length, j)));
  return { d, e, u: accumulate(lefts, rows), v: accumulate(rights, a.length) };
}

/** Applies to `x` and `y` the Givens rotation that maps (f, g) to (length, 0). */
function rotate(x: Float64Array, y: Float64Array, f: number, g: number): { cos: number; sin: number; length: number } {
  const length = hypot(f, g) || MIN_VALUE;
  const cos = f / length;
  const sin = g / length;
  for (let at = 0; at < x.length; at++) [x[at], y[at]] = [cos * x[at] + sin * y[at], cos * y[at] - sin * x[at]];
  return { cos, sin, length };
}

type Bidiagonal = ReturnType<typeof bidiagonalize>;

/** One QR step with Wilkinson's shift on the block from `first` to `last`, which chases a bulge down its diagonal. */
function shiftedStep({ d, e, u, v }: Bidiagonal, first: number, last: number): void {
  const entries = [d[last], d[last - 1], e[last - 1], d[first], e[first]];
  const scale = Math.max(...entries.map(Math.abs));
  const [dLast, dBefore, eBefore, dFirst, eFirst] = entries.map((entry) => entry / scale);
  const b = ((dBefore + dLast) * (dBefore - dLast) + eBefore * eBefore) / 2;
  const c = dLast * eBefore * (dLast * eBefore);
  const shift = c && c / (b + (b < 0 ? -1 : 1) * Math.sqrt(b * b + c));
  let f = (dFirst + dLast) * (dFirst - dLast) + shift;
  let bulge = dFirst * eFirst;
  for (let j = first; j < last; j++) {
    const right = rotate(v[j], v[j + 1], f, bulge);
    if (j > first) e[j - 1] = right.length;
    const above = right.cos * e[j] - right.sin * d[j];
    const below = right.cos * d[j + 1];
    const left = rotate(u[j], u[j + 1], right.cos * d[j] + right.sin * e[j], right.sin * d[j + 1]);
    d[j] = left.length;
    f = e[j] = left.cos * above + left.sin * below;
    d[j + 1] = left.cos * below - left.sin * above;
    bulge = left.sin * e[j + 1];
    e[j + 1] *= left.cos;
  }
}

/** Where `d[zero]` is negligible, rotates away the superdiagonal entry next to it, so that the block splits. */
function deflate({ d, e, u, v }: Bidiagonal, first: number, last: number, zero: number): void {
  const step = zero === last ? -1 : 1;
  const vectors = zero === last ? v : u;
  let bulge = e[Math.min(zero, last - 1)];
  d[zero] = e[Math.min(zero, last - 1)] = 0;
  for (let j = zero + step; j >= first && j <= last; j += step) {
    const { cos, sin, length } = rotate(vectors[j], vectors[zero], d[j], bulge);
    const next = Math.min(j, j + step);
    d[j] = length;
    bulge = -sin * e[next];
    e[next] *= cos;
  }
}

/** Decomposes a matrix that is given by its columns, and has at least as many rows. The largest value comes first. */
export function svd(columns: readonly Float64Array[]): SingularTriplet[] {
  if (columns.length === 0) return [];
  const form = bidiagonalize(columns);
  const { d, e, u, v } = form;
  const isCoupled = (k: number): boolean => Math.abs(e[k]) > MIN_VALUE + EPSILON * Math.abs(d[k] + Math.abs(d[k + 1]));
  const isZero = (k: number): boolean => Math.abs(d[k]) <= EPSILON * (Math.abs(e[k]) + Math.abs(e[k - 1] ?? 0));
  for (let last = d.length - 1; last > 0;) {
    let first = last;
    while (first > 0 && isCoupled(first - 1)) first--;
    if (first > 0) e[first - 1] = 0;
    const zero = d.findLastIndex((_, k) => k >= first && k <= last && isZero(k));
    if (first === last) last--;
    else if (zero < 0) shiftedStep(form, first, last);
    else deflate(form, first, last, zero);
  }
  return u
    .map((left, k) => ({ value: Math.abs(d[k]), left, right: d[k] > 0 ? v[k] : v[k].map((entry) => -entry) }))
    .sort((a, b) => b.value - a.value);
}
