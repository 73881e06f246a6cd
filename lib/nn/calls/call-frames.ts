/**
 * The stack of module calls. A module that is called with no context inherits the context of its caller, which is another
 * module's `call` or a loss. If the omission may be intended, or inheriting fails, the caller runs again without
 * inheritance. A context is "stochastic" if it has `training` or `sample` set.
 */
import { isTensor } from '../../array/tensors.js';
import { isFrozenValue } from '../../autodiff/frozen-values.js';
import { isPlainObject } from '../../base/checks.js';
import { messageOf } from '../../base/errors.js';
import { inVariant } from '../../compile/jit.js';
import { activeTracer, type KernelListener } from '../../compile/trace/backend.js';
import { warnOnce } from '../../host/warnings.js';
import { isBuiltIn, storedName } from '../../store/registry.js';
import { discardingTensors } from '../../tensor/engine.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { placesIn } from '../../tensor/trees/places.js';
import { flattenParts, flattenTensors } from '../../tree/flatten.js';
import { isModule } from '../../tree/structure.js';
import { NonTrainable } from '../wrappers/frozen.js';
import { inTransaction } from '../wrappers/state.js';
import {
  type CallContext,
  CONTEXT_KEYS,
  intendedKey,
  isContext,
  MODE_KEYS,
  snapshot,
  trackReads,
  unknownKeyError,
} from './context.js';

/** A loss, a module's `call`, or the function that `odeint` integrates. */
export interface Caller {
  /** The subject of a warning, such as "The loss". */
  readonly name: string;
  /** The module itself, or what a loss is given. */
  readonly model?: unknown;
  readonly context: CallContext | undefined;
  /** A warning is raised once for each job. By default that is the job of the caller's own caller. */
  readonly job?: object;
  /** Whether the key is the same at every step, so that training would fit a single sample of the dropout masks. */
  readonly repeatsKey?: boolean;
}

interface Frame extends Caller {
  readonly parent: Frame | undefined;
  /** A snapshot of the context, whose reads are not tracked. */
  readonly mode: CallContext;
  /** Whether this context, or one above it, was inherited. */
  readonly isInherited: boolean;
  /** Whether this context leaves out a flag that the caller has. */
  readonly dropsFlags?: boolean;
  readonly tracer: KernelListener | undefined;
  /** The layers that have drawn random numbers in the outermost call of a module. */
  readonly randomLayers: object[] | undefined;
  /** Whether a tensor belongs to the outermost model with a stochastic context, or was computed within its call. */
  readonly owns: ((tensor: Tensor) => boolean) | undefined;
  /** Whether modules may inherit this context. It is false once the caller runs again without inheritance. */
  allowsInheritance: boolean;
  /** Whether the caller has passed a stochastic context to some module explicitly. */
  passesContext: boolean;
  /** The modules that have inherited this context. */
  readonly inheritors: object[];
  /** The first inheritor that read `key`, `training` or `sample`. */
  reader?: object;
  /** The first inheritor that read `key`. */
  keyReader?: object;
}

type Origin = Pick<Frame, 'randomLayers' | 'isInherited' | 'dropsFlags'>;

/** Added to an inheritor's index before that is folded into a key, so that it cannot equal the index of a layer or member. */
const INHERITOR_OFFSET = 2 ** 30;
const REMEDY = 'Pass the context on, as in call(x, context), or pass { training: false } if that is meant.';

let current: Frame | undefined;
const inheritedContexts = new WeakSet<object>();

const isStochastic = ({ training, sample }: CallContext): boolean => Boolean(training || sample);
const nameOf = (module: object): string => (isModule(module) ? module.constructor.name : 'a function');

/** The context of the loss that `fit` is calling, or `{}` outside `fit`. A built-in loss that gets no context uses this one. */
export function enclosingLossContext(): CallContext & { readonly step?: Tensor } {
  let frame = current;
  while (frame && !(frame.context && 'step' in frame.context)) frame = frame.parent;
  return frame?.context ?? {};
}

/** The context of the innermost caller, for library code that has none at hand. */
export const enclosingContext = (): CallContext | undefined => current?.context;

/** Whether `context` was made for a call that had none. A container may have passed it on since. */
export const isInheritedContext = (context: CallContext): boolean => inheritedContexts.has(context);

/** Whether the innermost call, or one above it, has inherited its context. */
export const isInheritedCall = (): boolean => current?.isInherited ?? false;

/** Numbers the layers of one call from 0, so that each can derive a key of its own from the key that they share. */
export function randomLayerIndex(layer: object): number {
  const randomLayers = current!.randomLayers!;
  return randomLayers.includes(layer) ? randomLayers.indexOf(layer) : randomLayers.push(layer) - 1;
}

function warnOncePerJob({ job, model }: Frame, message: string): void {
  warnOnce('CONTEXT', message, job ?? model?.constructor);
}

