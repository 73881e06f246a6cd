import type { Composition } from '../../tensor/compositions.js';
import type { InputCotangents, KernelAttributes, KernelInputs } from '../../tensor/engine.js';
import { overrideGradient, withBuiltInGradients } from '../../tensor/kernels/registry.js';
import { type Tensor, tf } from '../../tensor/tf.js';

export type Rule = (dy: Tensor, saved: Tensor[], attrs: KernelAttributes) => InputCotangents;

/** `saves` names the inputs that the rule needs, or is `'all'` for a list. `output` stands last for the result. */
export function define(kernelName: string, saves: string[] | 'all', rule: Rule): void {
  overrideGradient({
    kernelName,
    saveAllInputs: saves === 'all',
    inputsToSave: saves === 'all' ? [] : saves.filter((name) => name !== 'output'),
    outputsToSave: [saves.includes('output')],
    gradFunc: rule as tf.GradConfig['gradFunc'],
  });
}

/** Differentiates a kernel by way of simpler operations that give the same result. */
export function defineAs(kernelName: string, saves: string[] | 'all', composition: Composition): void {
  define(kernelName, saves, (dy, saved, attrs) => {
    const names = saves === 'all' ? saved.map((_, index) => String(index)) : saves;
    const inputs: KernelInputs = Object.fromEntries(names.map((name, index) => [name, saved[index]]));
    const partial = (name: string) => () =>
      withBuiltInGradients(() =>
        tf.grad((x) => composition({ ...inputs, [name]: x }, attrs))(tf.clone(inputs[name]), dy),
      );
    const differentiable = names.filter((name) => name !== 'indices');
    return Object.fromEntries(differentiable.map((name) => [name, partial(name)]));
  });
}
