/** Runs the evaluations of a study through a queue, from the connection to the clearing up. */
import { SurrofitError } from '../../base/errors.js';
import { abortable, sleep } from '../../host/timers.js';
import type { Evaluation, EvaluationSource } from '../evaluation.js';
import { Dispatcher, type QueueSettings } from './dispatcher.js';
import { Health } from './health.js';
import { addressOf, type Client, type Connection, duplicate, succeeds, succeedsSoon, withConnection } from './redis.js';

const OUTAGE_SECONDS = 60;
const BLOCK_MILLISECONDS = 5000;

/**
 * Aborts its signal once Redis has been unusable for a minute. The time is counted in a timer's ticks and not by a
 * clock, so that the time for which this process is suspended does not count.
 */
function startWatchdog(health: Health, study: string): { signal: AbortSignal; reset(this: void): void; stop(): void } {
  const controller = new AbortController();
  let seconds = 0;
  const timer = setInterval(() => {
    if (++seconds < OUTAGE_SECONDS) return;
    const problem = health.problem ?? 'It does not answer.';
    const remedy = `Once that is fixed, a ${study} with a journal can be resumed.`;
    controller.abort(health.unavailable(`has been unavailable for a minute. ${problem} ${remedy}`));
  }, 1000);
  return { signal: controller.signal, reset: () => (seconds = 0), stop: () => clearInterval(timer) };
}

/** Follows the queue's events. BullMQ's `QueueEvents` would too, but gives up if it may not run CLIENT SETNAME. */
async function listen(
  client: Client,
  stream: string,
  onChange: (id: string) => void,
  signal: AbortSignal,
): Promise<void> {
  let last = '$';
  while (!signal.aborted) {
    const reply = await client
      .xread('BLOCK', BLOCK_MILLISECONDS, 'STREAMS', stream, last)
      .catch(() => sleep(1000, signal));
    // A restarted server may count from an earlier id.
    if (!reply) last = '$';
    for (const [id, fields] of reply?.[0][1] ?? []) {
      last = id;
      if (['active', 'completed', 'failed'].includes(fields[1])) onChange(fields[fields.indexOf('jobId') + 1]);
    }
  }
}

async function coordinate<E extends Evaluation>(
  source: EvaluationSource<E>,
  connection: Connection,
  settings: QueueSettings<E>,
  watchdog: ReturnType<typeof startWatchdog>,
): Promise<void> {
  const { redis, health } = connection;
  const ended = new AbortController();
  const signal = AbortSignal.any([source.signal, watchdog.signal, ended.signal]);
  const dispatcher = new Dispatcher(source, connection, settings, signal);
  const listener = duplicate(redis);
  void listen(listener, connection.key('events'), (id) => dispatcher.markChanged(id), signal);
  const running = dispatcher.run(watchdog.reset);
  let isCleared = false;
  let isQueueBroken = false;
  try {
    await abortable(running, signal);
    const clearing = health.retry(() => dispatcher.clear(), signal);
    // All outcomes are recorded by now, so nothing that Redis does can fail the study.
    isCleared = await succeeds(abortable(clearing, signal));
    if (isCleared) health.noteSuccess();
  } catch (error) {
    isQueueBroken = error instanceof SurrofitError && error.code === 'QUEUE_UNAVAILABLE';
    throw error;
  } finally {
    ended.abort();
    listener.disconnect();
    // If Redis has ended the study, the results that are there stay for when it resumes.
    if (!isCleared && !isQueueBroken && !(await succeedsSoon(running.catch(() => {}).then(() => dispatcher.clear()))))
      source.notify(
        `The ${source.terms.study}'s data and results may be left in Redis at ${health.address}, for up to 7 days.`,
      );
  }
}

export async function runInQueue<E extends Evaluation>(
  source: EvaluationSource<E>,
  url: string,
  settings: QueueSettings<E>,
): Promise<void> {
  const health = new Health(addressOf(url), source.notify);
  const watchdog = startWatchdog(health, source.terms.study);
  const signal = AbortSignal.any([source.signal, watchdog.signal]);
  try {
    await withConnection(url, health, settings.code, signal, (opened) =>
      coordinate(source, opened, settings, watchdog),
    );
  } catch (error) {
    if (!source.signal.aborted) throw error;
  } finally {
    watchdog.stop();
  }
}
