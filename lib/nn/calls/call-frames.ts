/**
 * The calls that are under way. A module that is called with no context inherits that of its caller, which is another
 * module's `call` or a loss. Where the omission may be meant, or inheriting fails, the caller runs again without it.
 */
import { isFrozenValue } from '../../autodiff/frozen-values.js';
import { messageOf } from '../../base/errors.js';
import { warn } from '../../host/warnings.js';
import { isPlainObject } from '../../base/checks.js';
import { inVariant } from '../../compile/jit.js';
import { activeListener, type Listener } from '../../compile/trace/backend.js';
import { isBuiltIn, storedName } from '../../store/registry.js';
import { discardingTensors } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTree } from '../../tree/flatten.js';
import { placesIn } from '../../tensor/trees/places.js';
import { isModule } from '../../tree/structure.js';
import { flattenTensors } from '../../tree/tensors.js';
import {
  type CallContext,
  CONTEXT_KEYS,
  intendedKey,
  isContext,
  MODE_KEYS,
  peek,
  unknownKeyError,
  watched,
} from './context.js';
import { NonTrainable } from '../wrappers/frozen.js';
import { revocably } from '../wrappers/state.js';

/** A loss, a module's `call`, or the function that `odeint` integrates. */
export interface Caller {
  /** The subject of a warning, such as "The loss". */
  readonly name: string;
  /** The module itself, or what a loss is given. */
  readonly model?: unknown;
  readonly context: CallContext | undefined;
  /** A warning is raised once for each job. By default that is the job of the caller's own caller. */
  readonly job?: object;
  /** Whether its key is the same at every step, so that training would fit one draw of the masks and no other. */
  readonly repeatsKey?: boolean;
}

interface Frame extends Caller {
  readonly parent: Frame | undefined;
  /** The values of the context, for reading unseen. */
  readonly mode: CallContext;
  /** Whether this context, or one above it, was inherited. */
  readonly isInherited: boolean;
  /** Whether this context leaves out a flag that the caller has. */
  readonly dropsFlags?: boolean;
  readonly tracer: Listener | undefined;
  /** The layers that have drawn random numbers in the outermost call of a module. */
  readonly drawers: object[] | undefined;
  /** Whether a tensor belongs to the outermost model that draws, or was computed within its call. */
  readonly owns: ((tensor: Tensor) => boolean) | undefined;
  /** False once the caller runs again without inheritance. */
  lends: boolean;
  /** Whether it has passed a context that draws to some module. */
  passesOn: boolean;
  /** The modules that have inherited from it, and the first of those that read what it inherited. */
  readonly heirs: object[];
  reader?: object;
  /** The first of them that read the key. */
  keyReader?: object;
}

type Origin = Pick<Frame, 'drawers' | 'isInherited' | 'dropsFlags'>;

/** Folded into a key, it stays clear of the numbers of layers and members. */
const FIRST_HEIR = 2 ** 30;
const REMEDY = 'Pass the context on, as in call(x, context), or pass { training: false } if that is meant.';

let current: Frame | undefined;
const inheritances = new WeakSet<object>();
const warnings = new WeakMap<object, Set<string>>();

const draws = ({ training, sample }: CallContext): boolean => Boolean(training || sample);
const nameOf = (module: object): string => (isModule(module) ? module.constructor.name : 'a function');

/** The context of the loss that `fit` is calling, if it is. A built-in loss that was given none falls back on it. */
export function enclosingLossContext(): CallContext & { readonly step?: Tensor } {
  let frame = current;
  while (frame && !(frame.context && 'step' in frame.context)) frame = frame.parent;
  return frame?.context ?? {};
}

/** The context of the innermost caller, for library code that has none at hand. */
export const enclosingContext = (): CallContext | undefined => current?.context;

/** Whether `context` was made for a call that had none. A container may have passed it on since. */
export const isInheritance = (context: CallContext): boolean => inheritances.has(context);

/** Whether the innermost call, or one above it, has inherited its context. */
export const isInheritedCall = (): boolean => current?.isInherited ?? false;

/** Numbers the layers of one call from 0, so that each can draw its own from the key that they all get. */
export function drawerNumber(layer: object): number {
  const drawers = current!.drawers!;
  return drawers.includes(layer) ? drawers.indexOf(layer) : drawers.push(layer) - 1;
}

