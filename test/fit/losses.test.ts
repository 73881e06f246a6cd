import { readFileSync, writeFileSync } from 'node:fs';
import { fit, grad, History, jit, losses, nn, optim, tf } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, fixturePath, numbers, scratch } from '../helpers.js';

const path = scratch();
const echo = { call: (x: any) => x };

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s', (_, wrap: any) => {
  const value = (loss: any, ...parts: any[]) =>
    wrap((batch: any) => loss(echo, batch))(parts.map((part) => tf.tensor(part)));

  test('each loss has its textbook value', () => {
    expectClose(value(losses.mae, [1, -3], [0, 0]), 2);
    expectClose(value(losses.huber({ delta: 2 }), [1, -3], [0, 0]), (0.5 + 4) / 2);
    expectClose(value(losses.gaussianNll, [[1, Math.log(4)]], [3]), 0.5 + Math.log(2 * Math.sqrt(2 * Math.PI)));
    expectClose(
      value(losses.gaussianNll, [[1, 5, Math.log(4), 0]], [[3, 5]]),
      (0.5 + Math.log(2)) / 2 + Math.log(2 * Math.PI) / 2,
    );
    expectClose(value(losses.binaryCrossEntropy, [Math.log(3), 200, -200], [1, 0, 0]), (Math.log(4 / 3) + 200) / 3);
    const logits = [
      [0, Math.log(3), -Infinity],
      [100, 0, 0],
    ];
    expectClose(value(losses.categoricalCrossEntropy, logits, [1, 2]), (Math.log(4 / 3) + 100) / 2);
    expectClose(
      value(losses.categoricalCrossEntropy, logits, [
        [0.5, 0.5, 0],
        [1, 0, 0],
      ]),
      Math.log(16 / 3) / 4,
    );
  });

  test('a weight of 2 is a row given twice', () => {
    for (const loss of [losses.mse, losses.mae, losses.huber(), losses.binaryCrossEntropy]) {
      const weighted = value(
        loss,
        [
          [1, 2],
          [3, -4],
          [9, 9],
        ],
        [
          [0, 1],
          [1, 0],
          [0, 0],
        ],
        [2, 1, 0],
      );
      expectClose(
        weighted,
        value(
          loss,
          [
            [1, 2],
            [1, 2],
            [3, -4],
          ],
          [
            [0, 1],
            [0, 1],
            [1, 0],
          ],
        ),
      );
    }
  });

  test('targets and weights out of range are errors', () => {
    expectThrow(() => value(losses.mse, [1, 2], [0, 0], [1, -1]), 'INVALID_DATA', /weights must not be negative/);
    expectThrow(
      () => value(losses.mse, [1, 2], [0, 0], [[1], [1]]),
      'SHAPE_MISMATCH',
      /weights must have one value for each row/,
    );
    expectThrow(() => value(losses.binaryCrossEntropy, [0], [-1]), 'INVALID_DATA', /from 0 to 1/);
    for (const label of [2, 0.5, -1])
      expectThrow(
        () => value(losses.categoricalCrossEntropy, [[0, 0]], [label]),
        'INVALID_DATA',
        /whole numbers from 0 to 1/,
      );
    expectThrow(() => value(losses.categoricalCrossEntropy, [[0, 0]], [[1, 1]]), 'INVALID_DATA', /sum to 1/);
  });
});

test('gaussianNll learns a mean and a shared variance, with nothing left to the host', async () => {
  class Constant extends nn.Module {
    mean = tf.scalar(0);
    variance: any = new nn.Positive(1);
    call(x: any) {
      return { mean: tf.onesLike(x).mul(this.mean), variance: this.variance };
    }
  }
  const data = { x: [0, 0, 0], y: [1, 3, 8], weights: [1, 2, 1] };
  const { model, history } = await fit(new Constant(), data, {
    loss: losses.gaussianNll,
    optimizer: optim.lbfgs(),
    steps: 40,
  });
  expectClose(nn.unwrap(model), [3.75, 6.6875], 2e-3);
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
});

