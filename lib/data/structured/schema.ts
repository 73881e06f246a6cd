import { checkArgumentCount, limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkChoice, checkInteger, checkOptions, invalidOption, isPlainObject } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import type { DType } from '../../array/host-array.js';
import type { KeyLike } from '../../array/key.js';
import { positions } from '../../tensor/ops.js';
import { bernoulli, normal, randint, split } from '../../tensor/random.js';
import {
  axesOf,
  checkShape,
  range,
  sameShape,
  type Shape,
  showShape,
  sizeOf,
  stridesOf,
  withLength,
} from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import type { Batch } from '../dataset.js';
import { indicesIn, perRow } from './indices.js';
import { built, type FieldType, holds, type Layout, layoutOf, opened, openedRows } from './layout.js';
import { cheapestOfEach, sourcesAfterWrites } from './row-kernels.js';

export interface Field {
  /** Of one row's value. Default `[]`. */
  shape?: Shape;
  /** Default `'float32'`. */
  dtype?: DType;
  /** For defaults and padding. Default 0. */
  fill?: number | boolean;
}

export type Fields = Readonly<Record<string, Field | Schema<unknown>>>;

function layoutFor(name: string, field: Field | Schema<unknown>): Layout {
  if (field instanceof Schema) return field.layout;
  const where = `Schema: the field ${quote(name)}`;
  checkOptions(where, field, ['shape', 'dtype', 'fill']);
  const [dtype, fill] = [
    checkChoice(`${where}: dtype`, field.dtype ?? 'float32', ['float32', 'int32', 'bool']),
    field.fill ?? 0,
  ];
  if (!['number', 'boolean'].includes(typeof fill) || !holds(dtype, Number(fill)))
    throw invalidOption(`${where}: fill`, `a value of ${dtype}`, fill);
  return {
    structure: { kind: 'leaf' },
    fields: [{ shape: checkShape(`${where}: shape`, field.shape ?? []), dtype, fill: Number(fill) }],
  };
}

const filled = ({ shape, dtype, fill }: FieldType, batch: Shape): Tensor => tf.fill([...batch, ...shape], fill, dtype);
const listed = (where: string, shape: number | Shape): number[] =>
  checkShape(where, typeof shape === 'number' ? [shape] : shape);
const oneAxis = (axis: number, rank: number): number => axesOf(checkInteger('axis', axis, -rank), rank)[0];

/** `tf.concat` makes an empty result float32. */
function concatenated(parts: Tensor[], axis: number): Tensor {
  const length = parts.reduce((sum, { shape }) => sum + shape[axis], 0);
  return parts.some(({ size }) => size > 0)
    ? tf.concat(parts, axis)
    : tf.zeros(withLength(parts[0].shape, axis, length), parts[0].dtype);
}

/**
 * The type, shape and fill value of each field of a tree. Whatever axes come before a field's own are batch axes. Its methods
 * work on those alone, and an `axis` counts only them. They take arrays too, and they compile.
 */
export class Schema<T = Record<string, Tensor>> {
  /** @internal */
  readonly layout: Layout;

  constructor(fields: Fields) {
    checkArgumentCount('Schema', arguments, 1);
    if (!isPlainObject(fields) || Object.keys(fields).length === 0)
      throw invalidOption('Schema: the fields', 'an object of one or more', fields);
    const parts = Object.entries(fields).map(([name, field]) => layoutFor(name, field));
    const [keys, children] = [Object.keys(fields), parts.map(({ structure }) => structure)];
    this.layout = {
      structure: { kind: 'object', prototype: Object.prototype, keys, children },
      fields: parts.flatMap((part) => part.fields),
    };
  }

  /** That of any tree of arrays with so many batch `axes`, by default 1. Its fills are 0. */
  static of<Data>(batch: Data, axes = 1): Schema<Batch<Data>> {
    checkArgumentCount('Schema.of', arguments, 2);
    return Object.assign(Object.create(Schema.prototype) as Schema<Batch<Data>>, {
      layout: layoutOf(batch, checkInteger('Schema.of: axes', axes, 0)),
    });
  }

