import { Matrix } from 'ml-matrix';
import { gradient, hessian, nn, predict, tf } from '../../lib/index.js';
import { expectClose, expectReject, generator } from '../helpers.js';

const g = generator(0);
const model = new nn.FICNN({ inSize: 2, outSize: 'scalar', widthSizes: [5] });

test.each([0, 1, 256, 257, 2048, 2049, 5000])('%i rows give what call gives', async (rows) => {
  const x = g.tensor([rows, 2]);
  const result = await predict(model, x, { device: 'wasm' });
  expect(result.shape).toEqual([rows]);
  expectClose(result, model.call(x));
});

test('the input may be one row, arrays or a matrix, and the model a function', async () => {
  const rows = g.tensor([3, 2]).arraySync() as number[][];
  expectClose(await predict(model, rows), model.call(rows));
  expectClose((await predict(model, new Matrix(rows))).getColumn(0), model.call(rows));
  expectClose(await predict(model, rows[0]), model.call(rows[0]));
  const many = g.tensor([3000, 2]);
  expectClose(await predict(gradient(model), many), gradient(model)(many));
});

test('trees go in and come out, with their types', async () => {
  const [a, b] = [g.tensor([3000]), g.tensor([3000, 2])];
  const fn = ({ a, rest: [b], name }: any) => ({
    name,
    sum: b.sum(1).add(a),
    isPositive: a.greater(0),
    at: b.argMax(1),
  });
  const input = { a, rest: [b], name: 'rig' };
  const { name, ...result } = await predict(fn, input);
  const { name: given, ...expected } = fn(input);
  expectClose(result, expected);
  expect([name, result.isPositive.dtype, result.at.dtype]).toEqual([given, 'bool', 'int32']);
});

const spd = new nn.SPDMatrix({ inSize: 2, shape: 3, widthSizes: [4] });
test.each(
  Object.entries({
    network: (x: any) => model.call(x),
    gradient: gradient(model),
    hessian: hessian(model),
    matrix: (x: any) => spd.call(x),
    'look-up': (x: any) =>
      tf
        .tensor([
          [1, 2],
          [3, 4],
        ])
        .gather(x.argMax(1))
        .gather([1], 1),
  }),
)('it never holds more than a chunk of a %s', async (_, fn) => {
  const seen: number[] = [];
  await predict((x: any) => (seen.push(x.shape[0]), fn(x)), g.tensor([10_000, 2]), { device: 'wasm' });
  expect(Math.max(...seen)).toBe(2048);
});

// Sorted, so that a chunk by itself says nothing of the rest.
test.each(
  Object.entries({
    'subtracts their mean': (x: any) => x.sub(x.mean(0)),
    'subtracts their mean from a large value': (x: any) => x.sub(x.mean()).add(1e6),
    'compares every pair': (x: any) => x.sub(x.slice(0, 40).transpose()).abs().min(1),
    'reads their values': (x: any) => [x.square(), x.sum().arraySync()],
    'tells their number': (x: any) => [x.square(), x.shape[0]],
    'divides by their number': (x: any) => x.div(x.shape[0]),
    'sums along them': (x: any) => x.cumsum(0),
    'reverses them': (x: any) => x.reverse(0),
    'reduces them': (x: any) => x.max(0),
    'is tied to their number': (x: any) => x.add(tf.ones([5000, 1])),
  }),
)('a model that %s gets all rows at once', async (_, fn) => {
  const x = tf.range(0, 5000).div(2500).floor().reshape([-1, 1]);
  expectClose(await predict(fn, x), fn(x));
});

test('so does one that divides by a peak which a sample would miss', async () => {
  const x = new Float32Array(10_000).fill(2, 1000, 1001).fill(10, 9000, 9001);
  expectClose((await predict((x: any) => x.div(x.max().add(1e-9)), x)).slice(1000, 1), [0.2]);
});

test('so does one row that is longer than a chunk', async () => {
  const [wide, x] = [new nn.Linear({ inSize: 3000, outSize: 2 }), g.tensor([3000])];
  expectClose(await predict(wide, x), wide.call(x), 1e-4);
});

test('a value that the model closes over is read anew at each call', async () => {
  let factor = 2;
  const scale = (x: any) => x.mul(factor);
  expectClose(await predict(scale, [1]), [2]);
  factor = 3;
  expectClose(await predict(scale, [1]), [3]);
});

test('what cannot be compiled runs eagerly, unless wasm is asked for', async () => {
  const reading = (x: any) => tf.tensor(x.dataSync().map(Math.cbrt), x.shape);
  const x = g.tensor([3000, 2]);
  expectClose(await predict(reading, x), reading(x));
  await expectReject(predict(reading, x, { device: 'wasm' }), 'NOT_COMPILABLE', /reads the values/);
});

test('it can be aborted, and refuses what makes no sense', async () => {
  const controller = new AbortController();
  const running = predict(model, g.tensor([5000, 2]), { signal: controller.signal });
  controller.abort();
  await expectReject(running, 'ABORTED', /aborted/);
  await expectReject(
    predict(async (x: any) => x, [1]),
    'INVALID_OPTION',
    /must be synchronous/,
  );
  await expectReject(predict({} as any, [1]), 'INVALID_OPTION', /model must be a module or a function/);
  await expectReject(predict(model, [[1, 'two']]), 'INVALID_DATA', /x at index \[0, 1\] is "two"/);
  await expectReject(predict(model, 'rows.csv'), 'INVALID_DATA', /x is "rows.csv"/);
  await expectReject(predict(model, g.tensor([5000, 3])), 'SHAPE_MISMATCH', /\[5000, 3\]/);
  await expectReject(predict(model, [1, 2], { device: 'gpu' as any }), 'INVALID_OPTION', /device must be one of/);
});
