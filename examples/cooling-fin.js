// Solves the equation of a cooling fin, θ″ = 4θ with θ(0) = 1 and θ′(1) = 0, with no data at all.
// Usage: node examples/cooling-fin.js [FILE], with the columns below. The file is only compared with, afterwards.
import { fit, gradient, hessian, losses, nn, optim, random } from 'surrofit';
import { readData } from './read-data.js';

const [position, temperature] = await readData('fin', ['position', 'temperature']);

const loss = losses.weightedSum({
  equation(theta, _, { key }) {
    const x = random.uniform(key, [64]);
    return hessian(theta)(x).sub(theta.call(x).mul(4)).square().mean();
  },
  base: [10, (theta) => theta.call(0).sub(1).square()],
  tip: [10, (theta) => gradient(theta)(1).square()],
});

const start = new nn.MLP({ inSize: 'scalar', outSize: 'scalar', widthSizes: [16, 16], activation: 'tanh' });
const rough = await fit(start, null, { loss, steps: 5000, optimizer: optim.adam(3e-3) });
const { model, history } = await fit(rough.model, null, { loss, optimizer: optim.lbfgs(), history: rough.history });

for (const [term, values] of Object.entries(history.metrics)) console.log(`${term}: ${values.at(-1).toExponential(1)}`);
const error = model.call(position).sub(temperature).abs().max().arraySync();
console.log(
  `Largest difference from the file: ${error.toExponential(1)} (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