  /** A batch of the fill values. */
  defaults(shape: number | Shape = []): T {
    return built(
      this.layout,
      this.layout.fields.map((field) => filled(field, listed('defaults: shape', shape))),
    );
  }

  /** Floats are standard normal, integers are from 0 to 2³¹ − 2, and booleans are fair. */
  random(key: KeyLike = 0, shape: number | Shape = []): T {
    return tidyTree(() => {
      const keys = split(key, this.layout.fields.length);
      const draws = this.layout.fields.map(({ dtype, shape: own }, at) => {
        const whole = [...listed('random: shape', shape), ...own];
        return dtype === 'float32'
          ? normal(keys[at], whole)
          : dtype === 'bool'
            ? bernoulli(keys[at], 0.5, whole)
            : randint(keys[at], whole, 0, 2 ** 31 - 1);
      });
      return built(this.layout, draws);
    });
  }

  /** The batch as tensors. What does not fit is an error that names the field. */
  validate(batch: unknown): T {
    return built(this.layout, opened(this.layout, batch)[0]);
  }

  batchShape(batch: unknown): number[] {
    return tidyTree(() => [...opened(this.layout, batch)[1]]);
  }

  concat(batches: readonly unknown[], axis = 0): T {
    return this.joined('concat', batches, (shapes) => {
      const along = oneAxis(axis, shapes[0].length);
      return [shapes.map((shape) => withLength(shape, along, 0)), (parts) => concatenated(parts, along)];
    });
  }

  stack(batches: readonly unknown[], axis = 0): T {
    return this.joined('stack', batches, (shapes) => [
      shapes,
      (parts) => tf.stack(parts, oneAxis(axis, shapes[0].length + 1)),
    ]);
  }

  /** Into so many equal parts, or parts of these lengths. */
  split(batch: unknown, parts: number | readonly number[], axis = 0): T[] {
    const shape = this.batchShape(batch);
    const length = shape[oneAxis(axis, shape.length)];
    const lengths =
      typeof parts === 'number'
        ? range(checkInteger('split: parts', parts, 1)).map(() => Math.floor(length / parts))
        : checkShape('split: parts', parts);
    if (lengths.reduce((a, b) => a + b, 0) !== length)
      throw invalidOption('split: parts', `a divisor of ${length}, or lengths with that sum`, parts);
    let start = 0;
    return lengths.map((count) =>
      this.take(
        batch,
        Int32Array.from(range(count), () => start++),
        axis,
      ),
    );
  }

  /** The shape of `indices` takes the place of `axis`. */
  take(batch: unknown, indices: TensorLike, axis = 0): T {
    return this.each(batch, (shape) => {
      const along = oneAxis(axis, shape.length);
      const rows = indicesIn(indices, shape[along]);
      return (x) => tf.gather(x, rows.flatten(), along).reshape(x.shape.toSpliced(along, 1, ...rows.shape));
    });
  }

  /** `indices` has the batch shape, but for its length along `axis`. */
  takeAlongAxis(batch: unknown, indices: TensorLike, axis = 0): T {
    const shape = this.batchShape(batch);
    const along = oneAxis(axis, shape.length);
    return tidyTree(() => {
      const rows = indicesIn(indices, shape[along]);
      perRow('The indices', rows, withLength(shape, along, rows.shape[along] ?? 1));
      const places = stridesOf(shape).map((stride, each) =>
        (each === along ? rows : positions(shape.map((length, other) => (other === each ? length : 1)))).mul(
          tf.scalar(stride, 'int32'),
        ),
      );
      return this.take(
        this.flatten(batch),
        places.reduce((a, b) => a.add(b)),
      );
    });
  }

