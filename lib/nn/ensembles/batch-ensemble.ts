import type { TensorLike } from '../../array/arrays.js';
import { NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { range, shapeMismatch, showShape } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../../base/options.js';
import { warnOnce } from '../../host/warnings.js';
import { absolute } from '../../tensor/ops.js';
import { foldIn, normal } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { at } from '../../tensor/trees/at.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenParts } from '../../tree/flatten.js';
import { find, replaceInstances } from '../../tree/instances.js';
import { leafPaths, showPath } from '../../tree/structure.js';
import { ConvDecoder } from '../grids/autoencoding.js';
import { Convolution } from '../grids/conv.js';
import { gridOf } from '../grids/windows.js';
import { features } from '../inputs.js';
import {
  affine,
  DenseLayer,
  InputSplitLinear,
  Linear,
  LINEAR_OPTIONS,
  type LinearOptions,
  replaceLinear,
} from '../layers/linear.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, omit } from '../options.js';
import { MultiHeadAttention } from '../sequences/attention.js';
import { Recurrent } from '../sequences/recurrent.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import { NonNegative, Positive } from '../wrappers/built-in.js';
import { NonTrainable } from '../wrappers/frozen.js';
import { Tied } from '../wrappers/tied.js';
import { type Parameter, unwrap, Wrapper } from '../wrappers/wrapper.js';
import { Ensemble } from './ensemble.js';
import { comesFromMembers, currentModelCall, hasFirstAxis, markMembers } from './member-axis.js';

const BATCH_ENSEMBLE_OPTIONS = {
  /** The number of members. */
  size: is.integer(2).required(),
  /** The standard deviation of the members' initial factors, whose mean is 1. Default 0.5. */
  spread: is.number('a non-negative number').orNull().default(0.5),
  ...NULLABLE_KEY_OPTIONS,
};

const BATCH_ENSEMBLE_LINEAR_OPTIONS = { ...BATCH_ENSEMBLE_OPTIONS, ...omit(LINEAR_OPTIONS, 'biasWrap') };

export type BatchEnsembleOptions = OptionsOf<typeof BATCH_ENSEMBLE_OPTIONS>;
export type BatchEnsembleLinearOptions = LinearOptions & BatchEnsembleOptions;

/** What the members do not share: their rank-one factors and their biases. */
type MemberParameters = Pick<BatchEnsembleLinear, 'r' | 's' | 'bias' | 'size' | 'hasPositiveFactors'>;

/** The initial member parameters for `layer`, which is number `index` among the converted layers of a model. */
function makeMemberParameters(
  layer: DenseLayer | Convolution,
  { size, spread, key }: SettingsOf<typeof BATCH_ENSEMBLE_OPTIONS>,
  index: number,
): MemberParameters {
  return tidyTree(() => {
    const layerKey = foldIn(key, -1 - index);
    const widths = layer instanceof Convolution ? [layer.inChannels, layer.outChannels] : unwrap(layer.weight).shape;
    const [r, s] = widths.map((width, side) =>
      tf.add(tf.mul(normal(foldIn(layerKey, side), [size, width]), spread), 1),
    );
    const bias = layer.bias && tf.tile(tf.expandDims(unwrap(layer.bias)), [size, 1]);
    return { r, s, bias: layer.bias instanceof NonTrainable ? new NonTrainable(bias!) : bias, size };
  });
}

/** Whether a linear layer in `model` may be given a sequence or a field for each row. */
function takesSequences(model: object): boolean {
  return find(model, ConvDecoder).length === 0 && find(model, Convolution).length + find(model, Recurrent).length > 0;
}

/** Whether the first of the `batch` axes of a layer's `input` is the member axis. */
function hasMemberAxis(owner: string, input: Tensor, batch: number[], size: number): boolean {
  const call = currentModelCall();
  const isAlone = call.model instanceof BatchEnsembleLinear || call.model instanceof BatchEnsembleConv;
  if (batch[0] !== size) {
    if (!call.perMember && !(isAlone && call.perMember === undefined && batch.length > 1)) return false;
    throw shapeMismatch(
      `A ${owner} takes the batch axes [rows] or [${size}, rows], but was given ${showShape(batch)}. If all members are to share these, pass { perMember: false } in the context.`,
    );
  }
  if (call.perMember || comesFromMembers(input)) return true;
  if (batch.length === 1) return false;
  // No input of the model has a first axis of this length, so the model itself has added the axis.
  if (!hasFirstAxis(call.input, size)) return true;
  if (call.perMember === false) return false;
  if (isAlone) return true;
  if (batch.length > 2) return false;
  call.perMember = owner === 'BatchEnsembleConv' || !takesSequences(call.model);
  warnOnce(
    'AMBIGUOUS_SHAPE',
    `A ${call.model.constructor.name} with ${size} members was given the batch axes ${showShape(batch)}, and took the first for ` +
      `${call.perMember ? 'that of the members' : 'that of the rows'}. Say which it is: call(x, { perMember: true }) gives each member a batch of its own, and false gives all the whole of x.`,
  );
  return call.perMember;
}

/** `shared(x ∘ rₑ) ∘ sₑ + bₑ` for each member e, where `shared` acts on the last `axes` axes. */
function applyMembers(
  owner: string,
  members: MemberParameters,
  input: Tensor,
  axes: number,
  shared: (x: Tensor) => Tensor,
): Tensor {
  const rank = input.rank - Number(hasMemberAxis(owner, input, input.shape.slice(0, -axes), members.size));
  const broadcastable = (parameter: Parameter): Tensor =>
    tf.reshape(parameter as Tensor, [members.size, ...range(rank - 1).fill(1), -1]);
  const factor = (parameter: Parameter): Tensor =>
    members.hasPositiveFactors ? absolute(broadcastable(parameter)) : broadcastable(parameter);
  const y = tf.mul(shared(tf.mul(input, factor(members.r))), factor(members.s));
  return tf.add(y, members.bias ? broadcastable(members.bias) : 0);
}

/** The outermost wrapper of `parameter` that does more than freeze it. */
function constraintOf(parameter: unknown): Wrapper | undefined {
  if (parameter instanceof NonTrainable) return constraintOf(parameter.parameter);
  return parameter instanceof Wrapper ? (parameter as Wrapper) : undefined;
}

const isSignConstraint = (wrapper: Wrapper | undefined): boolean =>
  wrapper instanceof NonNegative || wrapper instanceof Positive;

/** Warns if the members break the weight's constraint. This is not an error, as a stored or edited model must stay usable. */
function warnOfConstraint(owner: string, weight: Parameter, members: MemberParameters): void {
  const { r, s, hasPositiveFactors } = members;
  const constraint = constraintOf(weight);
  // A member's weight is W ∘ rₑsₑᵀ. The only constraint of W that it can keep is a sign, by positive factors.
  const keepsSign = hasPositiveFactors ?? [r, s].map(constraintOf).every(isSignConstraint);
  if (!constraint || (isSignConstraint(constraint) && keepsSign)) return;
  warnOnce(
    'CONSTRAINT',
    `The weight of a ${owner} is wrapped in ${constraint.constructor.name}, but the members scale it by factors that are free, so that does not hold for them. Use nn.Ensemble for a constrained model.`,
  );
}

/**
 * Linear layers for `size` members that share one weight (Wen, Tran and Ba, 2020): member e computes ((x ∘ rₑ)·W) ∘ sₑ + bₑ.
 * It maps `[rows, inSize]` or `[size, rows, inSize]` to `[size, rows, outSize]`. Within a model, or with `perMember` in the
 * context, it takes any batch axes. The only constraints that the weight may have are `NonNegative` and `Positive`.
 */
export class BatchEnsembleLinear extends DenseLayer {
  /** `[size, outSize]`. */
  declare readonly bias: Parameter | null;
  /** `[size, inSize]`. */
  readonly r: Parameter;
  /** `[size, outSize]`. */
  readonly s: Parameter;
  readonly size: number;
  /** Set if the weight keeps its sign. The members then scale it by the absolute values of `r` and `s`. */
  declare readonly hasPositiveFactors?: true;

  constructor(options: BatchEnsembleLinearOptions) {
    const owner = 'BatchEnsembleLinear';
    const settings = constructorOptions(new.target, BATCH_ENSEMBLE_LINEAR_OPTIONS, options, arguments);
    super(owner, settings);
    const constraint = constraintOf(this.weight);
    if (constraint && !isSignConstraint(constraint)) {
      const hint = " The members' factors would break any other constraint. Use nn.Ensemble for that.";
      throw invalidOption(`${owner}: weightWrap`, 'nn.NonNegative, nn.Positive or nn.NonTrainable', constraint, hint);
    }
    ({ r: this.r, s: this.s, bias: this.bias, size: this.size } = makeMemberParameters(this, settings, 0));
    if (constraint) this.hasPositiveFactors = true;
  }

  override validate(): void {
    warnOfConstraint('BatchEnsembleLinear', this.weight, this);
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const width = (this.s as Tensor).shape[1]!;
      const product = (input: Tensor): Tensor => affine([input], [this.weight], null, width);
      const y = applyMembers('BatchEnsembleLinear', this, features(x, this.inSize), 1, product);
      return markMembers(this.outSize === 'scalar' ? tf.reshape(y, y.shape.slice(0, -1)) : y);
    });
  }
}

