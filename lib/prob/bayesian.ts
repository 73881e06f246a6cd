/** Layers whose weights are posteriors. */
import { checkOnlyOptions, warnIfIgnored } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { checkFunction, checkOptions, invalidOption } from '../base/checks.js';
import { Drawn } from '../nn/calls/drawn.js';
import { checkSize, features, type Size } from '../nn/inputs.js';
import { affine, Linear, type LinearOptions, makeParameters } from '../nn/layers/linear.js';
import { type CallContext, Module } from '../nn/module.js';
import { type Parameter, Wrapper } from '../nn/wrappers/wrapper.js';
import { registerModule } from '../store/registry.js';
import type { TensorLike } from '../array/arrays.js';
import { discardingTensors } from '../tensor/engine.js';
import { isTensor } from '../array/tensors.js';
import { sameShape, showShape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { isModule, leafPaths, type ModuleLike } from '../tree/structure.js';
import { validateAll } from '../tree/validate.js';
import { Distribution } from './distributions/distribution.js';
import { Variational, VariationalNormal } from './variational.js';

interface PosteriorOptions {
  /** By default the standard normal. */
  prior?: Distribution;
  /** By default `prior`. */
  biasPrior?: Distribution;
  /** The standard deviation of the posteriors at the start. Default 0.01. */
  scale?: number;
  /** Makes the posterior of a tensor from its initial value. By default a `VariationalNormal`. */
  posterior?: (options: { mean: Tensor; scale?: number; prior?: Distribution }) => Variational;
}

export type BayesianLinearOptions = Omit<LinearOptions, 'weightWrap' | 'biasWrap'> & PosteriorOptions;

type ModuleClass = abstract new (...args: never[]) => ModuleLike;

export interface ToBayesianOptions extends PosteriorOptions {
  /** The classes whose tensors are converted. By default it is the weights and biases of all layers. */
  layers?: ModuleClass | readonly ModuleClass[];
}

const POSTERIOR_OPTIONS = ['prior', 'biasPrior', 'scale', 'posterior'] as const;

function posteriorOf(owner: string, mean: Tensor, isBias: boolean, options: PosteriorOptions): Variational {
  const { prior, biasPrior = prior, scale, posterior = (given) => new VariationalNormal(given) } = options;
  checkFunction(`${owner}: posterior`, posterior);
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
    checkOnlyOptions(new.target, arguments);
    const owner = 'BayesianLinear';
    checkOptions(owner, options, [
      'inSize',
      'outSize',
      'weightInit',
      'biasInit',
      'useBias',
      'key',
      ...POSTERIOR_OPTIONS,
    ]);
    const [[weight], bias] = makeParameters(owner, [checkSize(`${owner}: inSize`, options.inSize)], options);
    if (!bias) warnIfIgnored(owner, options, ['biasPrior'], 'without a bias');
    this.weight = posteriorOf(owner, weight as Tensor, false, options);
    this.bias = bias && posteriorOf(owner, bias as Tensor, true, options);
    ({ inSize: this.inSize, outSize: this.outSize } = options);
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    const [weight, bias] = [this.weight, this.bias] as unknown as Parameter[];
    return tf.tidy(() => affine([features(x, this.inSize)], [weight], bias, this.outSize));
  }
}

/** `model` with posteriors that start at its weights. What is constrained, frozen or tied stays one value, so guarantees hold for every draw. */
export function toBayesian<Model>(model: Model, options: ToBayesianOptions = {}): Model {
  checkOptions('toBayesian', options, ['layers', ...POSTERIOR_OPTIONS]);
  const classes = options.layers && [options.layers].flat();
  if (classes?.some((each) => !isModule((each as Partial<ModuleClass> | null)?.['prototype' as never])))
    throw invalidOption(
      'toBayesian: layers',
      'a class of modules, such as nn.Linear, or a list of them',
      options.layers,
    );
  let count = 0;

  function convert(node: unknown, isChosen: boolean): unknown {
    if (node instanceof Wrapper || node instanceof Drawn || node instanceof Distribution) return node;
    const isInside = isChosen || (classes?.some((each) => node instanceof each) ?? false);
    const [leaves, structure] = flattenTree(node, {
      isLeaf: (value, path) => path.length > 0 && isModule(value),
      tensorsOnly: true,
    });
    const paths = leafPaths(structure);
    const converted = leaves.map((leaf, at) => {
      if (!isTensor(leaf)) return convert(leaf, isInside);
      const name = /(weight|bias)s?(?:\.\d+)*$/i.exec(paths[at])?.[1].toLowerCase();
      if (leaf.dtype !== 'float32' || !(classes ? isInside : name)) return leaf;
      count++;
      return posteriorOf('toBayesian', leaf, name === 'bias', options);
    });
    const result = unflattenTree(structure, converted, { remember: false }) as Partial<BayesianLinear>;
    const isWhole =
      node?.constructor === Linear &&
      [result.weight, result.bias].every((each) => !each || each instanceof Variational);
    return isWhole ? Object.setPrototypeOf(result, BayesianLinear.prototype) : result;
  }

  const result = convert(model, false) as Model;
  validateAll(result);
  if (count > 0) return result;
  throw new SurrofitError(
    'INVALID_MODEL',
    `toBayesian: the model has no free ${classes ? 'tensor in those layers' : 'weight or bias'}. Those that are posteriors already, constrained, frozen or tied do not count.`,
  );
}

registerModule(BayesianLinear, 'surrofit.BayesianLinear');
