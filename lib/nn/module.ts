import type { KeyLike } from '../tensor/key.js';
import { MODULE } from '../tree/structure.js';

export interface CallContext {
  /** For modules that draw random numbers. `fit` passes a fresh key at every step. */
  readonly key?: KeyLike;
  /** True while `fit` takes a step, and false or absent otherwise. */
  readonly training?: boolean;
}

/**
 * A class whose instances are trees: their tensors, also those inside arrays, objects, Maps and other modules, are
 * the leaves. Instances are immutable, and are copied field by field without their constructor. So use methods
 * rather than arrow functions that capture `this`, and no `#private` fields.
 */
export abstract class Module {
  declare readonly [MODULE]: true;

  /** `x` may have any number of leading batch axes. */
  abstract call(x: unknown, context?: CallContext): unknown;
}

Object.defineProperty(Module.prototype, MODULE, { value: true });
