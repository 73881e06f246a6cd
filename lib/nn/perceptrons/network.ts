/** What the networks share: their sizes, their keys, and their activations. */
import { warnIfIgnored } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkBoolean, checkInteger, invalidOption } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { discardingTensors, offTape, onBackend } from '../../tensor/engine.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { unflattenTree } from '../../tree/flatten.js';
import { flattenTensors } from '../../tree/tensors.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import {
  type Activation,
  type ActivationFunction,
  type ActivationName,
  activations,
  checkActivation,
} from '../activations.js';
import { enclosingContext } from '../calls/call-frames.js';
import type { Initializer } from '../initializers.js';
import { checkSize, type Size } from '../inputs.js';
import { Module } from '../module.js';

export interface NetworkOptions {
  inSize: Size;
  outSize: Size;
  /** The width of each hidden layer. `'2x'` is twice `inSize`. */
  widthSizes: readonly (number | `${number}x`)[];
  /** After each hidden layer, or a list with one for each. Default `'softplus'`. */
  activation?: Activation | readonly Activation[];
  /** After the last layer. Default `'identity'`. */
  finalActivation?: Activation;
  /** Default `'heNormal'`. */
  weightInit?: Initializer;
  /** Default `'zeros'`. */
  biasInit?: Initializer;
  /** Whether the hidden layers have a bias. Default true. */
  useBias?: boolean;
  /** Whether the last layer has a bias. Default true. */
  useFinalBias?: boolean;
  /** Default 0. */
  key?: KeyLike;
}

export const NETWORK_OPTIONS = [
  'inSize',
  'outSize',
  'widthSizes',
  'activation',
  'finalActivation',
  'weightInit',
  'biasInit',
  'useBias',
  'useFinalBias',
  'key',
] as const;

export interface LayerPlan {
  inSize: Size;
  outSize: Size;
  biasInit?: Initializer;
  useBias: boolean;
  key: KeyLike;
}

function widthsOf(owner: string, { inSize, widthSizes }: NetworkOptions): number[] {
  if (!Array.isArray(widthSizes))
    throw invalidOption(`${owner}: widthSizes`, 'an array of layer widths, such as [32, 32]', widthSizes);
  return widthSizes.map((width: unknown, index) => {
    const factor = typeof width === 'string' && width.endsWith('x') ? Number(width.slice(0, -1)) : NaN;
    return checkInteger(
      `${owner}: widthSizes[${index}]`,
      factor > 0 ? Math.max(1, Math.round(factor * checkSize(owner, inSize))) : width,
      1,
    );
  });
}

/** Checks the sizes, and makes each layer. */
export function makeLayers<Layer>(
  owner: string,
  options: NetworkOptions,
  make: (plan: LayerPlan, index: number) => Layer,
): Layer[] {
  const { inSize, outSize, biasInit, useBias = true, useFinalBias = true, key = 0 } = options;
  checkSize(`${owner}: inSize`, inSize);
  checkSize(`${owner}: outSize`, outSize);
  checkBoolean(`${owner}: useBias`, useBias);
  checkBoolean(`${owner}: useFinalBias`, useFinalBias);
  const widths = widthsOf(owner, options);
  if (!useFinalBias && !(useBias && widths.length > 0)) warnIfIgnored(owner, options, ['biasInit'], 'without a bias');
  const sizes: Size[] = [inSize, ...widths, outSize];
  return tidyTree(() =>
    sizes.slice(1).map((size, index) => {
      const hasBias = index < widths.length ? useBias : useFinalBias;
      return make(
        {
          inSize: sizes[index],
          outSize: size,
          biasInit: hasBias ? biasInit : undefined,
          useBias: hasBias,
          key: foldIn(toKey(owner, key), index),
        },
        index,
      );
    }),
  );
}

/** A fixed activation, or one for each layer. */
export type Activations = ActivationName | ActivationFunction | readonly Activation[];
export type Guarantee = 'convex' | 'nonDecreasing';

