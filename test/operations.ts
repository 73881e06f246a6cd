/** Random uses of every operation that the compiler lowers or that has a mended gradient. */
import { tf } from '../lib/index.js';
import type { Generator } from './helpers.js';

export interface Use {
  fn: (...inputs: any[]) => any;
  shapes: number[][];
}

export interface Operation {
  use: (g: Generator, lengths: number[]) => Use;
  /** An interval in which it is smooth, apart from kinks and jumps that the tests step around. */
  domain?: [number, number];
  /** It takes int32 as well. */
  ints?: boolean;
  /** It has no gradient to check. */
  flat?: boolean;
  /** It adds up terms, so that its error is relative to them and not to the result. */
  sums?: boolean;
}

const T = tf as any;
const shapeOf = (g: Generator, lengths: number[], least = 0, most = 4) =>
  Array.from({ length: g.int(least, most) }, (_, axis) => g.pick(axis < 2 ? lengths : lengths.slice(0, 3)));
const arranged = (g: Generator, lengths: number[], least = 0, most = 4) => g.shuffled(shapeOf(g, lengths, least, most));
/** A shape that broadcasts to `shape`. */
const within = (g: Generator, shape: number[]) =>
  g.flag() ? shape : shape.slice(g.int(0, shape.length)).map((length) => (g.flag() ? length : 1));
const axisOf = (g: Generator, shape: number[]) => g.int(-shape.length, shape.length - 1);
const indicesBelow = (g: Generator, shape: number[], limit: number) =>
  g.filled(shape, () => g.int(0, limit - 1), 'int32');

const unary = (fn: any, more = {}): Operation => ({
  use: (g, lengths) => ({ fn, shapes: [arranged(g, lengths)] }),
  ...more,
});
const nary = (count: number, fn: any, more = {}): Operation => ({
  use: (g, lengths) => {
    const shape = arranged(g, lengths);
    return { fn, shapes: Array.from({ length: count }, () => within(g, shape)) };
  },
  ...more,
});
const binary = (fn: any, more = {}) => nary(2, fn, more);
/** An operation on one tensor of rank 1 or more, with random settings. */
const shaped = (make: (g: Generator, shape: number[]) => any, more = {}): Operation => ({
  use: (g, lengths) => {
    const shape = arranged(g, lengths, 1);
    return { fn: make(g, shape), shapes: [shape] };
  },
  ints: true,
  ...more,
});
const reduction = (fn: any, more = {}) =>
  shaped((g, shape) => {
    const some = g.shuffled([...shape.keys()]).slice(0, g.int(1, shape.length));
    const [axis, keep] = [g.pick([undefined, axisOf(g, shape), some.sort()]), g.flag()];
    return (x: any) => fn(x, axis, keep);
  }, more);
const cumulative = (fn: any, more = {}) =>
  shaped((g, shape) => {
    const settings = [axisOf(g, shape), g.flag(), g.flag()];
    return (x: any) => fn(x, ...settings);
  }, more);

const named = (names: string, make: (fn: any) => Operation) =>
  Object.fromEntries(names.split(' ').map((name) => [name, make(T[name])]));
const positive = { domain: [0.5, 2] };
const flat = { flat: true };

