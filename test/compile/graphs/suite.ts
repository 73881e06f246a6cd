/** The families of random programs, and the ways in which the compiler runs them. The rest of this folder knows no engine. */
import type { Target } from '../../../lib/codegen/target.js';
import { Pacer } from '../../../lib/codegen/threads/pacer.js';
import { DONE_BY, MAILBOX_BYTES, WORDS } from '../../../lib/codegen/threads/protocol.js';
import type { Job } from '../../../lib/codegen/threads/team.js';
import { jit, tf } from '../../../lib/index.js';
import { Census, compareOnRandomPrograms, type Engine } from './compare.js';
import { KINDS } from './generate.js';
import type { Profile } from './scope.js';

const mockThreads: { isForced: boolean; job?: Job } = { isForced: false };
const mockTarget: { chosen?: Target } = {};

jest.mock('../../../lib/codegen/choose-target.js', () => {
  const actual = jest.requireActual('../../../lib/codegen/choose-target.js');
  return { chooseTarget: () => mockTarget.chosen ?? actual.chooseTarget() };
});

// Three shards on any machine. While that is forced, every program that can be divided is, however little that saves.
jest.mock('../../../lib/codegen/threads/threads.js', () => ({
  ...jest.requireActual('../../../lib/codegen/threads/threads.js'),
  CORES: 3,
}));
jest.mock('../../../lib/graph/cost.js', () => {
  const actual = jest.requireActual('../../../lib/graph/cost.js');
  return { ...actual, costOf: (node: unknown) => (mockThreads.isForced ? 1e9 : actual.costOf(node)) };
});
jest.mock('../../../lib/codegen/threads/team.js', () => {
  const actual = jest.requireActual('../../../lib/codegen/threads/team.js');
  return { ...actual, callHelpers: (job: Job, shards: number) => actual.callHelpers((mockThreads.job = job), shards) };
});

/** Each call first runs the program on other values, so that whatever it fails to write is wrong and not merely old. */
function compile(...[fn, args]: Parameters<Engine>): () => tf.Tensor[] {
  const jitted = jit(fn);
  const decoys = args.map((x) => tf.ones(x.shape, x.dtype));
  return () => {
    tf.dispose(jitted(...decoys));
    if (jitted.engine !== (mockTarget.chosen?.name ?? 'wasm')) throw new Error(jitted.engineNotes.join(' '));
    return jitted(...args);
  };
}

const compiled: Engine = (fn, args) => compile(fn, args)();

function wasHelped({ buffer, mailboxes, shardCount }: Job): boolean {
  const doneBy = (shard: number) => new Int32Array(buffer, mailboxes + shard * MAILBOX_BYTES + WORDS.done, 1)[0];
  return Array.from({ length: shardCount }, (_, shard) => doneBy(shard)).includes(DONE_BY.helper);
}

/** The main thread does a shard's task itself if no helper has begun it, as often happens on a busy machine. */
const MOST_TRIES = 200_000;

/** Divides a program into shards and runs it until another thread has taken part. `onHelped` is told of that. */
const threaded =
  (onHelped: () => void): Engine =>
  (fn, args) => {
    const run = compile(fn, args);
    mockThreads.job = undefined;
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const results = run();
      if (!mockThreads.job) return results;
      if (wasHelped(mockThreads.job)) {
        onHelped();
        return results;
      }
      tf.dispose(results);
    }
    throw new Error('No helper thread took part.');
  };

const ORDINARY: Profile = {
  lengths: [1, 2, 2, 3, 3, 4, 5, 7, 8, 9, 13, 17],
  mostElements: 400,
  mostMoves: 14,
  mostDepth: 3,
};
const SINGULAR: Profile = { ...ORDINARY, lengths: [1, 2, 3, 4, 5], mostElements: 60, isSingular: true };
const LARGE: Profile = { lengths: [3, 33, 47, 70, 260], mostElements: 20_000, mostMoves: 2, mostDepth: 0 };
/** Little but the given moves, at each depth of nesting. */
const nested = (...openings: string[][]): Profile => ({ ...SINGULAR, mostMoves: 1, mostDepth: 0, openings });

