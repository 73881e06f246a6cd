// Compiled and run against the installed package by scripts/check-package.sh.
import {
  batchData,
  calibrate,
  capture,
  design,
  Regressor,
  earlyStopping,
  exportModel,
  fit,
  GridSearch,
  grad,
  hessian,
  History,
  losses,
  scan,
  jit,
  load,
  nn,
  optim,
  plot,
  predict,
  prob,
  random,
  save,
  Schema,
  Pool,
  splitData,
  stream,
  summary,
  sweep,
  tf,
  tree,
  valueAndGrad,
  vmap,
  writeReport,
} from 'surrofit';
import * as core from 'surrofit/core';

/** Compiles only if the value's type is exactly `Expected`. */
const hasType =
  <Expected,>() =>
  <Actual,>(
    value: Actual,
    ...same: (<T>() => T extends Actual ? 1 : 2) extends <T>() => T extends Expected ? 1 : 2 ? [] : [never]
  ) => [value, same];

class Scaled extends nn.Module {
  readonly inner = new nn.MLP({ inSize: 2, outSize: 'scalar', widthSizes: [8], activation: 'tanh' });
  readonly scale: tf.Tensor = tf.scalar(1);

  call(x: tf.Tensor, context?: nn.CallContext): tf.Tensor {
    return this.inner.call(x, context).mul(this.scale);
  }
}

const x = random.normal(0, [200, 2]);
const [train, validationData] = splitData({ x, y: x.sum(1).arraySync() as number[] }, [80, 20]);
const { model, history } = await fit(new Scaled(), train, {
  validationData,
  optimizer: optim.adam(0.01),
  loss: (model, batch, { key }) => model.call(batch.x, { key }).sub(batch.y).square().mean(),
  callbacks: [earlyStopping(), { every: 500, onStep: ({ model }) => hasType<Scaled>()(model) }],
});
await save(model, 'own');
const loaded = await load('own', { template: new Scaled() });
await writeReport(history, 'history.html');
hasType<string>()(await plot(history, { kind: 'loss' }));
hasType<string[]>()(await exportModel(model, 'own.onnx', { inputShape: [2] }));
const energy = (m: Scaled) => m.call(x).sum();

hasType<Scaled>()(model);
hasType<Scaled>()(loaded);
hasType<number[]>()(train.y);
hasType<{ y: tf.Tensor }>()(batchData({ y: [1, 2] }).next().value);
hasType<Scaled>()(jit(grad(energy))(model));
hasType<string>()(valueAndGrad((m: Scaled) => [energy(m), 'note' as string] as const, { hasAux: true })(model)[0][1]);
hasType<Scaled>()(tree.map((a, b) => a.add(b), model, loaded));
hasType<number>()(tree.map((a) => a.size, model).scale);
hasType<tf.Tensor[]>()(tree.leaves(model));
hasType<{ a: string[]; b: Map<number, string> }>()(tree.map((n) => n.toFixed(), { a: [1], b: new Map([[1, 2]]) }));