  /** With `[before, after]` rows of the fill values, for each of the first batch axes. */
  pad(batch: unknown, widths: readonly (readonly [number, number])[]): T {
    const { length } = this.batchShape(batch);
    if (
      !Array.isArray(widths) ||
      widths.length > length ||
      widths.some((pair) => checkShape('pad: each of the widths', pair).length !== 2)
    )
      throw invalidOption('pad: widths', `a pair [before, after] for each of up to ${length} axes`, widths);
    return tidyTree(() =>
      (widths as [number, number][]).reduce((padded, pair, axis) => {
        const [before, after] = pair.map((width) => this.defaults(withLength(this.batchShape(padded), axis, width)));
        return this.concat([before, padded, after], axis);
      }, this.validate(batch)),
    );
  }

  /** The whole batch, so many times along each batch axis. */
  tile(batch: unknown, counts: number | Shape): T {
    const [shape, all] = [this.batchShape(batch), listed('tile: counts', counts)];
    if (all.length !== shape.length)
      throw invalidOption('tile: counts', `one for each of the ${shape.length} batch axes`, counts);
    const rowsFor = (axis: number): Int32Array =>
      new Int32Array(all[axis] * shape[axis]).map((_, at) => at % shape[axis]);
    return tidyTree(() => all.reduce((tiled, _, axis) => this.take(tiled, rowsFor(axis), axis), this.validate(batch)));
  }

  /** Each row so many times in a row. `counts` may have one for each. */
  repeat(batch: unknown, counts: number | readonly number[], axis = 0): T {
    const shape = this.batchShape(batch);
    const rows = range(shape[oneAxis(axis, shape.length)]);
    const each = checkShape('repeat: counts', typeof counts === 'number' ? rows.map(() => counts) : counts);
    if (each.length !== rows.length)
      throw invalidOption('repeat: counts', `a number, or ${rows.length} of them`, counts);
    return this.take(batch, Int32Array.from(rows.flatMap((row) => range(each[row]).fill(row))), axis);
  }

  /** One length may be −1, for the rest. */
  reshape(batch: unknown, shape: Shape): T {
    return this.each(batch, (old) => {
      const known = sizeOf(
        checkShape('reshape: shape', shape.toSpliced(shape.includes(-1) ? shape.indexOf(-1) : shape.length, 1)),
      );
      const next = shape.map((length) => (length === -1 ? Math.floor(sizeOf(old) / known) : length));
      if (sizeOf(next) !== sizeOf(old)) throw invalidOption('reshape: shape', `one of ${sizeOf(old)} rows`, shape);
      return (x, field) => x.reshape([...next, ...field.shape]);
    });
  }

  flatten(batch: unknown): T {
    return this.reshape(batch, [-1]);
  }

  /** By default it reverses the batch axes. */
  transpose(batch: unknown, order?: readonly number[]): T {
    return this.each(batch, ({ length }) => {
      const axes = (order ?? range(length).reverse()).map((axis) => oneAxis(axis, length));
      if (new Set(axes).size !== length || axes.length !== length)
        throw invalidOption('transpose: order', `each of the ${length} batch axes once`, order);
      return (x) => (x.rank < 2 ? x : x.transpose([...axes, ...range(x.rank).slice(length)]));
    });
  }

  expandDims(batch: unknown, axis = 0): T {
    const shape = this.batchShape(batch);
    return this.reshape(batch, shape.toSpliced(oneAxis(axis, shape.length + 1), 0, 1));
  }

  /** By default without every batch axis of length 1. */
  squeeze(batch: unknown, axis?: number): T {
    const shape = this.batchShape(batch);
    if (axis === undefined)
      return this.reshape(
        batch,
        shape.filter((length) => length !== 1),
      );
    if (shape[oneAxis(axis, shape.length)] !== 1)
      throw invalidOption('squeeze: axis', `one of length 1 in ${showShape(shape)}`, axis);
    return this.reshape(batch, shape.toSpliced(axis, 1));
  }