/** Each with its number of programs in the quick form. */
const FAMILIES: [name: string, Profile, runs: number][] = [
  ['of all kinds', ORDINARY, 22],
  ['that are long and flat', { ...ORDINARY, mostMoves: 50, mostDepth: 0 }, 14],
  ['with empty tensors', { ...ORDINARY, lengths: [0, 1, 2, 3, 5], mostElements: 60, mostDepth: 2 }, 12],
  ['with NaN and infinities', { ...SINGULAR, mostMoves: 30, mostDepth: 0 }, 18],
  ['with poles in the gradient of a loop', nested(['grad'], ['pole', 'scan'], ['pole']), 35],
  ['with poles in its second derivative', nested(['grad'], ['grad'], ['pole', 'scan'], ['pole']), 6],
  ['with poles in the gradient of vmap', nested(['grad'], ['pole', 'vmap', 'slice'], ['pole']), 4],
  ['with large products and long sums', { ...LARGE, openings: [['matMul', 'sum']] }, 4],
];
const DIVISIBLE: Profile = {
  ...ORDINARY,
  lengths: [1, 2, 3, 5, 8, 12],
  rows: [8, 12, 13, 30, 67],
  mostElements: 1000,
  mostDepth: 1,
};

const NESTINGS = ['grad > grad', 'grad > scan', 'grad > vmap', 'scan > scan', 'scan > grad', 'grad > grad > scan'];
const TYPES = ['float32', 'int32', 'bool', 'length 0', 'length 1', 'length 13'];

/** Defines the tests, with `scale` times as many programs as the quick form has. SEED and RUNS override both arguments. */
export function testRandomGraphs(scale: number, defaultSeed: number): void {
  const { SEED = defaultSeed, RUNS } = process.env;
  const census = new Census();
  const countOf = (runs: number) => Number(RUNS ?? scale * runs);
  // A timer cannot end these tests, and would only fail a long exploration once it is over.
  jest.setTimeout(2 ** 30);

  test.each(FAMILIES)('compiled code equals eager code on programs %s', (_, profile, runs) => {
    compareOnRandomPrograms(compiled, profile, Number(SEED), countOf(runs), census);
  });

  test('and on programs that threads share', () => {
    const environment = jest.replaceProperty(process, 'env', { ...process.env, SURROFIT_THREADS: '3' });
    const pacing = jest.spyOn(Pacer.prototype, 'record').mockImplementation(function (this: Pacer) {
      this.isHelped = true;
    });
    const onHelped = jest.fn();
    const count = countOf(10);
    mockThreads.isForced = true;
    try {
      compareOnRandomPrograms(threaded(onHelped), DIVISIBLE, Number(SEED), count, census);
    } finally {
      mockThreads.isForced = false;
      pacing.mockRestore();
      environment.restore();
    }
    // The others have no rows to divide by.
    expect(onHelped.mock.calls.length).toBeGreaterThanOrEqual(Math.floor(count / 2));
  });

  // Other seeds may lack a rare kind by chance, and the replay of one program lacks most.
  const testIfDefault = process.env.SEED || RUNS ? test.skip : test;
  testIfDefault('those programs held every kind of operation, and were compared closely', () => {
    expect([...KINDS, ...NESTINGS, ...TYPES].filter((feature) => !census.seen.has(feature))).toEqual([]);
    const { all, informative, notFinite, undetermined } = census.arrays;
    expect(informative / all).toBeGreaterThan(0.6);
    expect(notFinite / all).toBeGreaterThan(0.01);
    expect(undetermined / all).toBeLessThan(0.005);
    expect(census.toleranceQuantile(0.5)).toBeLessThan(3e-6);
    expect(census.toleranceQuantile(0.9)).toBeLessThan(1e-4);
  });
}

/** The same programs on a target other than WebAssembly, whose shards all run on the main thread. */
export function testRandomGraphsOn(target: Target, scale: number, defaultSeed: number): void {
  const { SEED = defaultSeed, RUNS } = process.env;
  const compare = (profile: Profile, runs: number) =>
    compareOnRandomPrograms(compiled, profile, Number(SEED), Number(RUNS ?? Math.ceil(scale * runs)), new Census());
  jest.setTimeout(2 ** 30);
  beforeAll(() => void (mockTarget.chosen = target));
  afterEach(() => void (mockThreads.isForced = false));

  test.each(FAMILIES)(`the ${target.name} target equals eager code on programs %s`, (_, profile, runs) => {
    compare(profile, runs);
  });

  test('and on programs that are divided into shards', () => {
    mockThreads.isForced = true;
    compare(DIVISIBLE, 10);
  });
}
