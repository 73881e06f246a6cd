/** A thread that fits the models it is sent. Its first message says that it is ready. */
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../base/errors.js';
import { atOnce } from '../../host/time-slice.js';
import { type Order, plainJob, type Reply } from './plain-jobs.js';

function replyTo(order: Order): Reply {
  try {
    return { learned: atOnce(plainJob(order)) };
  } catch (error) {
    return { code: (error as { code?: string }).code, message: messageOf(error) };
  }
}

parentPort!.on('message', (order: Order) => parentPort!.postMessage(replyTo(order))).postMessage(null);
