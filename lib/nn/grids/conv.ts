/** Convolutions of `[..., ...grid, inSize]`, over 1 to 3 axes. As in other libraries, the kernel is not flipped. */
import { checkOnlyOptions, warnIfIgnored } from '../../host/arguments.js';
import { checkBoolean, checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { toKey } from '../../array/key.js';
import { split } from '../../tensor/random.js';
import { sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { features } from '../inputs.js';
import { LAYER_OPTIONS, type LinearOptions } from '../layers/linear.js';
import { Module } from '../module.js';
import { makeParameter } from '../parameter.js';
import { declareRole } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';
import {
  checkWindow,
  type Padding,
  PADDINGS,
  patchesOf,
  type Window,
  windowOf,
  type WindowOptions,
} from './windows.js';

export interface ConvOptions extends LinearOptions, WindowOptions {
  inSize: number;
  outSize: number;
  /** The channels are divided into so many, which do not mix. Default 1. */
  groups?: number;
}

export abstract class Convolution extends Module implements Window {
  /** `[...kernelSize, inSize / groups, outSize]`. */
  readonly weight: Parameter;
  readonly bias: Parameter | null;
  /** The numbers of channels. */
  readonly inChannels: number;
  readonly outChannels: number;
  readonly groups: number;
  declare readonly kernelSize: readonly number[];
  declare readonly stride: readonly number[];
  declare readonly dilation: readonly number[];
  declare readonly padding: Padding;

  constructor(owner: string, options: ConvOptions, paddings: readonly Padding[]) {
    super();
    checkOptions(owner, options, ['inSize', 'kernelSize', 'stride', 'dilation', 'padding', 'groups', ...LAYER_OPTIONS]);
    const { weightInit = 'heNormal', biasInit = 'zeros', weightWrap, biasWrap, useBias = true, groups = 1 } = options;
    const window = windowOf(owner, options, paddings);
    const [inSize, outSize] = (['inSize', 'outSize'] as const).map((name) =>
      checkInteger(`${owner}: ${name}`, options[name], 1),
    );
    if (inSize % checkInteger(`${owner}: groups`, groups, 1) !== 0 || outSize % groups !== 0)
      throw invalidOption(`${owner}: groups`, `a divisor of ${inSize} and ${outSize}`, groups);
    if (useBias === false) warnIfIgnored(owner, options, ['biasInit', 'biasWrap'], 'without a bias');
    const taps = sizeOf(window.kernelSize);
    const fans = { fanIn: (taps * inSize) / groups, fanOut: (taps * outSize) / groups };
    [this.weight, this.bias] = tidyTree(() => {
      const keys = split(toKey(owner, options.key ?? 0));
      const shape = [...window.kernelSize, inSize / groups, outSize];
      return [
        makeParameter({ name: 'weight', shape, fans, init: weightInit, wrap: weightWrap }, keys[0]),
        checkBoolean(`${owner}: useBias`, useBias)
          ? makeParameter({ name: 'bias', shape: [outSize], fans, init: biasInit, wrap: biasWrap }, keys[1])
          : null,
      ] as const;
    });
    [this.inChannels, this.outChannels, this.groups] = [inSize, outSize, groups];
    Object.assign(this, window);
  }

  /** @internal */
  protected convolved(x: TensorLike, isTransposed: boolean): Tensor {
    return tf.tidy(() => {
      const { inChannels, outChannels, groups } = this;
      const { values, shape } = patchesOf(this.constructor.name, features(x, inChannels), this, { isTransposed });
      const [count, taps, weight] = [sizeOf(shape), values.shape[2]!, this.weight as Tensor];
      const depth = (taps * inChannels) / groups;
      const product =
        groups === 1
          ? tf.matMul(values.reshape([count, depth]), weight.reshape([depth, outChannels]))
          : tf
              .matMul(
                values
                  .reshape([count, taps, groups, inChannels / groups])
                  .transpose([2, 0, 1, 3])
                  .reshape([groups, count, depth]),
                weight.reshape([depth, groups, outChannels / groups]).transpose([1, 0, 2]),
              )
              .transpose([1, 0, 2])
              .reshape([count, outChannels]);
      return (this.bias ? product.add(this.bias as Tensor) : product).reshape([...shape, outChannels]);
    });
  }
}

/** By default the stride and the dilation are 1, and the padding is `'same'`. */
export class Conv extends Convolution {
  constructor(options: ConvOptions) {
    super('Conv', options, PADDINGS);
    checkOnlyOptions(new.target, arguments);
  }

  override validate(): void {
    checkWindow('Conv', this, PADDINGS);
  }

  call(x: TensorLike): Tensor {
    return this.convolved(x, false);
  }
}

const TRANSPOSED_PADDINGS = ['same', 'valid'] as const;

/** With the padding `'same'`, each axis grows by the factor `stride`. The other padding is `'valid'`. */
export class ConvTranspose extends Convolution {
  constructor(options: ConvOptions) {
    super('ConvTranspose', options, TRANSPOSED_PADDINGS);
    checkOnlyOptions(new.target, arguments);
  }

  override validate(): void {
    checkWindow('ConvTranspose', this, TRANSPOSED_PADDINGS);
  }

  call(x: TensorLike): Tensor {
    return this.convolved(x, true);
  }
}

declareRole([Convolution], {
  mixes: ({ kernelSize, stride, padding }, axes) =>
    axes <= kernelSize.length &&
    (stride.at(-axes) !== 1 || (kernelSize.at(-axes) !== 1 && padding !== 'same' && padding !== 'causal')),
});
registerModule(Conv, 'surrofit.Conv');
registerModule(ConvTranspose, 'surrofit.ConvTranspose');
