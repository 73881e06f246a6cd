// Learns a driven, damped oscillator as a port-Hamiltonian system, which can never make energy out of nothing.
// Usage: node examples/port-hamiltonian.js [FILE], with the columns below, evenly sampled and of order 1.
import { fit, History, jit, nn, odeint, optim, tf } from 'surrofit';
import { readData } from './read-data.js';

const [time, ...columns] = await readData('oscillator', ['time_s', 'force_n', 'position_m', 'velocity_m_s']);
const [force, state] = tf.split(tf.tensor(columns).transpose(), [1, 2], 1);

/** The states that follow the first of `x`, under the forces `u`. */
function simulate(system, x, u) {
  const times = time.slice(0, x.shape.at(-2));
  return odeint(system, x.gather(0, x.rank - 2), times, { inputs: u, interpolation: 'hold' });
}

// Short windows from the first three quarters are for training, and the last quarter is simulated in one run.
const [length, cut] = [10, Math.floor(0.75 * time.length)];
const windows = tf
  .range(0, cut - length, 1, 'int32')
  .expandDims(1)
  .add(tf.range(0, length, 1, 'int32'));

const start = new nn.PortHamiltonian({
  hamiltonian: new nn.FICNN({ inSize: 2, outSize: 'scalar', widthSizes: [16, 16], key: 0 }),
  interconnection: new nn.ConstantSkewSymmetricMatrix({ shape: 2, key: 1 }),
  dissipation: new nn.ConstantSPDMatrix({ shape: 2, key: 2 }),
  inputMatrix: new nn.ConstantMatrix({ shape: [2, 1], key: 3 }),
});
const steps = 10_000;
const { model, history } = await fit(
  start,
  { x: state.gather(windows), u: force.gather(windows) },
  {
    loss: (system, { x, u }) => simulate(system, x, u).sub(x).square().mean(),
    optimizer: optim.adam(optim.cosineDecay(0.03, { steps })),
    history: new History({ logEvery: 1000 }),
    steps,
  },
);

const [x, u] = [state.slice(cut), force.slice(cut)];
const error = jit(simulate)(model, x, u).sub(x).square().mean().sqrt().arraySync();
console.log(
  `RMSE over the unseen quarter: ${error.toFixed(4)} (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
const energy = model.hamiltonian.call(jit(simulate)(model, x, tf.zerosLike(u))).arraySync();
console.log(`Left alone, its energy falls by ${(energy[0] - energy.at(-1)).toFixed(3)}.`);
