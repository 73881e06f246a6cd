import { engine } from './engine.js';
import { type Tensor, tf } from './tf.js';

/** A backend that knows the values of some of its tensors, as a trace knows its constants. */
export interface Peekable {
  peek(dataId: object): tf.backend_util.TypedArray | undefined;
}

/** The values of `x` if they are at hand. They are not if a compiled program is yet to compute them, or a device holds them. */
export function peek({ dataId }: Tensor): tf.backend_util.TypedArray | undefined {
  const { backend } = engine.state.tensorInfo.get(dataId)!;
  if (backend === tf.findBackend('cpu')) return backend.readSync(dataId) as tf.backend_util.TypedArray;
  return (backend as Partial<Peekable>).peek?.(dataId);
}

/** Like `peek`, but also fetches values from a device. Only a tensor that a compiled program has yet to compute has none. */
export function knownValues(x: Tensor): number[] | undefined {
  const { backend } = engine.state.tensorInfo.get(x.dataId)!;
  const values = 'peek' in backend ? peek(x) : engine.readSync(x.dataId);
  return values && Array.from(values);
}