export function neverCalled() {
  hasType<Scaled>()(tree.at(model, nn.Linear).apply((layer) => nn.freeze(layer, 'bias')));
  hasType<tf.Tensor>()(tree.at(model, 'scale').get());
  hasType<tf.Tensor[]>()(tree.at(model, (leaf) => leaf.rank === 2).get());
  hasType<number>()(tree.at(model, '**.weight').reduce((sum, weight) => sum + weight.size, summary(model).bytes));
  hasType<tf.Tensor>()(capture(model, x, { loss: (y) => y.sum() }).output);
  hasType<tf.Tensor>()(vmap((row: tf.Tensor) => row.sum())(x));
  const layers = [new nn.Conv({ inSize: 1, outSize: 2, kernelSize: [3] }), new nn.BatchNorm({ size: 2 })];
  const recurrent = new nn.Sequential({ layers: [...layers, 'relu', new nn.GRU({ inSize: 2, hiddenSize: 3 })] });
  hasType<tf.Tensor>()(new nn.MovingAverage({ model: recurrent }).call(x));
  hasType<tf.Tensor>()(new Schema({ a: { shape: [2] } }).random(0, 3).a);
  hasType<tf.Tensor>()(new Pool({ data: { a: [1, 2] } }).sample(0, 1).batch.a);
  void fit(model, stream([{ x: [1, 2], y: 3 }]).batch({ size: 1 }), {
    loss: (own, batch) => own.call(batch.x).sub(batch.y).sum(),
  });
  const spread = new prob.Normal({ loc: [0, 1], scale: new nn.Positive(1) });
  hasType<tf.Tensor>()(new prob.Transformed({ distribution: spread, bijector: new prob.Exp() }).sample(0, 5));
  void fit(prob.toBayesian(model, { layers: nn.Linear }), train, { loss: prob.elbo({ noise: 0.1 }) });
  void fit(new prob.RealNVP({ size: 2 }), x, { loss: prob.nll() }).then((result) => result.model.logProb(x));
  void prob.uncertainty(model, x, { likelihood: (loc: tf.Tensor) => new prob.StudentT({ df: 3, loc }) });
  void fit(model, train, {
    optimizer: {
      init: (params) => tree.map(tf.zerosLike, params),
      update: (grads, velocity) => {
        const next = tree.map((g, v) => v.mul(0.9).sub(g), grads, velocity);
        return [next, next];
      },
    },
  });
  void fit({ rate: new nn.Positive(1) }, null, {
    loss: losses.weightedSum({ own: ({ rate }: { rate: tf.Tensor }) => rate.square(), small: [0.1, losses.l2()] }),
    optimizer: optim.chain(optim.clip(1), optim.adam(optim.cosineDecay(0.1, { steps: 10 }))),
    history: new History({ metrics: { mae: losses.mae } }),
  });
  hasType<[tf.Tensor, { y: tf.Tensor }]>()(scan((sum, row) => [sum.add(row), { y: sum }], x, x));
  hasType<tf.Tensor>()(hessian(new nn.FICNN({ inSize: 2, outSize: 'scalar', widthSizes: [4] }))(x));
  hasType<tf.Tensor>()(hessian((F) => F.square().sum([-2, -1]), { inSize: [3, 3] })(x));
  hasType<tf.Tensor>()(hessian(({ x, u }) => x.mul(u).sum(-1), { wrt: 'x' })({ x, u: [[1, 2]] }));
  hasType<tf.Tensor>()(hessian(([a, b]: [tf.Tensor, tf.Tensor]) => a.mul(b), { wrt: 1, inSize: 'scalar' })([x, 2]));
  const partial = hessian(new nn.PICNN({ inSize: 2, freeSize: 1, outSize: 1, widthSizes: [4] }), { wrt: 'u' });
  hasType<tf.Tensor>()(partial({ x, u: [[1]] }, { key: 1 }));
  hasType<tf.Tensor>()(hessian(partial, { wrt: 'x' })({ x, u: [[1]] }));
  // @ts-expect-error The model takes `u` too.
  partial({ x });
  hasType<Promise<tf.Tensor>>()(predict(model, [[1, 2]], { device: 'webgpu' }));
  hasType<Promise<{ twice: tf.Tensor }>>()(predict((rows: tf.Tensor) => ({ twice: rows.mul(2) }), x));
  const bounds = { a: [0, 1], b: { log: [1, 10] } };
  void new Regressor({ model: 'gp' })
    .fit(design(bounds), [1, 2])
    .then((gp) => hasType<number[]>()(gp.predictDistribution([[1, 2]]).std));
  void calibrate(({ k }, { t }) => k * t, { t: [1], y: [2] }, { target: 'y', bounds: { k: bounds.a } }).then((law) =>
    hasType<number>()(law.parameters.k.value),
  );
  void fit(new nn.Ensemble({ member: () => model }), train, { loss: (member, batch) => member.call(batch.x).sum() });
  void sweep({
    space: {
      rate: { log: [1e-4, 1] },
      kind: { choice: ['a', 'b'] },
      widths: { choice: [[8], [8, 8]], when: { kind: 'a' } },
    },
    data: { x },
    objective({ rate, kind, widths }, trial) {
      hasType<tf.Tensor>()(trial.data.x);
      hasType<'a' | 'b'>()(kind);
      hasType<readonly [8] | readonly [8, 8] | undefined>()(widths);
      void fit(model, train, { callbacks: [trial.pruning()] });
      return rate;
    },
  }).then((study) => [hasType<number>()(study.best.params.rate), writeReport(study, 'sweep.html')]);
  void new GridSearch({ estimator: new Regressor(), space: { degree: [1, 2] } })
    .fit(x, x)
    .then((search) => search.bestEstimator.leaderboard);
  // @ts-expect-error: a misspelt option
  void fit(model, train, { step: 1 });
  // @ts-expect-error: a misspelt activation
  new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [], activation: 'rleu' });
}

const line = await core.calibrate('y ~ a * x', { x: [1, 2, 3], y: [2, 4.1, 5.9] }, { start: { a: 1 }, seed: 1 });
if (!(line instanceof core.Calibration) || core.Regressor !== Regressor)
  throw new Error('The entries have different classes.');

if (
  history.engine !== 'wasm' ||
  !(history.valLoss.at(-1)! < 0.05) ||
  energy(loaded).notEqual(energy(model)).arraySync()
) {
  throw new Error(`The fit went wrong: ${history.engine}, ${history.valLoss.join()}`);
}
