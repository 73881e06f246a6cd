import { bufferOf } from '../../host/bytes.js';
import { sleep } from '../../host/timers.js';
import { failure, type Outcome } from '../evaluation.js';
import { type JobResult, KEEP_SECONDS, type QueueJob } from './protocol.js';
import type { Connection } from './redis.js';

/** Evaluations run in other processes, so a worker is always free to renew its claims. A lapsed job moves on within seconds. */
export const CLAIM_OPTIONS = { lockDuration: 6000, stalledInterval: 3000, maxStalledCount: 3 };

const RENEW_MILLISECONDS = 1500;
/** How often one form of a result is tried on a server that is out of memory. With the backoff, that takes about a minute. */
const MAX_OOM_REFUSALS = 60;
/** A server with no room for so many characters has none for a failure either, so such a result waits. */
const SMALL_RESULT = 1000;

function resultOf({ model, ...rest }: Outcome): JobResult {
  if (!model || !('bytes' in model)) return { ...rest, model: model as JobResult['model'] };
  return { ...rest, model: { bytes: bufferOf(model.bytes).toString('base64') } };
}

/** What is worth storing of `result`, from all of it to the least, for a server that has no room. */
function fallbackForms(result: JobResult, address: string): JobResult[] {
  const noRoom = (what: string): string => `Redis at ${address} had no memory for ${what}. Raise its maxmemory.`;
  const withoutModel = result.model ? [{ ...result, model: { problem: noRoom('it') } }] : [];
  const failed = resultOf({ ...failure(noRoom('its result')), reports: [], seconds: result.seconds });
  const isBulky = JSON.stringify({ ...result, model: null }).length > SMALL_RESULT;
  return [result, ...withoutModel, ...(isBulky ? [failed] : [])];
}

/** BullMQ's scripts answer with a negative code if a job is gone, or is no longer this worker's. */
export const isClaimLost = (error: unknown): boolean => ((error as { code?: number }).code ?? 0) < 0;

/** A worker's hold on one job. Each step waits through an outage of Redis, until `signal` is aborted. */
export class Claim {
  private readonly released = new AbortController();
  private hasLapsed = false;

  constructor(
    public job: QueueJob,
    private readonly connection: Connection,
    private readonly signal: AbortSignal,
  ) {
    void this.keepRenewing();
  }

  /** For when the claim has lapsed and the same worker has taken the job again. The running evaluation goes on. */
  retake(job: QueueJob): void {
    this.job = job;
    this.hasLapsed = true;
  }

  /** Whether the job has been this worker's all along. */
  async isUnbroken(): Promise<boolean> {
    return (await this.retry(() => this.renew())) && !this.hasLapsed;
  }

  async deliver(outcome: Outcome): Promise<void> {
    if (this.job.data.result === undefined) {
      await this.complete(resultOf(outcome));
      await this.retry(this.connection.clearEvents);
    } else {
      await this.store(resultOf(outcome));
      await this.complete();
    }
  }

  async complete(returnValue?: JobResult): Promise<void> {
    await this.retry(() => this.job.moveToCompleted(returnValue, this.job.token!, false));
  }

  async fail(reason: string): Promise<void> {
    await this.retry(() => this.job.moveToFailed(new Error(reason), this.job.token!, false));
  }

  async handBack(): Promise<void> {
    await this.retry(() => this.job.moveToWait(this.job.token));
  }

  release(): void {
    this.released.abort();
  }

  /** Storing needs no lock, so a result outlasts a claim that has lapsed: whoever takes the job next finds it there. */
  private async store(result: JobResult): Promise<void> {
    const { job, connection } = this;
    const forms = fallbackForms(result, connection.health.address);
    let refusals = 0;
    await this.retry(async () => {
      // Redis counts a command that it is reading as memory in use, so a large form is not tried again beside a smaller one.
      const form = forms[Math.min(Math.floor(refusals / MAX_OOM_REFUSALS), forms.length - 1)];
      await job.updateData({ ...job.data, result: form }).catch((error: Error) => {
        if (/\bOOM\b/.test(error.message)) refusals++;
        throw error;
      });
    });
    await this.retry(() => connection.redis.expire(connection.key(job.id!), KEEP_SECONDS));
  }

  private async retry<T>(send: () => Promise<T>): Promise<T> {
    const { job } = this;
    try {
      return await this.connection.health.retry(send, this.signal);
    } catch (error) {
      if (isClaimLost(error) && this.job !== job) return this.retry(send);
      throw error;
    }
  }

  /** Returns whether the claim still holds. */
  private async renew(): Promise<boolean> {
    return (await this.job.extendLock(this.job.token!, CLAIM_OPTIONS.lockDuration)) === 1;
  }

  private async keepRenewing(): Promise<void> {
    const { signal } = this.released;
    for (;;) {
      await sleep(RENEW_MILLISECONDS, signal);
      if (signal.aborted) return;
      // The worker's heartbeat reports what is wrong with the server.
      await this.renew().catch(() => {});
    }
  }
}
