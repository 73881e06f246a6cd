import { fit, grad, jit, losses, nn, optim, scan, stopGradient, tf } from '../../lib/index.js';
import { expectClose, expectThrow, numbers } from '../helpers.js';

const xs = [0.4, -1.3, 2.6];
const sumOf = (fn: (x: number) => number) => xs.reduce((sum, x) => sum + fn(x), 0);
const custom = (value: (x: any) => any, gradFunc: (dy: any, x: any) => any = (dy) => dy) =>
  tf.customGrad((x: any) => ({ value: value(x), gradFunc: (dy: any) => gradFunc(dy, x) })) as (x: any) => any;

async function withGradient(kernelName: string, factor: number, run: () => unknown) {
  const before = tf.getGradient(kernelName);
  tf.registerGradient({ kernelName, gradFunc: (dy: any) => ({ x: () => dy.mul(factor) }) });
  try {
    await run();
  } finally {
    tf.registerGradient(before);
  }
}

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s', (_, wrap: any) => {
  const slope = (fn: any, at: any) => wrap(grad((x: any) => fn(x).sum()))(tf.tensor(at));

  describe('a tensor that tf.customGrad closes over', () => {
    const wave = (k: any) =>
      custom(
        (x) => x.mul(k).sin(),
        (dy, x) => dy.mul(k).mul(x.mul(k).cos()),
      );

    test('has the derivatives of the forward code', () => {
      const total = (k: any) => wave(k.square())(tf.tensor(xs)).sum();
      expectClose(
        slope(total, 0.7),
        sumOf((x) => 1.4 * x * Math.cos(0.49 * x)),
      );
      expectClose(
        slope(grad(total), 0.7),
        sumOf((x) => 2 * x * Math.cos(0.49 * x) - (1.4 * x) ** 2 * Math.sin(0.49 * x)),
      );
    });

    test('adds to what reaches it through the argument, where the gradFunc holds', () => {
      const doubledSlope = (k: any) =>
        custom(
          (x) => x.mul(k),
          (dy) => dy.mul(k).mul(2),
        );
      // x = k², and x·k has the slope k² by k and, as the gradFunc has it, 2k·2k by x.
      expectClose(
        slope((k: any) => doubledSlope(k)(k.square()), 3),
        45,
      );
    });

    test('has the implicit derivative of a root found by Newton steps', () => {
      const root = (k: any) =>
        custom((x) => [1, 2, 3, 4, 5, 6].reduce((z) => z.sub(z.mul(z).sub(x.mul(k)).div(z.mul(2))), tf.onesLike(x)));
      expectClose(
        slope((k: any) => root(k)(tf.scalar(2)), 4.5),
        1 / 3,
      );
    });

    test('has that derivative also where the steps take their slopes from grad', () => {
      const newton = (residual: any) => (z: any) => z.sub(residual(z).div(grad(residual)(z)));
      const root = (k: any) =>
        custom((x) =>
          [1, 2, 3, 4].reduce(
            newton((z: any) => z.pow(3).sub(k)),
            x,
          ),
        );
      expectClose(
        slope((k: any) => root(k)(tf.scalar(2.2)), 8),
        1 / 12,
      );
    });

    test('has its gradient through the steps of a scan', () => {
      const times = (k: any) =>
        custom(
          (x) => x.mul(k),
          (dy) => dy.mul(k),
        );
      const power = (k: any) => scan((x: any) => [times(k)(x), null], tf.scalar(1), tf.range(0, 4))[0];
      expectClose(slope(power, 1.5), 4 * 1.5 ** 3);
    });

    test('has its gradient through a scan in the forward code', () => {
      const power = (k: any) => custom((x) => scan((z: any) => [z.mul(k), null], x, tf.range(0, 4))[0]);
      expectClose(
        slope((k: any) => power(k)(tf.scalar(2)), 1.5),
        8 * 1.5 ** 3,
      );
    });

    test('is a constant under stopGradient, in the gradFunc, and to a function of no arguments', () => {
      expectClose(
        slope((k: any) => wave(stopGradient(k))(tf.tensor(xs)), 2),
        0,
      );
      expectClose(
        slope(
          (k: any) =>
            custom(
              (x) => x.clone(),
              (dy) => dy.mul(k),
            )(k.mul(3)),
          2,
        ),
        6,
      );
      expectClose(
        slope(
          (k: any) =>
            tf
              .customGrad(() => ({ value: k.exp(), gradFunc: () => [] }))()
              .add(k),
          2,
        ),
        1,
      );
    });

    test.each<[string, (x: any) => any]>([
      ['a value rounded beforehand', (x) => ((hard) => custom(() => hard)(x))(x.round())],
      ['a value clipped beforehand', (x) => ((hard) => custom(() => hard)(x))(x.clipByValue(0, 1))],
      ['the logits of the argument', (x) => custom(() => x.greater(0).toFloat())(x.add(1))],
      ['the scale of a quantiser', (x) => ((s) => custom((z) => z.div(s).round().mul(s))(x))(x.abs().max())],
    ])('leaves a straight-through estimator alone: %s', (_, fn) => {
      expectClose(slope(fn, xs), [1, 1, 1]);
    });

    test('leaves a codebook that the argument looks up alone', () => {
      const quantised = ({ z, codes }: any) => {
        const nearest = codes.gather(z.expandDims(1).sub(codes).abs().argMin(1));
        return custom(() => nearest)(z).sum();
      };
      expectClose(numbers(wrap(grad(quantised))({ z: tf.tensor(xs), codes: tf.tensor([-1, 1]) })), {
        z: [1, 1, 1],
        codes: [0, 0],
      });
    });

    test.each<[string, (k: any) => any, RegExp]>([
      [
        'a bisection',
        (k) => custom((x) => tf.where(x.square().greater(k), x.mul(0.5), x.mul(1.5)))(tf.scalar(1)),
        /passes through Greater/,
      ],
      [
        'the bracket of a search in a scan',
        (k) =>
          custom((x) => scan((z: any) => [tf.where(z.greater(x), z.div(2), z), null], k, tf.range(0, 3))[0])(
            tf.scalar(1),
          ),
        /passes through Greater/,
      ],
      ['a learnt step size', (k) => custom((x) => x.div(k).round().mul(k))(tf.tensor(xs)), /passes through Round/],
      ['a function of the argument', (k) => wave(k.exp())(k), /computed from one of its arguments/],
      [
        'a value solved for beforehand',
        (k) => ((x) => ((z) => custom(() => z)(x))(x.mul(k)))(tf.scalar(3)),
        /not computed from its arguments/,
      ],
    ])('is an error where the forward code cannot be trusted: %s', (_, fn, message) => {
      expectThrow(() => slope(fn, 2), 'NO_GRADIENT', message);
    });
  });

  test.each(['Round', 'Sign', 'Floor', 'Ceil', 'Step'])(
    'a gradient registered for %s holds until it is put back',
    async (name) => {
      const fn = (x: any) => (tf as any)[name.toLowerCase()](x.square());
      await withGradient(name, 3, () =>
        expectClose(
          slope(fn, xs),
          xs.map((x) => 6 * x),
        ),
      );
      expectClose(slope(fn, xs), [0, 0, 0]);
    },
  );
});

test('fit trains through a gradient registered for Round', () =>
  withGradient('Round', 1, async () => {
    const loss = ({ w }: any) => w.round().sub(4).square();
    const { model, history } = await fit({ w: tf.scalar(0) }, null, { loss, optimizer: optim.sgd(0.1), steps: 50 });
    expect([history.engine, Math.round(model.w.arraySync() as number)]).toEqual(['wasm', 4]);
  }));

test('a gradient registered for Sign does not change that of an absolute error', () =>
  withGradient('Sign', 1, async () => {
    const start = new nn.Linear({ inSize: 1, outSize: 1 });
    const options = { loss: losses.mae, optimizer: optim.sgd(1), steps: 1 };
    const { model } = await fit(start, { x: [[1]], y: [[100]] }, options);
    expectClose(model.weight, tf.add(start.weight as any, 1));
  }));

test('tf.grad gives 0 for the second derivative of a linear function, also around grad', () => {
  const linear = (x: any) => x.mul(3).sum();
  expectClose([tf.grad(tf.grad(linear))(tf.scalar(2)), tf.grad(grad(linear))(tf.scalar(2))], [0, 0]);
});
