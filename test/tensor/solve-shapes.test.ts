import { grad, jit, solve, tf } from '../../lib/index.js';
import { expectClose, expectThrow, generator } from '../helpers.js';

const g = generator(2);
const matrices = (batch: number[], n: number) => g.tensor([...batch, n, n], -0.2, 0.2).add(tf.eye(n));
const times = (a: any, x: any) => a.expandDims(-1).mul(x.expandDims(-3)).sum(-2);

let warn: jest.SpyInstance;
beforeEach(() => (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));
afterEach(() => warn.mockRestore());

test.each([[[1]], [[2]], [[4]], [[5]], [[4, 4]]])('the identity gives the inverses of a batch %j', (batch) => {
  const a = matrices(batch, 4);
  const compiled = jit((m: any) => solve(m, tf.eye(4)));
  for (const inverses of [solve(a, tf.eye(4)), solve(a, tf.eye(4).arraySync() as any), compiled(a)]) {
    expect(inverses.shape).toEqual(a.shape);
    expectClose(times(a, inverses), tf.broadcastTo(tf.eye(4), a.shape));
  }
  expect([compiled.engine, warn.mock.calls]).toEqual(['wasm', []]);
});

test('a shape that fits one way is read that way', () => {
  const [a, shared, vectors] = [matrices([5], 2), g.tensor([2, 3]), g.tensor([5, 2])];
  expectClose(times(a, solve(a, shared)), tf.broadcastTo(shared, [5, 2, 3]));
  expectClose(times(a, solve(a, vectors).expandDims(-1)).squeeze([2]), vectors);
  expect(warn).not.toHaveBeenCalled();
});

test('a shape that fits both ways is read as rhs says, or as vectors with a warning', () => {
  const [a, b] = [matrices([2], 2), g.tensor([2, 2])];
  expectClose(times(a, solve(a, b, { rhs: 'matrices' })), [b, b]);
  expectClose(times(a, solve(a, b, { rhs: 'vectors' }).expandDims(-1)).squeeze([2]), b);
  expectClose(times(a, solve(a, tf.eye(2), { rhs: 'vectors' }).expandDims(-1)).squeeze([2]), tf.eye(2));
  expect(warn).not.toHaveBeenCalled();
  const compiled = jit(solve);
  for (const x of [solve(a, b), compiled(a, b)]) expectClose(times(a, x.expandDims(-1)).squeeze([2]), b);
  const total = (options?: any) => grad((right: any) => solve(a, right, options).sum())(b);
  expectClose(total(), total({ rhs: 'vectors' }));
  expect([compiled.engine, warn.mock.calls]).toEqual(['wasm', [[expect.stringMatching(/rhs/), expect.anything()]]]);
  expectThrow(() => solve(a, b, { rhs: 'columns' as any }), 'INVALID_OPTION', /rhs/);
});

test('one matrix takes a batch of vectors', () => {
  const [a, b] = [matrices([], 3), g.tensor([3, 3])];
  expectClose(times(a, solve(a, b, { rhs: 'vectors' }).expandDims(-1)).squeeze([2]), b);
});
