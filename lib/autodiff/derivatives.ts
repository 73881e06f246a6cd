/** Derivatives of a model with respect to its input, row by row. A model that mixes its rows is an error. */
import type { TensorLike } from '../array/arrays.js';
import { range, sameShape, type Shape, shapeMismatch, showShape, sizeOf } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { describe } from '../base/text.js';
import type { TapeEntry } from '../tensor/engine.js';
import { broadcastTo } from '../tensor/ops.js';
import { Scoped } from '../tensor/scoped.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { backpropagate } from './backward.js';
import { differentiatedResults } from './dataflow.js';
import { hostReadWatcher } from './host-reads.js';
import { keepsRowsApart } from './rows/row-axes.js';
import { checkRowsApart, type OutputAxes } from './rows/row-check.js';
import { batchRankOf, chooseInput, declaredSize, type InSize, isInSize } from './rows/row-inputs.js';
import { record } from './tape.js';

/** A module, or a function of one tensor. */
export type Differentiable<Context> =
  { call(x: Tensor, context?: Context): unknown } | ((x: Tensor, context?: Context) => Tensor);

export interface DerivativeOptions {
  /** `'scalar'` if every axis of `x` is a batch axis. By default it is the module's own, or else the last axis is the input. */
  inSize?: number | 'scalar';
}

export type Derivative<Context> = ((x: TensorLike, context?: Context) => Tensor) & DerivativeOptions;

const isPathOrIndex = (value: unknown): boolean => typeof value === 'string' || Number.isInteger(value);

const DERIVATIVE_OPTIONS = {
  /** The shape of one row's input, such as `[3, 3]`. The axes before it are batch axes. */
  inSize: is.satisfying<InSize>('a positive integer, "scalar" or a shape such as [3, 3]', isInSize).orNull(),
  /** The path of the array to differentiate by, in an input such as `{ x, u }`, or its index in a list. */
  wrt: is.satisfying<string | number>('a path such as "x", or an index', isPathOrIndex),
};

type ShapedDerivativeOptions = Omit<Options, 'wrt'>;
type PartialDerivativeOptions = Options & Required<Pick<Options, 'wrt'>>;

/** The tree `Input`, where an array of any form may stand for each tensor. */
type InputLike<Input> = Input extends TensorLike
  ? TensorLike
  : Input extends object
    ? { readonly [Key in keyof Input]: InputLike<Input[Key]> }
    : Input;

/** `gradient`, `jacobian` or `hessian`. */
export interface Differentiator {
  <Context>(model: Differentiable<Context>, options?: DerivativeOptions): Derivative<Context>;
  <Context>(
    model: Differentiable<Context>,
    options: ShapedDerivativeOptions,
  ): (x: TensorLike, context?: Context) => Tensor;
  <Context, Input = Record<string, Tensor>>(
    model: (input: Input, context?: Context) => Tensor,
    options: PartialDerivativeOptions,
  ): (input: InputLike<Input>, context?: Context) => Tensor;
  <Context, Input>(
    model: { call(input: Input, context?: Context): unknown },
    options: PartialDerivativeOptions,
  ): (input: InputLike<Input>, context?: Context) => Tensor;
}

type Options = OptionsOf<typeof DERIVATIVE_OPTIONS>;
type Model = Differentiable<unknown>;

/** For each model that is being called for such a derivative, the sizes of the ensembles that have run in it. */
const openCalls = new Scoped<Set<number>[]>([]);

/** Whether a model is being called for such a derivative. */
export const isInRowDerivative = (): boolean => openCalls.value.length > 0;

/** Records that an ensemble has run, so that an axis of `count` members may come before the rows in a model's output. */
export function noteMembers(count: number): void {
  for (const counts of openCalls.value) counts.add(count);
}

interface InputSpec {
  wrt: string | undefined;
  /** The sizes that the options give, and that the module declares, for the part of the input at `path`. */
  sizesAt(path: string): { given?: InSize; declared?: InSize };
}

/** A derivative of a derivative reads its input as the inner derivative does, unless it has options of its own. */
const inputSpecs = new WeakMap<Model, InputSpec>();

function inputSpecOf(owner: string, model: Model, options: Options): InputSpec {
  const { inSize, wrt: chosen } = readOptions(owner, DERIVATIVE_OPTIONS, options);
  if (typeof model?.call !== 'function') throw invalidOption(`${owner}: the model`, 'a module or a function', model);
  const inner = inputSpecs.get(model);
  const wrt = chosen === undefined ? inner?.wrt : String(chosen);
  const sizesAt: InputSpec['sizesAt'] = (path) => {
    const sizes = inner?.sizesAt(path) ?? { declared: declaredSize(model as object, path) };
    return inSize !== undefined && (wrt ?? path) === path ? { given: inSize } : sizes;
  };
  return { wrt, sizesAt };
}

/** The ways to read `shape` as `[...members, ...batch, ...out]`, those with the most axes of members first. */
function possibleAxes(shape: Shape, batch: Shape, memberCounts: ReadonlySet<number>): OutputAxes[] {
  return range(shape.length + 1)
    .reverse()
    .filter((offset) => sameShape(shape.slice(offset, offset + batch.length), batch))
    .map((offset) => ({ members: shape.slice(0, offset), batch, out: shape.slice(offset + batch.length) }))
    .filter(({ members }) => members.every((length) => memberCounts.has(length)));
}

