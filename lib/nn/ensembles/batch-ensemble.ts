import { checkOnlyOptions } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkInteger, checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { warnOnce } from '../../host/warnings.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { absolute } from '../../tensor/ops.js';
import { foldIn, normal } from '../../tensor/random.js';
import { range, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { at } from '../../tensor/trees/at.js';
import { flattenTree } from '../../tree/flatten.js';
import { find, replaceBelow } from '../../tree/instances.js';
import { leafPaths, showPath } from '../../tree/structure.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { Ensemble } from './ensemble.js';
import { ConvDecoder } from '../grids/autoencoding.js';
import { Convolution } from '../grids/conv.js';
import { gridOf } from '../grids/windows.js';
import { checkSize, features, type Size } from '../inputs.js';
import {
  affine,
  InputSplitLinear,
  LAYER_OPTIONS,
  Linear,
  type LinearOptions,
  makeParameters,
} from '../layers/linear.js';
import { comesFromMembers, currentModelCall, hasFirstAxis, markMembers } from './member-axis.js';
import { type CallContext, Module } from '../module.js';
import { replaceLinear } from '../layers/replace-linear.js';
import { MultiHeadAttention } from '../sequences/attention.js';
import { Recurrent } from '../sequences/recurrent.js';
import { declareRole } from '../sequences/routing.js';
import { NonNegative, Positive } from '../wrappers/built-in.js';
import { NonTrainable } from '../wrappers/frozen.js';
import { Tied } from '../wrappers/tied.js';
import { type Parameter, unwrap, Wrapper } from '../wrappers/wrapper.js';

export interface BatchEnsembleOptions {
  /** The number of members. */
  size: number;
  /** The standard deviation of the factors at the start, about 1. Default 0.5. */
  spread?: number;
  /** Default 0. */
  key?: KeyLike;
}

export interface BatchEnsembleLinearOptions extends LinearOptions, BatchEnsembleOptions {}

type Own = Pick<BatchEnsembleLinear, 'r' | 's' | 'bias' | 'size' | 'hasPositiveFactors'>;

/** What each member has of its own, for a layer with this weight and bias. */
function ownParts(
  owner: string,
  layer: Pick<Linear, 'weight' | 'bias'> & Partial<Pick<Convolution, 'inChannels' | 'outChannels'>>,
  options: BatchEnsembleOptions,
  index: number,
): Own {
  const size = checkInteger(`${owner}: size`, options.size, 2);
  const spread = checkNumber(`${owner}: spread`, options.spread ?? 0.5, 'a non-negative number');
  return tidyTree(() => {
    const key = foldIn(toKey(owner, options.key ?? 0), -1 - index);
    const widths = layer.inChannels ? [layer.inChannels, layer.outChannels!] : unwrap(layer.weight).shape;
    const [r, s] = widths.map((width, side) => tf.add(tf.mul(normal(foldIn(key, side), [size, width]), spread), 1));
    const bias = layer.bias && tf.tile(tf.expandDims(unwrap(layer.bias)), [size, 1]);
    return { r, s, bias: layer.bias instanceof NonTrainable ? new NonTrainable(bias!) : bias, size };
  });
}

/** Whether a linear layer in `model` may be given a sequence or a field for each row. */
function takesSequences(model: object): boolean {
  return find(model, ConvDecoder).length === 0 && find(model, Convolution).length + find(model, Recurrent).length > 0;
}

/** Whether the first of the `batch` axes of a layer's `input` counts members. */
function hasMemberAxis(owner: string, input: Tensor, batch: number[], size: number): boolean {
  const call = currentModelCall();
  const isAlone = call.model instanceof BatchEnsembleLinear || call.model instanceof BatchEnsembleConv;
  if (batch[0] !== size) {
    if (!call.perMember && !(isAlone && call.perMember === undefined && batch.length > 1)) return false;
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `A ${owner} takes the batch axes [rows] or [${size}, rows], but was given ${showShape(batch)}. If all members are to share these, pass { perMember: false } in the context.`,
    );
  }
  if (call.perMember || comesFromMembers(input)) return true;
  if (batch.length === 1) return false;
  // No batch is that long, so the model has made the axis.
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
function perturbed(owner: string, own: Own, input: Tensor, axes: number, shared: (x: Tensor) => Tensor): Tensor {
  const rank = input.rank - Number(hasMemberAxis(owner, input, input.shape.slice(0, -axes), own.size));
  const each = (parameter: Parameter): Tensor =>
    tf.reshape(parameter as Tensor, [own.size, ...range(rank - 1).fill(1), -1]);
  const [r, s] = [own.r, own.s].map(each).map((factor) => (own.hasPositiveFactors ? absolute(factor) : factor));
  return tf.add(tf.mul(shared(tf.mul(input, r)), s), own.bias ? each(own.bias) : 0);
}

/** The outermost wrapper of `parameter` that does more than freeze it. */
function constraintOf(parameter: unknown): Wrapper | undefined {
  if (parameter instanceof NonTrainable) return constraintOf(parameter.parameter);
  return parameter instanceof Wrapper ? (parameter as Wrapper) : undefined;
}

const isSign = (wrapper: Wrapper | undefined): boolean => wrapper instanceof NonNegative || wrapper instanceof Positive;

/** Whether each member's weight W ∘ rₑsₑᵀ obeys the constraint of W. Only a sign can be kept, by factors of that sign. */
function keepsConstraint(weight: Parameter, { r, s, hasPositiveFactors }: Own): boolean {
  if (!constraintOf(weight)) return true;
  return isSign(constraintOf(weight)) && (hasPositiveFactors ?? [r, s].map(constraintOf).every(isSign));
}

/** A stored or edited model must stay usable, so this is no error. */
function warnOfConstraint(owner: string, weight: Parameter, own: Own): void {
  if (keepsConstraint(weight, own)) return;
  warnOnce(
    'CONSTRAINT',
    `The weight of a ${owner} is wrapped in ${constraintOf(weight)!.constructor.name}, but the members scale it by factors that are free, so that does not hold for them. Use nn.Ensemble for a constrained model.`,
  );
}

/**
 * Linear layers for `size` members that share one weight (Wen, Tran and Ba, 2020): member e computes ((x ∘ rₑ)·W) ∘ sₑ + bₑ.
 * It maps `[rows, inSize]` or `[size, rows, inSize]` to `[size, rows, outSize]`. Within a model, or with `perMember` in the
 * context, it takes any batch axes. Of constraints on the weight it takes `NonNegative` and `Positive`.
 */
export class BatchEnsembleLinear extends Module {
  readonly weight: Parameter;
  /** `[size, outSize]`. */
  readonly bias: Parameter | null;
  readonly inSize: Size;
  readonly outSize: Size;
  /** `[size, inSize]`. */
  readonly r: Parameter;
  /** `[size, outSize]`. */
  readonly s: Parameter;
  readonly size: number;
  /** Set if the weight keeps its sign. The members then scale it by the absolute values of `r` and `s`. */
  declare readonly hasPositiveFactors?: true;

  constructor(options: BatchEnsembleLinearOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const owner = 'BatchEnsembleLinear';
    checkOptions(owner, options, ['inSize', 'size', 'spread', ...LAYER_OPTIONS.filter((name) => name !== 'biasWrap')]);
    const [[weight], bias] = makeParameters(owner, [checkSize(`${owner}: inSize`, options.inSize)], options);
    this.weight = weight;
    ({ inSize: this.inSize, outSize: this.outSize } = options);
    const own = ownParts(owner, { weight, bias }, options, 0);
    const constraint = constraintOf(weight);
    if (constraint && !isSign(constraint)) {
      const hint = " The members' factors would break any other constraint. Use nn.Ensemble for that.";
      throw invalidOption(`${owner}: weightWrap`, 'nn.NonNegative, nn.Positive or nn.NonTrainable', constraint, hint);
    }
    ({ r: this.r, s: this.s, bias: this.bias, size: this.size } = own);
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
      const y = perturbed('BatchEnsembleLinear', this, features(x, this.inSize), 1, product);
      return markMembers(this.outSize === 'scalar' ? tf.reshape(y, y.shape.slice(0, -1)) : y);
    });
  }
}