export const OPERATIONS: Record<string, Operation> = {
  ...named('exp expm1 erf sin cos atan sinh cosh tanh asinh softplus sigmoid logSigmoid relu relu6 elu selu', unary),
  ...named('neg abs square clone', (fn) => unary(fn, { ints: true })),
  ...named('log log1p sqrt rsqrt reciprocal', (fn) => unary(fn, positive)),
  ...named('tan asin acos atanh', (fn) => unary(fn, { domain: [-0.6, 0.6] })),
  ...named('floor ceil round sign isNaN isInf isFinite zerosLike onesLike', (fn) => unary(fn, flat)),
  acosh: unary(tf.acosh, { domain: [1.5, 3] }),
  step: unary((x: any) => tf.step(x, 0.25), flat),
  leakyRelu: unary((x: any) => tf.leakyRelu(x, 0.3)),
  clipByValue: unary((x: any) => tf.clipByValue(x, -0.5, 0.75)),
  ...Object.fromEntries(
    [0, 1, 2, 3, 7, -1, -2, 0.5, 2.5].map((power) => [
      `pow ${power}`,
      unary((x: any) => tf.pow(x, power), { domain: [0.7, 1.3] }),
    ]),
  ),

  ...named('add sub mul maximum minimum squaredDifference', (fn) => binary(fn, { ints: true })),
  ...named('pow atan2', (fn) => binary(fn, positive)),
  ...named('equal notEqual less lessEqual greater greaterEqual floorDiv', (fn) => binary(fn, { ints: true, ...flat })),
  div: binary(tf.div, { ints: true, ...positive }),
  mod: binary(tf.mod, { ints: true, ...positive }),
  divNoNan: binary((a: any, b: any) => tf.divNoNan(a, b.relu().floor().mul(b)), positive),
  prelu: binary(tf.prelu),
  addN: shaped(() => (x: any) => tf.addN([x, tf.square(x), x]), { sums: true }),
  ...named('logicalAnd logicalOr logicalXor', (fn) => binary((a: any, b: any) => fn(a.greater(0), b.less(0)), flat)),
  where: nary(3, (c: any, a: any, b: any) => tf.where(c.greater(0), a, b), { ints: true }),
  ...Object.fromEntries(
    ['int32', 'bool', 'float32'].map((to: any) => [
      `cast to ${to}`,
      unary((x: any) => x.cast(to), { ints: true, ...flat }),
    ]),
  ),
  'cast from bool': unary((x: any) => [x.greater(0).cast('float32'), x.greater(0).cast('int32')], flat),

  ...named('sum mean', (fn) => reduction(fn, { sums: true })),
  ...named('max min', (fn) => reduction(fn)),
  prod: reduction(tf.prod, { ints: false, domain: [0.8, 1.2] }),
  logSumExp: reduction(tf.logSumExp, { ints: false, sums: true }),
  ...named('all any', (fn) =>
    reduction((x: any, ...rest: any[]) => fn(x.greater(fn === tf.all ? -0.9 : 0.9), ...rest), flat),
  ),
  ...named('argMax argMin', (fn) =>
    shaped((g, shape) => {
      const axis = axisOf(g, shape);
      return (x: any) => fn(x, axis);
    }, flat),
  ),
  ...named('softmax logSoftmax', (fn) => shaped(() => fn, { ints: false, sums: true })),
  cumsum: cumulative(tf.cumsum, { sums: true }),
  cumprod: cumulative(tf.cumprod, { ints: false, domain: [0.8, 1.2] }),

  matMul: {
    sums: true,
    use(g, lengths) {
      const [m, k, n] = [1, 2, 3].map(() => g.pick(lengths));
      const [batch, ta, tb] = [shapeOf(g, lengths.slice(0, 3), 0, 2), g.flag(), g.flag()];
      const shapes = [
        [...within(g, batch), ...(ta ? [k, m] : [m, k])],
        [...within(g, batch), ...(tb ? [n, k] : [k, n])],
      ];
      return { fn: (a, b) => tf.matMul(a, b, ta, tb), shapes };
    },
  },
  'fused matMul': {
    sums: true,
    use(g, lengths) {
      const [m, k, n] = [1, 2, 3].map(() => g.pick(lengths));
      const activation = g.pick(['linear', 'elu', 'sigmoid'] as const);
      return { fn: (a, b, bias) => tf.fused.matMul({ a, b, bias, activation }), shapes: [[m, k], [k, n], [n]] };
    },
  },
  einsum: {
    sums: true,
    use(g, lengths) {
      const sizes: any = Object.fromEntries([...'ijkl'].map((letter) => [letter, g.pick(lengths.slice(0, 5))]));
      const terms = Array.from({ length: g.int(1, 2) }, () => g.shuffled([...'ijkl']).slice(0, g.int(1, 3)));
      const output = g.shuffled([...new Set(terms.flat())]).filter(g.flag);
      const equation = `${terms.map((term) => term.join('')).join()}->${output.join('')}`;
      return {
        fn: (...xs) => tf.einsum(equation, ...xs),
        shapes: terms.map((term) => term.map((letter) => sizes[letter])),
      };
    },
  },
  batchNorm: {
    ...positive,
    sums: true,
    use(g, lengths) {
      const [rows, width, full] = [g.pick(lengths), g.pick(lengths), g.flag()];
      const shapes = [[rows, width], [width], [width], ...(full ? [[width], [width]] : [])];
      return { fn: (...xs) => T.batchNorm(...xs), shapes };
    },
  },
  softmaxCrossEntropy: {
    sums: true,
    use(g, lengths) {
      const shape = [g.pick(lengths), g.pick(lengths)];
      return { fn: (labels, logits) => tf.losses.softmaxCrossEntropy(labels, logits), shapes: [shape, shape] };
    },
  },

  reshape: shaped((g, shape) => {
    const [order, target] = [
      g.shuffled([...shape.keys()]),
      g.pick([[-1], [1, -1, 1], g.shuffled(shape), [g.pick(shape), -1]]),
    ];
    return (x: any) => [x.reshape(target), x.transpose(order).reshape(target)];
  }),
  expandDims: shaped((g, shape) => {
    const axis = axisOf(g, [...shape, 1]);
    return (x: any) => tf.expandDims(x, axis);
  }),
  transpose: shaped((g, shape) => {
    const order = g.shuffled([...shape.keys()]);
    return (x: any) => tf.transpose(x, order);
  }),
  reverse: shaped((g, shape) => {
    const axes = [...shape.keys()].filter(g.flag);
    return (x: any) => tf.reverse(x, axes);
  }),
  slice: shaped((g, shape) => {
    const begin = shape.map((length) => g.int(0, length - 1));
    const size = shape.map((length, axis) => g.pick([-1, g.int(1, length - begin[axis])]));
    return (x: any) => tf.slice(x, begin, size);
  }),
  stridedSlice: shaped((g, shape) => {
    const [begin, strides] = [shape.map((length) => g.int(0, length - 1)), shape.map(() => g.int(1, 3))];
    const shrunk = g.flag() ? g.int(0, 2 ** shape.length - 1) : 0;
    return (x: any) => tf.stridedSlice(x, begin, shape, strides, 0, 0, 0, 0, shrunk);
  }),
  split: shaped((g, shape) => {
    const axis = axisOf(g, shape);
    const first = g.int(1, shape.at(axis)!);
    const sizes = first === shape.at(axis) ? g.pick([1, first]) : [first, shape.at(axis)! - first];
    return (x: any) => tf.split(x, sizes, axis);
  }),
  unstack: shaped((g, shape) => {
    const axis = axisOf(g, shape);
    return (x: any) => tf.unstack(x, axis);
  }),
  concat: {
    ints: true,
    use(g, lengths) {
      const shape = arranged(g, lengths, 1, 3);
      const axis = axisOf(g, shape);
      const shapes = Array.from({ length: g.int(1, 3) }, () => shape.with(axis, g.pick(lengths)));
      return { fn: (...xs) => tf.concat(xs, axis), shapes };
    },
  },
  stack: {
    ints: true,
    use(g, lengths) {
      const shape = arranged(g, lengths, 0, 3);
      const axis = g.int(0, shape.length);
      return { fn: (...xs) => tf.stack(xs, axis), shapes: new Array(g.int(1, 3)).fill(shape) };
    },
  },
  pad: shaped((g, shape) => {
    const [widths, value] = [shape.map(() => [g.int(0, 2), g.int(0, 1)]), g.pick([0, 3])];
    return (x: any) => T.pad(x, widths, value);
  }),
  mirrorPad: shaped((g, shape) => {
    const mode = g.pick(['reflect', 'symmetric']);
    const widths = shape.map((length) =>
      [0, 1].map(() => g.int(0, Math.min(2, length - (mode === 'reflect' ? 1 : 0)))),
    );
    return (x: any) => T.mirrorPad(x, widths, mode);
  }),
  tile: shaped((g, shape) => {
    const repeats = shape.map(() => g.int(1, 2));
    return (x: any) => tf.tile(x, repeats);
  }),
  broadcastTo: shaped((g, shape) => {
    const target = [g.int(1, 2), ...shape.map((length) => (length === 1 ? g.int(1, 3) : length))];
    return (x: any) => tf.broadcastTo(x, target);
  }),
  gather: shaped((g, shape) => {
    const batchDims = g.int(0, Math.min(2, shape.length - 1));
    const axis = g.int(batchDims, shape.length - 1);
    const indices = indicesBelow(g, [...shape.slice(0, batchDims), ...shapeOf(g, [1, 2, 3], 0, 2)], shape[axis]);
    const given = g.flag() ? axis : axis - shape.length;
    return (x: any) => tf.gather(x, indices, given, batchDims);
  }),
  gatherND: shaped((g, shape) => {
    const indexed = shape.slice(0, g.int(1, shape.length));
    const indices = tf.stack(
      indexed.map((length) => indicesBelow(g, [3], length)),
      1,
    );
    return (x: any) => tf.gatherND(x, indices);
  }),
  unsortedSegmentSum: shaped(
    (g, shape) => {
      const ids = g.filled([shape[0]], () => g.int(-1, 3), 'int32');
      return (x: any) => tf.unsortedSegmentSum(x, ids as any, 3);
    },
    { sums: true },
  ),
  diag: { use: (g, lengths) => ({ fn: tf.diag, shapes: [shapeOf(g, lengths.slice(0, 4), 1, 2)] }) },
  oneHot: shaped(
    () => (x: any) => tf.oneHot(x.abs().clipByValue(0, 9).mul(3).cast('int32').sub(tf.scalar(1, 'int32')), 3, 5, -1),
    { ints: false, ...flat },
  ),
};

