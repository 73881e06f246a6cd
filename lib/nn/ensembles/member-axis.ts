/**
 * Tells the axis of an ensemble's members from a batch axis of the same length. A shape cannot, so the tensors that are
 * computed from the members' outputs are followed through the call of a model.
 */
import { noteMembers } from '../../autodiff/derivatives.js';
import { checkBoolean } from '../../base/checks.js';
import { isNestedArray, isTensorLike, readExactly, type TensorLike, toTensor } from '../../array/arrays.js';
import { engine, type KernelAttributes, type KernelInputs } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTree } from '../../tree/flatten.js';

/** The outermost call of a module that is under way, or a call within it that sets `perMember` anew. */
export interface ModelCall {
  readonly model: object;
  readonly input: unknown;
  /** As the context has it, or as the first layer with members has read the input. */
  perMember: boolean | undefined;
}

const memberTensors = new WeakSet<Tensor>();
let current: ModelCall | undefined;
/** Set while kernels are watched. */
let stopWatching: (() => void) | undefined;

export const currentModelCall = (): ModelCall => current!;

/** Whether `x` is an output of members, or was computed from one within the call of a module. */
export const comesFromMembers = (x: unknown): boolean => isTensor(x) && memberTensors.has(x);

/** A gradient within the call replaces `runKernel` and puts it back, which would end a watch on that method early. */
function watchKernels(): () => void {
  const { runKernelFunc } = engine;
  engine.runKernelFunc = (call) => {
    const result = runKernelFunc.call(engine, call);
    const { inputs, attrs } = call as { inputs: KernelInputs; attrs?: KernelAttributes };
    // What reduces, picks from or joins along the first axis leaves no axis of members there.
    if (![attrs?.axis].flat().includes(0) && Object.values(inputs).some(comesFromMembers))
      for (const tensor of [result].flat()) memberTensors.add(tensor);
    return result;
  };
  return () => void (engine.runKernelFunc = runKernelFunc);
}

/** Notes that the first axis of `x` counts members. Only for use within the call of a module. */
export function markMembers(x: Tensor): Tensor {
  if (current) stopWatching ??= watchKernels();
  memberTensors.add(x);
  noteMembers(x.shape[0]);
  return x;
}

/** A mask of the model's input, with the axis of members that `x` has gained since. */
export function maskForMembers(x: unknown, mask: TensorLike): TensorLike {
  if (
    !comesFromMembers(x) ||
    comesFromMembers(mask) ||
    current?.perMember ||
    comesFromMembers((current?.input as { x?: unknown } | undefined)?.x)
  )
    return mask;
  const shared = toTensor(mask, 'The mask');
  return markMembers(tf.stack(Array<Tensor>((x as Tensor).shape[0]).fill(shared)));
}

/** Whether an array in the tree `input` has a first axis of this length. */
export function hasFirstAxis(input: unknown, length: number): boolean {
  const [leaves] = flattenTree(input, { isLeaf: (value) => isNestedArray(value) });
  return leaves.filter(isTensorLike).some((leaf) => {
    if (Array.isArray(leaf)) return leaf.length === length;
    return (isTensor(leaf) ? leaf : readExactly(leaf, 'The input')).shape[0] === length;
  });
}

/** Runs `call`, which is the call of `model` with these arguments. */
export function followingMembers(model: object, [input, context]: unknown[], call: () => unknown): unknown {
  const outer = current;
  const perMember = (context as { perMember?: boolean } | null | undefined)?.perMember;
  if (outer && (perMember === undefined || perMember === outer.perMember)) return call();
  if (perMember !== undefined) checkBoolean('The context of a call: perMember', perMember);
  current = { model, input, perMember };
  try {
    if (comesFromMembers(input)) markMembers(input as Tensor);
    return call();
  } finally {
    current = outer;
    if (!outer) {
      stopWatching?.();
      stopWatching = undefined;
    }
  }
}
