/** Modules that are made of others. */
import { checkArgumentCount } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { checkChoice, checkFunction, checkInteger, checkOptions, invalidOption } from '../base/checks.js';
import { describe } from '../base/text.js';
import { registerModule } from '../store/registry.js';
import { type TensorLike, toTensor } from '../array/arrays.js';
import { isTensor } from '../array/tensors.js';
import { sameShape, showShape, sizeOf } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { type Activation, activations, checkActivation } from './activations.js';
import { memberCount } from './ensembles/batch-ensemble.js';
import type { Size } from './inputs.js';
import { type CallContext, Module } from './module.js';
import { asInput, declareRole, inputFor, isMarked } from './sequences/routing.js';

/** A module, the name of an activation, or a function of a tensor. */
export type Layer = Activation;

const checkLayer = (where: string, layer: Layer): Layer =>
  layer instanceof Module ? layer : checkActivation(where, layer);

function checkLayers(owner: string, layers: readonly Layer[]): Layer[] {
  if (!Array.isArray(layers) || layers.length === 0)
    throw invalidOption(`${owner}: layers`, 'an array of one or more', layers);
  return (layers as Layer[]).map((layer, at) => checkLayer(`${owner}: layers[${at}]`, layer));
}

function through(layer: Layer, given: unknown, context?: CallContext): unknown {
  const x = inputFor(layer, given);
  if (layer instanceof Module) return layer.call(x, context);
  return (typeof layer === 'string' ? activations[layer] : layer)(asInput(x) as Tensor);
}

/** Where some outputs have gained an axis of members, the others get it too. */
function aligned(owner: Module, outputs: unknown[]): unknown[] {
  if (!outputs.every(isTensor)) return outputs;
  const rank = Math.max(...outputs.map((each) => each.rank));
  const count = outputs.some((each) => each.rank < rank) && memberCount(owner);
  return outputs.map((each) => (count && each.rank === rank - 1 ? tf.stack(Array(count).fill(each)) : each));
}

function sumOf(owner: string, terms: unknown[]): Tensor {
  if (terms.every((term) => isTensor(term) && sameShape(term.shape, (terms[0] as Tensor).shape)))
    return (terms as Tensor[]).reduce((a, b) => a.add(b));
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `${owner} adds tensors of one shape, but has ${terms.map(describe).join(' and ')}.`,
  );
}

/** Each layer gets the output of the one before. A mask in `{ x, mask }` goes to each layer that takes one. */
export class Sequential<Output = Tensor> extends Module {
  readonly layers: readonly Layer[];

  constructor(options: { layers: readonly Layer[] }) {
    super();
    checkOptions('Sequential', options, ['layers']);
    this.layers = checkLayers('Sequential', options.layers);
  }

  get inSize(): Size | undefined {
    return (this.layers[0] as { inSize?: Size }).inSize;
  }

  call(x: unknown, context?: CallContext): Output {
    const next = (y: unknown, layer: Layer): unknown => through(layer, isMarked(x) ? { ...x, x: y } : y, context);
    return tidyTree(() => this.layers.reduce(next, isMarked(x) ? x.x : x)) as Output;
  }
}

export interface BranchOptions {
  layers: readonly Layer[];
  /** What becomes of the outputs. `'concat'` is along the last axis. Default `'list'`. */
  combine?: 'list' | 'sum' | 'concat';
}

abstract class SideBySide extends Module {
  readonly layers: readonly Layer[];
  readonly combine: NonNullable<BranchOptions['combine']>;

  constructor(options: BranchOptions) {
    super();
    const owner = new.target.name;
    checkOptions(owner, options, ['layers', 'combine']);
    this.layers = checkLayers(owner, options.layers);
    this.combine = options.combine ?? 'list';
    this.validate();
  }

  override validate(): void {
    checkChoice(`${this.constructor.name}: combine`, this.combine, ['list', 'sum', 'concat']);
  }

  /** @internal */
  protected each(inputs: readonly unknown[], context?: CallContext): unknown {
    return tidyTree(() => {
      const outputs = this.layers.map((layer, at) => through(layer, inputs[at], context));
      if (this.combine === 'list') return outputs;
      const parts = aligned(this, outputs);
      return this.combine === 'sum' ? sumOf(this.constructor.name, parts) : tf.concat(parts as Tensor[], -1);
    });
  }
}

/** Gives each layer the same input. */
export class Branch<Output = Tensor[]> extends SideBySide {
  call(x: unknown, context?: CallContext): Output {
    return this.each(
      this.layers.map(() => x),
      context,
    ) as Output;
  }
}

/** Gives each layer its own of a list of inputs. */
export class Parallel<Output = Tensor[]> extends SideBySide {
  call(input: readonly unknown[] | { x: readonly unknown[]; mask: TensorLike }, context?: CallContext): Output {
    const xs: unknown = isMarked(input) ? input.x : input;
    if (Array.isArray(xs) && xs.length === this.layers.length)
      return this.each(isMarked(input) ? xs.map((x: unknown) => ({ ...input, x })) : xs, context) as Output;
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `This Parallel takes an array of ${this.layers.length} inputs, but was given ${describe(xs)}.`,
    );
  }
}

/** shortcut(x) + layer(x), where the shortcut is by default x itself. */
export class Residual extends Module {
  readonly layer: Layer;
  readonly shortcut: Layer;

  constructor(options: { layer: Layer; shortcut?: Layer }) {
    super();
    checkOptions('Residual', options, ['layer', 'shortcut']);
    this.layer = checkLayer('Residual: layer', options.layer);
    this.shortcut = checkLayer('Residual: shortcut', options.shortcut ?? 'identity');
  }

  call(x: unknown, context?: CallContext): Tensor {
    return tf.tidy(() =>
      sumOf(
        'Residual',
        aligned(
          this,
          [this.shortcut, this.layer].map((layer) => through(layer, x, context)),
        ),
      ),
    );
  }
}

/** A function as a module. It gets the context too, and loading it takes a template. */
export class Lambda<Input = Tensor, Output = Tensor> extends Module {
  readonly fn: (x: Input, context: CallContext) => Output;

  constructor(options: { fn: (x: Input, context: CallContext) => Output }) {
    super();
    checkOptions('Lambda', options, ['fn']);
    checkFunction('Lambda: fn', options.fn);
    this.fn = options.fn;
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

  constructor(options: { axes: number }) {
    super();
    checkOptions('Flatten', options, ['axes']);
    this.axes = checkInteger('Flatten: axes', options.axes, 1);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = toTensor(x, 'The input');
      if (input.rank >= this.axes)
        return input.reshape([...input.shape.slice(0, -this.axes), sizeOf(input.shape.slice(-this.axes))]);
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `This Flatten joins ${this.axes} axes, but the input has shape ${showShape(input.shape)}.`,
      );
    });
  }
}

declareRole<Module>([Sequential, Branch, Parallel, Residual], { takes: ['mask', 'allowed'] });
for (const [name, module] of Object.entries({ Sequential, Branch, Parallel, Residual, Lambda, Identity, Flatten }))
  registerModule(module, `surrofit.${name}`);
