import { generator } from '../helpers.js';

/** Simulated rows in the unit cube. `law` also gets a standard normal value. */
export function simulate<Y = number>(rows: number, width: number, law: (x: number[], noise: number) => Y, seed = 0) {
  const g = generator(seed);
  const x = Array.from({ length: rows }, () => Array.from({ length: width }, g.unit));
  return { x, y: x.map((row) => law(row, Math.sqrt(-2 * Math.log(1 - g.unit())) * Math.cos(2 * Math.PI * g.unit()))) };
}

export const mean = (values: number[]) => values.reduce((a, b) => a + b) / values.length;

/** Networks that train in a moment. */
export const QUICK = { widthSizes: [16], steps: 800, learningRate: 0.03, folds: 3 };