test('sobolev compares values and derivatives, of one output or several', () => {
  const square = { call: (x: any) => x.square().sum(-1) };
  expectClose(
    losses.sobolev({ gradientWeight: 10 })(square, { x: [[1, 2]], y: [3], gradient: [[2, 1]] }),
    4 + (10 * 9) / 2,
  );
  expectClose(
    losses.sobolev()(
      { call: tf.square },
      {
        x: [[1, 2]],
        gradient: [
          [
            [2, 1],
            [0, 4],
          ],
        ],
      },
    ),
    1 / 4,
  );
});

test('penalties cover the chosen paths, by the values that wrappers stand for', () => {
  const model = {
    layers: [
      { weight: tf.tensor([1, -2]), bias: tf.tensor([0]) },
      { weight: new nn.Positive([3]), bias: tf.tensor([4]) },
    ],
  };
  expectClose(
    [
      losses.l1()(model),
      losses.l2('**.weight')(model),
      losses.l2('layers.1')(model),
      losses.l1([/bias$/, 'layers.0.*'])(model),
    ],
    [10, 14, 25, 7],
  );
  expectClose(numbers(grad(losses.l1('layers.0'))(model)), [1, -1, 0, 0, 0]);
  expectThrow(() => losses.l2('layers.2')(model), 'INVALID_OPTION', /"layers.2" matches no parameter/);
});

describe('a history', () => {
  const line = new nn.Linear({ inSize: 'scalar', outSize: 'scalar', useBias: false, weightInit: 'zeros' });
  const data = { x: [1], y: [4] };
  const history = new History({ logEvery: 1, metrics: { mae: losses.mae } });

  beforeAll(async () => {
    // The weight goes 0, 1, 2 in the first fit, and on to 2.25 in the second.
    const first = await fit(line, data, { history, steps: 2, loss: losses.mae, optimizer: optim.sgd(1) });
    const loss = losses.weightedSum({ error: losses.mse, size: [0.5, losses.l2()] });
    await fit(first.model, data, {
      history,
      steps: 1,
      loss,
      optimizer: optim.sgd(0.125),
      validationData: { x: [2], y: [0] },
    });
  });

  const expectColumns = ({ steps, loss, valLoss, metrics, valMetrics }: History) => {
    expect([steps, loss, valLoss]).toEqual([
      [0, 1, 2, 3],
      [4, 3, 2, 5.59375],
      [NaN, NaN, 18, 22.78125],
    ]);
    expect(metrics).toEqual({ mae: [4, 3, 2, 1.75], error: [NaN, NaN, 4, 3.0625], size: [NaN, NaN, 4, 5.0625] });
    expect(valMetrics.mae).toEqual([NaN, NaN, 4, 4.5]);
  };

  test('keeps its metrics and the terms of the loss aligned across fits', () => expectColumns(history));

  test('comes back from JSON', async () => {
    await history.save(path('history.json'));
    const loaded = await History.load(path('history.json'));
    expectColumns(loaded);
    expect([loaded.logEvery, loaded.engine, loaded.trainingTime]).toEqual([1, 'wasm', history.trainingTime]);
  });

  test('opens a file of format version 1', async () =>
    expectColumns(await History.load(fixturePath('history-v1.json'))));

  test('is written as CSV', async () => {
    await history.save(path('history.csv'));
    expect(readFileSync(path('history.csv'), 'utf8').split('\n').slice(0, 2)).toEqual([
      'step,loss,valLoss,mae,error,size,val.error,val.size,val.mae',
      '0,4,,4,,,,,',
    ]);
    await expectReject(history.save(path('history.txt')), 'INVALID_OPTION', /\.json or \.csv/);
  });

  test.each([
    [(text: string) => text.slice(0, -9), /not JSON, or is truncated/],
    [() => '{"steps":[]}', /not a surrofit history/],
    [(text: string) => text.replace('"version":1', '"version":2'), /version 2.*Upgrade/],
    [(text: string) => text.replace('"loss":[4,', '"loss":['), /damaged/],
  ])('refuses a bad file (%#)', async (edit, message) => {
    writeFileSync(path('bad.json'), edit(JSON.stringify(history)));
    await expectReject(History.load(path('bad.json')), 'INVALID_DATA', message);
  });
});
