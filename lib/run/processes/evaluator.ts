/** The parent's side of the processes that run evaluations. */
import { optionError } from '../../base/checks.js';
import { ChildProcess, type Exit } from '../../host/child-process.js';
import { toPath } from '../../host/files/access.js';
import { after, sleep } from '../../host/timers.js';
import { type Evaluation, failure, type Outcome, type Report, type Terms, timedOut, titleOf } from '../evaluation.js';
import type { TaskWorker } from '../pool.js';
import type { ChildEvent, Reply, Request, Setup } from './protocol.js';

export interface ProcessOptions {
  /** The module that each process runs, which must call `serveEvaluations`. */
  entry: URL;
  terms: Terms;
  notify(this: void, notice: string): void;
}

const SLOW_START_SECONDS = 20;

const describeExit = ({ code, signal }: Exit): string =>
  signal ? `Its process was killed by ${signal}.` : `Its process exited with status ${code}.`;

/** Runs one evaluation at a time in a child process, which is kept with its compiled programs, and replaced if lost. */
export class ProcessEvaluator {
  private child: ChildProcess<Request<Evaluation>, Reply, ChildEvent> | undefined;
  private setup: Setup | undefined;
  private isClosed = false;
  /** The reports of the running evaluation. */
  private reports: Report[] = [];
  /** Whether the process is ending on an error from work that a finished evaluation left running. */
  private hasStrayError = false;

  constructor(private readonly options: ProcessOptions) {}

  /** Throws if the objective cannot be loaded. */
  async prepare(setup: Setup): Promise<void> {
    if (this.isClosed || (this.child && !this.child.exit && this.setup === setup)) return;
    if (!this.child || this.child.exit) {
      // The pool keeps the cores busy, so an evaluation's own threads would only get in the way.
      const env = { SURROFIT_THREADS: '1', ...process.env };
      this.child = new ChildProcess(this.options.entry, env, (event: ChildEvent) => this.onEvent(event));
      this.hasStrayError = false;
    }
    const reply = await this.child.request({ setup });
    if ('isReady' in reply) return void (this.setup = setup);
    await this.endProcess();
    if (this.hasStrayError) return this.prepare(setup);
    const what = setup.module ? `objective ${toPath('The objective', new URL(setup.module))}` : 'built-in objective';
    const reason = 'fault' in reply ? reply.fault : describeExit(reply as Exit);
    throw optionError(`The ${what} cannot be loaded. ${reason}`);
  }

  /** The time limit starts once the process is ready. The outcome means nothing if `close` was called meanwhile. */
  async run(setup: Setup, evaluation: Evaluation): Promise<Outcome> {
    await this.prepare(setup);
    const { child } = this;
    const start = performance.now();
    const reports = (this.reports = []);
    let isLate = false;
    const timer = after(evaluation.timeLimit, () => {
      isLate = true;
      void child?.kill();
    });
    const request = { evaluation: { ...evaluation, timeLimit: undefined } };
    const reply = (await child?.request(request)) ?? { fault: 'It was not started.' };
    clearTimeout(timer);
    if ('outcome' in reply && !isLate) return reply.outcome;
    const seconds = (performance.now() - start) / 1000;
    await this.endProcess();
    if (this.hasStrayError && !this.isClosed) return this.run(setup, evaluation);
    // A scheduler signals all processes of a job together. If the study is about to stop too, the evaluation is not to blame.
    if ('signal' in reply && ['SIGTERM', 'SIGINT', 'SIGHUP'].includes(reply.signal!)) await sleep(300);
    const reason =
      'fault' in reply ? `Its process ended on an uncaught error: ${reply.fault}` : describeExit(reply as Exit);
    return { ...(isLate ? timedOut(evaluation.timeLimit!) : failure(reason)), reports, seconds };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.endProcess();
  }

  private onEvent(event: ChildEvent): void {
    if ('report' in event) return void this.reports.push(event.report);
    if (this.hasStrayError) return;
    this.hasStrayError = true;
    const { number, message } = event.stray;
    this.options.notify(
      `${titleOf(this.options.terms, number)} left work running, which threw after it had ended: ${message}. Its result may lack that work, so await all that it starts.`,
    );
  }

  private async endProcess(): Promise<void> {
    const { child } = this;
    await child?.kill();
    if (this.child === child) this.child = undefined;
  }
}

/** A worker of a pool, whose evaluations all have the same setup. */
export function inNewProcess(setup: Setup, options: ProcessOptions): TaskWorker<Evaluation, Outcome> {
  const evaluator = new ProcessEvaluator(options);
  const notice = `The objective is still loading after ${SLOW_START_SECONDS} s. No time limit counts until it has.`;
  return {
    prepare() {
      const timer = after(SLOW_START_SECONDS, () => options.notify(notice));
      return evaluator.prepare(setup).finally(() => clearTimeout(timer));
    },
    run: (evaluation) => evaluator.run(setup, evaluation),
    close: () => evaluator.close(),
  };
}
