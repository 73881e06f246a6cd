// Learns the strain energy W(I₁, I₂) of incompressible rubber from stresses alone. W is convex and non-decreasing.
// Usage: node examples/strain-energy.js [FILE], with the columns below; mode is uniaxial, equibiaxial or pure_shear.
import { fit, gradient, nn, optim } from 'surrofit';
import { readData, refuse } from './read-data.js';

const [modes, stretches, stress] = await readData('rubber', ['mode', 'stretch', 'nominal_stress_mpa'], {
  text: ['mode'],
});

// The second principal stretch is this power of the first, and the third keeps the volume.
const POWERS = { uniaxial: -0.5, equibiaxial: 1, pure_shear: 0 };
const rows = stretches.map((stretch, row) => {
  const power = POWERS[modes[row]];
  if (power === undefined) refuse(`Row ${row + 1} has the unknown mode "${modes[row]}".`);
  const [a, b, c] = [stretch, stretch ** power, stretch ** (-1 - power)].map((each) => each ** 2);
  // The nominal stress is 2(λ₁² − λ₃²)/λ₁ · (∂W/∂I₁ + λ₂² ∂W/∂I₂).
  const factor = (2 * (a - c)) / stretch;
  return { invariants: [a + b + c - 3, a * b + b * c + c * a - 3], factors: [factor, factor * b] };
});

const scales = [0, 1].map((index) => Math.max(...rows.map(({ invariants }) => invariants[index])) / 10);
const data = { invariants: rows.map((row) => row.invariants), factors: rows.map((row) => row.factors), stress };

function loss(energy, { invariants, factors, stress }) {
  const slopes = gradient(energy)(invariants.div(scales)).div(scales);
  return slopes.mul(factors).sum(1).sub(stress).square().mean();
}

const start = new nn.FICNN({ inSize: 2, outSize: 'scalar', widthSizes: [8, 8], nonDecreasing: true });
const steps = 30_000;
const rough = await fit(start, data, {
  loss,
  steps,
  batchSize: rows.length,
  optimizer: optim.adam(optim.cosineDecay(0.03, { steps })),
});
const { history } = await fit(rough.model, data, {
  loss,
  steps: 3000,
  optimizer: optim.lbfgs(),
  history: rough.history,
});

console.log(
  `RMSE of the stress: ${Math.sqrt(history.loss.at(-1)).toFixed(4)} MPa (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
