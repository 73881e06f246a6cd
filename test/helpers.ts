import fc from 'fast-check';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SurrofitError, tf, tree } from '../lib/index.js';

export const root = join(__dirname, '..');
export const fixturePath = (name: string) => join(__dirname, 'fixtures', name);
export const fixture = (name: string) => JSON.parse(readFileSync(fixturePath(name), 'utf8'));

/** A folder that is removed after the file's tests. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'surrofit-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name = '') => join(folder, name);
}

/** Checks a property on a fixed sequence of cases. Set SEED and RUNS to explore others. */
export function forAll<T>(cases: fc.Arbitrary<T>, property: (value: T) => void, runs = 40) {
  fc.assert(
    fc.property(cases, (value) => void property(value)),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? runs) },
  );
}

export const numbers = (value: any): number[] =>
  tree
    .leaves(value)
    .flatMap((leaf: any) =>
      leaf instanceof tf.Tensor
        ? Array.from(leaf.dataSync())
        : ArrayBuffer.isView(leaf)
          ? Array.from(leaf as any)
          : [leaf],
    );

const shapeOfList = (items: string[]) =>
  items.every((item) => item === items[0]) ? `[${items.length}]${items[0] ?? ''}` : `(${items.join()})`;

/** Such as "[2][3]". A tensor counts as nested lists, and an object as the list of its leaves, or as its only one. */
function shapeOf(value: any): string {
  if (value instanceof tf.Tensor) return value.shape.map((length) => `[${length}]`).join('');
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return shapeOfList(Array.from(value as any[], shapeOf));
  const leaves = tree.leaves(value);
  if (leaves.length !== 1) return shapeOfList(leaves.map(shapeOf));
  return Object.is(leaves[0], value) ? '' : shapeOf(leaves[0]);
}

/** The shapes must be equal. Infinities and NaN must match exactly, and other values to `absolute + relative·|expected|`. */
export function expectClose(actual: any, expected: any, relative = 1e-5, absolute = relative) {
  expect(`shape ${shapeOf(actual)}`).toBe(`shape ${shapeOf(expected)}`);
  const [got, want] = [numbers(actual), numbers(expected)];
  expect(got.length).toBe(want.length);
  const bad = want.findIndex((value, index) =>
    Number.isFinite(value)
      ? !(Math.abs(got[index] - value) <= absolute + relative * Math.abs(value))
      : !Object.is(got[index], value),
  );
  if (bad >= 0) throw new Error(`Element ${bad} is ${got[bad]}, but should be ${want[bad]}.`);
}

function expectError(error: any, code: string, message: RegExp) {
  expect(error).toBeInstanceOf(SurrofitError);
  expect(error.message).toMatch(message);
  expect(error.code).toBe(code);
  return error;
}

export function expectThrow(fn: () => unknown, code: string, message: RegExp) {
  let thrown;
  try {
    fn();
  } catch (error) {
    thrown = error;
  }
  return expectError(thrown, code, message);
}

export async function expectReject(promise: Promise<unknown>, code: string, message: RegExp) {
  const error = await promise.then(
    () => undefined,
    (reason) => reason,
  );
  return expectError(error, code, message);
}

/** A small generator of its own, so that test data does not depend on the code under test. */
export function generator(seed: number) {
  let state = seed | 0;
  const unit = () => {
    state = (state + 0x9e3779b9) | 0;
    let z = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return ((z ^ (z >>> 15)) >>> 0) / 2 ** 32;
  };
  const int = (from: number, to: number) => from + Math.floor(unit() * (to - from + 1));
  const pick = <T>(items: readonly T[]) => items[int(0, items.length - 1)];
  const shuffled = <T>(items: readonly T[]) =>
    items
      .map((item) => [unit(), item] as const)
      .sort((a, b) => a[0] - b[0])
      .map(([, item]) => item);
  const filled = (shape: number[], draw: () => number, dtype: any = 'float32') =>
    tf.tensor(Array.from({ length: tf.util.sizeFromShape(shape) }, draw), shape, dtype);
  const tensor = (shape: number[], from = -1, to = 1) => filled(shape, () => from + unit() * (to - from));
  return { unit, int, pick, shuffled, filled, tensor, flag: () => unit() < 0.5 };
}

export type Generator = ReturnType<typeof generator>;
export const generators = fc.noBias(fc.noShrink(fc.integer()));
