import { ON_REGISTER } from '../store/registry.js';
import type { KeyLike } from '../tensor/key.js';
import { MODULE } from '../tree/structure.js';
import { tidyTree } from '../tree/tensors.js';
import { containsWrappers, unwrap } from './wrappers/wrapper.js';

export interface CallContext {
  /** For modules that draw random numbers. `fit` passes a fresh key at every step. */
  readonly key?: KeyLike;
  /** True while `fit` takes a step, and false or absent otherwise. */
  readonly training?: boolean;
  /** Asks for a random draw outside training too, as Monte Carlo dropout does. */
  readonly sample?: boolean;
}

/**
 * A class whose instances are trees: their tensors, also those inside arrays, objects, Maps and other modules, are
 * the leaves. Instances are immutable, and are copied field by field without their constructor. So use methods
 * rather than arrow functions that capture `this`, and no `#private` fields.
 */
export abstract class Module {
  declare readonly [MODULE]: true;

  constructor() {
    unwrapInCall(new.target.prototype);
  }

  /** `x` may have any number of leading batch axes. Inside this method, every wrapper in `this` has become its value. */
  abstract call(x: unknown, context?: CallContext): unknown;
}

const prepared = new WeakSet<object>();

/** The layers that have drawn random numbers in the outermost call that is under way. */
let drawers: Module[] | undefined;

/** Numbers the layers of one call from 0, so that each can draw its own from the key that they all get. */
export function drawerNumber(layer: Module): number {
  return drawers!.includes(layer) ? drawers!.indexOf(layer) : drawers!.push(layer) - 1;
}

/** Makes a class's `call` run on the unwrapped module, so that any module can be frozen or constrained and still be called. */
function unwrapInCall(prototype: Module): void {
  const call = Reflect.get(prototype, 'call') as ((...args: unknown[]) => unknown) | undefined;
  if (typeof call !== 'function' || prepared.has(call)) return;
  function unwrapping(this: Module, ...args: unknown[]): unknown {
    const outer = drawers;
    drawers ??= [];
    try {
      return containsWrappers(this) ? tidyTree(() => call!.apply(unwrap(this), args)) : call!.apply(this, args);
    } finally {
      drawers = outer;
    }
  }
  prepared.add(unwrapping);
  Object.defineProperty(prototype, 'call', { value: unwrapping, writable: true, configurable: true });
}

// A class can also get its first instance from a file, with no constructor run.
Object.defineProperties(Module.prototype, { [MODULE]: { value: true }, [ON_REGISTER]: { value: unwrapInCall } });