/** What a fixed activation does on a grid, where it must also treat each element by itself. */
function probe(activation: ActivationFunction, reach: number): Guarantee[] {
  const sample = (shape: number[]): number[] => [
    ...activation(tf.reshape(tf.linspace(-reach, reach, 257), shape)).dataSync(),
  ];
  const [row, column] = onBackend('cpu', () =>
    offTape(() => discardingTensors(() => [sample([1, -1]), sample([-1, 1])])),
  );
  if (!row.every((value, index) => value === column[index])) return [];
  // Where it overflows, as exp does, there is nothing to judge.
  const rises = row
    .slice(1)
    .filter((value) => value !== Infinity)
    .map((value, index) => value - row[index]);
  const slack = (index: number): number => 1e-6 * (1 + Math.abs(row[index]) + Math.abs(row[index + 1]));
  const nonDecreasing = rises.every((rise, index) => rise >= -slack(index));
  const convex = rises.every((rise, index) => index === 0 || rise >= rises[index - 1] - slack(index));
  return (['convex', 'nonDecreasing'] as const).filter((guarantee) => ({ convex, nonDecreasing })[guarantee]);
}

function checkGuarantees(where: string, activation: Activation, needed: readonly Guarantee[]): void {
  if (needed.length === 0) return;
  const isTrainable = activation instanceof Module;
  const given = isTrainable
    ? [(activation as { guarantees?: Guarantee[] }).guarantees ?? []]
    : [16, 2 ** 10, 2 ** 20].map((reach) =>
        probe(typeof activation === 'string' ? activations[activation] : activation, reach),
      );
  if (needed.every((guarantee) => given.every((found) => found.includes(guarantee)))) return;
  const words = needed.map((guarantee) => (guarantee === 'convex' ? guarantee : 'non-decreasing')).join(' and ');
  const hint = isTrainable
    ? ' A trainable one must list these in its `guarantees`, as nn.Softplus does.'
    : ' "softplus", "relu" and "elu" are.';
  throw invalidOption(where, words, activation, hint);
}

function perNeuron(where: string, activation: Module, size: Size): Module {
  const [tensors, structure] = flattenTensors(activation);
  const other = tensors.find(({ rank }) => rank > 0);
  if (other)
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `${where} describes one neuron, so its parameters must be scalars, but one is ${describe(other)}.`,
    );
  return unflattenTree(
    structure,
    tensors.map((tensor) => tf.broadcastTo(tensor, size === 'scalar' ? [] : [size])),
  ) as Module;
}

/** The hidden and the final activation, which must have the `needed` properties. */
export function makeActivations(
  owner: string,
  options: NetworkOptions,
  needed: readonly Guarantee[] = [],
): [Activations, Activations] {
  const make = (option: string, given: Activation | readonly Activation[], sizes: readonly Size[]): Activations => {
    const where = `${owner}: ${option}`;
    if (Array.isArray(given) && given.length !== sizes.length)
      throw invalidOption(where, `one, or one for each of the ${sizes.length} layers`, given);
    const all = [given].flat().map((each) => (each instanceof Module ? each : checkActivation(where, each)));
    for (const each of all) checkGuarantees(where, each, needed);
    if (!Array.isArray(given) && !(all[0] instanceof Module)) return all[0];
    return sizes.map((size, layer) => {
      const own = all[layer] ?? all[0];
      return own instanceof Module ? perNeuron(where, own, size) : own;
    });
  };
  return [
    make('activation', options.activation ?? 'softplus', widthsOf(owner, options)),
    make('finalActivation', options.finalActivation ?? 'identity', [options.outSize]),
  ];
}

export function activate(activation: Activations, x: Tensor, layer = 0): Tensor {
  const own = typeof activation === 'object' ? activation[layer] : activation;
  if (typeof own === 'string') return activations[own](x);
  return typeof own === 'function' ? own(x) : (own.call(x, enclosingContext()) as Tensor);
}
