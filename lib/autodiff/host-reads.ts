/**
 * Warns when the values of a differentiated tensor are read into JavaScript and come back as a constant, so that a gradient
 * is lost. A read that goes no further than a log, a branch or a comparison loses nothing, and gets no warning.
 */
import { CallSite } from '../host/call-site.js';
import { warnOnce } from '../host/warnings.js';
import { engine, intercept, offTape, type TapeEntry, tensorPrototype } from '../tensor/engine.js';
import type { Tensor } from '../tensor/tf.js';
import { flattenTensors } from '../tree/flatten.js';
import { dependents } from './backward.js';
import { ancestors } from './dataflow.js';
import { copiedRead, literalsIn, suspectedRead, type Transfer } from './read-evidence.js';

/** What has crossed to and from JavaScript since the outermost differentiated function began. */
interface Log {
  count: number;
  reads: Transfer[];
  constants: Transfer[];
  /** The values of custom gradients whose forward code read a tensor that it closes over. */
  customValues: Tensor[];
}

type Transfers = Pick<Log, 'reads' | 'constants'>;

let log: Log | undefined;

/** The attributes by which a kernel takes a number that the result varies with. */
const NUMERIC_ATTRIBUTES = ['value', 'constantValue', 'clipValueMin', 'clipValueMax', 'start', 'stop', 'alpha'];

/** Logs transfers to `into`, and returns the function that stops logging. Transfers inside kernels are left out. */
function startLog(into: Log): () => void {
  function note(list: Transfer[], { id, dtype }: Tensor, values: unknown, callee: (...args: never[]) => unknown): void {
    if (dtype !== 'float32' || !engine.isTapeOn()) return;
    const floats = values instanceof Float32Array ? values : Float32Array.from(values as ArrayLike<number>);
    list.push({ id, values: floats, site: new CallSite(callee), order: into.count++ });
  }
  const restorers = [
    intercept(tensorPrototype(), 'dataSync', (original) => {
      return function dataSync(this: Tensor) {
        const values = original.call(this);
        note(into.reads, this, values, dataSync);
        return values;
      } as Tensor['dataSync'];
    }),
    // Printing a tensor is no read that could come back as a constant.
    intercept(tensorPrototype(), 'toString', (original) => {
      return function toString(this: Tensor, verbose) {
        return offTape(() => original.call(this, verbose));
      };
    }),
    intercept(engine, 'makeTensor', (original) => {
      return function makeTensor(...args) {
        const tensor = original.apply(engine, args);
        if (into.reads.length > 0) note(into.constants, tensor, args[0], makeTensor);
        return tensor;
      };
    }),
    intercept(engine, 'runKernel', (original) => {
      return function runKernel(...args) {
        const result = original.apply(engine, args);
        if (into.reads.length === 0) return result;
        for (const value of NUMERIC_ATTRIBUTES.map((name) => args[2]?.[name]))
          if (typeof value === 'number') note(into.constants, [result].flat()[0], [value], runKernel);
        return result;
      };
    }),
  ];
  return () => restorers.forEach((restore) => restore());
}

/** Runs the forward code of `tf.customGrad`. That code may read its `inputs`, as the gradFunc gives their gradient. */
export function asCustomForward<Result extends { value: Tensor }>(
  inputs: readonly Tensor[],
  forward: () => Result,
): Result {
  if (!log || !engine.isTapeOn()) return forward();
  const tape = engine.state.activeTape!;
  const start = tape.length;
  const earlier = log.reads.length;
  const result = forward();
  if (log.reads.length === earlier) return result;
  const entries = tape.slice(start);
  const own = new Set([...inputs, ...entries.flatMap(({ outputs }) => outputs)].map(({ id }) => id));
  // A read of an intermediate value counts as a read of each closed-over tensor that the value is computed from.
  const others = log.reads
    .splice(earlier)
    .flatMap((read) =>
      [...ancestors(entries, [read], { smoothly: true })].filter((id) => !own.has(id)).map((id) => ({ ...read, id })),
    );
  log.reads.push(...others);
  if (others.length > 0) log.customValues.push(result.value);
  return result;
}

function warnOfRead(subject: string, { site: { place } }: Transfer): void {
  warnOnce(
    'NO_GRADIENT',
    `${subject} reads the values of a tensor that is being differentiated${place ? `, at ${place},` : ''} and seems to compute its result from them. ` +
      'No gradient flows through JavaScript numbers, so that part of it is missing. Compute with tf operations instead. ' +
      'If the values are meant as constants, or only for a log, read stopGradient(tensor).',
  );
}

/** Of a function that is evaluated over and over, this many evaluations are watched at first, and then one in every so many. */
const WATCHED_REPEATS = 10;
const isWatched = (evaluation: number): boolean => evaluation < WATCHED_REPEATS || evaluation % WATCHED_REPEATS === 0;

/** Calls `run`, with the tape on, which computes a result from `xs`. The first tensor in what it returns is that result. */
type ReadWatcher = <Result>(xs: readonly Tensor[], run: () => Result) => Result;

/**
 * The watcher for the function or module `fn`. If `fn` `isRepeated` with changing arguments, as a loss is, a constant that stays
 * the same from one evaluation to the next is known not to come from them.
 */
export function hostReadWatcher(subject: string, fn: object, { isRepeated = false } = {}): ReadWatcher {
  let evaluations = 0;
  let previous: Set<string> | undefined;

  function warnIfLost(entries: TapeEntry[], xs: readonly Tensor[], results: Tensor[], transfers: Transfers): void {
    const active = dependents(entries, xs);
    const reads = transfers.reads.filter(({ id }) => active.has(id));
    if (reads.length === 0) return;
    const used = ancestors(entries, results, { smoothly: true });
    const unused = xs.filter(({ id }) => !used.has(id));
    const ofUnused = dependents(entries, unused);
    const source = String(typeof fn === 'function' ? fn : fn.constructor);
    const context = { literals: literalsIn(source), isOnlyLink: ({ id }: Transfer) => ofUnused.has(id) };
    const constants = transfers.constants.filter(({ id, order }) => used.has(id) && order > reads[0].order);
    const fingerprint = ({ values }: Transfer): string => values.subarray(0, 16).join();
    const unchanged = previous;
    if (isRepeated) previous = new Set(constants.map(fingerprint));
    for (const constant of constants) {
      if (unchanged?.has(fingerprint(constant))) continue;
      const before = reads.filter(({ order }) => order < constant.order);
      const isJudged = !isRepeated || unchanged !== undefined;
      const read = copiedRead(constant, before) ?? (isJudged ? suspectedRead(constant, before, context) : undefined);
      if (read) return warnOfRead(subject, read);
    }
  }

  return (xs, run) => {
    if (isRepeated && !isWatched(evaluations++)) return run();
    const outer = log;
    const own = (log ??= { count: 0, reads: [], constants: [], customValues: [] });
    const stop = outer ? undefined : startLog(own);
    const tape = engine.state.activeTape!;
    const start = tape.length;
    const first = own.count;
    try {
      const result = run();
      const reads = own.reads.filter(({ order }) => order >= first);
      if (reads.length > 0) {
        const results = [...flattenTensors(result)[0].slice(0, 1), ...own.customValues];
        warnIfLost(tape.slice(start), xs, results, { reads, constants: own.constants });
      }
      return result;
    } finally {
      stop?.();
      log = outer;
    }
  };
}
