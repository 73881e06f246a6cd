import { existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Child, type Exit } from '../../host/child-process.js';
import { SurrofitError } from '../../base/errors.js';
import { failure, type Order, type Outcome, overdue, type Report } from '../trial.js';
import { after } from './attempt.js';
import type { News, Reply, Request, Setup } from './protocol.js';

const entry = (): URL => new URL('./child.js', import.meta.url);

/** A bundler may have left the file out. */
export const canStartProcesses = (): boolean => existsSync(entry());

const wordsFor = ({ code, signal }: Exit): string =>
  signal ? `was killed by ${signal}` : `exited with status ${code}`;

/** A place for one trial at a time. Its process is kept from trial to trial, with all that it has compiled, and replaced if lost. */
export class Slot {
  private child: Child<Request, Reply, News> | undefined;
  private setup: Setup | undefined;
  private isClosed = false;
  /** Those of the running trial. */
  private reports: Report[] = [];
  /** Whether the process is ending by the fault of a finished trial. */
  private isSpoilt = false;

  constructor(private readonly notify: (notice: string) => void) {}

  /** It throws if the objective cannot be loaded. */
  async prepare(setup: Setup): Promise<void> {
    if (this.isClosed || (this.child && !this.child.exit && this.setup === setup)) return;
    // The pool keeps the cores busy, so a trial's own threads would only get in the way.
    if (!this.child || this.child.exit) {
      this.child = new Child(entry(), { SURROFIT_THREADS: '1', ...process.env }, (news: News) => this.hear(news));
      this.isSpoilt = false;
    }
    const reply = await this.child.request({ setup });
    if ('isReady' in reply) return void (this.setup = setup);
    await this.discard();
    if (this.isSpoilt) return this.prepare(setup);
    const what = setup.module ? `The objective ${fileURLToPath(setup.module)}` : 'The estimator';
    const reason = 'fault' in reply ? reply.fault : `Its process ${wordsFor(reply as Exit)}.`;
    throw new SurrofitError('INVALID_OPTION', `${what} cannot be loaded. ${reason}`);
  }

  /** The time limit starts once the process is ready. The outcome means nothing if the slot was closed meanwhile. */
  async run(setup: Setup, order: Order): Promise<Outcome> {
    await this.prepare(setup);
    const [start, { child }] = [performance.now(), this];
    const reports = (this.reports = []);
    let isLate = false;
    const timer = after(order.timeLimit, () => {
      isLate = true;
      void child?.kill();
    });
    const reply = (await child?.request({ order: { ...order, timeLimit: undefined } })) ?? {
      fault: 'It was not started.',
    };
    clearTimeout(timer);
    if ('outcome' in reply && !isLate) return reply.outcome;
    const seconds = (performance.now() - start) / 1000;
    await this.discard();
    if (this.isSpoilt && !this.isClosed) return this.run(setup, order);
    // A scheduler signals all processes of a job together. If the sweep is about to stop too, this trial is not to blame.
    if ('signal' in reply && ['SIGTERM', 'SIGINT', 'SIGHUP'].includes(reply.signal!)) await setTimeout(300);
    const reason =
      'fault' in reply
        ? `Its process ended on an uncaught error: ${reply.fault}`
        : `Its process ${wordsFor(reply as Exit)}.`;
    return { ...(isLate ? overdue(order.timeLimit!) : failure(reason)), reports, seconds };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.discard();
  }

  private hear(news: News): void {
    if ('report' in news) return void this.reports.push(news.report);
    if (this.isSpoilt) return;
    this.isSpoilt = true;
    const { number, message } = news.stray;
    this.notify(
      `Trial ${number} left work running, which threw after it had ended: ${message}. Its result may lack that work, so await all that it starts.`,
    );
  }

  private async discard(): Promise<void> {
    const { child } = this;
    await child?.kill();
    if (this.child === child) this.child = undefined;
  }
}
