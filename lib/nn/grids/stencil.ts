import type { TensorLike } from '../../array/arrays.js';
import { toKey } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { toFloats } from '../inputs.js';
import { Module, registerBuiltIns } from '../module.js';
import { checkFields, DEFERRED_KEY_OPTIONS, expandOption, listOption, oneOrList } from '../options.js';
import { makeParameter } from '../parameter.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { indicesOf, type Padding, PADDINGS, patchesOf } from './windows.js';

const KERNELS = ['moore', 'vonNeumann', 'identity', 'neighbourSum', 'gradient', 'laplacian', 'learned'] as const;
type Kernel = (typeof KERNELS)[number];

const STENCIL_OPTIONS = {
  /** The number of axes of the grid: 1, 2 or 3. */
  dimensions: is.satisfying<number>('1, 2 or 3', (count) => count === 1 || count === 2 || count === 3).required(),
  /** What to compute at each point. */
  kernels: listOption("a list, such as ['identity', 'laplacian']", is.oneOf(KERNELS)).required(),
  /** The reach of the neighbourhoods, their sum and the learned kernels. Default 1. */
  radius: is.integer(1).default(1),
  /** What lies beyond the grid. Default `'same'`, which is zeros. */
  padding: is.oneOf(PADDINGS.filter((padding) => padding !== 'causal')).default('same'),
  /** The distance between points, for the derivatives: a number, or one for each axis. Default 1. */
  spacing: oneOrList(is.number('a positive number')).default(1),
  /** The number of learned kernels. Default 1. */
  count: is.integer(1).default(1),
  ...DEFERRED_KEY_OPTIONS,
};

export type StencilOptions = OptionsOf<typeof STENCIL_OPTIONS>;

/** The offsets of a Moore neighbourhood, or of a von Neumann one (a diamond): the centre, and then the rest in grid order. */
function neighbourhood(dimensions: number, radius: number, isDiamond: boolean): number[][] {
  const distance = (offset: number[]): number => offset.reduce((sum, step) => sum + Math.abs(step), 0);
  const all = indicesOf(range(dimensions).map(() => 2 * radius + 1)).map((index) => index.map((at) => at - radius));
  const neighbours = all.filter((offset) => distance(offset) > 0 && (!isDiamond || distance(offset) <= radius));
  return [all[all.length >> 1], ...neighbours];
}

/** Maps `[..., ...grid, channels]` to what each point sees around it. The output has all channels for each value of each kernel. */
export class Stencil extends Module {
  /** `[neighbours, count]`, over the Moore neighbourhood. All channels share it. */
  readonly weight: Parameter | null;
  readonly kernels: readonly Kernel[];
  readonly radius: number;
  readonly padding: Padding;
  readonly spacing: readonly number[];

  constructor(options: StencilOptions) {
    super();
    const settings = readOptions('Stencil', STENCIL_OPTIONS, options);
    const { dimensions, kernels, radius, padding, spacing, count, key } = settings;
    const shape = [(2 * radius + 1) ** dimensions, count];
    const plan = { name: 'weight', shape, fans: { fanIn: shape[0], fanOut: count }, init: 'lecunNormal' } as const;
    this.weight = kernels.includes('learned') ? makeParameter(plan, toKey('Stencil', key ?? 0)) : null;
    this.kernels = [...kernels];
    this.radius = radius;
    this.padding = padding;
    this.spacing = expandOption('Stencil: spacing', spacing, dimensions, 'axes');
  }

  override validate(): void {
    checkFields(this, STENCIL_OPTIONS, ['kernels', 'spacing', 'padding']);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = toFloats(x);
      const { radius, padding, spacing } = this;
      const ones = spacing.map(() => 1);
      const window = { kernelSize: ones.map(() => 2 * radius + 1), stride: ones, dilation: ones, padding };
      let shape!: number[];
      function read(offsets: number[][]): Tensor {
        const taps = offsets.map((offset) => offset.map((step) => step + radius));
        const patches = patchesOf('Stencil', input, window, { taps });
        shape = patches.shape;
        return patches.values;
      }
      const around = (isDiamond: boolean): number[][] => neighbourhood(spacing.length, radius, isDiamond);
      const shifted = (step: number): Tensor =>
        read(spacing.map((_, axis) => spacing.map((__, other) => (other === axis ? step : 0))));
      const centre = (): Tensor => read(around(true).slice(0, 1));
      const steps = spacing.map((step) => [step]);
      const formulas: Record<Kernel, () => Tensor> = {
        moore: () => read(around(false)),
        vonNeumann: () => read(around(true)),
        identity: centre,
        neighbourSum: () => read(around(false).slice(1)).sum(2, true),
        gradient: () => shifted(1).sub(shifted(-1)).div(steps).mul(0.5),
        laplacian: () => shifted(1).sub(centre()).add(shifted(-1).sub(centre())).div(tf.square(steps)).sum(2, true),
        learned: () => tf.matMul(read(around(false)), this.weight as Tensor, true).transpose([0, 1, 3, 2]),
      };
      const parts = this.kernels.map((kernel) => formulas[kernel]());
      const all = tf.concat(parts, 2);
      return all.reshape([...shape, all.shape[2]! * all.shape[3]!]);
    });
  }
}

declareMaskPolicy([Stencil], { mixes: ({ spacing, padding }, axes) => axes <= spacing.length && padding !== 'same' });
registerBuiltIns({ Stencil });
