// With no callback, an entry of the history is worked out while the steps go on. That must not show.
import { spawnSync } from 'node:child_process';
import { fit, nn, optim, tf } from '../../lib/index.js';
import { expectReject, generator, numbers, root } from '../helpers.js';

const watcher = { onEnd() {} };

test.each([
  ['goes on', 1e9],
  ['fails too', 230],
])('an entry that is not finite ends the fit at its own step, whether training %s', async (_, limit) => {
  const g = generator(0);
  const data = { x: g.tensor([8192, 2]), y: g.tensor([8192, 1]) };
  const start = { network: new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [16, 16] }), w: tf.scalar(0) };
  // w counts the steps.
  const loss = ({ network, w }: any, { x, y }: any, { training }: any) =>
    network
      .call(x)
      .sub(y)
      .square()
      .mean()
      .sub(w)
      .add(
        tf
          .sub(training ? limit : 150, w.floor())
          .sqrt()
          .mul(0),
      );
  const optimizer = optim.partition({ network: optim.sgd(0.01), w: optim.sgd(1) });
  const [unwatched, watched] = await Promise.all(
    [[], [watcher]].map(async (callbacks) => {
      const { step, model, history } = await expectReject(
        fit(start, data, { loss, optimizer, callbacks }),
        'DIVERGED',
        /step 200, the loss on the whole data was NaN/,
      );
      return { step, w: numbers(model.w), model: numbers(model), steps: history.steps, loss: history.loss };
    }),
  );
  expect(unwatched).toEqual(watched);
  expect(unwatched).toMatchObject({ step: 200, w: [199], steps: [0, 100] });
});

test('the history has the same bits whichever thread works it out', () => {
  const script = `
    import { fit, nn, random } from 'surrofit';
    const data = { x: random.normal(0, [8192, 2]), y: random.normal(1, [8192, 1]) };
    const model = new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [16, 16] });
    for (const callbacks of [[], [{ onEnd() {} }]])
      console.log((await fit(model, data, { steps: 100_000, callbacks })).history.loss.join());`;
  const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    cwd: root,
    encoding: 'utf8',
  });
  const [unwatched, watched] = stdout.split('\n');
  expect([unwatched.split(',').length, unwatched]).toEqual([1001, watched]);
});
