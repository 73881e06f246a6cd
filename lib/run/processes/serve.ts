/** The child's side of a process that runs evaluations. */
import { messageOf } from '../../base/errors.js';
import { asyncContext, sendEvent, serveParent } from '../../host/child-process.js';
import type { Evaluation, Outcome, Report } from '../evaluation.js';
import { type ChildEvent, IS_WORKER, type Reply, type Request, type Setup } from './protocol.js';

type Evaluate<E> = (evaluation: E, onReport: (report: Report) => void) => Promise<Outcome>;

async function withModelAsBytes(outcome: Outcome): Promise<Outcome> {
  if (!outcome.model || !('tree' in outcome.model)) return outcome;
  const { toBytes } = await import('../../store/store.js');
  try {
    return { ...outcome, model: { bytes: toBytes(outcome.model.tree) } };
  } catch (error) {
    return { ...outcome, model: { problem: messageOf(error) } };
  }
}

/** For the entry module of the process. `prepare` is called with each new setup, and gives the function for what follows. */
export function serveEvaluations<E extends Evaluation>(prepare: (setup: Setup) => Promise<Evaluate<E>>): void {
  /** The evaluation that began the timer, promise or request whose callback is running. */
  const origin = asyncContext<{ number: number; isOver: boolean }>();
  const onReport = (report: Report): void => sendEvent<ChildEvent>({ report });
  let evaluate: Evaluate<E>;

  async function answer(request: Request<E>): Promise<Reply> {
    if ('setup' in request) {
      evaluate = await prepare(request.setup);
      return { isReady: true };
    }
    const status = { number: request.evaluation.number, isOver: false };
    const outcome = await withModelAsBytes(await origin.run(status, () => evaluate(request.evaluation, onReport)));
    status.isOver = true;
    return { outcome };
  }

  function replyToUncaught(error: unknown): Reply {
    const status = origin.getStore();
    const message = messageOf(error);
    if (status?.isOver) sendEvent<ChildEvent>({ stray: { number: status.number, message } });
    return { fault: message };
  }

  Reflect.set(globalThis, IS_WORKER, true);
  serveParent(answer, replyToUncaught);
}
