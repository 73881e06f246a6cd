/**
 * Distinguishes an ensemble's member axis from a batch axis of the same length. Shapes alone cannot, so the tensors that
 * are computed from the members' outputs are tracked through the call of a model.
 */
import { isTensorLike, readExactly, type TensorLike, toTensor } from '../../array/arrays.js';
import { isTensor } from '../../array/tensors.js';
import { noteMembers } from '../../autodiff/derivatives.js';
import { checkBoolean } from '../../base/checks.js';
import { engine, intercept, type KernelAttributes, type KernelInputs } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenArrays } from '../../tree/flatten.js';

/** The outermost call of a module that is under way, or a call within it that sets `perMember` anew. */
export interface ModelCall {
  readonly model: object;
  readonly input: unknown;
  /** From the context, or else as the first BatchEnsemble layer has interpreted the input. */
  perMember: boolean | undefined;
}

const memberTensors = new WeakSet<Tensor>();
let current: ModelCall | undefined;
/** Set while kernels are watched. */
let stopWatching: (() => void) | undefined;

export const currentModelCall = (): ModelCall => current!;

/** Whether `x` is an output of members, or was computed from one within the call of a module. */
export const comesFromMembers = (x: unknown): boolean => isTensor(x) && memberTensors.has(x);

/** Hooks `runKernelFunc` and returns the undo. A hook on `runKernel` would be lost, as gradients replace and restore that method. */
function watchKernels(): () => void {
  return intercept(engine, 'runKernelFunc', (runKernelFunc) => (call) => {
    const result = runKernelFunc.call(engine, call);
    const { inputs, attrs } = call as { inputs: KernelInputs; attrs?: KernelAttributes };
    // A kernel that reduces, gathers or concatenates along the first axis removes the member axis.
    if (![attrs?.axis].flat().includes(0) && Object.values(inputs).some(comesFromMembers))
      for (const tensor of [result].flat()) memberTensors.add(tensor);
    return result;
  });
}

/** Records that the first axis of `x` is the member axis. Only for use within the call of a module. */
export function markMembers(x: Tensor): Tensor {
  if (current) stopWatching ??= watchKernels();
  memberTensors.add(x);
  noteMembers(x.shape[0]);
  return x;
}

/** The `mask` of the model's input, repeated along the member axis if `x` has gained one. */
export function maskForMembers(x: unknown, mask: TensorLike): TensorLike {
  const modelInput = (current?.input as { x?: unknown } | undefined)?.x;
  if (!comesFromMembers(x) || comesFromMembers(mask) || current?.perMember || comesFromMembers(modelInput)) return mask;
  const shared = toTensor(mask, 'The mask');
  return markMembers(tf.stack(Array<Tensor>((x as Tensor).shape[0]).fill(shared)));
}

/** Whether an array in the tree `input` has a first axis of this length. */
export function hasFirstAxis(input: unknown, length: number): boolean {
  const [leaves] = flattenArrays(input);
  return leaves.filter(isTensorLike).some((leaf) => {
    if (Array.isArray(leaf)) return leaf.length === length;
    return (isTensor(leaf) ? leaf : readExactly(leaf, 'The input')).shape[0] === length;
  });
}

/** Runs `call`, which is the call of `model` with these arguments. */
export function trackingMemberAxis(model: object, [input, context]: unknown[], call: () => unknown): unknown {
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