/** A test of whether a tensor belongs to `model`, or was made after this function was called. */
function ownership(model: unknown): (tensor: Tensor) => boolean {
  // Tensors are numbered in the order in which they are made.
  const firstId = discardingTensors(() => tf.scalar(0).id);
  let own: Set<Tensor> | undefined;
  return (tensor) => tensor.id > firstId || (own ??= new Set(flattenTensors(model)[0])).has(tensor);
}

/** Whether all of a module's parameters are frozen or lie outside the model, as those of a teacher do. */
function isFixed(module: object, { owns }: Frame): boolean {
  const [leaves] = flattenParts(module, (value) => value instanceof NonTrainable);
  const parameters = leaves.filter((leaf) => !isTensor(leaf) || leaf.dtype === 'float32');
  return (
    parameters.length > 0 &&
    parameters.every((leaf) => !isTensor(leaf) || isFrozenValue(leaf) || owns?.(leaf) === false)
  );
}

/** Why the calls that have inherited from `frame` should not have, if there is a reason. */
function inheritanceProblem({ name, passesContext, reader, repeatsKey, keyReader }: Frame): string | undefined {
  if (repeatsKey && keyReader)
    return `${name} calls ${nameOf(keyReader)} without a context. A line search would fit a single draw of its masks, so that call draws nothing and updates no statistics. Pass { training: false } if that is meant, or use an optimizer such as Adam.`;
  if (passesContext && reader)
    return `${name} passes its context to some modules, but calls ${nameOf(reader)} without it. So that call draws nothing and updates no statistics. ${REMEDY}`;
  return undefined;
}

/** Runs `body` with a stochastic context. If inheriting turns out wrong, undoes its updates of state and runs it again without. */
function runWithFallback<Result>(frame: Frame, body: () => Result): Result {
  const layerCount = frame.randomLayers?.length ?? 0;
  function tryInheriting(): { result: Result } | { problem: string } {
    try {
      const result = inVariant('drawing', body);
      const problem = inheritanceProblem(frame);
      return problem ? { problem } : { result };
    } catch (error) {
      // Only the frame where the inheritance began runs again, so that all calls below it agree.
      if (frame.inheritors.length === 0 || frame.isInherited || activeTracer()?.obstacle !== undefined) throw error;
      const failure = `${frame.name} calls ${nameOf(frame.reader ?? frame.inheritors[0])} without a context, and fails if it inherits one. So such calls draw nothing and update no statistics. Pass { training: false } if that is meant. The failure: ${messageOf(error)}`;
      return { problem: inheritanceProblem(frame) ?? failure };
    }
  }
  const first = inTransaction(tryInheriting, (outcome) => 'result' in outcome);
  if ('result' in first) return first.result;
  frame.allowsInheritance = false;
  frame.randomLayers?.splice(layerCount);
  const result = inVariant('', body);
  warnOncePerJob(frame, first.problem);
  return result;
}

/** Runs `body` with a new frame on the stack. */
function enter<Result>(caller: Caller, origin: Origin, body: () => Result): Result {
  const parent = current;
  // The fields are listed one by one, as spreading them would double the cost of a small module's call.
  const { name, model, context, job = parent?.job, repeatsKey } = caller;
  const { randomLayers, isInherited, dropsFlags } = origin;
  const mode = context ? snapshot(context) : {};
  const allowsInheritance = isStochastic(mode);
  current = {
    name,
    model,
    context,
    randomLayers,
    isInherited,
    dropsFlags,
    parent,
    mode,
    job,
    repeatsKey,
    tracer: activeTracer(),
    owns: parent?.owns ?? (allowsInheritance && model !== undefined ? ownership(model) : undefined),
    allowsInheritance,
    passesContext: false,
    inheritors: [],
  };
  try {
    return allowsInheritance ? runWithFallback(current, body) : inVariant('', body);
  } finally {
    current = parent;
  }
}

/** Runs `body`, in which modules that are called with no context inherit the caller's. */
export function withContext<Result>(caller: Caller, body: () => Result): Result {
  return enter(caller, { randomLayers: undefined, isInherited: false }, body);
}

/** The context that `module` inherits from `frame`, on top of what it was `given`. */
function inherited(frame: Frame, module: object, given: CallContext): CallContext {
  const { inheritors, randomLayers, mode } = frame;
  const index = inheritors.includes(module) ? inheritors.indexOf(module) : inheritors.push(module) - 1;
  // Outside any module, each call numbers its layers from 0. So each module needs a key of its own.
  const key =
    randomLayers || index === 0 || mode.key === undefined ? mode.key : foldIn(mode.key, INHERITOR_OFFSET + index);
  const context = { ...given, key, training: mode.training, ...(mode.sample && { sample: mode.sample }) };
  const inheritance = trackReads(context, (name) => {
    if (!MODE_KEYS.includes(name)) return;
    const tracer = activeTracer();
    if (tracer && tracer !== frame.tracer)
      throw tracer.abandon('a module in it inherits a context from outside (pass that as an argument)');
    frame.reader ??= module;
    if (name === 'key') frame.keyReader ??= module;
    // Reports the read upwards, as the frame's own context may be inherited too.
    Reflect.get(frame.context!, name);
  });
  inheritedContexts.add(inheritance);
  return inheritance;
}

