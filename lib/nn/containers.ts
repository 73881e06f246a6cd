/** Modules that are made of others. */
import { type TensorLike, toTensor } from '../array/arrays.js';
import { sameShape, shapeMismatch, showShape, sizeOf } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { describe } from '../base/text.js';
import { checkArgumentCount } from '../host/arguments.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { type Activation, activations, nameIfBuiltIn } from './activations.js';
import { memberCount } from './ensembles/batch-ensemble.js';
import { checkInputList, type Size } from './inputs.js';
import { type CallContext, Module, registerBuiltIns } from './module.js';
import { checkFields, layerOption, listOption } from './options.js';
import { asInput, declareMaskPolicy, inputFor, isMaskedInput } from './sequences/routing.js';

/** A module, the name of an activation, or a function of a tensor. */
export type Layer = Activation;

const SEQUENTIAL_OPTIONS = {
  /** Each is a module, the name of an activation, or a function of a tensor. */
  layers: listOption<Layer>('an array of one or more', layerOption).required(),
};

const BRANCH_OPTIONS = {
  ...SEQUENTIAL_OPTIONS,
  /** How the outputs are combined. `'concat'` joins them along the last axis. Default `'list'`. */
  combine: is.oneOf(['list', 'sum', 'concat']).orNull().default('list'),
};

const RESIDUAL_OPTIONS = {
  /** The branch whose output is added to the shortcut's. */
  layer: layerOption.required(),
  /** Default `'identity'`. */
  shortcut: layerOption.orNull().default('identity'),
};

const LAMBDA_OPTIONS = { fn: is.function().required() };

const FLATTEN_OPTIONS = {
  /** The number of trailing axes to join. */
  axes: is.integer(1).required(),
};

export type BranchOptions = OptionsOf<typeof BRANCH_OPTIONS>;

function callLayer(layer: Layer, given: unknown, context?: CallContext): unknown {
  const x = inputFor(layer, given);
  if (layer instanceof Module) return layer.call(x, context);
  return (typeof layer === 'string' ? activations[layer] : layer)(asInput(x) as Tensor);
}

/** If some outputs have gained an ensemble's member axis, repeats the others along such an axis. */
function alignMemberAxes(owner: Module, outputs: unknown[]): unknown[] {
  if (!outputs.every(isTensor)) return outputs;
  const rank = Math.max(...outputs.map((each) => each.rank));
  const count = outputs.some((each) => each.rank < rank) && memberCount(owner);
  return outputs.map((each) => (count && each.rank === rank - 1 ? tf.stack(Array(count).fill(each)) : each));
}

function sumOf(owner: string, terms: unknown[]): Tensor {
  if (terms.every((term) => isTensor(term) && sameShape(term.shape, (terms[0] as Tensor).shape)))
    return (terms as Tensor[]).reduce((a, b) => a.add(b));
  throw shapeMismatch(`${owner} adds tensors of one shape, but has ${terms.map(describe).join(' and ')}.`);
}

/** Applies its layers in order. The mask of an input `{ x, mask }` goes to each layer that takes a mask. */
export class Sequential<Output = Tensor> extends Module {
  readonly layers: readonly Layer[];

  constructor(options: OptionsOf<typeof SEQUENTIAL_OPTIONS>) {
    super();
    this.layers = readOptions('Sequential', SEQUENTIAL_OPTIONS, options).layers.map(nameIfBuiltIn);
  }

  get inSize(): Size | undefined {
    return (this.layers[0] as { inSize?: Size }).inSize;
  }

  call(x: unknown, context?: CallContext): Output {
    const next = (y: unknown, layer: Layer): unknown =>
      callLayer(layer, isMaskedInput(x) ? { ...x, x: y } : y, context);
    return tidyTree(() => this.layers.reduce(next, isMaskedInput(x) ? x.x : x)) as Output;
  }
}

abstract class MultiBranch extends Module {
  readonly layers: readonly Layer[];
  readonly combine: NonNullable<BranchOptions['combine']>;

