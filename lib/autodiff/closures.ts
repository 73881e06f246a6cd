/**
 * The gradient of a tensor that the function of `tf.customGrad` closes over. The gradFunc covers the arguments
 * only, so for such a tensor the forward code is differentiated, provided that this cannot contradict the gradFunc.
 */
import { showShape } from '../array/shape.js';
import { warningCount, warnOnce } from '../host/warnings.js';
import type { TapeEntry } from '../tensor/engine.js';
import type { Tensor } from '../tensor/tf.js';
import { backpropagateAll, type CompoundEntry, dependents, inputTensors, noGradient, type Pass } from './backward.js';
import { ancestors, isLoop } from './dataflow.js';
import { nestedPasses } from './tape.js';

/** One call of a function with a custom gradient. */
interface Call {
  args: Tensor[];
  /** What the function put on the tape. */
  forward: TapeEntry[];
  value: Tensor;
}

interface ClosureEntry extends CompoundEntry {
  call: Call;
}

const ROUNDING = new Set(['Round', 'Floor', 'Ceil', 'Sign']);
/** Kernels that use only the shape of their input. */
const SHAPE_ONLY = new Set(['ZerosLike', 'OnesLike']);

const includesAny = (ids: Set<number>, tensors: Tensor[]): boolean => tensors.some(({ id }) => ids.has(id));

/** The entries of the forward code that its value is computed from. */
function neededEntries({ forward, value }: Call): TapeEntry[] {
  const entries = forward.filter(({ kernelName }) => !SHAPE_ONLY.has(kernelName));
  const needed = ancestors(entries, [value]);
  return entries.filter(({ outputs }) => includesAny(needed, outputs));
}

/** Like `dependents`, and also within the body of a compiled `scan`, whose entries start from placeholders. */
function dependentsWithinLoops(entries: TapeEntry[], sources: Tensor[]): Set<number> {
  const smooth = dependents(entries, sources);
  const placeholders = entries.filter(isLoop).flatMap((loop) => {
    const { carry, rows, nextCarry } = loop.body;
    const given = inputTensors(loop);
    return [...carry, ...rows].filter(
      ({ id }, index) => !smooth.has(id) && includesAny(smooth, [given[index], ...nextCarry.slice(index, index + 1)]),
    );
  });
  return placeholders.length === 0 ? smooth : dependentsWithinLoops(entries, [...sources, ...placeholders]);
}

/**
 * The entries by which `sources` reach the value discontinuously, such as comparisons and rounding. Entries within gradient rules
 * only guard special cases, and do not count.
 */
function stepsFrom(call: Call, sources: Tensor[]): TapeEntry[] {
  const entries = neededEntries(call);
  const needed = ancestors(entries, [call.value]);
  const smooth = dependentsWithinLoops(entries, sources);
  return entries.filter(
    (entry) =>
      nestedPasses.get(entry) !== 'backward' &&
      includesAny(smooth, inputTensors(entry)) &&
      entry.outputs.some(({ id }) => needed.has(id) && !smooth.has(id)),
  );
}

function usesArguments(call: Call): boolean {
  return includesAny(ancestors(neededEntries(call), [call.value]), call.args);
}

function variesWithArguments({ args }: Call, closed: Tensor, { entries }: Pass): boolean {
  // Ids grow with time, so a parameter is mostly ruled out without a walk over the tape.
  return args.some(({ id }) => id < closed.id) && dependents(entries, args).has(closed.id);
}

/**
 * Whether the call is a straight-through estimator, whose gradFunc stands in for the derivative by `closed` too. Its
 * value is rounded or was computed beforehand, and `closed` is either made from the same variables as the arguments,
 * like the scale of a quantiser, or looked up by the arguments, like the nearest vector of a codebook.
 */
