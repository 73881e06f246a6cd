import { messageOf } from '../../base/errors.js';
import { tf } from '../tf.js';
import type { OptionalDevice } from './device.js';
import { openDevice } from './open.js';
import { Router } from './router.js';

/** Whether the device starts and computes a product, with what it is or what went wrong. */
export function probe(name: OptionalDevice): { available: boolean; automatic: boolean; detail: string } {
  try {
    const device = openDevice(name);
    const notes = new Set<string>();
    const router = new Router(device, notes);
    const [product] = router.run(() => tf.matMul(router.upload(tf.tensor([[1, 2]])), [[3], [4]]).dataSync());
    if (product !== 11 || notes.size > 0) throw new Error(['It starts, but cannot multiply.', ...notes].join(' '));
    const remark = device.isSoftware ? ', a software adapter: slow, and never chosen by auto' : '';
    return { available: true, automatic: !device.isSoftware, detail: device.description + remark };
  } catch (error) {
    return { available: false, automatic: false, detail: messageOf(error) };
  }
}
