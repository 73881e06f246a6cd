import type { KeyLike } from '../array/key.js';
import { checkTensorSize, sameShape, shapeMismatch, showShape } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { checkFunction, invalidOption } from '../base/checks.js';
import { describe } from '../base/text.js';
import type { Tensor } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { checkInitializer, type Fans, type Initializer } from './initializers.js';
import { Bounded, Parameterize } from './wrappers/built-in.js';
import { type Parameter, unwrap, Wrapper } from './wrappers/wrapper.js';

/** A wrapper class such as `nn.NonNegative`, a function that wraps a tensor, or `null` for none. */
export type Wrap = (new (value: Tensor) => Wrapper) | ((value: Tensor) => Parameter) | null;

interface ParameterSpec {
  /** Errors name the options `${name}Init` and `${name}Wrap`. */
  name: string;
  shape: number[];
  fans: Fans;
  init: Initializer;
  wrap?: Wrap;
}

function applyWrap(wrap: NonNullable<Wrap>, value: Tensor): Parameter {
  if (!(wrap.prototype instanceof Wrapper)) return (wrap as (value: Tensor) => Parameter)(value);
  const Class = wrap as { new (value: Tensor): Wrapper; wrap?: (value: Tensor) => Wrapper };
  return Class.wrap ? Class.wrap(value) : new Class(value);
}

/** Draws a parameter's initial value, and wraps it. The options for the initialiser and the wrapper are checked here. */
export function makeParameter({ name, shape, fans, init, wrap }: ParameterSpec, key: KeyLike): Parameter {
  const check = (option: string, value: unknown): Tensor => {
    if (isTensor(value) && value.dtype === 'float32' && sameShape(value.shape, shape)) return value;
    throw shapeMismatch(
      `${option} must return a float32 tensor of shape ${showShape(shape)}, but returned ${describe(value)}.`,
    );
  };
  checkTensorSize(`The ${name} of a layer`, shape);
  return tidyTree(() => {
    const value = check(`${name}Init`, checkInitializer(`${name}Init`, init)(key, [...shape], fans));
    if (wrap === undefined || wrap === null) return value;
    checkFunction(`${name}Wrap`, wrap);
    if (([Bounded, Parameterize] as unknown[]).includes(wrap)) {
      throw invalidOption(`${name}Wrap`, `a function that passes ${wrap.name} its other arguments too`, wrap);
    }
    const parameter = applyWrap(wrap, value);
    check(`${name}Wrap`, unwrap(parameter));
    return parameter;
  });
}
