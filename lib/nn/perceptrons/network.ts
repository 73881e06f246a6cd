/** What the multi-layer networks share: their options, and how their layers and activations are made. */
import { shapeMismatch } from '../../array/shape.js';
import { checkInteger, invalidOption } from '../../base/checks.js';
import type { ActivationName } from '../../base/names.js';
import { is, type SettingsOf } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { warnIfIgnored } from '../../host/arguments.js';
import { discardingTensors, offTape, onBackend } from '../../tensor/engine.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { type Activation, type ActivationFunction, activations, nameIfBuiltIn } from '../activations.js';
import { enclosingContext } from '../calls/call-frames.js';
import { type Size, widthOf } from '../inputs.js';
import { LINEAR_OPTIONS } from '../layers/linear.js';
import { Module } from '../module.js';
import { expandOption, layerOption, omit, oneOrList } from '../options.js';

export const NETWORK_OPTIONS = {
  ...omit(LINEAR_OPTIONS, 'weightWrap', 'biasWrap', 'useBias'),
  /** The width of each hidden layer. `'2x'` is twice `inSize`. */
  widthSizes: is
    .satisfying<readonly (number | `${number}x`)[]>('an array of layer widths, such as [32, 32]', Array.isArray)
    .required(),
  /** Applied after each hidden layer, or a list with one for each. Default `'softplus'`. */
  activation: oneOrList<Activation>(layerOption).orNull().default('softplus'),
  /** Applied after the last layer. Default `'identity'`. */
  finalActivation: is.checkedBy<Activation>(oneOrList(layerOption).check).orNull().default('identity'),
  /** Whether the hidden layers have a bias. Default true. */
  useBias: is.boolean.default(true),
  /** Whether the last layer has a bias. Default true. */
  useFinalBias: is.boolean.default(true),
};

type NetworkSettings = SettingsOf<typeof NETWORK_OPTIONS>;

/** The options of one layer that follow from those of the network. */
type LayerPlan = Pick<NetworkSettings, 'inSize' | 'outSize' | 'biasInit' | 'useBias' | 'key'>;
type LayerFactory<Layer> = (plan: LayerPlan, index: number) => Layer;

function hiddenWidths(owner: string, { inSize, widthSizes }: NetworkSettings): number[] {
  return widthSizes.map((given: unknown, index) => {
    const factor = typeof given === 'string' && given.endsWith('x') ? Number(given.slice(0, -1)) : NaN;
    const width = factor > 0 ? Math.max(1, Math.round(factor * widthOf(inSize))) : given;
    return checkInteger(`${owner}: widthSizes[${index}]`, width, 1);
  });
}

/** Calls `make` for each hidden layer, and then for the output layer. */
function makeLayers<Layer>(owner: string, settings: NetworkSettings, make: LayerFactory<Layer>): Layer[] {
  const { inSize, outSize, biasInit, useBias, useFinalBias, key } = settings;
  const widths = hiddenWidths(owner, settings);
  if (!useFinalBias && !(useBias && widths.length > 0)) warnIfIgnored(owner, settings, ['biasInit'], 'without a bias');
  const sizes: Size[] = [inSize, ...widths, outSize];
  return tidyTree(() =>
    sizes.slice(1).map((size, index) => {
      const hasBias = index < widths.length ? useBias : useFinalBias;
      const bias = { useBias: hasBias, biasInit: hasBias ? biasInit : undefined };
      return make({ ...bias, inSize: sizes[index], outSize: size, key: foldIn(key, index) }, index);
    }),
  );
}

/** A fixed activation, or one for each layer. */
type Activations = ActivationName | ActivationFunction | readonly Activation[];
type Guarantee = 'convex' | 'nonDecreasing';

