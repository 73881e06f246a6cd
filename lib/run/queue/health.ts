/** Tells transient faults of Redis from permanent ones, retries through the transient ones, and reports each outage once. */
import { messageOf, SurrofitError } from '../../base/errors.js';
import { sleep } from '../../host/timers.js';

const LOST = 'The connection is lost.';

/** Older servers put these codes in the middle of the message, if the command was in a script. */
const TRANSIENT_FAULTS: readonly (readonly [pattern: RegExp, problem: string])[] = [
  [/\b(?:READONLY|UNBLOCKED|MASTERDOWN)\b/, 'It is a read-only replica, as during a failover.'],
  [
    /\bOOM\b/,
    'It is out of memory: its maxmemory must hold the data, and the result of each running trial, with its model.',
  ],
  [/\bLOADING\b/, 'It is loading its data.'],
  [/\bBUSY\b/, 'It is busy with a script.'],
  [/\bNOREPLICAS\b/, 'It has too few replicas to accept writes.'],
  [/\bMISCONF\b/, 'It refuses writes, because it cannot save to its disk.'],
  [/max number of clients/, 'It has too many clients.'],
  [
    /\b(?:CLUSTERDOWN|TRYAGAIN)\b|non local key|Cluster redirections|slots cache|startup nodes/,
    'Its cluster is down or changing.',
  ],
  [/Connection is closed|connection close|\bE(?:CONN\w+|PIPE|TIMEDOUT)\b/, LOST],
];

const REMEDIES: readonly (readonly [pattern: RegExp, remedy: string])[] = [
  [/^(?:MOVED|ASK) /, 'It is a node of a cluster. Grant the user +cluster|slots, and start again.'],
  [/^(?:WRONGPASS|NOAUTH)/, 'Check the user and the password.'],
  [
    /NOPERM|ACL failure|user executing the script/,
    "The user's permissions have changed. Start again to see which are missing.",
  ],
];

/** An outage that returns within so many heartbeats is flapping. Its end is announced only after as many without a fault. */
const SETTLING_HEARTBEATS = 30;
const FIRST_DELAY_MILLISECONDS = 100;
const LONGEST_DELAY_MILLISECONDS = 1000;

/** The wait after so many failures in a row: exponential backoff, up to a second. */
export const backoff = (failures: number): number =>
  Math.min(FIRST_DELAY_MILLISECONDS * 2 ** (failures - 1), LONGEST_DELAY_MILLISECONDS);

/** Redis repeats the arguments of a command that it does not know, and those may hold the password. */
export const replyOf = (error: unknown): string =>
  messageOf(error).replace(/(?:, with args beginning with[^]*|\.)$/, '') || String((error as { code?: string }).code);

/** Whether the server itself sent the error. */
export const isReply = (error: unknown): boolean => (error as Error).name === 'ReplyError';

/** A command failed for a reason that may soon pass. The message is that reason. */
export class TransientFault extends Error {}

export class Health {
  /** The latest fault of the present outage, if there is one. */
  problem: string | undefined;
  /** How many calls of `retry` are waiting to succeed. */
  private retrying = 0;
  private isMuted = false;
  /** Whether the last notice was of an outage. */
  private isAnnounced = false;
  private heartbeatsSinceFault = Infinity;
  private isFlapping = false;

  constructor(
    /** The server, without user or password. */
    readonly address: string,
    private readonly notify: (notice: string) => void,
  ) {}

  unavailable(problem: string): SurrofitError {
    return new SurrofitError('QUEUE_UNAVAILABLE', `Redis at ${this.address} ${problem}`);
  }

  /** A `TransientFault`, a `SurrofitError` for any other refusal by the server, or else the error itself. */
  classify(error: unknown): unknown {
    const reply = replyOf(error);
    const transient = TRANSIENT_FAULTS.find(([pattern]) => pattern.test(reply));
    if (transient) return new TransientFault(transient[1]);
    if (!isReply(error)) return error;
    const remedy = REMEDIES.find(([pattern]) => pattern.test(reply))?.[1] ?? '';
    // The error is not kept as the cause, because it holds the command that failed, with its arguments.
    return this.unavailable(`refused a command: ${reply}. ${remedy}`.trim());
  }

  /** Awaits a command. A transient fault begins an outage. */
  async check<T>(command: Promise<T>): Promise<T> {
    try {
      return await command;
    } catch (error) {
      const fault = this.classify(error);
      if (fault instanceof TransientFault) this.noteFault(fault.message);
      throw fault;
    }
  }

  /** Sends a command until it meets no transient fault, or until `signal` is aborted. */
  async retry<T>(send: () => Promise<T>, signal: AbortSignal): Promise<T> {
    let failures = 0;
    try {
      for (;;) {
        try {
          return await this.check(send());
        } catch (error) {
          if (!(error instanceof TransientFault) || signal.aborted) throw error;
        }
        if (++failures === 1) this.retrying++;
        await sleep(backoff(failures), signal);
      }
    } finally {
      if (failures > 0) this.retrying--;
    }
  }

  noteFault(problem = LOST): void {
    // A refusal makes the client reconnect, and says more than the lost connection does.
    if (this.problem === undefined || problem !== LOST) this.problem = problem;
    if (!this.isAnnounced && !this.isMuted) {
      this.isAnnounced = true;
      this.isFlapping = this.heartbeatsSinceFault < SETTLING_HEARTBEATS;
      this.notify(`Redis at ${this.address} is unavailable. ${problem} Trying again.`);
    }
    this.heartbeatsSinceFault = 0;
  }

  /** For before the connection is closed on purpose, which fails the commands that still wait. */
  mute(): void {
    this.isMuted = true;
  }

  /** For when a heartbeat has succeeded. The outage is over once nothing is being retried. */
  noteSuccess(): void {
    if (this.retrying > 0) return;
    this.problem = undefined;
    this.heartbeatsSinceFault++;
    if (!this.isAnnounced || (this.isFlapping && this.heartbeatsSinceFault < SETTLING_HEARTBEATS)) return;
    this.isAnnounced = false;
    this.notify(`Redis at ${this.address} is back.`);
  }
}
