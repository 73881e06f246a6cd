// Learns a potential from simulated forces alone, F = −dU/dx, by putting the network's derivative in the loss.
import { fit, grad, nn, optim, random, tf } from 'surrofit';

const doubleWell = (x) => x.square().sub(1).square();
const force = (potential, x) => grad((at) => potential(at).sum())(x).neg();

const x = random.uniform(0, [256], -1.5, 1.5);
const data = { x, measured: force(doubleWell, x).add(random.normal(1, [256]).mul(0.05)) };

const start = new nn.MLP({ inSize: 'scalar', outSize: 'scalar', widthSizes: [16, 16], activation: 'tanh' });
const { model, history } = await fit(start, data, {
  loss: (model, { x, measured }) =>
    force((at) => model.call(at), x)
      .sub(measured)
      .square()
      .mean(),
  optimizer: optim.adam((step) => tf.div(0.01, step.div(2000).add(1))),
  steps: 20_000,
});

const barrier = model.call(0).sub(model.call(1)).arraySync();
console.log(
  `Barrier height ${barrier.toFixed(3)} (exactly 1), in ${history.trainingTime.toFixed(2)} s on ${history.engine}`,
);
if (Math.abs(barrier - 1) > 0.05) process.exitCode = 1;