/** Operations that run as host calls, and have mended or added gradients. */
export const HOST_OPERATIONS: Record<string, Operation> = {
  topk: shaped((g, shape) => {
    const k = g.int(1, shape.at(-1)!);
    return (x: any) => tf.topk(x, k).values;
  }),
  scatterND: shaped((g, shape) => {
    const indices = indicesBelow(g, [shape[0], 1], 3);
    return (x: any) => tf.scatterND(indices, x, [3, ...shape.slice(1)]);
  }),
  tensorScatterUpdate: {
    use(g) {
      const indices = indicesBelow(g, [3, 1], 4);
      return {
        fn: (x, updates) => tf.tensorScatterUpdate(x, indices, updates),
        shapes: [
          [4, 2],
          [3, 2],
        ],
      };
    },
  },
  ...named('avgPool maxPool avgPool3d maxPool3d', (fn) => ({
    use(g) {
      const spatial = /3d/.test(fn.name) ? [3, 2, 3] : [g.int(3, 5), g.int(3, 5)];
      const settings = [2, g.int(1, 2), ...g.pick([['same'], ['valid'], [0, 'ceil']])];
      return { fn: (x) => fn(x, ...settings), shapes: [[1, ...spatial, g.int(1, 2)]] };
    },
  })),
  ...Object.fromEntries(
    ['resizeBilinear', 'resizeNearestNeighbor'].map((name): [string, Operation] => [
      name,
      {
        use(g) {
          const settings = [[g.int(1, 5), g.int(2, 5)], ...g.pick([[], [true], [false, true]])];
          return { fn: (x) => T.image[name](x, ...settings), shapes: [[1, g.int(1, 4), 3, 2]] };
        },
      },
    ]),
  ),
  'conv2d padded by a number': {
    use(g) {
      const pad = g.int(0, 2);
      return {
        fn: (x, filter) => tf.conv2d(x, filter, 1, pad),
        shapes: [
          [1, 4, 3, 2],
          [3, 3, 2, 1],
        ],
      };
    },
  },
  ...named('conv2d depthwiseConv2d conv3d', (fn) => ({
    use(g) {
      const is3d = fn === tf.conv3d;
      const paddings = [['same'], ['valid'], ...(is3d ? [] : [[0, 'NHWC', 1, 'ceil']])];
      const settings = [g.int(1, 2), ...g.pick(paddings)];
      const shapes = is3d
        ? [
            [1, 3, 2, 3, 1],
            [2, 1, 2, 1, 2],
          ]
        : [
            [1, 5, 3, 2],
            [2, 2, 2, g.int(1, 2)],
          ];
      return { fn: (x, filter) => fn(x, filter, ...settings), shapes };
    },
  })),
};