/** The guarantees that a fixed activation meets on a grid from −`reach` to `reach`. One that is not elementwise meets none. */
function guaranteesOnGrid(activation: ActivationFunction, reach: number): Guarantee[] {
  const sample = (shape: number[]): number[] =>
    Array.from(activation(tf.linspace(-reach, reach, 257).reshape(shape)).dataSync());
  const [row, column] = onBackend('cpu', () =>
    offTape(() => discardingTensors(() => [sample([1, -1]), sample([-1, 1])])),
  );
  if (!row.every((value, index) => value === column[index])) return [];
  // Points where the activation overflows, as exp does, are skipped.
  const differences = row
    .slice(1)
    .filter((value) => value !== Infinity)
    .map((value, index) => value - row[index]);
  const tolerance = (index: number): number => 1e-6 * (1 + Math.abs(row[index]) + Math.abs(row[index + 1]));
  const nonDecreasing = differences.every((difference, index) => difference >= -tolerance(index));
  const convex = differences.every((step, index) => index === 0 || step >= differences[index - 1] - tolerance(index));
  return (['convex', 'nonDecreasing'] as const).filter((guarantee) => ({ convex, nonDecreasing })[guarantee]);
}

function checkGuarantees(where: string, activation: Activation, needed: readonly Guarantee[]): void {
  if (needed.length === 0) return;
  const isTrainable = activation instanceof Module;
  const given = isTrainable
    ? [(activation as { guarantees?: Guarantee[] }).guarantees ?? []]
    : [16, 2 ** 10, 2 ** 20].map((reach) =>
        guaranteesOnGrid(typeof activation === 'string' ? activations[activation] : activation, reach),
      );
  if (needed.every((guarantee) => given.every((found) => found.includes(guarantee)))) return;
  const words = needed.map((guarantee) => (guarantee === 'convex' ? guarantee : 'non-decreasing')).join(' and ');
  const hint = isTrainable
    ? ' A trainable one must list these in its `guarantees`, as nn.Softplus does.'
    : ' "softplus", "relu" and "elu" are.';
  throw invalidOption(where, words, activation, hint);
}

/** `activation` with each scalar parameter repeated for every neuron of a layer. */
function perNeuron(where: string, activation: Module, size: Size): Module {
  const [tensors, structure] = flattenTensors(activation);
  const other = tensors.find(({ rank }) => rank > 0);
  if (other)
    throw shapeMismatch(
      `${where} describes one neuron, so its parameters must be scalars, but one is ${describe(other)}.`,
    );
  const copies = tensors.map((tensor) => tf.broadcastTo(tensor, size === 'scalar' ? [] : [size]));
  return unflattenTree(structure, copies) as Module;
}

/** The value of a network's field `option`. Each activation in it must have the `needed` guarantees. */
function makeActivations(
  owner: string,
  settings: NetworkSettings,
  option: 'activation' | 'finalActivation',
  needed: readonly Guarantee[],
): Activations {
  const where = `${owner}: ${option}`;
  const given = settings[option];
  const sizes = option === 'activation' ? hiddenWidths(owner, settings) : [settings.outSize];
  const all = [given].flat().map(nameIfBuiltIn);
  for (const activation of all) checkGuarantees(where, activation, needed);
  if (!Array.isArray(given) && !(all[0] instanceof Module)) return all[0];
  return expandOption(where, Array.isArray(given) ? all : all[0], sizes.length, 'layers').map((activation, layer) =>
    activation instanceof Module ? perNeuron(where, activation, sizes[layer]) : activation,
  );
}

export function activate(activation: Activations, x: Tensor, layer = 0): Tensor {
  const chosen = typeof activation === 'object' ? activation[layer] : activation;
  if (typeof chosen === 'string') return activations[chosen](x);
  return typeof chosen === 'function' ? chosen(x) : (chosen.call(x, enclosingContext()) as Tensor);
}

export abstract class Network<Layers extends readonly unknown[]> extends Module {
  readonly layers: Layers;
  readonly activation: Activations;
  readonly finalActivation: Activations;

  /** The activations must have the `needed` guarantees. */
  protected constructor(
    owner: string,
    settings: NetworkSettings,
    needed: readonly Guarantee[],
    make: LayerFactory<Layers[number]>,
  ) {
    super();
    this.layers = makeLayers(owner, settings, make) as readonly unknown[] as Layers;
    this.activation = makeActivations(owner, settings, 'activation', needed);
    this.finalActivation = makeActivations(owner, settings, 'finalActivation', needed);
  }
}