  /** The rows of `a` where `condition` holds, and else those of `b`. Either may be one row, with no batch axes. */
  where(condition: TensorLike, a: unknown, b: unknown): T {
    return tidyTree(() => {
      const [[first, own], [second, other]] = [a, b].map((batch) => opened(this.layout, batch));
      const given = toTensor(condition, 'The condition');
      const shape = [own, other, given.shape].find(({ length }) => length > 0) ?? [];
      if (other.length > 0 && !sameShape(other, shape))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `where: the batch shapes ${showShape(own)} and ${showShape(other)} differ.`,
        );
      const mask = perRow('The condition', given, shape).cast('bool');
      return built(
        this.layout,
        this.layout.fields.map((field, at) =>
          tf.where(mask.reshape([...shape, ...field.shape.map(() => 1)]), first[at], second[at]),
        ),
      );
    });
  }

  /** A batch of the same shape whose every row is `row`, by default that of the fill values. */
  fill(batch: unknown, row: unknown = this.defaults()): T {
    return tidyTree(() => this.where(tf.ones(this.batchShape(batch), 'bool'), row, batch));
  }

  /** With `values` written to the rows at `indices`, where `condition` holds. Of several such writes to a row, the first wins. */
  update(batch: unknown, indices: TensorLike, values: unknown, condition: TensorLike = 1): T {
    return tidyTree(() => {
      const [[, count], rows] = [openedRows('update', this.layout, batch), indicesIn(indices)];
      const isWritten = perRow('The condition', condition, rows.shape).cast('bool');
      const writes = this.flatten(this.fill(this.defaults(rows.shape), values));
      const sources = sourcesAfterWrites({ indices: rows, condition: isWritten }, { count });
      return this.take(this.concat([batch, writes]), sources);
    });
  }

  /** True for one of each set of equal rows: of those that are `valid`, the one of least `cost`, or else the first. */
  uniqueMask(batch: unknown, options: { cost?: TensorLike; valid?: TensorLike } = {}): Tensor {
    checkOptions('uniqueMask', options, ['cost', 'valid']);
    return tf.tidy(() => {
      const [tensors, shape] = opened(this.layout, batch);
      const [cost, valid] = [perRow('cost', options.cost ?? 0, shape), perRow('valid', options.valid ?? 1, shape)];
      // Inputs that are numbered would be taken for a list, as those of a concatenation are.
      const fields = Object.fromEntries(tensors.map((tensor, at) => [`field${at}`, tensor]));
      return cheapestOfEach({ ...fields, cost, valid });
    });
  }

  /** `plan` gets the batch shape, and gives what to do with each field. */
  private each(batch: unknown, plan: (shape: Shape) => (x: Tensor, field: FieldType) => Tensor): T {
    return tidyTree(() => {
      const [tensors, shape] = opened(this.layout, batch);
      const apply = plan(shape);
      return built(
        this.layout,
        tensors.map((tensor, at) => apply(tensor, this.layout.fields[at])),
      );
    });
  }

  /** `plan` gets the batch shapes, and gives what must be equal of them, and how to join a field's tensors. */
  private joined(
    owner: string,
    batches: readonly unknown[],
    plan: (shapes: Shape[]) => [Shape[], (parts: Tensor[]) => Tensor],
  ): T {
    if (!Array.isArray(batches) || batches.length === 0)
      throw invalidOption(`${owner}: the batches`, 'an array of one or more', batches);
    return tidyTree(() => {
      const all = batches.map((batch) => opened(this.layout, batch));
      const shapes = all.map(([, shape]) => shape);
      const [common, join] = plan(shapes);
      if (!common.every((shape) => sameShape(shape, common[0])))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `${owner}: the batch shapes ${shapes.map(showShape).join(' and ')} do not fit together.`,
        );
      return built(
        this.layout,
        this.layout.fields.map((_, at) => join(all.map(([tensors]) => tensors[at]))),
      );
    });
  }
}

limitArguments(Schema, {
  defaults: 1,
  random: 2,
  validate: 1,
  batchShape: 1,
  concat: 2,
  stack: 2,
  split: 3,
  take: 3,
  takeAlongAxis: 3,
  pad: 2,
  tile: 2,
  repeat: 3,
  reshape: 2,
  flatten: 1,
  transpose: 2,
  expandDims: 2,
  squeeze: 2,
  where: 3,
  fill: 2,
  update: 4,
  uniqueMask: 2,
});
