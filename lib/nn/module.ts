import { isFrozenValue, markFrozen } from '../autodiff/frozen-values.js';
import { isBuiltIn, ON_REGISTER, registerModule } from '../store/registry.js';
import { foldIn } from '../tensor/random.js';
import { Scoped } from '../tensor/scoped.js';
import { showAsDiagram } from '../tensor/trees/diagram.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { flattenParts, flattenTensors, unflattenTree } from '../tree/flatten.js';
import { find } from '../tree/instances.js';
import { MODULE, type Path } from '../tree/structure.js';
import { callWithContext, isInheritedContext, randomLayerIndex } from './calls/call-frames.js';
import { takesContext } from './calls/context-parameter.js';
import { type CallContext, isContext, missingKey } from './calls/context.js';
import { RandomParameter } from './calls/random-parameter.js';
import { trackingMemberAxis } from './ensembles/member-axis.js';
import { unwrap, Wrapper } from './wrappers/wrapper.js';

export type { CallContext };

/**
 * A class whose instances are trees: their tensors, also those inside arrays, objects, Maps and other modules, are
 * the leaves. Instances are immutable, and are copied field by field without their constructor. So use methods
 * rather than arrow functions that capture `this`, and no `#private` fields.
 */
export abstract class Module {
  declare readonly [MODULE]: true;
  /** True if a container is to give `call` the `{ x, mask }` of a padded sequence, and false if `call` needs only `x`. */
  declare readonly takesMask?: boolean;

  constructor() {
    unwrapInCall(new.target.prototype);
  }

  /**
   * `x` may have any number of leading batch axes. Inside this method, every wrapper and posterior in `this` has been
   * replaced by its value. A call with no `context` inherits the context of the enclosing call, or of the step of `fit`.
   */
  abstract call(x: unknown, context?: CallContext): unknown;

  /** Throws if a field is wrong. `tree.at`, `fit`, `load` and `loadWeights` call it, with the wrappers in place. */
  validate?(): void;
}

/** The `call` methods that `unwrapInCall` has made. */
const wrappedCalls = new WeakSet<object>();

/**
 * Replaces random parameters by tensors. A stochastic call samples those of all nested modules at once, so that one
 * sample holds through loops and in modules that get no context. A deterministic call takes the means of the module's
 * own parameters, and leaves nested modules to their own calls.
 */
function resolveRandomParameters(module: Module, { key, training, sample }: CallContext): Module {
  const isStochastic = training || sample;
  const isPart = (value: unknown, path: Path): boolean =>
    value instanceof RandomParameter || (!isStochastic && path.length > 0 && value instanceof Module);
  const [leaves, structure] = flattenParts(module, isPart);
  const values = leaves.map((leaf) => {
    if (!(leaf instanceof RandomParameter)) return leaf;
    if (!isStochastic) return leaf.value();
    if (key === undefined) throw missingKey(module, 'its weights', 'sample: true');
    const draw = leaf.value(foldIn(key, randomLayerIndex(leaf)));
    return flattenTensors(leaf)[0].every(isFrozenValue) ? markFrozen(draw) : draw;
  });
  return unflattenTree(structure, values, { remember: false }) as Module;
}

/** While this is set, every call of a module is routed through it. */
export const callObserver = new Scoped<((module: Module, call: () => unknown) => unknown) | undefined>(undefined);

/** Lets model files hold these classes. Each is stored as `surrofit.${name}${suffix}`, so the names must not change. */
export function registerBuiltIns(classes: Record<string, Parameters<typeof registerModule>[0]>, suffix = ''): void {
  for (const [name, Class] of Object.entries(classes)) registerModule(Class, `surrofit.${name}${suffix}`);
}

const needsResolving = (value: unknown): boolean => value instanceof Wrapper || value instanceof RandomParameter;

/** Makes a class's `call` run on the unwrapped module, so that any module can be frozen or constrained and still be called. */
function unwrapInCall(prototype: Module): void {
  const call = Reflect.get(prototype, 'call') as ((...args: unknown[]) => unknown) | undefined;
  if (typeof call !== 'function' || wrappedCalls.has(call)) return;
  // Decided at the first call, because `isBuiltIn` is still false while the class is being registered.
  let wantsContext: boolean | undefined;
  function argumentsOf(given: unknown[], context?: CallContext): unknown[] {
    const [x, second, ...others] = given;
    if (!context || !(second === undefined || isContext(second))) return given;
    if (second !== undefined && !isInheritedContext(second)) return [x, context, ...others];
    wantsContext ??= isBuiltIn(prototype) || takesContext(call!, prototype.constructor);
    if (wantsContext) return [x, context, ...others];
    return second === undefined ? given : [x, undefined, ...others];
  }
  function callUnwrapped(module: Module, given: unknown[], context?: CallContext): unknown {
    const args = argumentsOf(given, context);
    if (!flattenParts(module, needsResolving)[0].some(needsResolving)) return call!.apply(module, args);
    return tidyTree(() => {
      const plain = unwrap(module);
      const isRandom = find(plain, RandomParameter).length > 0;
      return call!.apply(isRandom ? resolveRandomParameters(plain, context ?? {}) : plain, args);
    });
  }
  function wrappedCall(this: Module, ...args: unknown[]): unknown {
    const run = (): unknown => callWithContext(this, args[1], (context) => callUnwrapped(this, args, context));
    return trackingMemberAxis(this, args, () => (callObserver.value ? callObserver.value(this, run) : run()));
  }
  wrappedCalls.add(wrappedCall);
  Object.defineProperty(prototype, 'call', { value: wrappedCall, writable: true, configurable: true });
}

// A class can also get its first instance from a file, with no constructor run.
Object.defineProperties(Module.prototype, { [MODULE]: { value: true }, [ON_REGISTER]: { value: unwrapInCall } });
showAsDiagram(Module.prototype);