/** The BatchEnsemble form of a `Conv` or a `ConvTranspose`, whose channels the factors scale. `toBatchEnsemble` makes it. */
export class BatchEnsembleConv extends Module {
  declare readonly bias: Parameter | null;
  declare readonly r: Parameter;
  declare readonly s: Parameter;
  declare readonly size: number;

  /** `layer` has no bias. */
  constructor(
    readonly layer: Convolution,
    members: MemberParameters,
  ) {
    super();
    Object.assign(this, members);
  }

  override validate(): void {
    warnOfConstraint('BatchEnsembleConv', this.layer.weight, this);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const { layer } = this;
      const convolved = (input: Tensor): Tensor => layer.call(input) as Tensor;
      const input = features(x, layer.inChannels);
      // Checked before the member axis is added, so that an error names the shape that was given.
      gridOf('BatchEnsembleConv', input, layer.kernelSize.length);
      return markMembers(applyMembers('BatchEnsembleConv', this, input, layer.kernelSize.length + 1, convolved));
    });
  }
}

const isFlow = (value: unknown): boolean => value instanceof Module && 'logProb' in value && 'forward' in value;

/**
 * `model` with each `Linear` layer and convolution replaced by its BatchEnsemble form, with the same weights. The members
 * share all other layers. The outputs gain a first axis, for the members.
 */