function warnOncePerJob({ job, model }: Frame, message: string): void {
  const subject = job ?? (model ?? warnings).constructor;
  const raised = warnings.get(subject) ?? new Set();
  if (!raised.has(message)) warn('CONTEXT', message);
  warnings.set(subject, raised.add(message));
}

function ownership(model: unknown): (tensor: Tensor) => boolean {
  // Tensors are numbered in the order in which they are made.
  const firstId = discardingTensors(() => tf.scalar(0).id);
  let own: Set<Tensor> | undefined;
  return (tensor) => tensor.id > firstId || (own ??= new Set(flattenTensors(model)[0])).has(tensor);
}

/** Whether all of a module's parameters are frozen or lie outside the model, as those of a teacher do. */
function isFixed(module: object, { owns }: Frame): boolean {
  const [leaves] = flattenTree(module, { isLeaf: (value) => value instanceof NonTrainable, tensorsOnly: true });
  const parameters = leaves.filter((leaf) => !isTensor(leaf) || leaf.dtype === 'float32');
  return (
    parameters.length > 0 &&
    parameters.every((leaf) => !isTensor(leaf) || isFrozenValue(leaf) || owns?.(leaf) === false)
  );
}

/** Why the calls that have inherited from `frame` should not have, if there is a reason. */
function objectionTo({ name, passesOn, reader, repeatsKey, keyReader }: Frame): string | undefined {
  if (repeatsKey && keyReader)
    return `${name} calls ${nameOf(keyReader)} without a context. A line search would fit a single draw of its masks, so that call draws nothing and updates no statistics. Pass { training: false } if that is meant, or use an optimizer such as Adam.`;
  if (passesOn && reader)
    return `${name} passes its context to some modules, but calls ${nameOf(reader)} without it. So that call draws nothing and updates no statistics. ${REMEDY}`;
  return undefined;
}

/** Runs the body of a frame that draws, and runs it again without inheritance if that was wrong for it. */
function attempt<Result>(frame: Frame, body: () => Result): Result {
  const drawn = frame.drawers?.length ?? 0;
  const first = revocably(
    (): { result: Result } | { problem: string } => {
      try {
        const result = inVariant('drawing', body);
        const problem = objectionTo(frame);
        return problem ? { problem } : { result };
      } catch (error) {
        // An inherited context is withdrawn where it came from, so that all calls below agree.
        if (frame.heirs.length === 0 || frame.isInherited || activeListener()?.obstacle !== undefined) throw error;
        return {
          problem:
            objectionTo(frame) ??
            `${frame.name} calls ${nameOf(frame.reader ?? frame.heirs[0])} without a context, and fails if it inherits one. So such calls draw nothing and update no statistics. Pass { training: false } if that is meant. The failure: ${messageOf(error)}`,
        };
      }
    },
    (outcome) => 'result' in outcome,
  );
  if ('result' in first) return first.result;
  frame.lends = false;
  frame.drawers?.splice(drawn);
  const result = inVariant('', body);
  warnOncePerJob(frame, first.problem);
  return result;
}

function enter<Result>(caller: Caller, own: Origin, body: () => Result): Result {
  const parent = current;
  // Named one by one, as spreading them would double the cost of a small module's call.
  const { name, model, context, job = parent?.job, repeatsKey } = caller;
  const { drawers, isInherited, dropsFlags } = own;
  const mode = context ? peek(context) : {};
  const lends = draws(mode);
  current = {
    name,
    model,
    context,
    drawers,
    isInherited,
    dropsFlags,
    parent,
    mode,
    job,
    repeatsKey,
    tracer: activeListener(),
    owns: parent?.owns ?? (lends && model !== undefined ? ownership(model) : undefined),
    lends,
    passesOn: false,
    heirs: [],
  };
  try {
    return lends ? attempt(current, body) : inVariant('', body);
  } finally {
    current = parent;
  }
}

/** Runs `body`, in which modules that are called with no context inherit the caller's. */
export function withContext<Result>(caller: Caller, body: () => Result): Result {
  return enter(caller, { drawers: undefined, isInherited: false }, body);
}

