// Learns a stiffness that depends on the displacement, and is positive definite even far outside the data.
// Usage: node examples/stiffness.js [FILE], with the columns below, of order 1.
import { det, earlyStopping, fit, losses, nn, optim, solve, splitData } from 'surrofit';
import { readData } from './read-data.js';

const [x, y, kxx, kxy, kyy] = await readData('stiffness', ['x_mm', 'y_mm', 'kxx_kn_mm', 'kxy_kn_mm', 'kyy_kn_mm']);
const data = {
  x: x.map((_, row) => [x[row], y[row]]),
  y: x.map((_, row) => [
    [kxx[row], kxy[row]],
    [kxy[row], kyy[row]],
  ]),
};
const [train, validationData, test] = splitData(data, [70, 15, 15]);

const start = new nn.SPDMatrix({ inSize: 2, shape: 2, widthSizes: [32, 32] });
const steps = 20_000;
const { model, history } = await fit(start, train, {
  validationData,
  steps,
  optimizer: optim.adam(optim.cosineDecay(0.01, { steps })),
  callbacks: [earlyStopping({ patience: 50 })],
});

const error = losses.mse(model, test).sqrt().arraySync();
console.log(
  `RMSE on the test rows: ${error.toFixed(4)} kN/mm (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
console.log('At rest, 1 kN along x moves it by', solve(model.call([0, 0]), [1, 0]).arraySync(), 'mm.');
console.log('Far away, the determinant is still positive:', det(model.call([30, -50])).arraySync());