function outputError(owner: string, x: Tensor, y: unknown, batch: Shape, isScalar: boolean, hasRows: boolean): Error {
  const example = showShape(x.shape.slice(batch.length > 1 ? 1 : 0));
  const hint = hasRows
    ? ' Use jacobian for several outputs, or pass { inSize: "scalar" } if each element of x is a row.'
    : batch.length > 0
      ? ` If one row's input has more axes, give its shape, as in { inSize: ${example} }.`
      : '';
  return shapeMismatch(
    `${owner}: for x of shape ${showShape(x.shape)} the model must return ${isScalar ? 'one value' : 'values'} for each row of ${showShape(batch)}, but returned ${describe(y)}.${hint}`,
  );
}

/**
 * `[...members, ...batch, ...out, ...in]`, flattened except for the axes of `x`. The Jacobian takes one backward pass
 * for each member and output.
 */
function jacobianOf({ members, batch, out }: OutputAxes, pullBack: (dy: Tensor) => Tensor): Tensor {
  const outputs = sizeOf(out);
  const count = sizeOf(members) * outputs;
  // Rows are independent, so the gradient of an output's sum over them holds the gradient of each row.
  const gradientOf = (index: number): Tensor => {
    const oneHot = range(count).map((other) => Number(other === index));
    const unit = tf.tensor(oneHot, [...members, ...batch.map(() => 1), ...out]);
    return pullBack(broadcastTo(unit, [...members, ...batch, ...out]));
  };
  const gradientsOf = (member: number): Tensor[] => range(outputs).map((own) => gradientOf(member * outputs + own));
  const ofMember = (member: number): Tensor => tf.stack(gradientsOf(member), batch.length);
  return members.length === 0 ? ofMember(0) : tf.stack(range(sizeOf(members)).map(ofMember));
}

function derivative(owner: string, model: Model, options: Options, isScalar: boolean): Model {
  const spec = inputSpecOf(owner, model, options);
  const watchingReads = hostReadWatcher(`${owner}: the model`, model);

  function callModel(input: unknown, context: unknown, memberCounts: Set<number>): unknown {
    // A function made by tf.customGrad takes nothing but tensors, not even `undefined`.
    const args: [Tensor, unknown?] = context === undefined ? [input as Tensor] : [input as Tensor, context];
    const call = (): unknown => (typeof model === 'function' ? model(...args) : model.call(...args));
    return openCalls.with([...openCalls.value, memberCounts], call);
  }

  function rowByRow(x: Tensor, y: unknown, entries: TapeEntry[], batch: Shape, memberCounts: Set<number>): Tensor {
    const all = isTensor(y) ? possibleAxes(y.shape, batch, memberCounts) : [];
    const candidates = all.filter(({ out }) => !isScalar || sizeOf(out) === 1);
    if (!isTensor(y) || candidates.length === 0) throw outputError(owner, x, y, batch, isScalar, all.length > 0);
    differentiatedResults.add(y);
    // With as many members as rows, only the tape tells which axis is which.
    const proven = candidates.find(({ members }) => keepsRowsApart(entries, x, y, batch.length, members.length));
    const axes = proven ?? candidates[0];
    const pullBack = (dy: Tensor): Tensor => backpropagate(entries, [x], y, dy)[0] ?? tf.zeros(x.shape);
    const shape = [...axes.members, ...batch, ...(isScalar ? [] : axes.out), ...x.shape.slice(batch.length)];
    const derivatives = tf.reshape(jacobianOf(axes, pullBack), shape);
    return proven || derivatives.size === 0 ? derivatives : checkRowsApart(owner, derivatives, x, axes, pullBack);
  }

  const fn = (given: unknown, context?: unknown): Tensor =>
    tf.tidy(() => {
      const { input, x, path } = chooseInput(owner, given, spec.wrt);
      const sizes = spec.sizesAt(path);
      const batch = x.shape.slice(0, batchRankOf(owner, x, sizes.given, sizes.declared));
      const memberCounts = new Set<number>();
      return record(
        () => watchingReads([x], () => callModel(input, context, memberCounts)),
        (y, entries) => rowByRow(x, y, entries, batch, memberCounts),
      );
    });
  inputSpecs.set(fn, spec);
  const { given, declared } = spec.sizesAt('');
  return Object.assign(fn, { inSize: given ?? declared });
}

/**
 * For a model with one output: the function from `[..., ...in]` to its gradient `[..., ...in]`. The axis of an ensemble's members
 * comes first.
 */
export const gradient = ((model: Model, options: Options = {}) =>
  derivative('gradient', model, options, true)) as Differentiator;

/** For a model with outputs `[..., ...out]`: the function from `[..., ...in]` to its Jacobian `[..., ...out, ...in]`. */
export const jacobian = ((model: Model, options: Options = {}) =>
  derivative('jacobian', model, options, false)) as Differentiator;

/** For a model with one output: the function from `[..., ...in]` to its Hessian `[..., ...in, ...in]`. */
export const hessian = ((model: Model, options: Options = {}) =>
  derivative('hessian', derivative('hessian', model, options, true), {}, false)) as Differentiator;
