/** Derivatives of a model with respect to its input, row by row. The model must treat its rows independently. */
import { SurrofitError } from '../base/errors.js';
import { checkOptions, invalidOption } from '../base/options.js';
import { describe } from '../base/text.js';
import { type TensorLike, toTensor } from '../tensor/arrays.js';
import { isTensor } from '../tensor/host-array.js';
import { asFloat, broadcastTo } from '../tensor/ops.js';
import { range, sameShape, showShape, sizeOf } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { backpropagate } from './backward.js';
import { record } from './tape.js';

/** A module, or a function of one tensor. */
export type Differentiable<Context> =
  { call(x: Tensor, context?: Context): unknown } | ((x: Tensor, context?: Context) => Tensor);

export interface DerivativeOptions {
  /** `'scalar'` if every axis of `x` is a batch axis. By default it is the module's own, or else the last axis is the input. */
  inSize?: number | 'scalar';
}

export type Derivative<Context> = ((x: TensorLike, context?: Context) => Tensor) & DerivativeOptions;

let depth = 0;

/** Whether a model is being called for such a derivative. */
export const isInRowDerivative = (): boolean => depth > 0;

function derivative<Context>(
  owner: string,
  model: Differentiable<Context>,
  options: DerivativeOptions,
  needsScalar: boolean,
): Derivative<Context> {
  checkOptions(owner, options, ['inSize']);
  if (typeof model?.call !== 'function') throw invalidOption(`${owner}: the model`, 'a module or a function', model);
  const { inSize = (model as DerivativeOptions).inSize } = options;

  function rowByRow(x: Tensor, y: unknown, pullBack: (dy: Tensor) => Tensor): Tensor {
    const batch = inSize === 'scalar' ? x.shape : x.shape.slice(0, -1);
    const out =
      isTensor(y) && sameShape(y.shape.slice(0, batch.length), batch) ? y.shape.slice(batch.length) : undefined;
    if (!out || (needsScalar && sizeOf(out) !== 1)) {
      const hint = out
        ? ` Use jacobian for several outputs, or pass { inSize: "scalar" } if each element of x is a row.`
        : '';
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `${owner}: for x of shape ${showShape(x.shape)} the model must return ${needsScalar ? 'one value' : 'values'} for each row of ${showShape(batch)}, but returned ${describe(y)}.${hint}`,
      );
    }
    // Rows are independent, so the gradient of an output's sum over them holds each row's own.
    const count = sizeOf(out);
    const unit = (index: number): Tensor =>
      tf.tensor(
        range(count).map((other) => Number(other === index)),
        out,
      );
    const parts = range(count).map((index) => pullBack(broadcastTo(unit(index), [...batch, ...out])));
    return tf.reshape(tf.stack(parts, batch.length), [
      ...batch,
      ...(needsScalar ? [] : out),
      ...x.shape.slice(batch.length),
    ]);
  }

  function called(x: Tensor, context?: Context): unknown {
    depth++;
    try {
      return typeof model === 'function' ? model(x, context) : model.call(x, context);
    } finally {
      depth--;
    }
  }

  const fn = (given: TensorLike, context?: Context): Tensor =>
    tf.tidy(() => {
      const x = tf.clone(asFloat(toTensor(given, `${owner}: x`)));
      return record(
        () => called(x, context),
        (y, entries) => rowByRow(x, y, (dy) => backpropagate(entries, [x], y as Tensor, dy)[0] ?? tf.zeros(x.shape)),
      );
    });
  return Object.assign(fn, { inSize });
}

/** For a model with one output: the function from `[..., n]` to its gradient `[..., n]`. */
export function gradient<Context>(
  model: Differentiable<Context>,
  options: DerivativeOptions = {},
): Derivative<Context> {
  return derivative('gradient', model, options, true);
}

/** For a model with outputs `[..., ...out]`: the function from `[..., n]` to its Jacobian `[..., ...out, n]`. */
export function jacobian<Context>(
  model: Differentiable<Context>,
  options: DerivativeOptions = {},
): Derivative<Context> {
  return derivative('jacobian', model, options, false);
}

/** For a model with one output: the function from `[..., n]` to its Hessian `[..., n, n]`. */
export function hessian<Context>(model: Differentiable<Context>, options: DerivativeOptions = {}): Derivative<Context> {
  return jacobian(derivative('hessian', model, options, true));
}