export function toBatchEnsemble<Model>(model: Model, options: BatchEnsembleOptions): Model {
  const owner = 'toBatchEnsemble';
  const settings = readOptions(owner, BATCH_ENSEMBLE_OPTIONS, options);
  const unsupported = (path: string, problem: string): Error =>
    invalidModel(`${owner}: the layer at ${showPath(path)} ${problem}. Use nn.Ensemble for this model.`);
  for (const kind of [InputSplitLinear, MultiHeadAttention, Tied]) {
    const [found] = find<object>(model, kind);
    const article = kind === InputSplitLinear ? 'an' : 'a';
    if (found)
      throw unsupported(found.path, `is ${article} ${found.node.constructor.name}, which has no BatchEnsemble form`);
  }
  const [parts, structure] = flattenParts(model, isFlow);
  const flow = parts.findIndex(isFlow);
  if (flow >= 0) throw unsupported(leafPaths(structure)[flow], 'is a flow, which has no BatchEnsemble form');
  function membersFor(layer: Linear | Convolution, index: number, path: string): MemberParameters {
    if ([layer.weight, layer.bias].some(constraintOf))
      throw unsupported(path, "is constrained, and the members' factors would break that");
    return makeMemberParameters(layer, settings, index);
  }
  const linears = find(model, Linear);
  const convolutions = find(model, Convolution);
  const hasOnlyConvolutions = linears.length === 0 && convolutions.length > 0;
  const rest = hasOnlyConvolutions ? model : replaceLinear(owner, model, BatchEnsembleLinear, membersFor);
  let index = -1;
  const replace = (layer: Convolution): Module =>
    new BatchEnsembleConv(
      at(layer, 'bias').set(null),
      membersFor(layer, linears.length + ++index, convolutions[index].path),
    );
  return replaceInstances(rest, Convolution, replace);
}

const batchEnsembleLayers = (model: unknown): MemberParameters[] =>
  [...find(model, BatchEnsembleLinear), ...find(model, BatchEnsembleConv)].map(({ node }) => node);

/** The length of the first axis that members add to the outputs of `model`, if it has any. */
export function memberCount(model: unknown): number | undefined {
  return find(model, Ensemble).at(0)?.node.members.length ?? batchEnsembleLayers(model).at(0)?.size;
}

/** The lengths of all member axes. There can be several, as the members of an `Ensemble` may have members of their own. */
export function memberAxes(model: unknown): number[] {
  const count = memberCount(model);
  return count === undefined ? [] : [count, ...memberAxes(find(model, Ensemble).at(0)?.node.members[0])];
}

/** The context that tells `model`, if it needs telling, that the first axis of its input holds rows. */
export function contextForRows(model: unknown): CallContext | undefined {
  return batchEnsembleLayers(model).length > 0 ? { perMember: false } : undefined;
}

declareMaskPolicy<BatchEnsembleConv>([BatchEnsembleConv], { inner: ({ layer }) => layer });
registerBuiltIns({ BatchEnsembleConv, BatchEnsembleLinear });
