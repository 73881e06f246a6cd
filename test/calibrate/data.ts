import { simulate } from '../surrogate/data.js';

/** Simulated measurements at even steps up to `most`. `law` also gets a standard normal value. */
export function measure(rows: number, most: number, law: (x: number, noise: number) => number, seed = 0) {
  const x = Array.from({ length: rows }, (_, row) => (most * (row + 1)) / rows);
  return { x, y: simulate(rows, 1, (_, noise) => noise, seed).y.map((noise, row) => law(x[row], noise)) };
}

/** A straight line by the textbook's formulas. */
export function leastSquares({ x, y }: { x: number[]; y: number[] }) {
  const sum = (term: (x: number, y: number) => number) =>
    x.reduce((total, value, row) => total + term(value, y[row]), 0);
  const [n, centre] = [x.length, sum((value) => value) / x.length];
  const squares = sum((value) => (value - centre) ** 2);
  const b = sum((value, measured) => (value - centre) * measured) / squares;
  const a = sum((_, measured) => measured) / n - b * centre;
  const rss = sum((value, measured) => (measured - a - b * value) ** 2);
  const s = Math.sqrt(rss / (n - 2));
  return {
    a,
    b,
    rss,
    s,
    centre,
    errorOfB: s / Math.sqrt(squares),
    errorAt: (at: number) => s * Math.sqrt(1 / n + (at - centre) ** 2 / squares),
  };
}
