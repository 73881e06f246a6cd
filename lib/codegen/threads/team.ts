import { type Channel, startScriptThread } from '../../host/threads.js';
import type { Instance } from '../target.js';
import { MAILBOX_BYTES, WORDS } from './protocol.js';

/** A program as its helpers need it. */
export interface Job extends Omit<Instance, 'entries'> {
  /** The address of the first shard's mailbox. */
  readonly mailboxes: number;
  readonly shardCount: number;
}

/** A helper's `command` word holds the number of a job to help with, or one of these. */
const ASLEEP = 0;
const GONE = -1;
const IDLE_MILLISECONDS = 2000;

/** The script of a helper thread, which ends when it is left idle. */
const HELPER = `
const { receiveMessageOnPort, workerData: { port, command, offset } } = require('node:worker_threads');
const jobs = new Map();
for (let number; (number = Atomics.load(command, 0)) !== ${GONE}; ) {
  if (number === ${ASLEEP}) {
    const isIdle = Atomics.wait(command, 0, number, ${IDLE_MILLISECONDS}) === 'timed-out';
    if (isIdle && Atomics.compareExchange(command, 0, number, ${GONE}) === number) break;
    continue;
  }
  for (let next; (next = receiveMessageOnPort(port)); ) {
    const { loader, data, mailboxes } = next.message;
    const { help } = require('node:vm').runInThisContext(loader)(data, require);
    jobs.set(jobs.size + 1, () => help(mailboxes + offset));
  }
  jobs.get(number)();
  Atomics.compareExchange(command, 0, number, ${ASLEEP});
}`;

/** A helper holds on to the memory of every job it has seen, so after this much it is replaced. */
const MAX_JOBS = 32;
const MAX_BYTES = 2 ** 27;

function leaveWord({ buffer, mailboxes }: Job, shard: number): Int32Array {
  return new Int32Array(buffer, mailboxes + shard * MAILBOX_BYTES + WORDS.leave, 1);
}

/** A thread that works in one shard of whichever program calls on it. It never keeps the process alive. */
class Helper {
  private readonly command = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  private readonly channel: Channel;
  private readonly numbers = new WeakMap<Job, number>();
  private jobs = 0;
  private bytes = 0;
  private current: WeakRef<Job> | undefined;

  constructor(private readonly shard: number) {
    // A helper that fails to start is never there, and the main thread does its share.
    this.channel = startScriptThread(HELPER, { command: this.command, offset: shard * MAILBOX_BYTES });
  }

  /** Calls the thread to `job`, or gives false if the thread has ended or should be replaced. */
  invite(job: Job): boolean {
    const previous = this.current?.deref();
    if (previous === job && Atomics.load(this.command, 0) === this.numbers.get(job)) return true;
    if (previous) this.dismiss(previous);
    if (!this.numbers.has(job)) {
      if (this.jobs >= MAX_JOBS || (this.jobs >= 4 && this.bytes >= MAX_BYTES)) return this.signal(GONE);
      this.channel.send({ ...job.remote, mailboxes: job.mailboxes });
      this.numbers.set(job, ++this.jobs);
      this.bytes += job.buffer.byteLength;
    }
    this.current = new WeakRef(job);
    Atomics.store(leaveWord(job, this.shard), 0, 0);
    return this.signal(this.numbers.get(job)!);
  }

  /** Asks the thread to leave `job`, if it is working there. */
  dismiss(job: Job): void {
    if (this.current?.deref() !== job) return;
    Atomics.store(leaveWord(job, this.shard), 0, 1);
    this.current = undefined;
  }

  private signal(word: number): boolean {
    const hasEnded = Atomics.exchange(this.command, 0, word) === GONE;
    Atomics.notify(this.command, 0);
    return !hasEnded && word !== GONE;
  }
}

const helpers: Helper[] = [];

/** Calls a helper to each of `shardCount` shards of `job` but the first, starting threads as needed. */
export function callHelpers(job: Job, shardCount: number): void {
  for (let shard = 1; shard < shardCount; shard++) {
    if (!helpers[shard]?.invite(job)) (helpers[shard] = new Helper(shard)).invite(job);
  }
}

export function dismissHelpers(job: Job): void {
  for (let shard = 1; shard < job.shardCount; shard++) helpers[shard]?.dismiss(job);
}
