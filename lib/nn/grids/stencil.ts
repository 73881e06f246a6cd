import { checkChoice, checkInteger, checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { asFloat } from '../../tensor/ops.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Module } from '../module.js';
import { makeParameter } from '../parameter.js';
import { declareRole } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { indicesOf, type Padding, PADDINGS, patchesOf } from './windows.js';

const KERNELS = ['moore', 'vonNeumann', 'identity', 'neighbourSum', 'gradient', 'laplacian', 'learned'] as const;
type Kernel = (typeof KERNELS)[number];

export interface StencilOptions {
  /** Of the grid: 1, 2 or 3. */
  dimensions: number;
  kernels: readonly Kernel[];
  /** Of the neighbourhoods, the sum and the learned kernels. Default 1. */
  radius?: number;
  /** Default `'same'`, which has zeros outside. */
  padding?: Exclude<Padding, 'causal'>;
  /** Between the points, for the derivatives: a number, or one for each axis. Default 1. */
  spacing?: number | readonly number[];
  /** The number of learned kernels. Default 1. */
  count?: number;
  /** Default 0. */
  key?: KeyLike;
}

/** The centre first, and then the others in the order of the grid. */
function neighbourhood(dimensions: number, radius: number, isDiamond: boolean): number[][] {
  const distance = (offset: number[]): number => offset.reduce((sum, step) => sum + Math.abs(step), 0);
  const all = indicesOf(range(dimensions).map(() => 2 * radius + 1)).map((index) => index.map((at) => at - radius));
  return [
    all[all.length >> 1],
    ...all.filter((offset) => distance(offset) > 0 && (!isDiamond || distance(offset) <= radius)),
  ];
}

/** Maps `[..., ...grid, channels]` to what each point sees around it. Each value of each kernel has all channels, side by side. */
export class Stencil extends Module {
  /** `[neighbours, count]`, over the Moore neighbourhood. All channels share it. */
  readonly weight: Parameter | null;
  readonly kernels: readonly Kernel[];
  readonly radius: number;
  readonly padding: Padding;
  readonly spacing: readonly number[];

  constructor(options: StencilOptions) {
    super();
    checkOptions('Stencil', options, ['dimensions', 'kernels', 'radius', 'padding', 'spacing', 'count', 'key']);
    const { dimensions, kernels, radius = 1, padding = 'same', spacing = 1, count = 1 } = options;
    if (![1, 2, 3].includes(dimensions)) throw invalidOption('Stencil: dimensions', '1, 2 or 3', dimensions);
    if (!Array.isArray(kernels) || kernels.length === 0)
      throw invalidOption('Stencil: kernels', "a list, such as ['identity', 'laplacian']", kernels);
    const steps: unknown[] = Array.isArray(spacing) ? spacing : range(dimensions).map(() => spacing);
    if (steps.length !== dimensions)
      throw invalidOption('Stencil: spacing', `a number, or ${dimensions} of them`, spacing);
    const shape = [
      (2 * checkInteger('Stencil: radius', radius, 1) + 1) ** dimensions,
      checkInteger('Stencil: count', count, 1),
    ];
    const plan = { name: 'weight', shape, fans: { fanIn: shape[0], fanOut: count }, init: 'lecunNormal' } as const;
    this.weight = kernels.includes('learned') ? makeParameter(plan, toKey('Stencil', options.key ?? 0)) : null;
    [this.kernels, this.radius, this.padding] = [[...(kernels as Kernel[])], radius, padding];
    this.spacing = [...(steps as number[])];
    this.validate();
  }

  override validate(): void {
    for (const kernel of this.kernels) checkChoice('Stencil: each of the kernels', kernel, KERNELS);
    for (const step of this.spacing) checkNumber('Stencil: spacing', step, 'a positive number');
    checkChoice(
      'Stencil: padding',
      this.padding,
      PADDINGS.filter((each) => each !== 'causal'),
    );
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const [input, { radius, padding, spacing }] = [asFloat(toTensor(x, 'The input')), this];
      const ones = spacing.map(() => 1);
      const window = { kernelSize: ones.map(() => 2 * radius + 1), stride: ones, dilation: ones, padding };
      let shape!: number[];
      function read(offsets: number[][]): Tensor {
        const patches = patchesOf('Stencil', input, window, {
          taps: offsets.map((offset) => offset.map((step) => step + radius)),
        });
        shape = patches.shape;
        return patches.values;
      }
      const around = (isDiamond: boolean): number[][] => neighbourhood(spacing.length, radius, isDiamond);
      const moved = (step: number): Tensor =>
        read(spacing.map((_, axis) => spacing.map((__, other) => (other === axis ? step : 0))));
      const [centre, steps] = [(): Tensor => read(around(true).slice(0, 1)), spacing.map((step) => [step])];
      const formulas: Record<Kernel, () => Tensor> = {
        moore: () => read(around(false)),
        vonNeumann: () => read(around(true)),
        identity: centre,
        neighbourSum: () => read(around(false).slice(1)).sum(2, true),
        gradient: () => moved(1).sub(moved(-1)).div(steps).mul(0.5),
        laplacian: () => moved(1).sub(centre()).add(moved(-1).sub(centre())).div(tf.square(steps)).sum(2, true),
        learned: () => tf.matMul(read(around(false)), this.weight as Tensor, true).transpose([0, 1, 3, 2]),
      };
      const all = tf.concat(
        this.kernels.map((kernel) => formulas[kernel]()),
        2,
      );
      return all.reshape([...shape, all.shape[2]! * all.shape[3]!]);
    });
  }
}

declareRole([Stencil], { mixes: ({ spacing, padding }, axes) => axes <= spacing.length && padding !== 'same' });
registerModule(Stencil, 'surrofit.Stencil');
