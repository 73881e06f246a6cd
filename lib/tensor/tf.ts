import tf from './tfjs.cjs';

// The CPU backend prints an advertisement on first use, unless it believes that it has been used. The engine may
// replace this instance by a new one, so the flag is fixed on its class as well.
const cpu = Object.assign(tf.findBackend('cpu'), { firstUse: false });
Object.defineProperty(Object.getPrototypeOf(cpu), 'firstUse', { get: () => false, set: () => {}, configurable: true });

export { tf };
export type Tensor = tf.Tensor;
