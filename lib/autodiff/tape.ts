/**
 * Records what a function computes and differentiates it. TensorFlow.js's own tape is kept, so that its rules,
 * `tf.customGrad` and `tf.grad` all work together with `grad`, but the engine's methods that record it wrongly are replaced here.
 */
import { engine, offTape, type TapeEntry } from '../tensor/engine.js';
import '../tensor/kernels/cpu-kernels.js';
import { type Tensor, tf } from '../tensor/tf.js';
import './rules/image-rules.js';
import './rules/rules.js';

/** For the entries of a derivative that was taken while the tape was on, whether its forward or its backward pass added them. */
export const nestedPasses = new WeakMap<TapeEntry, 'forward' | 'backward'>();

/** Runs `fn` with the tape on, and passes `use` its result and the entries it added. Call it inside a `tidy`. */
export function record<T, R>(fn: () => T, use: (result: T, entries: TapeEntry[]) => R): R {
  const { state } = engine;
  const { activeTape, gradientDepth, kernelDepth } = state;
  const nested = engine.isTapeOn();
  const tape = nested ? activeTape! : [];
  const start = tape.length;
  try {
    let result: T;
    Object.assign(state, { activeTape: tape, gradientDepth: gradientDepth + 1, kernelDepth: 0 });
    try {
      result = fn();
    } finally {
      Object.assign(state, { activeTape, gradientDepth, kernelDepth });
    }
    const entries = tape.slice(start);
    const used = use(result, entries);
    for (let index = start; nested && index < tape.length; index++)
      if (!nestedPasses.has(tape[index]))
        nestedPasses.set(tape[index], index < start + entries.length ? 'forward' : 'backward');
    return used;
  } finally {
    if (!nested) for (const { saved } of tape) for (const tensor of saved) tensor?.dispose();
  }
}

/** A copy of `x` that no gradient flows through. */
export function detach(x: Tensor): Tensor {
  return offTape(() => tf.clone(x));
}

/**
 * A copy that outlives every `tidy` and that the tape takes for `x` itself. TensorFlow.js saves plain clones, and a
 * clone of a kernel's output is cut off from that kernel: the cause of its wrong second derivatives.
 */
export function standIn(x: Tensor): Tensor {
  return Object.assign(tf.keep(detach(x)), { id: x.id });
}

engine.saveTensorsForBackwardMode = (tensors) => tensors.map((tensor) => tensor && standIn(tensor));

engine.addTapeNode = (kernelName, inputs, outputs, customRule, saved, attrs = {}) => {
  const rule = (tf.getGradient(kernelName)?.gradFunc as TapeEntry['rule']) ?? customRule ?? undefined;
  engine.state.activeTape!.push({ kernelName, inputs, outputs, saved, attrs, rule });
};