function isReplacedByGradFunc(call: Call, closed: Tensor, pass: Pass): boolean {
  const isPrecomputed = !usesArguments(call);
  if (!isPrecomputed && !stepsFrom(call, call.args).some(({ kernelName }) => ROUNDING.has(kernelName))) return false;
  const ofClosed = ancestors(pass.entries, [closed]);
  const ofArguments = ancestors(pass.entries, call.args);
  const others = pass.xs.filter(({ id }) => ofClosed.has(id) && !ofArguments.has(id));
  if (!dependents(pass.entries, others).has(closed.id)) return true;
  return isPrecomputed && includesAny(ofClosed, call.args) && !variesWithArguments(call, closed, pass);
}

/** Why differentiating the forward code may not give the gradient by `closed`, if there is a reason. */
function obstacleTo(call: Call, closed: Tensor, pass: Pass): string | undefined {
  if (!usesArguments(call)) return 'its value is not computed from its arguments by tf operations';
  if (variesWithArguments(call, closed, pass))
    return 'that tensor is computed from one of its arguments, so the gradFunc may or may not account for it';
  const [step] = stepsFrom(call, [closed]);
  return step && `that tensor passes through ${step.kernelName}, which has no derivative`;
}

function describeClosure(closed: Tensor): string {
  return `The function of tf.customGrad closes over a tensor of shape ${showShape(closed.shape)} that is being differentiated`;
}

const REMEDY =
  'Pass the tensor as an argument and return its gradient from the gradFunc, or wrap it in stopGradient if it is meant to be a constant.';

/** The tape entry that carries the cotangent of `output` to what the call closed over, if it closed over anything. */
export function closureEntry(call: Call, output: Tensor): ClosureEntry | undefined {
  // With no arguments, a custom gradient is TensorFlow.js's way to stop a gradient.
  if (call.args.length === 0) return undefined;
  const own = new Set([...call.args, ...call.forward.flatMap(({ outputs }) => outputs)].map(({ id }) => id));
  const used = [call.value, ...neededEntries(call).flatMap(inputTensors)];
  const outer = used.filter(({ id, dtype }) => dtype === 'float32' && !own.has(id));
  if (outer.length === 0) return undefined;
  const inputs = Object.fromEntries(outer.map((tensor) => [tensor.id, tensor]));

  const pullBack: CompoundEntry['pullBack'] = ([dy], wanted, pass) => {
    const tensors = wanted.map((name) => inputs[name]);
    const differentiable = tensors.filter((closed) => !isReplacedByGradFunc(call, closed, pass));
    for (const closed of differentiable) {
      const obstacle = obstacleTo(call, closed, pass);
      if (obstacle) throw noGradient(`${describeClosure(closed)}, and ${obstacle}. ${REMEDY}`);
    }
    const cotangents = backpropagateAll(call.forward, differentiable, [[call.value, dy!]]);
    return tensors.map((closed) => cotangents[differentiable.indexOf(closed)]);
  };
  return { kernelName: 'closure', inputs, outputs: [output], saved: [], attrs: {}, pullBack, call };
}

export function isClosureEntry(entry: TapeEntry): entry is ClosureEntry {
  return entry.kernelName === 'closure' && 'call' in entry;
}

/** One warning of closures is enough for a process, whatever their shapes. */
const WARNING_SCOPE = {};

/** Warns, once, that `tf.grad` and its kin treat a closed-over tensor as a constant, as they do without surrofit. */
export function warnOfConstantClosures(pass: Pass, y: Tensor): void {
  if (warningCount('NO_GRADIENT', WARNING_SCOPE) > 0 || !pass.entries.some(isClosureEntry)) return;
  const active = dependents(pass.entries, pass.xs);
  const needed = ancestors(pass.entries, [y]);
  for (const entry of pass.entries.filter(isClosureEntry)) {
    if (!includesAny(needed, entry.outputs)) continue;
    const lost = inputTensors(entry).find(
      (closed) => active.has(closed.id) && !isReplacedByGradFunc(entry.call, closed, pass),
    );
    if (!lost) continue;
    const message = `${describeClosure(lost)}, which TensorFlow.js takes for a constant there. ${REMEDY}`;
    return warnOnce('NO_GRADIENT', message, WARNING_SCOPE);
  }
}
