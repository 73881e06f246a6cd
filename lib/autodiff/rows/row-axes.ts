/**
 * Proves from a tape that a function treats the rows along an axis of its input independently. The proof looks at
 * shapes and attributes alone, so it works in a trace, and adds nothing to a program.
 *
 * An axis is followed by its stride s: the element at the flat position p varies only with row ⌊p / s⌋ mod length. That
 * holds through any reshape.
 */
import { axesOf, type Shape, sizeOf, stridesOf } from '../../array/shape.js';
import { offTape, type TapeEntry } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { backpropagate, inputsOf, inputTensors } from '../backward.js';
import { isClosureEntry } from '../closures.js';
import { isLoop, type LoopEntry, variesWith } from '../dataflow.js';
import { broadcasts } from '../live.js';
import { record } from '../tape.js';

/**
 * A positive stride, or `UNKNOWN`, or `undefined` for a tensor that does not vary with the input. In the body of a loop over
 * the rows it may be −s: the whole tensor belongs to one row, which iteration i has as ⌊i / s⌋ mod length.
 */
type Stride = number | undefined;
type Strides = Map<number, Stride>;

const UNKNOWN = 0;

const mergeStrides = (a: Stride, b: Stride): Stride =>
  a === undefined || b === undefined || a === b ? (a ?? b) : UNKNOWN;

const ELEMENTWISE = /^(Add|AddN|Sub|Neg|Select|FusedBatchNorm|EluGrad)$/;
const RESHAPING = /^(Reshape|ExpandDims|Identity|Cast)$/;
/** Kernels that move elements only along axes whose length they change. */
const RESIZING = /^(Slice|Concat|SplitV|PadV2|MirrorPad|Tile)$/;
const REDUCING = /^(Sum|Mean|Prod|Max|Min)$/;
const OF_IMAGES = /^(?!.*Filter)(.*Conv[23][Dd].*|.*Pool.*|Resize.*|LRN.*|Dilation2D.*|DepthToSpace|FlipLeftRight)$/;

function throughProduct({ attrs, outputs }: TapeEntry, name: string, rank: number, axis: number): number | undefined {
  const { rank: outRank } = outputs[0];
  if ((name !== 'a' && name !== 'b') || axis < rank - 2) return axis + outRank - rank;
  const isLastSummed = name === 'a' ? !attrs.transposeA : Boolean(attrs.transposeB);
  if ((axis === rank - 1) === isLastSummed) return undefined;
  return name === 'a' ? outRank - 2 : outRank - 1;
}

function throughEinsum(equation: string, operand: number, axis: number): number | undefined {
  const [operands, result] = equation.replaceAll(/\s/g, '').split('->');
  const position = result.indexOf(operands.split(',')[operand][axis]);
  return position < 0 ? undefined : position;
}

function throughStridedSlice({ attrs }: TapeEntry, axis: number): number | undefined {
  const shrunk = Number(attrs.shrinkAxisMask ?? 0);
  const step = (attrs.strides as number[] | undefined)?.[axis] ?? 1;
  if (attrs.ellipsisMask || attrs.newAxisMask || step !== 1 || shrunk & (1 << axis)) return undefined;
  return axis - [...(shrunk % (1 << axis)).toString(2)].filter((bit) => bit === '1').length;
}

/** Where `axis` of the input `name` is in the outputs, unless the kernel works along it, or is not known here. */
function outputAxis(entry: TapeEntry, name: string, { rank }: Tensor, axis: number): number | undefined {
  const { kernelName, attrs, inputs } = entry;
  const gained = entry.outputs[0].rank - rank;
  const unlessAmong = (axes: unknown): number | undefined => (axesOf(axes, rank).includes(axis) ? undefined : axis);
  if (kernelName === 'BatchMatMul' || kernelName === '_FusedMatMul') return throughProduct(entry, name, rank, axis);
  if (broadcasts(kernelName) || ELEMENTWISE.test(kernelName)) return axis + gained;
  if (RESIZING.test(kernelName)) return axis;
  if (OF_IMAGES.test(kernelName)) return axis === 0 && /^(x|dy|y|input|output|images?)$/.test(name) ? 0 : undefined;
  if (REDUCING.test(kernelName) || kernelName === 'Unpack') {
    const reduced = axesOf(attrs.axis ?? attrs.reductionIndices, rank);
    if (reduced.includes(axis)) return undefined;
    return gained === 0 ? axis : axis - reduced.filter((other) => other < axis).length;
  }
  switch (kernelName) {
    case 'Softmax':
    case 'TopK':
      return unlessAmong(-1);
    case 'Cumsum':
    case 'Cumprod':
      return unlessAmong(attrs.axis);
    case 'Reverse':
      return unlessAmong(attrs.dims);
    case 'Transpose':
      return (attrs.perm as number[]).indexOf(axis);
    case 'Pack':
      return axis < axesOf(attrs.axis, rank + 1)[0] ? axis : axis + 1;
    case 'GatherV2':
      return axis > axesOf(attrs.axis, rank)[0] ? axis + gained : unlessAmong(attrs.axis);
    case 'UnsortedSegmentSum':
      return axis < inputs.segmentIds!.rank ? undefined : axis + gained;
    case 'StridedSlice':
      return throughStridedSlice(entry, axis);
    case 'Einsum':
      return throughEinsum(attrs.equation as string, Number(name), axis);
    default:
      return undefined;
  }
}

