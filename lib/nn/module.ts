import { isFrozenValue, markFrozen } from '../autodiff/frozen-values.js';
import { SurrofitError } from '../base/errors.js';
import { isBuiltIn, ON_REGISTER } from '../store/registry.js';
import { foldIn } from '../tensor/random.js';
import { showAsDiagram } from '../tensor/trees/diagram.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { find } from '../tree/instances.js';
import { MODULE } from '../tree/structure.js';
import { flattenTensors } from '../tree/tensors.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { callWithContext, drawerNumber, isInheritance } from './calls/call-frames.js';
import { type CallContext, isContext } from './calls/context.js';
import { takesContext } from './calls/context-parameter.js';
import { Drawn } from './calls/drawn.js';
import { followingMembers } from './ensembles/member-axis.js';
import { unwrap, Wrapper } from './wrappers/wrapper.js';

export type { CallContext };

/**
 * A class whose instances are trees: their tensors, also those inside arrays, objects, Maps and other modules, are
 * the leaves. Instances are immutable, and are copied field by field without their constructor. So use methods
 * rather than arrow functions that capture `this`, and no `#private` fields.
 */
export abstract class Module {
  declare readonly [MODULE]: true;
  /** True if a container is to give `call` the `{ x, mask }` of a padded sequence, and false if `x` will do. */
  declare readonly takesMask?: boolean;

  constructor() {
    unwrapInCall(new.target.prototype);
  }

  /**
   * `x` may have any number of leading batch axes. Inside this method, every wrapper and posterior in `this` has become
   * its value. With no `context`, a call inherits that of the enclosing call, or of the step of `fit`.
   */
  abstract call(x: unknown, context?: CallContext): unknown;

  /** Throws if a field is wrong. `tree.at`, `fit`, `load` and `loadWeights` call it, with the wrappers in place. */
  validate?(): void;
}

const prepared = new WeakSet<object>();

/**
 * A call that asks for a draw makes all below it, so that they hold through loops, and in parts that get no context.
 * Any other takes the means of its own, and leaves the rest to the calls of its parts.
 */
function withDraws(module: Module, { key, training, sample }: CallContext): Module {
  const isDrawing = training || sample;
  const [leaves, structure] = flattenTree(module, {
    isLeaf: (value, path) => value instanceof Drawn || (!isDrawing && path.length > 0 && value instanceof Module),
    tensorsOnly: true,
  });
  const values = leaves.map((leaf) => {
    if (!(leaf instanceof Drawn)) return leaf;
    if (!isDrawing) return leaf.value();
    if (key !== undefined) {
      const draw = leaf.value(foldIn(key, drawerNumber(leaf)));
      return flattenTensors(leaf)[0].every(isFrozenValue) ? markFrozen(draw) : draw;
    }
    throw new SurrofitError(
      'INVALID_OPTION',
      `${module.constructor.name} needs a key to draw its weights: call(x, { key, sample: true }).`,
    );
  });
  return unflattenTree(structure, values, { remember: false }) as Module;
}

type Observer = (module: Module, call: () => unknown) => unknown;
let observer: Observer | undefined;

/** Runs `fn` with every call of a module made by way of `observe`. */
export function observing(observe: Observer, fn: () => unknown): unknown {
  const outer = observer;
  observer = observe;
  try {
    return fn();
  } finally {
    observer = outer;
  }
}

const isStandIn = (value: unknown): boolean => value instanceof Wrapper || value instanceof Drawn;

/** Makes a class's `call` run on the unwrapped module, so that any module can be frozen or constrained and still be called. */
function unwrapInCall(prototype: Module): void {
  const call = Reflect.get(prototype, 'call') as ((...args: unknown[]) => unknown) | undefined;
  if (typeof call !== 'function' || prepared.has(call)) return;
  // A class is registered only after this has run for it.
  let wantsContext: boolean | undefined;
  function argumentsOf(given: unknown[], context?: CallContext): unknown[] {
    const [x, second, ...others] = given;
    if (!context || !(second === undefined || isContext(second))) return given;
    if (second !== undefined && !isInheritance(second)) return [x, context, ...others];
    wantsContext ??= isBuiltIn(prototype) || takesContext(call!, prototype.constructor);
    if (wantsContext) return [x, context, ...others];
    return second === undefined ? given : [x, undefined, ...others];
  }
  function resolved(module: Module, given: unknown[], context?: CallContext): unknown {
    const args = argumentsOf(given, context);
    if (!flattenTree(module, { isLeaf: isStandIn, tensorsOnly: true })[0].some(isStandIn))
      return call!.apply(module, args);
    return tidyTree(() => {
      const plain = unwrap(module);
      return call!.apply(find(plain, Drawn).length > 0 ? withDraws(plain, context ?? {}) : plain, args);
    });
  }
  function unwrapping(this: Module, ...args: unknown[]): unknown {
    const run = (): unknown => callWithContext(this, args[1], (context) => resolved(this, args, context));
    return followingMembers(this, args, () => (observer ? observer(this, run) : run()));
  }
  prepared.add(unwrapping);
  Object.defineProperty(prototype, 'call', { value: unwrapping, writable: true, configurable: true });
}

// A class can also get its first instance from a file, with no constructor run.
Object.defineProperties(Module.prototype, { [MODULE]: { value: true }, [ON_REGISTER]: { value: unwrapInCall } });
showAsDiagram(Module.prototype);
