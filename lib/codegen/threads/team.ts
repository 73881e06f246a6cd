import { type Channel, startScriptThread } from '../../host/threads.js';
import { IMPORTS } from '../wasm/imports.js';
import { LANE_BYTES, WORDS } from './protocol.js';

/** A program as its helpers need it. */
export interface Job {
  readonly module: object;
  readonly memory: { buffer: ArrayBuffer };
  /** The address of lane 0's words. */
  readonly lanes: number;
  readonly laneCount: number;
}

/** What a helper's word says, other than the number of a job to help with. */
const ASLEEP = 0;
const GONE = -1;
const IDLE_MILLISECONDS = 2000;

/** Given as text, so that it needs no file of its own and survives bundling. A thread that is left idle ends. */
const HELPER = `
const { receiveMessageOnPort, workerData: { port, call, offset, names } } = require('node:worker_threads');
const imports = Object.fromEntries(names.map((name) => [name, Math[name] ?? (() => {})]));
const jobs = new Map();
for (let number; (number = Atomics.load(call, 0)) !== ${GONE}; ) {
  if (number === ${ASLEEP}) {
    const isIdle = Atomics.wait(call, 0, number, ${IDLE_MILLISECONDS}) === 'timed-out';
    if (isIdle && Atomics.compareExchange(call, 0, number, ${GONE}) === number) break;
    continue;
  }
  for (let next; (next = receiveMessageOnPort(port)); ) {
    const { module, memory, lanes } = next.message;
    const { help } = new WebAssembly.Instance(module, { env: { ...imports, memory } }).exports;
    jobs.set(jobs.size + 1, () => help(lanes + offset));
  }
  jobs.get(number)();
  Atomics.compareExchange(call, 0, number, ${ASLEEP});
}`;

/** A helper holds on to the memory of every job it has seen, so after this much it is replaced. */
const MOST_JOBS = 32;
const MOST_BYTES = 2 ** 27;

function leaveWord({ memory, lanes }: Job, lane: number): Int32Array {
  return new Int32Array(memory.buffer, lanes + lane * LANE_BYTES + WORDS.leave, 1);
}

/** A thread that works in one lane of whichever program calls on it. It never keeps the process alive. */
class Helper {
  private readonly call = new Int32Array(new SharedArrayBuffer(4));
  private readonly channel: Channel;
  private readonly numbers = new WeakMap<Job, number>();
  private jobs = 0;
  private bytes = 0;
  private current: WeakRef<Job> | undefined;

  constructor(private readonly lane: number) {
    const names = IMPORTS.map(({ name }) => name);
    // A helper that fails to start is never there, and the main thread does its share.
    this.channel = startScriptThread(HELPER, { call: this.call, offset: lane * LANE_BYTES, names });
  }

  /** Calls it to `job`, or gives false if it has ended or should be replaced. */
  invite(job: Job): boolean {
    const previous = this.current?.deref();
    if (previous === job && Atomics.load(this.call, 0) === this.numbers.get(job)) return true;
    if (previous) this.dismiss(previous);
    if (!this.numbers.has(job)) {
      if (this.jobs >= MOST_JOBS || (this.jobs >= 4 && this.bytes >= MOST_BYTES)) return this.signal(GONE);
      this.channel.send(job);
      this.numbers.set(job, ++this.jobs);
      this.bytes += job.memory.buffer.byteLength;
    }
    this.current = new WeakRef(job);
    Atomics.store(leaveWord(job, this.lane), 0, 0);
    return this.signal(this.numbers.get(job)!);
  }

  /** Asks it to leave `job`, if that is where it is. */
  dismiss(job: Job): void {
    if (this.current?.deref() !== job) return;
    Atomics.store(leaveWord(job, this.lane), 0, 1);
    this.current = undefined;
  }

  private signal(word: number): boolean {
    const hasEnded = Atomics.exchange(this.call, 0, word) === GONE;
    Atomics.notify(this.call, 0);
    return !hasEnded && word !== GONE;
  }
}

const helpers: Helper[] = [];

/** Calls a helper to each of `laneCount` lanes of `job` but the first, starting threads as needed. */
export function summon(job: Job, laneCount: number): void {
  for (let lane = 1; lane < laneCount; lane++) {
    if (!helpers[lane]?.invite(job)) (helpers[lane] = new Helper(lane)).invite(job);
  }
}

export function dismiss(job: Job): void {
  for (let lane = 1; lane < job.laneCount; lane++) helpers[lane]?.dismiss(job);
}