/** The axis of `shape` that holds all the rows. After a reshape, one may hold more than the rows, or none all of them. */
function axisHolding(shape: Shape, stride: number, length: number): number {
  return stridesOf(shape).findIndex((own, axis) => stride % own === 0 && (own * shape[axis]) % (stride * length) === 0);
}

/** A custom gradient says nothing of its axes, so its rule is followed instead, from the cotangent back to the input. */
function pullsBackApart(entry: TapeEntry, input: Tensor, from: number, to: number, length: number): boolean {
  const [output] = entry.outputs;
  return offTape(() =>
    tf.tidy(() => {
      const dy = tf.ones(output.shape);
      return record(
        () => backpropagate([entry], [input], output, dy)[0],
        (dx, entries) => dx !== undefined && follow(entries, new Map([[dy.id, from]]), length).get(dx.id) === to,
      );
    }),
  );
}

function strideAfter(entry: TapeEntry, name: string, output: Tensor, stride: number, length: number): number {
  const input = entry.inputs[name]!;
  if (stride <= UNKNOWN || RESHAPING.test(entry.kernelName)) return stride;
  const axis = axisHolding(input.shape, stride, length);
  if (axis < 0) return UNKNOWN;
  const isCustom = entry.kernelName === 'customGrad';
  const target = isCustom ? axis : outputAxis(entry, name, input, axis);
  if (target === undefined || output.shape[target] !== input.shape[axis]) return UNKNOWN;
  const result = (stride / stridesOf(input.shape)[axis]) * stridesOf(output.shape)[target];
  return !isCustom || pullsBackApart(entry, input, result, stride, length) ? result : UNKNOWN;
}

/** The strides of a loop's outputs. The body is followed again until those of the carry stop changing. */
function throughLoop(entry: LoopEntry, outer: Strides, length: number): Stride[] {
  const { carry, rows, nextCarry, emitted, entries } = entry.body;
  const inputs = inputTensors(entry);
  const ofRows = rows.map(({ size }, index): Stride => {
    const { id, shape } = inputs[carry.length + index];
    const stride = outer.get(id);
    if (!stride) return stride;
    const axis = axisHolding(shape, stride, length);
    return axis < 0 ? UNKNOWN : axis === 0 ? -stride / size : stride;
  });
  let ofCarry = carry.map((_, index) => outer.get(inputs[index].id));
  for (;;) {
    const inner = new Map(outer);
    carry.forEach(({ id }, index) => inner.set(id, ofCarry[index]));
    rows.forEach(({ id }, index) => inner.set(id, ofRows[index]));
    follow(entries, inner, length);
    const next = nextCarry.map(({ id }, index) => {
      const stride = inner.get(id);
      return mergeStrides(ofCarry[index], stride && Math.max(stride, UNKNOWN));
    });
    if (next.every((stride, index) => stride === ofCarry[index])) {
      const stacked = ({ id, size }: Tensor): Stride => {
        const stride = inner.get(id);
        return stride && stride < 0 ? -stride * size : stride;
      };
      return [...ofCarry, ...emitted.map(stacked)];
    }
    ofCarry = next;
  }
}

/** Adds to `strides` those of all that `entries` compute. */
function follow(entries: readonly TapeEntry[], strides: Strides, length: number): Strides {
  for (const entry of entries) {
    const varying = inputsOf(entry).filter(([, { id, size }]) => strides.get(id) !== undefined && size > 0);
    if (varying.length === 0) continue;
    if (isLoop(entry)) {
      const given = varying.map(([, { id }]) => strides.get(id)!);
      // Within the iteration of one row, all that an inner loop computes belongs to that row.
      const results = given.some((stride) => stride < 0)
        ? entry.outputs.map(() => given.reduce<Stride>(mergeStrides, undefined))
        : throughLoop(entry, strides, length);
      entry.outputs.forEach(({ id }, index) => strides.set(id, results[index]));
      continue;
    }
    // What a custom gradient closes over is differentiated through its forward code. The call's own entry then adds to that.
    if (isClosureEntry(entry)) {
      strides.set(entry.outputs[0].id, strides.get(entry.call.value.id));
      continue;
    }
    for (const output of entry.outputs) {
      if (!variesWith(entry, output, varying[0][1])) continue;
      const each = varying.map(([name, { id }]) => strideAfter(entry, name, output, strides.get(id)!, length));
      strides.set(output.id, each.reduce<Stride>(mergeStrides, strides.get(output.id)));
    }
  }
  return strides;
}

/**
 * Whether the tape shows that each row of `y` varies only with the same row of `x`. The rows are the first `batchRank` axes of
 * `x`, and follow `offset` other axes in `y`. False means that this is not proven, not that the rows are mixed.
 */
export function keepsRowsApart(
  entries: readonly TapeEntry[],
  x: Tensor,
  y: Tensor,
  batchRank: number,
  offset: number,
): boolean {
  return x.shape.slice(0, batchRank).every((length, axis) => {
    if (length === 1) return true;
    const stride = follow(entries, new Map([[x.id, stridesOf(x.shape)[axis]]]), length).get(y.id);
    return stride === undefined || stride === sizeOf(y.shape.slice(offset + axis + 1));
  });
}
