/** A process that runs trials. It loads TensorFlow.js only if they need it. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { messageOf } from '../../base/errors.js';
import { announce, serve } from '../../host/child-process.js';
import type { Order, Outcome, Report } from '../trial.js';
import { attempt, type Objective } from './attempt.js';
import { moduleAt } from './module.js';
import { IMPORTING, IS_WORKER, type News, type Reply, type Request, type Setup } from './protocol.js';

let objective: Objective;
let dataForTrial = (): unknown => undefined;

/** The trial that began the timer, promise or request whose callback is running. */
const origin = new AsyncLocalStorage<{ number: number; isOver: boolean }>();

async function importObjective(url: string, code: string | undefined): Promise<Objective> {
  if ((await moduleAt(url)).hash !== code)
    throw new Error('It has been changed since the start. Start again to use the new text.');
  Reflect.set(globalThis, IMPORTING, true);
  const exports = (await import(url)) as { default?: { default?: unknown }; objective?: unknown };
  Reflect.deleteProperty(globalThis, IMPORTING);
  const found = [exports.default, exports.objective, exports.default?.default].find(
    (each) => typeof each === 'function',
  );
  if (!found) throw new Error('It must export a function, as its default or named objective.');
  return found as Objective;
}

/** A module is imported once, whatever becomes of its file. */
async function prepare({ module, code, data: bytes }: Setup): Promise<void> {
  objective ??= module
    ? await importObjective(module, code)
    : ((await import('../estimators/objective.js')).crossValidated as Objective);
  dataForTrial = () => undefined;
  if (!bytes) return;
  await import('../classes.js');
  const { ownCopy, unpackData } = await import('../payload.js');
  const data = unpackData(bytes);
  dataForTrial = () => (module ? ownCopy(data) : data);
}

async function sendable(outcome: Outcome): Promise<Outcome> {
  if (!outcome.model || !('tree' in outcome.model)) return outcome;
  const { toBytes } = await import('../../store/store.js');
  try {
    return { ...outcome, model: { bytes: toBytes(outcome.model.tree) } };
  } catch (error) {
    return { ...outcome, model: { problem: messageOf(error) } };
  }
}

async function run(order: Order): Promise<Outcome> {
  const trial = { number: order.number, isOver: false };
  const onReport = (report: Report): void => announce<News>({ report });
  const outcome = await sendable(
    await origin.run(trial, () => attempt(objective, order, dataForTrial(), { onReport })),
  );
  trial.isOver = true;
  return outcome;
}

function lastWords(error: unknown): Reply {
  const [trial, message] = [origin.getStore(), messageOf(error)];
  if (trial?.isOver) announce<News>({ stray: { number: trial.number, message } });
  return { fault: message };
}

Reflect.set(globalThis, IS_WORKER, true);
serve<Request, Reply>(async (request) => {
  if ('order' in request) return { outcome: await run(request.order) };
  await prepare(request.setup);
  return { isReady: true };
}, lastWords);