  constructor(options: BranchOptions) {
    super();
    const { layers, combine } = readOptions(new.target.name, BRANCH_OPTIONS, options);
    this.layers = layers.map(nameIfBuiltIn);
    this.combine = combine;
  }

  override validate(): void {
    checkFields(this, BRANCH_OPTIONS, ['combine']);
  }

  /** @internal */
  protected callBranches(inputs: readonly unknown[], context?: CallContext): unknown {
    return tidyTree(() => {
      const outputs = this.layers.map((layer, at) => callLayer(layer, inputs[at], context));
      if (this.combine === 'list') return outputs;
      const parts = alignMemberAxes(this, outputs);
      return this.combine === 'sum' ? sumOf(this.constructor.name, parts) : tf.concat(parts as Tensor[], -1);
    });
  }
}

/** Gives each layer the same input. */
export class Branch<Output = Tensor[]> extends MultiBranch {
  call(x: unknown, context?: CallContext): Output {
    const inputs = this.layers.map(() => x);
    return this.callBranches(inputs, context) as Output;
  }
}

/** Takes a list of inputs, and gives one to each layer. */
export class Parallel<Output = Tensor[]> extends MultiBranch {
  call(input: readonly unknown[] | { x: readonly unknown[]; mask: TensorLike }, context?: CallContext): Output {
    const xs: unknown = isMaskedInput(input) ? input.x : input;
    checkInputList('Parallel', xs, this.layers.length);
    const inputs = isMaskedInput(input) ? xs.map((x: unknown) => ({ ...input, x })) : xs;
    return this.callBranches(inputs, context) as Output;
  }
}

/** shortcut(x) + layer(x), where the shortcut is by default x itself. */
export class Residual extends Module {
  readonly layer: Layer;
  readonly shortcut: Layer;

  constructor(options: OptionsOf<typeof RESIDUAL_OPTIONS>) {
    super();
    const { layer, shortcut } = readOptions('Residual', RESIDUAL_OPTIONS, options);
    this.layer = nameIfBuiltIn(layer);
    this.shortcut = nameIfBuiltIn(shortcut);
  }

  call(x: unknown, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const terms = [this.shortcut, this.layer].map((layer) => callLayer(layer, x, context));
      return sumOf('Residual', alignMemberAxes(this, terms));
    });
  }
}

/** A function as a module. The function gets the context too. Loading a model with a `Lambda` needs a template. */
export class Lambda<Input = Tensor, Output = Tensor> extends Module {
  readonly fn: (x: Input, context: CallContext) => Output;

  constructor(options: { fn: (x: Input, context: CallContext) => Output }) {
    super();
    this.fn = readOptions('Lambda', LAMBDA_OPTIONS, options).fn as typeof options.fn;
  }

  call(x: Input | TensorLike, context: CallContext = {}): Output {
    return tidyTree(() => this.fn(asInput(x) as Input, context));
  }
}

export class Identity extends Module {
  constructor() {
    super();
    checkArgumentCount('Identity', arguments, 0);
  }

  call<Input>(x: Input): Input extends TensorLike ? Tensor : Input {
    return asInput(x) as Input extends TensorLike ? Tensor : Input;
  }
}

/** Joins the last `axes` axes into one. */
export class Flatten extends Module {
  readonly axes: number;

  constructor(options: OptionsOf<typeof FLATTEN_OPTIONS>) {
    super();
    this.axes = readOptions('Flatten', FLATTEN_OPTIONS, options).axes;
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = toTensor(x, 'The input');
      if (input.rank >= this.axes)
        return input.reshape([...input.shape.slice(0, -this.axes), sizeOf(input.shape.slice(-this.axes))]);
      throw shapeMismatch(`This Flatten joins ${this.axes} axes, but the input has shape ${showShape(input.shape)}.`);
    });
  }
}

declareMaskPolicy<Module>([Sequential, Branch, Parallel, Residual], { takes: ['mask', 'allowed'] });
registerBuiltIns({ Sequential, Branch, Parallel, Residual, Lambda, Identity, Flatten });
