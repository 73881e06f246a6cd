import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { exportModel } from '../../lib/index.js';
import { expectClose, scratch } from '../helpers.js';
import { type Case, MODEL_CASES, OPERATION_CASES } from './cases.js';

/** For each file, and for each of its rows, all outputs end to end. */
export type Runner = (jobs: (Case & { file: string })[]) => number[][][];

/** In a Node of its own, which has no package at hand. */
export function inNode(code: string, input: unknown = null) {
  const script = `import { readFileSync } from 'node:fs'; const input = JSON.parse(readFileSync(0, 'utf8'));
    console.log(JSON.stringify(await (async () => { ${code} })()));`;
  const options = { input: JSON.stringify(input), encoding: 'utf8', cwd: tmpdir() } as const;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], options));
}

export const runJavaScript: Runner = (jobs) =>
  inNode(
    `const flat = (value) => (typeof value === 'object' ? Object.values(value).flatMap(flat) : String(+value));
      const all = [];
      for (const { file, rows, names } of input) {
        const results = rows.map((await import(file)).predict);
        if (Object.keys(results[0]).join() !== names.join()) throw new Error(Object.keys(results[0]).join());
        all.push(results.map(flat));
      }
      return all;`,
    jobs.map(({ file, rows, expected }) => ({ file, rows, names: Object.keys(expected) })),
  ).map((rows: string[][]) => rows.map((row) => row.map(Number)));

function expectAgreement({ expected, spread, tolerance = 1e-4 }: Case, actual: number[][]) {
  let start = 0;
  for (const [name, rows] of Object.entries(expected)) {
    const own = actual.map((row) => row.slice(start, start + rows[0].length));
    const unit = name.startsWith('z_') ? 1e-9 : 1;
    const size = spread ?? Math.max(1, ...rows.flat().filter(Number.isFinite).map(Math.abs));
    try {
      expectClose(own, rows, 0, tolerance * size * unit);
    } catch (error: any) {
      throw new Error(`${name}: ${error.message}`, { cause: error });
    }
    start += rows[0].length;
  }
  expect(actual[0]).toHaveLength(start);
}

/** A runner's name begins with its files' ending. Each model is made once, and exported once in each format. */
export function describeAgreement(runners: Record<string, Runner>, models = Object.keys(MODEL_CASES)) {
  const path = scratch();
  describe.each([
    ['models', Object.fromEntries(models.map((name) => [name, MODEL_CASES[name]]))],
    ['operations', OPERATION_CASES],
  ])('exported %s', (group, makers) => {
    const cases: Case[] = [];
    beforeAll(async () => {
      for (const make of Object.values(makers)) cases.push(await make());
    }, 180_000);
    describe.each(Object.keys(runners))('as .%s', (runner) => {
      const [ending] = runner.split(' ');
      let results: number[][][];
      beforeAll(async () => {
        const jobs = cases.map((each, at) => ({ ...each, file: path(`${group}${at}.${ending}`) }));
        for (const { model, file, options } of jobs) if (!existsSync(file)) await exportModel(model, file, options);
        results = runners[runner](jobs);
      }, 180_000);
      test.each(Object.keys(makers).map((name, at) => [name, at] as const))('%s', (_, at) =>
        expectAgreement(cases[at], results[at]),
      );
    });
  });
}