/** The context that `module` inherits from `frame`, on top of what it was `given`. */
function inherited(frame: Frame, module: object, given: CallContext): CallContext {
  const { heirs, drawers, mode } = frame;
  const index = heirs.includes(module) ? heirs.indexOf(module) : heirs.push(module) - 1;
  // Outside any module, each call numbers its layers from 0. So each module needs a key of its own.
  const key = drawers || index === 0 || mode.key === undefined ? mode.key : foldIn(mode.key, FIRST_HEIR + index);
  const context = { ...given, key, training: mode.training, ...(mode.sample && { sample: mode.sample }) };
  const inheritance = watched(context, (name) => {
    if (!MODE_KEYS.includes(name)) return;
    const tracer = activeListener();
    if (tracer && tracer !== frame.tracer)
      throw tracer.abandon('a module in it inherits a context from outside (pass that as an argument)');
    frame.reader ??= module;
    if (name === 'key') frame.keyReader ??= module;
    // The frame's own context may be inherited too.
    Reflect.get(frame.context!, name);
  });
  inheritances.add(inheritance);
  return inheritance;
}

/** Whether a context says nothing of the mode, as that of a built-in loss does when the loss was given none. */
function isOmitted(values: CallContext): boolean {
  const isSilent = ([name, value]: [string, unknown]): boolean =>
    value === undefined || (CONTEXT_KEYS.includes(name) && !MODE_KEYS.includes(name));
  return Object.entries(values).every(isSilent);
}

/** Warns if a layer looks in vain for a flag that the caller has, and left out of a context such as `{ key }`. */
function watchedForDroppedFlags(frame: Frame, module: object, context: CallContext): CallContext {
  return watched(context, (name) => {
    if ((name !== 'training' && name !== 'sample') || !frame.mode[name]) return;
    warnOncePerJob(
      frame,
      `${frame.name} has ${name}: true in its context, but leaves that out of the one it gives ${nameOf(module)}. So that call draws nothing and updates no statistics. ${REMEDY}`,
    );
  });
}

/** Whether a model has code of the user's in it, which may read keys of its own from a context. */
function hasCustomCode(model: unknown): boolean {
  const isCustom = (prototype: object): boolean => !isBuiltIn(prototype) || storedName(prototype) === 'surrofit.Lambda';
  return placesIn(model).some(({ value }) => isModule(value) && isCustom(Object.getPrototypeOf(value) as object));
}

/** Refuses the new keys that nothing could read. Gives those that look like mistakes, but that a user's module may read. */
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
  const values = peek(given ?? {});
  frame.passesOn ||= draws(values);
  const isExplicit = values.training !== undefined || values.sample !== undefined;
  const isEmpty = given !== undefined && Object.keys(values).length === 0;
  if (isExplicit || !(draws(frame.mode) || frame.dropsFlags)) return {};
  if (isEmpty && !frame.dropsFlags) return {};
  if (isFixed(module, frame)) return {};
  if (frame.dropsFlags)
    return { context: watched(given ?? {}, (name) => void Reflect.get(frame.context!, name)), dropsFlags: true };
  if (given && !isOmitted(values)) return { context: watchedForDroppedFlags(frame, module, given), dropsFlags: true };
  return frame.lends ? { context: inherited(frame, module, values), isInherited: true } : {};
}

/** Runs `body`, a function that is called `name`, as if it were a module's `call` with this context. */
export function delegating<Result>(name: string, given: CallContext | undefined, body: () => Result): Result {
  if (!given || (current && Object.keys(given).length > 0 && isOmitted(peek(given)))) return body();
  // Only a function's own modules could read other keys, and those inherit none.
  const unknown = Object.keys(given).find((key) => !CONTEXT_KEYS.includes(key) && intendedKey(key));
  if (unknown) throw unknownKeyError(name, unknown);
  const { context = given, ...origin } = current ? resolve(current, body, given) : {};
  return enter(
    { name, context },
    { drawers: current?.drawers, isInherited: current?.isInherited ?? false, ...origin },
    body,
  );
}

/**
 * Runs the call of `module`, whose second argument was `given`. `body` gets the context that holds for the call: the
 * given one, the inherited one, or none.
 */
export function callWithContext(module: object, given: unknown, body: (context?: CallContext) => unknown): unknown {
  const own = isContext(given) ? given : undefined;
  const unread = suspectKeys(module, own ?? {});
  const checked = unread.size > 0 ? watched(own!, (name) => unread.delete(name)) : own;
  const {
    context = checked,
    isInherited = current?.isInherited ?? false,
    dropsFlags,
  } = current ? resolve(current, module, checked) : {};
  const result = enter(
    { name: `${nameOf(module)}.call`, model: module, context },
    { drawers: current?.drawers ?? [], isInherited, dropsFlags },
    () => body(context),
  );
  for (const name of unread) throw unknownKeyError(`${nameOf(module)}.call`, name);
  return result;
}