/** The same for a `Conv` or a `ConvTranspose`, whose channels the factors scale. `toBatchEnsemble` makes it. */
export class BatchEnsembleConv extends Module {
  declare readonly bias: Parameter | null;
  declare readonly r: Parameter;
  declare readonly s: Parameter;
  declare readonly size: number;

  /** `layer` has no bias. */
  constructor(
    readonly layer: Convolution,
    own: Own,
  ) {
    super();
    Object.assign(this, own);
  }

  override validate(): void {
    warnOfConstraint('BatchEnsembleConv', this.layer.weight, this);
  }

  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const { layer } = this;
      const convolved = (input: Tensor): Tensor => layer.call(input) as Tensor;
      const input = features(x, layer.inChannels);
      // So that the error names the shape that was given.
      gridOf('BatchEnsembleConv', input, layer.kernelSize.length);
      return markMembers(perturbed('BatchEnsembleConv', this, input, layer.kernelSize.length + 1, convolved));
    });
  }
}

const isFlow = (value: unknown): boolean => value instanceof Module && 'logProb' in value && 'forward' in value;

/**
 * `model` with each `Linear` layer and convolution in such a form, of the same weights. The members share all other layers.
 * Its outputs gain a first axis.
 */
export function toBatchEnsemble<Model>(model: Model, options: BatchEnsembleOptions): Model {
  const owner = 'toBatchEnsemble';
  checkOptions(owner, options, ['size', 'spread', 'key']);
  const refusal = (path: string, problem: string): Error =>
    new SurrofitError(
      'INVALID_MODEL',
      `${owner}: the layer at ${showPath(path)} ${problem}. Use nn.Ensemble for this model.`,
    );
  for (const kind of [InputSplitLinear, MultiHeadAttention, Tied])
    for (const { path, node } of find<object>(model, kind))
      throw refusal(
        path,
        `is a${kind === InputSplitLinear ? 'n' : ''} ${node.constructor.name}, which has no such form`,
      );
  const [parts, structure] = flattenTree(model, { isLeaf: isFlow, tensorsOnly: true });
  const flow = parts.findIndex(isFlow);
  if (flow >= 0) throw refusal(leafPaths(structure)[flow], 'is a flow, which has no such form');
  function partsFor(layer: Linear | Convolution, index: number, path: string): Own {
    if ([layer.weight, layer.bias].some(constraintOf))
      throw refusal(path, "is constrained, and the members' factors would break that");
    return ownParts(owner, layer, options, index);
  }
  const [linears, convolutions] = [find(model, Linear), find(model, Convolution)];
  const rest =
    linears.length === 0 && convolutions.length > 0
      ? model
      : replaceLinear(owner, model, BatchEnsembleLinear, partsFor);
  let index = -1;
  const replace = (layer: Convolution): Module =>
    new BatchEnsembleConv(
      at(layer, 'bias').set(null),
      partsFor(layer, linears.length + ++index, convolutions[index].path),
    );
  return (replaceBelow([rest], Convolution, replace) as Model[])[0];
}

/** The length of the first axis that members add to the outputs of `model`, if it has any. */
export function memberCount(model: unknown): number | undefined {
  const shared = [...find(model, BatchEnsembleLinear), ...find(model, BatchEnsembleConv)];
  return find(model, Ensemble).at(0)?.node.members.length ?? shared.at(0)?.node.size;
}

/** The lengths of all such axes: the members of an `Ensemble` may have members of their own. */
export function memberAxes(model: unknown): number[] {
  const count = memberCount(model);
  return count === undefined ? [] : [count, ...memberAxes(find(model, Ensemble).at(0)?.node.members[0])];
}

/** What the context must say to `model` if the first axis of its input counts rows. */
export function contextForRows(model: unknown): CallContext | undefined {
  const layers = [...find(model, BatchEnsembleLinear), ...find(model, BatchEnsembleConv)];
  return layers.length > 0 ? { perMember: false } : undefined;
}

declareRole<BatchEnsembleConv>([BatchEnsembleConv], { inner: ({ layer }) => layer });
registerModule(BatchEnsembleConv, 'surrofit.BatchEnsembleConv');
registerModule(BatchEnsembleLinear, 'surrofit.BatchEnsembleLinear');
