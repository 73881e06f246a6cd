import { engine } from './engine.js';
import { peek } from './peek.js';
import type { Tensor } from './tf.js';

/** Like `peek`, but also fetches values from a device. Only a tensor that a compiled program has yet to compute has none. */
export function knownValues(x: Tensor): number[] | undefined {
  const { backend } = engine.state.tensorInfo.get(x.dataId)!;
  const values = 'peek' in backend ? peek(x) : engine.readSync(x.dataId);
  return values && Array.from(values);
}
