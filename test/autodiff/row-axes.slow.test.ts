import { backpropagate } from '../../lib/autodiff/backward.js';
import { keepsRowsApart } from '../../lib/autodiff/rows/row-axes.js';
import { record } from '../../lib/autodiff/tape.js';
import { trace } from '../../lib/compile/trace/trace.js';
import { cholesky, det, grad, hessian, jacobian, jit, nn, odeint, scan, solve, tf, vmap } from '../../lib/index.js';
import { expectThrow, forAll, generator, type Generator, generators } from '../helpers.js';

/** An operation from [2, 2, 2] to [2, 2, 2], along random axes. Equal lengths give shapes no way to tell. */
function randomOperation(g: Generator): (x: any) => any {
  const [a, b] = [g.int(0, 2), g.int(0, 2)];
  const order = g.pick([
    [0, 2, 1],
    [1, 0, 2],
    [2, 0, 1],
    [0, 1, 2],
  ]);
  const [left, right] = [g.unit() < 0.5, g.unit() < 0.5];
  const weight = g.tensor([2, 2]);
  const equation = g.pick(['abc,cd->abd', 'abc,bd->adc', 'abc,ad->dbc', 'abc,cd->bad']);
  return g.pick<(x: any) => any>([
    (x) => x.transpose(order),
    (x) => x.transpose(order).add(x),
    (x) => x.add(x.sum(a, true)),
    (x) => x.add(x.mean(a).expandDims(b)),
    (x) => x.add(x.sum(a)),
    (x) => x.cumsum(a),
    (x) => x.reverse(a),
    (x) => x.softmax(),
    (x) => tf.stack(tf.unstack(x, a), b),
    (x) => tf.concat(tf.split(x, 2, a).reverse(), a),
    (x) => x.gather([1, 0], a),
    (x) => x.add(x.gather(1, a).expandDims(b)),
    (x) => x.add(tf.stridedSlice(x, [0, 0, 0], [2, 2, 2], [1, 1, 1], 0, 0, 0, 0, 1 << a).expandDims(b)),
    (x) => tf.matMul(x, weight, left, right),
    (x) => tf.matMul(weight, x, left, right),
    (x) => tf.matMul(x, x, left, right),
    (x) => tf.einsum(equation, x, weight),
    (x) =>
      x
        .reshape(left ? [4, 2] : [2, 4])
        .cumsum(Number(right))
        .reshape([2, 2, 2]),
    (x) =>
      x
        .reshape(left ? [4, 2] : [2, 4])
        .transpose()
        .reshape([2, 2, 2]),
    (x) => tf.customGrad((x: any) => ({ value: x.clone(), gradFunc: (dy: any) => dy.cumsum(a) }))(x),
    (x) => tf.customGrad((c: any) => ({ value: c.mul(x.cumsum(a)), gradFunc: (dy: any) => dy }))(tf.ones(x.shape)),
    (x) => vmap((row: any) => row.cumsum(Number(left)), { inAxes: a, outAxis: b })(x),
    (x) => scan((sum: any, row: any) => [sum.add(row), sum.add(row)], tf.zeros([2, 2]), x.transpose(order))[1],
    (x) => scan((y: any) => [y.transpose(order).add(x), null], x, null, { length: 2 })[0],
  ]);
}

test('what the tape proves holds for the full Jacobian, eager and traced', () => {
  const counts = { proven: 0, mixed: 0 };
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const operations = [randomOperation(g), randomOperation(g)];
      const recorded = <T>(x: tf.Tensor, use: (y: tf.Tensor, entries: any[]) => T) =>
        record(() => operations.reduce((y, operation) => operation(y), x), use);
      const proofs: boolean[] = [];
      const prove = (x: tf.Tensor) =>
        recorded(x, (y, entries) => (proofs.push(keepsRowsApart(entries, x, y, 1, 0)), [y]));
      tf.tidy(() => {
        const x = g.tensor([2, 2, 2]);
        prove(x);
        trace(([x]) => prove(x), [{ shape: [2, 2, 2], dtype: 'float32' }]);
        const isMixed = recorded(x, (y, entries) =>
          [0, 1].some((row) => {
            const dy = tf
              .oneHot([row], 2)
              .reshape([2, 1, 1])
              .mul(g.tensor([2, 2, 2]));
            const rows = tf.unstack(backpropagate(entries, [x], y, dy)[0]!);
            return rows[1 - row].dataSync().some((value) => value !== 0);
          }),
        );
        if (isMixed) expect(proofs).toEqual([false, false]);
        counts.mixed += Number(isMixed);
        counts.proven += Number(proofs[1]);
      });
    },
    120,
  );
  expect(Math.min(counts.proven, counts.mixed)).toBeGreaterThan(20);
});

const mlp = new nn.MLP({ inSize: 2, outSize: 2, widthSizes: [2], activation: 'tanh' });
const matrix = (x: any) => x.expandDims(-1).mul(x.expandDims(-2)).add(tf.eye(2));
test.each<[string, (x: any) => any]>([
  ['a network', (x) => mlp.call(x)],
  ['a network on joined batch axes', (x) => mlp.call(x.reshape([-1, 2])).reshape(x.shape)],
  ['a Hessian', hessian((x: any) => mlp.call(x).sum(-1))],
  ['the gradient of a sum over the rows', grad((x: any) => mlp.call(x).square().sum())],
  ['linear algebra', (x) => solve(cholesky(matrix(x)), x, { rhs: 'vectors' }).mul(det(matrix(x)).expandDims(-1))],
  ['odeint', (x) => odeint(mlp, x, [0, 1, 2], { method: 'euler', substeps: 2 })],
  ['a Jacobian of odeint', jacobian((x: any) => odeint(mlp, x, [0, 1, 2], { method: 'euler' }))],
  ['vmap', vmap((x: any) => x.sin())],
  ['a custom gradient', tf.customGrad((x: any) => ({ value: x.round(), gradFunc: (dy: any) => dy.mul(x.cos()) }))],
])('the compiled derivative of %s has no check to run', (_, fn) => {
  const traced: any = trace(([x]) => [jacobian(fn)(x)], [{ shape: [2, 2, 2], dtype: 'float32' }]);
  expect(traced.nodes.filter(({ op }: any) => op === 'host')).toEqual([]);
});

test('a recurrence along a batch axis is refused', () => {
  const running = (x: any) => scan((sum: any, row: any) => [sum.add(row), sum], tf.zeros([2]), x)[1];
  for (const fn of [jacobian(running), jit(jacobian(running))])
    expectThrow(() => fn(tf.ones([3, 2])), 'SHAPE_MISMATCH', /mixes/);
});