/** Whether a context says nothing of the mode, as that of a built-in loss does when the loss was given none. */
function isOmitted(values: CallContext): boolean {
  const isNeutral = ([name, value]: [string, unknown]): boolean =>
    value === undefined || (CONTEXT_KEYS.includes(name) && !MODE_KEYS.includes(name));
  return Object.entries(values).every(isNeutral);
}

/** Warns if a layer reads a flag that the caller has set, but has left out of the context that it passed on, such as `{ key }`. */
function warnOfDroppedFlags(frame: Frame, module: object, context: CallContext): CallContext {
  return trackReads(context, (name) => {
    if ((name !== 'training' && name !== 'sample') || !frame.mode[name]) return;
    warnOncePerJob(
      frame,
      `${frame.name} has ${name}: true in its context, but leaves that out of the one it gives ${nameOf(module)}. So that call draws nothing and updates no statistics. ${REMEDY}`,
    );
  });
}

/** Whether a model holds user code, which may read keys of its own from a context. */
function hasCustomCode(model: unknown): boolean {
  const isCustom = (prototype: object): boolean => !isBuiltIn(prototype) || storedName(prototype) === 'surrofit.Lambda';
  return placesIn(model).some(({ value }) => isModule(value) && isCustom(Object.getPrototypeOf(value) as object));
}

/** Throws for an unknown key that no user code could read. Returns the keys that look misspelt: an error, unless the call reads them. */
function suspectKeys(module: object, context: CallContext): Set<string> {
  const frames: Frame[] = [];
  const unknown = Object.keys(context).filter((name) => !CONTEXT_KEYS.includes(name));
  if (unknown.length === 0 || !isPlainObject(context)) return new Set();
  for (let frame = current; frame; frame = frame.parent) frames.push(frame);
  const fresh = unknown.filter((name) => !frames.some(({ mode }) => name in mode));
  if (fresh.length > 0 && ![module, ...frames.map(({ model }) => model)].some(hasCustomCode))
    throw unknownKeyError(`${nameOf(module)}.call`, fresh[0]);
  return new Set(fresh.filter((name) => !((intendedKey(name) ?? name) in context)));
}

/** The context that holds for a call of `module` from `frame`, and how it came about. */
function resolve(frame: Frame, module: object, given: CallContext | undefined): Partial<Origin & Caller> {
  const values = snapshot(given ?? {});
  frame.passesContext ||= isStochastic(values);
  const isExplicit = values.training !== undefined || values.sample !== undefined;
  const isEmpty = given !== undefined && Object.keys(values).length === 0;
  if (isExplicit || !(isStochastic(frame.mode) || frame.dropsFlags)) return {};
  if (isEmpty && !frame.dropsFlags) return {};
  if (isFixed(module, frame)) return {};
  if (frame.dropsFlags)
    return { context: trackReads(given ?? {}, (name) => void Reflect.get(frame.context!, name)), dropsFlags: true };
  if (given && !isOmitted(values)) return { context: warnOfDroppedFlags(frame, module, given), dropsFlags: true };
  return frame.allowsInheritance ? { context: inherited(frame, module, values), isInherited: true } : {};
}

/** Runs `body`, which messages refer to as `name`, as if it were a module's `call` with this context. */
export function callAsModule<Result>(name: string, given: CallContext | undefined, body: () => Result): Result {
  if (!given || (current && Object.keys(given).length > 0 && isOmitted(snapshot(given)))) return body();
  // Custom keys are never inherited, so no module could read a misspelt one.
  const unknown = Object.keys(given).find((key) => !CONTEXT_KEYS.includes(key) && intendedKey(key));
  if (unknown) throw unknownKeyError(name, unknown);
  const { context = given, ...origin } = current ? resolve(current, body, given) : {};
  const enclosing = { randomLayers: current?.randomLayers, isInherited: current?.isInherited ?? false };
  return enter({ name, context }, { ...enclosing, ...origin }, body);
}

/**
 * Runs the call of `module`, whose second argument was `given`. `body` gets the context that holds for the call: the
 * given one, the inherited one, or none.
 */
export function callWithContext(module: object, given: unknown, body: (context?: CallContext) => unknown): unknown {
  const own = isContext(given) ? given : undefined;
  const unread = suspectKeys(module, own ?? {});
  const checked = unread.size > 0 ? trackReads(own!, (name) => unread.delete(name)) : own;
  const {
    context = checked,
    isInherited = current?.isInherited ?? false,
    dropsFlags,
  } = current ? resolve(current, module, checked) : {};
  const name = `${nameOf(module)}.call`;
  const origin = { randomLayers: current?.randomLayers ?? [], isInherited, dropsFlags };
  const result = enter({ name, model: module, context }, origin, () => body(context));
  for (const key of unread) throw unknownKeyError(name, key);
  return result;
}
