/** What holds for `fit` and `predict` on every device. */
import {
  checkpoint,
  fit,
  FitError,
  History,
  losses,
  nn,
  optim,
  predict,
  random,
  scan,
  tf,
  tree,
} from '../../lib/index.js';
import { fromGolden } from '../golden.js';
import { expectClose, expectReject, fixture, generator, numbers, scratch } from '../helpers.js';
import { heldBy, isOnCpu, onEachDevice } from './devices.js';

// A software adapter takes a tenth of a second for a step.
jest.setTimeout(300_000);

const path = scratch();
const g = generator(0);
const x = g.tensor([50, 2]);
const data = { x, y: x.matMul(tf.tensor([[2], [-3]])).add(1) };
const network = () => new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [5] });
const point = () => ({ w: tf.scalar(0) });

onEachDevice((device) => {
  test.each(fixture('klax-training.json').map((entry: any) => [entry.module, entry.lossName, entry]))(
    "%s on %s follows klax's losses",
    async (_, name, entry: any) => {
      const [data, loss] =
        name === 'mse'
          ? [{ x: entry.x, y: entry.y }, losses.mse]
          : [{ x: entry.x, gradient: entry.y }, losses.sobolev()];
      const { history } = await fit(fromGolden(entry), data, {
        steps: 100,
        optimizer: optim.adam(0.01),
        history: new History({ logEvery: 10 }),
        loss,
        device,
      });
      expect([history.engine, history.engineNotes, history.steps]).toEqual([device, [], entry.steps]);
      expectClose(history.loss, entry.loss, 1e-4, 0);
    },
  );

  test('the loss gets a fresh key and the step count', async () => {
    // Gradient descent at rate 1 on −w·t adds t to w.
    const seen: number[] = [];
    const loss = ({ w }: any, _: any, { key, step, training }: any) =>
      w.mul(training ? random.uniform(key).add(step) : 0).neg();
    await fit(point(), null, {
      loss,
      steps: 20,
      optimizer: optim.sgd(1),
      device,
      callbacks: [{ onStep: ({ model }) => seen.push(numbers(model)[0]) }],
    });
    const draws = seen.map((w, step) => w - (seen[step - 1] ?? 0) - step);
    expect(draws.every((draw) => draw > -1e-4 && draw < 1 + 1e-4)).toBe(true);
    expect(new Set(draws.map((draw) => draw.toFixed(3))).size).toBeGreaterThan(17);
  });

  test('a random layer draws what it draws on the CPU backend', async () => {
    class Dropping extends nn.Module {
      inner = new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [5] });
      call(x: any, { key, training }: any = {}) {
        const noisy = training ? x.mul(random.bernoulli(key, 0.7, x.shape)).add(random.normal(key, x.shape)) : x;
        return this.inner.call(noisy);
      }
    }
    const run = (options: object) => fit(new Dropping(), data, { steps: 30, optimizer: optim.adam(0.02), ...options });
    const [here, reference, other] = [
      await run({ device }),
      await run({ device: 'cpu' }),
      await run({ device, key: 1 }),
    ];
    expectClose(here.model, reference.model, 1e-4);
    expect(Math.abs(other.history.loss[1] / here.history.loss[1] - 1)).toBeGreaterThan(1e-3);
    expect([here.history.engine, here.history.engineNotes]).toEqual([device, []]);
  });

  test("a user's module, with integer data, a constant and a loop, reaches the exact solution", async () => {
    // y = table[id] · (1 + r + r² + r³) + Σ offsets, for r = x/2.
    const offsets = tf.fill([2000], 1e-3);
    class Series extends nn.Module {
      table = tf.zeros([3]);
      call({ id, x }: any) {
        const [sum] = scan((sum: any) => [sum.mul(x.div(2)).add(1), null], tf.zerosLike(x), null, { length: 4 });
        return this.table.gather(id).mul(sum).add(offsets.sum());
      }
    }
    const [id, x] = [Int32Array.of(0, 1, 2, 1, 0, 2), [0.1, 0.9, -0.4, 0.3, -0.8, 0.6]];
    const y = x.map((value, row) => ([1, -2, 0.5][id[row]] * (1 - (value / 2) ** 4)) / (1 - value / 2) + 2);
    const options = { steps: 80, batchSize: 5, optimizer: optim.sgd(0.6), device };
    const { model, history } = await fit(new Series(), { x: { id, x }, y }, options);
    expectClose(model, [1, -2, 0.5], 1e-4);
    expect([history.engine, history.engineNotes]).toEqual([device, []]);
    expectClose(await predict(model, { id, x }, { device }), y, 1e-4);
    expect(isOnCpu([offsets, model, history.lastOptState])).toBe(true);
  });

  test('callbacks, a batcher and a checkpoint work as on the CPU backend', async () => {
    const run = async (device: any, name: string, steps: number) => {
      const seen: number[] = [];
      const { model } = await fit(network(), data, {
        steps,
        device,
        validationData: data,
        optimizer: optim.adam(0.02),
        *batcher() {
          for (let size = 0; ; size++)
            yield { x: x.slice(size % 2, 3 + (size % 2)), y: data.y.slice(size % 2, 3 + (size % 2)) };
        },
        callbacks: [
          checkpoint({ path: path(name) }),
          {
            every: 3,
            onStep: ({ valLoss, updateScale, setUpdateScale }) =>
              void (seen.push(valLoss!), setUpdateScale(updateScale / 2)),
          },
        ],
      });
      return { model, last: seen.at(-1) };
    };
    await run(device, device, 7);
    expectClose(await run(device, device, 12), await run('cpu', `${device} reference`, 12), 1e-4);
  });

  test('many rows are predicted as call predicts them', async () => {
    const [model, many] = [new nn.SPDMatrix({ inSize: 2, shape: 2, widthSizes: [4] }), g.tensor([70_000, 2])];
    const rows = tf.tensor1d([0, 2047, 2048, 65_535, 65_536, 69_999], 'int32');
    const predictions = await predict(model, many, { device });
    expect([predictions.shape, isOnCpu(predictions)]).toEqual([[70_000, 2, 2], true]);
    expectClose(predictions.gather(rows), model.call(many.gather(rows)));
  });

  test("it leaves behind only the tensors it returns, even if it fails, and the user's backend as it was", async () => {
    const model = network();
    const [before, held] = [tf.memory().numTensors, heldBy(device)];
    const result = await fit(model, data, { steps: 3, validationData: data, device });
    const prediction = await predict(result.model, x, { device });
    const failing = (model: any, batch: any) => model.call(batch.x.transpose());
    await expectReject(fit(model, data, { loss: failing, device }), 'SHAPE_MISMATCH', /inSize/);
    await expectReject(predict(model, [[1, 2, 3]], { device }), 'SHAPE_MISMATCH', /inSize/);
    const returned = tree.leaves([result.model, result.history.lastOptState, prediction]);
    expect([tf.memory().numTensors - before, heldBy(device), tf.getBackend()]).toEqual([returned.length, held, 'cpu']);
    expect(isOnCpu([returned, model, data])).toBe(true);
  });

  test('a logarithm out of its domain, or an index out of range, is not passed over', async () => {
    const loss = ({ w }: any) => w.sub(1).log();
    await expectReject(fit(point(), null, { loss, device }), 'DIVERGED', /NaN/);
    const lookUp = ({ table, id }: any) => table.gather(id);
    await expect(predict(lookUp, { table: [1, 2], id: Int32Array.of(2) }, { device })).rejects.toThrow(/index value 2/);
  });

  test('a loss that stops being finite ends the fit with the step and the last finite model', async () => {
    // w goes 0, 1, 2, 3, and the loss is NaN from 3 on.
    const loss = ({ w }: any) => w.neg().add(tf.sqrt(tf.sub(2.5, w.floor())).mul(0));
    const error = await expectReject(
      fit(point(), null, { loss, optimizer: optim.sgd(1), device }),
      'DIVERGED',
      /at step 4, the loss became NaN/,
    );
    expect(error).toBeInstanceOf(FitError);
    expect([error.step, numbers(error.model), error.history.steps]).toEqual([4, [2], [0]]);
  });

  test('so does a gradient that is not finite', async () => {
    const loss = ({ w }: any) => w.sqrt();
    const error = await expectReject(fit(point(), null, { loss, device }), 'DIVERGED', /at step 1.*gradient/);
    expect(numbers(error.model)).toEqual([0]);
  });

  test('a loss that is tied to its number of rows is judged on those', async () => {
    const basis = ({ centres, weights }: any, { x, y }: any) =>
      x.sub(centres).square().neg().exp().dot(weights).sub(y).square().mean();
    const start = { centres: tf.tensor([0, 1, 2]), weights: tf.zeros([3]) };
    const options = { batchAxis: { x: 0, y: null }, steps: 20, device };
    const tied = { x: [[0], [1], [2]], y: [1, 2, 0] };
    const { history } = await fit(start, tied, { ...options, loss: basis });
    expect([history.engine, history.engineNotes]).toEqual([device, []]);
    expect(history.loss[1]).toBeLessThan(history.loss[0]);
    const crossed = ({ weights }: any, { x, y }: any) =>
      x
        .mul(weights.sum())
        .sub(x.squeeze([1]))
        .dot(y)
        .sum();
    await expectReject(fit(start, tied, { ...options, loss: crossed }), 'SHAPE_MISMATCH', /\[rows, rows\]/);
  });

  test('predictions never broadcast against targets', async () => {
    const flat = { x, y: data.y.squeeze() };
    await expectReject(
      fit(network(), flat, { device }),
      'SHAPE_MISMATCH',
      /predictions have shape \[\d+, 1\].*targets have shape \[\d+\].*"scalar"/,
    );
    const crossed = [
      (p: any, y: any) => p.sub(y.mul(2)),
      (p: any, y: any) => p.div(y),
      (p: any, y: any) => p.sub(y.expandDims(1)).square().mul(y),
    ];
    for (const [index, combine] of crossed.entries()) {
      const loss = (model: any, { x, y }: any) => combine(model.call(x), y).mean();
      await expectReject(
        fit(network(), flat, { loss, device, batchSize: index || 32 }),
        'SHAPE_MISMATCH',
        /\[rows, 1\] with one of shape \[rows\]/,
      );
    }
    await expectReject(
      fit(network(), data, { validationData: flat, device }),
      'SHAPE_MISMATCH',
      /validationData.y has shape \[50\], but data.y has \[50, 1\]/,
    );
  });
});
