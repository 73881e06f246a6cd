import { fit, gradient, hessian, jacobian, nn, optim, random, tf } from '../../lib/index.js';
import { expectClose, expectThrow, generator } from '../helpers.js';

const x = generator(0).tensor([2, 3, 2]);
const [a, b] = tf.unstack(x, -1);
const matrix = (rows: tf.Tensor[][]) =>
  tf.stack(
    rows.map((row) => tf.stack(row, -1)),
    -2,
  );

test('each row gets its own derivatives, under any batch axes', () => {
  const parts = (x: any) => tf.unstack(x, -1);
  const energy = (x: any) => parts(x)[0].square().mul(parts(x)[1]);
  expectClose(gradient(energy)(x), tf.stack([a.mul(b).mul(2), a.square()], -1));
  expectClose(
    hessian(energy)(x),
    matrix([
      [b.mul(2), a.mul(2)],
      [a.mul(2), a.mul(0)],
    ]),
  );
  const field = (x: any) => tf.stack([energy(x), parts(x)[1].sin(), parts(x)[0]], -1);
  expect(jacobian(field)(x).shape).toEqual([2, 3, 3, 2]);
  expectClose(
    jacobian(field)(x),
    matrix([
      [a.mul(b).mul(2), a.square()],
      [a.mul(0), b.cos()],
      [tf.onesLike(a), a.mul(0)],
    ]),
  );
  expectClose(gradient(energy)([3, 5]), [30, 9]);
  expectClose(gradient(gradient(tf.sin, { inSize: 'scalar' }))(a), a.sin().neg());
});

test('several outputs are never summed into a gradient', () => {
  expectThrow(() => gradient(tf.sin)(x), 'SHAPE_MISMATCH', /one value for each row.*jacobian/);
  expectThrow(() => jacobian((x) => x.sum())(x), 'SHAPE_MISMATCH', /values for each row of \[2, 3\]/);
});

test('a differential equation is solved with no data, compiled', async () => {
  // u″ = −u with u(0) = 0 and u′(0) = 1.
  const loss = (u: any, _: any, { key }: any) => {
    const t = random.uniform(key, [32], 0, 2);
    return hessian(u)(t).add(u.call(t)).square().mean().add(u.call(0).square()).add(gradient(u)(0).sub(1).square());
  };
  const network = new nn.MLP({ inSize: 'scalar', outSize: 'scalar', widthSizes: [16], activation: 'tanh' });
  const { model, history } = await fit(network, null, {
    loss,
    steps: 6000,
    optimizer: optim.adam(optim.cosineDecay(0.03, { steps: 6000 })),
  });
  expectClose(model.call([0.5, 1, 2]), [0.5, 1, 2].map(Math.sin), 2e-3);
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
});
