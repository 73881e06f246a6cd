import type { TensorLike } from '../../array/arrays.js';
import type { Shape } from '../../array/shape.js';
import { checkInteger, invalidOption } from '../../base/checks.js';
import { is } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { toFloats } from '../../nn/inputs.js';
import { Module } from '../../nn/module.js';
import { unwrap } from '../../nn/wrappers/wrapper.js';
import { broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, sumLast } from '../parameters.js';

type Elementwise = (x: Tensor) => Tensor;

/** @internal A bijector's formulas, over its checked parameters. */
export interface Mapping {
  /** The shape that the parameters broadcast to. */
  shape: Shape;
  /** Positive where the function is increasing, and negative where it is decreasing. */
  sign: Tensor;
  isAffine: boolean;
  forward: Elementwise;
  inverse: Elementwise;
  /** log |dy/dx|, at x. */
  logDerivative: Elementwise;
}

export const bijectorOption = is.satisfying<Bijector>(
  'a bijector, such as new prob.Exp()',
  (value) => value instanceof Bijector,
);

/** An invertible function of each element. Outside its domain or its range, the results are NaN. */
export abstract class Bijector extends Module {
  /** @internal Called with every wrapper unwrapped. */
  abstract mapping(): Mapping;

  /** The same as `forward`. */
  call(x: TensorLike): Tensor {
    return this.forward(x);
  }

  forward(x: TensorLike): Tensor {
    return this.apply('forward', x, 0, (map, values) => map.forward(values));
  }

  inverse(y: TensorLike): Tensor {
    return this.apply('inverse', y, 0, (map, values) => map.inverse(values));
  }

  /** log |dy/dx| at x, summed over the last `eventAxes` axes. */
  forwardLogDetJacobian(x: TensorLike, eventAxes = 0): Tensor {
    return this.apply('forwardLogDetJacobian', x, eventAxes, (map, values) => map.logDerivative(values));
  }

  /** log |dx/dy| at y, summed over the last `eventAxes` axes. */
  inverseLogDetJacobian(y: TensorLike, eventAxes = 0): Tensor {
    return this.apply('inverseLogDetJacobian', y, eventAxes, (map, values) =>
      map.logDerivative(map.inverse(values)).neg(),
    );
  }

  private apply(method: string, given: TensorLike, axes: number, compute: (map: Mapping, x: Tensor) => Tensor): Tensor {
    const where = `${this.constructor.name}.${method}`;
    return tf.tidy(() => {
      const map = unwrap(this as Bijector).mapping();
      const x = toFloats(given, `${where}: the argument`);
      const shape = broadcastShape(where, x.shape, map.shape);
      if (checkInteger(`${where}: eventAxes`, axes, 0) > shape.length)
        throw invalidOption(`${where}: eventAxes`, `at most ${shape.length}`, axes);
      return sumLast(broadcastTo(compute(map, x), shape), axes).clone();
    });
  }
}

limitArguments(Bijector, { forward: 1, inverse: 1, forwardLogDetJacobian: 2, inverseLogDetJacobian: 2 });
