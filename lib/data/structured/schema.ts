import { type TensorLike, toTensor } from '../../array/arrays.js';
import type { KeyLike } from '../../array/key.js';
import {
  axesOf,
  checkShape,
  range,
  sameShape,
  type Shape,
  shapeMismatch,
  showShape,
  sizeOf,
  stridesOf,
  withLength,
} from '../../array/shape.js';
import { checkInteger, invalidOption, isPlainObject } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { checkArgumentCount, limitArguments } from '../../host/arguments.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { asFloat, broadcastTo, positions } from '../../tensor/ops.js';
import { bernoulli, normal, randint, split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import type { Batch } from '../dataset.js';
import { type BatchLayout, buildBatch, canHold, type FieldType, layoutOfBatch, readBatch, readRows } from './layout.js';
import { cheapestOfEach, sourcesAfterWrites } from './row-kernels.js';

const FIELD_OPTIONS = {
  /** The shape of one row's value. Default `[]`. */
  shape: is.checkedBy<Shape>(checkShape).orNull().default([]),
  /** Default `'float32'`. */
  dtype: is.oneOf(['float32', 'int32', 'bool']).orNull().default('float32'),
  /** The value for defaults and padding. Default 0. */
  fill: is.checkedLater<number | boolean>().orNull().default(0),
};

export type Field = OptionsOf<typeof FIELD_OPTIONS>;

const UNIQUE_OPTIONS = {
  /** The cost of each row. Default 0. */
  cost: is.checkedLater<TensorLike>().orNull().default(0),
  /** Whether each row may be chosen. By default all may. */
  valid: is.checkedLater<TensorLike>().orNull().default(1),
};

export type Fields = Readonly<Record<string, Field | Schema<unknown>>>;

function layoutFor(name: string, field: Field | Schema<unknown>): BatchLayout {
  if (field instanceof Schema) return field.layout;
  const where = `Schema: the field ${quote(name)}`;
  const { shape, dtype, fill } = readOptions(where, FIELD_OPTIONS, field);
  if (!['number', 'boolean'].includes(typeof fill) || !canHold(dtype, Number(fill)))
    throw invalidOption(`${where}: fill`, `a value of ${dtype}`, fill);
  return { structure: { kind: 'leaf' }, fields: [{ shape: [...shape], dtype, fill: Number(fill) }] };
}

const filledTensor = ({ shape, dtype, fill }: FieldType, batch: Shape): Tensor =>
  tf.fill([...batch, ...shape], fill, dtype);
const toShape = (where: string, shape: number | Shape): number[] =>
  checkShape(where, typeof shape === 'number' ? [shape] : shape);
const oneAxis = (axis: number, rank: number): number => axesOf(checkInteger('axis', axis, -rank), rank)[0];

/** The indices as int32, after checking that they are whole numbers, and below `length` if that is given. */
function indicesIn(given: TensorLike, length?: number): Tensor {
  const indices = asFloat(toTensor(given, 'The indices'));
  const whole = indices.floor();
  const allowed = length === undefined ? whole : whole.maximum(0).minimum(length - 1);
  const message = `The indices must be whole numbers${length === undefined ? '' : ` from 0 to ${length - 1}`}.`;
  if (indices.size === 0) return indices.cast('int32');
  const one = errorUnless(tf.scalar(1), indices.equal(allowed).logicalAnd(length !== 0), 'INDEX_OUT_OF_RANGE', message);
  return toTensor(given, 'The indices').cast('int32').mul(one.cast('int32'));
}

/** An index, a condition or a cost for each row of a batch of this shape. One value stands for all rows. */
function perRow(name: string, given: TensorLike, shape: Shape): Tensor {
  const values = toTensor(typeof given === 'boolean' ? Number(given) : given, name);
  if (values.rank === 0 || sameShape(values.shape, shape)) return broadcastTo(values, shape);
  throw shapeMismatch(`${name} must have the shape ${showShape(shape)}, but has ${showShape(values.shape)}.`);
}

/** `tf.concat` makes an empty result float32. */
function concatenated(parts: Tensor[], axis: number): Tensor {
  const length = parts.reduce((sum, { shape }) => sum + shape[axis], 0);
  return parts.some(({ size }) => size > 0)
    ? tf.concat(parts, axis)
    : tf.zeros(withLength(parts[0].shape, axis, length), parts[0].dtype);
}

/**
 * The type, shape and fill value of each field of a tree. Whatever axes come before a field's own are batch axes. Its methods
 * work on the batch axes alone, and an `axis` counts only those. The methods also take plain arrays, and work inside `jit`.
 */
export class Schema<T = Record<string, Tensor>> {
  /** @internal */
  readonly layout: BatchLayout;

  constructor(fields: Fields) {
    checkArgumentCount('Schema', arguments, 1);
    if (!isPlainObject(fields) || Object.keys(fields).length === 0)
      throw invalidOption('Schema: the fields', 'an object of one or more', fields);
    const parts = Object.entries(fields).map(([name, field]) => layoutFor(name, field));
    const children = parts.map(({ structure }) => structure);
    const structure = { kind: 'object', prototype: Object.prototype, keys: Object.keys(fields), children } as const;
    this.layout = { structure, fields: parts.flatMap((part) => part.fields) };
  }

  /** The schema of a tree of arrays whose first `axes` axes are batch axes. All fill values are 0. */
  static of<Data>(batch: Data, axes = 1): Schema<Batch<Data>> {
    checkArgumentCount('Schema.of', arguments, 2);
    const layout = layoutOfBatch(batch, checkInteger('Schema.of: axes', axes, 0));
    return Object.assign(Object.create(Schema.prototype) as Schema<Batch<Data>>, { layout });
  }

  /** A batch of the fill values. */
  defaults(shape: number | Shape = []): T {
    const tensors = this.layout.fields.map((field) => filledTensor(field, toShape('defaults: shape', shape)));
    return buildBatch(this.layout, tensors);
  }

  /** Floats are standard normal, integers are from 0 to 2³¹ − 2, and booleans are fair. */
  random(key: KeyLike = 0, shape: number | Shape = []): T {
    return tidyTree(() => {
      const keys = split(key, this.layout.fields.length);
      const draws = this.layout.fields.map(({ dtype, shape: own }, at) => {
        const whole = [...toShape('random: shape', shape), ...own];
        if (dtype === 'float32') return normal(keys[at], whole);
        return dtype === 'bool' ? bernoulli(keys[at], 0.5, whole) : randint(keys[at], whole, 0, 2 ** 31 - 1);
      });
      return buildBatch(this.layout, draws);
    });
  }

  /** The batch as tensors. A field that does not fit the schema is an error. */
  validate(batch: unknown): T {
    return buildBatch(this.layout, readBatch(this.layout, batch)[0]);
  }

  batchShape(batch: unknown): number[] {
    return tidyTree(() => [...readBatch(this.layout, batch)[1]]);
  }

  concat(batches: readonly unknown[], axis = 0): T {
    return this.joinFields('concat', batches, (shapes) => {
      const along = oneAxis(axis, shapes[0].length);
      return [shapes.map((shape) => withLength(shape, along, 0)), (parts) => concatenated(parts, along)];
    });
  }

  stack(batches: readonly unknown[], axis = 0): T {
    return this.joinFields('stack', batches, (shapes) => [
      shapes,
      (parts) => tf.stack(parts, oneAxis(axis, shapes[0].length + 1)),
    ]);
  }

  /** Splits the batch into `parts` equal parts, or into parts of the given lengths. */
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
    const nextRows = (count: number): Int32Array => Int32Array.from(range(count), () => start++);
    return lengths.map((count) => this.take(batch, nextRows(count), axis));
  }

  /** The rows at `indices`. In the result, the shape of `indices` takes the place of `axis`. */
  take(batch: unknown, indices: TensorLike, axis = 0): T {
    return this.each(batch, (shape) => {
      const along = oneAxis(axis, shape.length);
      const rows = indicesIn(indices, shape[along]);
      return (x) => tf.gather(x, rows.flatten(), along).reshape(x.shape.toSpliced(along, 1, ...rows.shape));
    });
  }

  /** As NumPy's `take_along_axis`: `indices` has the batch shape, except for its length along `axis`. */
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
      const flatIndices = places.reduce((a, b) => a.add(b));
      return this.take(this.flatten(batch), flatIndices);
    });
  }

  /** Adds `[before, after]` rows of the fill values along each of the first batch axes. */
  pad(batch: unknown, widths: readonly (readonly [number, number])[]): T {
    const { length } = this.batchShape(batch);
    const isPair = (pair: unknown): boolean => checkShape('pad: each of the widths', pair).length === 2;
    if (!Array.isArray(widths) || widths.length > length || !widths.every(isPair))
      throw invalidOption('pad: widths', `a pair [before, after] for each of up to ${length} axes`, widths);
    return tidyTree(() =>
      (widths as [number, number][]).reduce((padded, pair, axis) => {
        const [before, after] = pair.map((width) => this.defaults(withLength(this.batchShape(padded), axis, width)));
        return this.concat([before, padded, after], axis);
      }, this.validate(batch)),
    );
  }

  /** Repeats the whole batch `counts` times along each batch axis. */
  tile(batch: unknown, counts: number | Shape): T {
    const shape = this.batchShape(batch);
    const all = toShape('tile: counts', counts);
    if (all.length !== shape.length)
      throw invalidOption('tile: counts', `one for each of the ${shape.length} batch axes`, counts);
    const rowsFor = (axis: number): Int32Array =>
      new Int32Array(all[axis] * shape[axis]).map((_, at) => at % shape[axis]);
    return tidyTree(() => all.reduce((tiled, _, axis) => this.take(tiled, rowsFor(axis), axis), this.validate(batch)));
  }

  /** Repeats each row in place. `counts` is one number for all rows, or has one for each row. */
  repeat(batch: unknown, counts: number | readonly number[], axis = 0): T {
    const shape = this.batchShape(batch);
    const rows = range(shape[oneAxis(axis, shape.length)]);
    const each = checkShape('repeat: counts', typeof counts === 'number' ? rows.map(() => counts) : counts);
    if (each.length !== rows.length)
      throw invalidOption('repeat: counts', `a number, or ${rows.length} of them`, counts);
    return this.take(batch, Int32Array.from(rows.flatMap((row) => range(each[row]).fill(row))), axis);
  }

  /** Gives the batch axes another shape. One length may be −1, and is then inferred. */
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

  /** Permutes the batch axes, by default into reverse order. */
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

  /** Removes a batch axis of length 1, by default all such axes. */
  squeeze(batch: unknown, axis?: number): T {
    const shape = this.batchShape(batch);
    const squeezed = shape.filter((length) => length !== 1);
    if (axis === undefined) return this.reshape(batch, squeezed);
    if (shape[oneAxis(axis, shape.length)] !== 1)
      throw invalidOption('squeeze: axis', `one of length 1 in ${showShape(shape)}`, axis);
    return this.reshape(batch, shape.toSpliced(axis, 1));
  }

  /** The rows of `a` where `condition` holds, and else those of `b`. Either may be one row, with no batch axes. */
  where(condition: TensorLike, a: unknown, b: unknown): T {
    return tidyTree(() => {
      const [first, own] = readBatch(this.layout, a);
      const [second, other] = readBatch(this.layout, b);
      const given = toTensor(condition, 'The condition');
      const shape = [own, other, given.shape].find(({ length }) => length > 0) ?? [];
      if (other.length > 0 && !sameShape(other, shape))
        throw shapeMismatch(`where: the batch shapes ${showShape(own)} and ${showShape(other)} differ.`);
      const mask = perRow('The condition', given, shape).cast('bool');
      const chosen = this.layout.fields.map((field, at) =>
        tf.where(mask.reshape([...shape, ...field.shape.map(() => 1)]), first[at], second[at]),
      );
      return buildBatch(this.layout, chosen);
    });
  }

  /** A batch of the same shape whose every row is `row`, by default that of the fill values. */
  fill(batch: unknown, row: unknown = this.defaults()): T {
    return tidyTree(() => this.where(tf.ones(this.batchShape(batch), 'bool'), row, batch));
  }

  /** A copy with `values` written at `indices` where `condition` holds. Of several such writes to a row, the first wins. */
  update(batch: unknown, indices: TensorLike, values: unknown, condition: TensorLike = 1): T {
    return tidyTree(() => {
      const [, count] = readRows('update', this.layout, batch);
      const rows = indicesIn(indices);
      const isWritten = perRow('The condition', condition, rows.shape).cast('bool');
      const writes = this.flatten(this.fill(this.defaults(rows.shape), values));
      const sources = sourcesAfterWrites({ indices: rows, condition: isWritten }, { count });
      return this.take(this.concat([batch, writes]), sources);
    });
  }

  /** True for one of each set of equal rows: of those that are `valid`, the one of least `cost`, or else the first. */
  uniqueMask(batch: unknown, options: OptionsOf<typeof UNIQUE_OPTIONS> = {}): Tensor {
    const settings = readOptions('uniqueMask', UNIQUE_OPTIONS, options);
    return tf.tidy(() => {
      const [tensors, shape] = readBatch(this.layout, batch);
      const cost = perRow('cost', settings.cost, shape);
      const valid = perRow('valid', settings.valid, shape);
      // TensorFlow.js would take inputs with numeric keys for a list, like the inputs of a concatenation.
      const fields = Object.fromEntries(tensors.map((tensor, at) => [`field${at}`, tensor]));
      return cheapestOfEach({ ...fields, cost, valid });
    });
  }

  /** Maps the fields. `plan` gets the batch shape, and returns the function to apply to each field. */
  private each(batch: unknown, plan: (shape: Shape) => (x: Tensor, field: FieldType) => Tensor): T {
    return tidyTree(() => {
      const [tensors, shape] = readBatch(this.layout, batch);
      const apply = plan(shape);
      const results = tensors.map((tensor, at) => apply(tensor, this.layout.fields[at]));
      return buildBatch(this.layout, results);
    });
  }

  /** Joins batches. From their batch shapes, `plan` returns shapes that must be equal, and a function that joins one field. */
  private joinFields(
    owner: string,
    batches: readonly unknown[],
    plan: (shapes: Shape[]) => [Shape[], (parts: Tensor[]) => Tensor],
  ): T {
    if (!Array.isArray(batches) || batches.length === 0)
      throw invalidOption(`${owner}: the batches`, 'an array of one or more', batches);
    return tidyTree(() => {
      const all = batches.map((batch) => readBatch(this.layout, batch));
      const shapes = all.map(([, shape]) => shape);
      const [common, join] = plan(shapes);
      if (!common.every((shape) => sameShape(shape, common[0])))
        throw shapeMismatch(`${owner}: the batch shapes ${shapes.map(showShape).join(' and ')} do not fit together.`);
      const results = this.layout.fields.map((_, at) => join(all.map(([tensors]) => tensors[at])));
      return buildBatch(this.layout, results);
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
