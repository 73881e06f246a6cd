// Trains on many runs of a cheap model of a cantilever, and then fits a new head to 12 runs of a costly one, which has
// shear and stiffening too. Both are simulated.
import { fit, losses, nn, optim, random, summary, tf, tree } from 'surrofit';

/** The length, the depth and the load are each from −1 to 1. It gives the logarithm of the deflection. */
function runs(key, count, isCostly) {
  const x = random.uniform(key, [count, 3], -1, 1);
  const [length, depth, load] = tf.unstack(x, 1).map((each, at) => each.mul([0.5, 0.6, 0.8][at]).add(1));
  const bending = load.mul(length.div(depth).pow(3));
  const deflection = isCostly ? bending.add(load.mul(length).div(depth).mul(0.1)).pow(0.85).mul(1.3) : bending;
  return { x, y: deflection.log() };
}
const [cheap, costly, test] = [runs(0, 3000, false), runs(1, 12, true), runs(2, 1000, true)];

const network = new nn.MLP({ inSize: 3, outSize: 'scalar', widthSizes: [32, 4], activation: ['silu', 'identity'] });
const options = { steps: 6000, optimizer: optim.adam(optim.cosineDecay(0.01, { steps: 6000 })) };
const { model: rough } = await fit(network, cheap, options);

const start = tree.at(nn.freeze(rough), 'layers.2').set(new nn.Linear({ inSize: 4, outSize: 'scalar' }));
console.log(summary(start, test.x));
const { model: tuned, history } = await fit(start, costly, { optimizer: optim.lbfgs(), steps: 100 });
const { model: alone } = await fit(network, costly, options);

const errorOf = (model) => losses.mse(model, test).sqrt().arraySync().toFixed(3);
console.log(
  `RMSE of the cheap surrogate: ${errorOf(rough)}. Of a network on the costly runs alone: ${errorOf(alone)}.`,
);
console.log(`After fine-tuning: ${errorOf(tuned)} (${history.engine}, ${history.trainingTime.toFixed(1)} s)`);
