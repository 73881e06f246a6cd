/** Layers whose weights are posteriors. */
import type { TensorLike } from '../array/arrays.js';
import { sameShape, showShape } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { invalidOption } from '../base/checks.js';
import { invalidModel } from '../base/errors.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../base/options.js';
import { warnIfIgnored } from '../host/arguments.js';
import { RandomParameter } from '../nn/calls/random-parameter.js';
import { features, type Size } from '../nn/inputs.js';
import { affine, Linear, LINEAR_OPTIONS, makeParameters } from '../nn/layers/linear.js';
import { type CallContext, Module, registerBuiltIns } from '../nn/module.js';
import { constructorOptions, omit, oneOrList } from '../nn/options.js';
import { Wrapper } from '../nn/wrappers/wrapper.js';
import { discardingTensors } from '../tensor/engine.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenParts, unflattenTree } from '../tree/flatten.js';
import { isModule, leafPaths, type ModuleLike } from '../tree/structure.js';
import { validateAll } from '../tree/validate.js';
import { Distribution } from './distributions/distribution.js';
import { Variational, VariationalNormal } from './variational.js';

type PosteriorFactory = (options: { mean: Tensor; scale?: number; prior?: Distribution }) => Variational;
type ModuleClass = abstract new (...args: never[]) => ModuleLike;

// The priors and the scale are checked by the posterior that gets them, which may be the user's own.
const POSTERIOR_OPTIONS = {
  /** The prior of the weights. By default the standard normal. */
  prior: is.checkedLater<Distribution>(),
  /** The prior of the biases. By default `prior`. */
  biasPrior: is.checkedLater<Distribution>(),
  /** The initial standard deviation of the posteriors. Default 0.01. */
  scale: is.checkedLater<number>(),
  /** Makes the posterior of a tensor from its initial value. By default a `VariationalNormal`. */
  posterior: is.function<PosteriorFactory>().default((options) => new VariationalNormal(options)),
};

const BAYESIAN_LINEAR_OPTIONS = { ...omit(LINEAR_OPTIONS, 'weightWrap', 'biasWrap'), ...POSTERIOR_OPTIONS };

const moduleClassOption = is.satisfying<ModuleClass>(
  'a class of modules, such as nn.Linear, or a list of them',
  (Class) => isModule((Class as { prototype?: unknown } | null)?.prototype),
);

const TO_BAYESIAN_OPTIONS = {
  /** The classes whose tensors are converted. By default the weights and biases of all layers are. */
  layers: oneOrList(moduleClassOption).orNull(),
  ...POSTERIOR_OPTIONS,
};

export type BayesianLinearOptions = OptionsOf<typeof BAYESIAN_LINEAR_OPTIONS>;
export type ToBayesianOptions = OptionsOf<typeof TO_BAYESIAN_OPTIONS>;

function posteriorOf(
  owner: string,
  mean: Tensor,
  isBias: boolean,
  settings: SettingsOf<typeof POSTERIOR_OPTIONS>,
): Variational {
  const { prior, biasPrior = prior, scale, posterior } = settings;
  const made: unknown = posterior({ mean, scale, prior: isBias ? biasPrior : prior });
  if (made instanceof Variational && discardingTensors(() => sameShape(made.value(0).shape, mean.shape))) return made;
  throw invalidOption(`${owner}: what posterior returns`, `a prob.Variational of shape ${showShape(mean.shape)}`, made);
}

/** A linear layer with a posterior over its weight and bias (Blundell et al., 2015). All rows of a call share a draw. */
export class BayesianLinear extends Module {
  readonly weight: Variational;
  readonly bias: Variational | null;
  readonly inSize: Size;
  readonly outSize: Size;

  constructor(options: BayesianLinearOptions) {
    super();
    const owner = 'BayesianLinear';
    const settings = constructorOptions(new.target, BAYESIAN_LINEAR_OPTIONS, options, arguments);
    const { weights, bias } = makeParameters(owner, [settings.inSize], settings);
    if (!bias) warnIfIgnored(owner, settings, ['biasPrior'], 'without a bias');
    this.weight = posteriorOf(owner, weights[0] as Tensor, false, settings);
    this.bias = bias && posteriorOf(owner, bias as Tensor, true, settings);
    this.inSize = settings.inSize;
    this.outSize = settings.outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    // Inside `call`, the posteriors have been replaced by tensors.
    const { weight, bias } = this as unknown as Linear;
    return tf.tidy(() => affine([features(x, this.inSize)], [weight], bias, this.outSize));
  }
}

/** `model` with posteriors that start at its weights. Constrained, frozen and tied tensors are not converted, so guarantees hold for every draw. */
export function toBayesian<Model>(model: Model, options: ToBayesianOptions = {}): Model {
  const settings = readOptions('toBayesian', TO_BAYESIAN_OPTIONS, options);
  const classes = settings.layers && [settings.layers].flat();
  let count = 0;

  function convert(node: unknown, isChosen: boolean): unknown {
    if (node instanceof Wrapper || node instanceof RandomParameter || node instanceof Distribution) return node;
    const isInside = isChosen || (classes?.some((each) => node instanceof each) ?? false);
    const [leaves, structure] = flattenParts(node, (value, path) => path.length > 0 && isModule(value));
    const paths = leafPaths(structure);
    const converted = leaves.map((leaf, at) => {
      if (!isTensor(leaf)) return convert(leaf, isInside);
      const name = /(weight|bias)s?(?:\.\d+)*$/i.exec(paths[at])?.[1].toLowerCase();
      if (leaf.dtype !== 'float32' || !(classes ? isInside : name)) return leaf;
      count++;
      return posteriorOf('toBayesian', leaf, name === 'bias', settings);
    });
    const result = unflattenTree(structure, converted, { remember: false }) as Partial<BayesianLinear>;
    const isBayesianLinear =
      node?.constructor === Linear &&
      [result.weight, result.bias].every((each) => !each || each instanceof Variational);
    return isBayesianLinear ? Object.setPrototypeOf(result, BayesianLinear.prototype) : result;
  }

  const result = convert(model, false) as Model;
  validateAll(result);
  if (count > 0) return result;
  throw invalidModel(
    `toBayesian: the model has no free ${classes ? 'tensor in those layers' : 'weight or bias'}. Those that are posteriors already, constrained, frozen or tied do not count.`,
  );
}

registerBuiltIns({ BayesianLinear });
