// Learns a neural state-space model of two cascaded tanks, of which only the lower level is measured, and scores it
// by a free-running simulation of another record.
// Usage: node examples/state-space.js [TRAIN TEST], both with the columns below, sampled at the same even rate.
import { fit, History, jit, nn, odeint, optim, tf } from 'surrofit';
import { readData } from './read-data.js';

const readRecord = async (shipped, argument) =>
  tf.tensor(await readData(shipped, ['pump_v', 'level_v'], { argument })).transpose();
const [train, test] = [await readRecord('tanks-train', 0), await readRecord('tanks-test', 1)];
const { mean, variance } = tf.moments(train, 0);
const standardised = (record) => tf.split(record.sub(mean).div(variance.sqrt()), 2, 1);
const [pump, level] = standardised(train);

/** The states [hidden, level] under the inputs `u`, one sample being a short step of time. */
function simulate(network, start, u) {
  const rate = (x, _, input) => network.call(tf.concat([x, input], -1));
  return odeint(rate, start, tf.range(0, u.shape.at(-2)).mul(0.05), { inputs: u, method: 'euler' });
}

// The states of the whole record are parameters too. Each window is simulated from its own, and must match both the
// measured level and the states that follow (Forgione and Piga, 2021).
const length = 128;
const windows = tf
  .range(0, level.shape[0] - length + 1, 1, 'int32')
  .expandDims(1)
  .add(tf.range(0, length, 1, 'int32'));

function loss({ network, states }, { rows }) {
  const guess = states.gather(rows);
  const x = simulate(network, guess.gather(0, 1), pump.gather(rows));
  const misfit = x.gather([1], 2).sub(level.gather(rows)).square().mean();
  return misfit.add(x.sub(guess).square().mean());
}

const network = new nn.MLP({
  inSize: 3,
  outSize: 2,
  widthSizes: [64],
  activation: 'relu',
  weightInit: nn.varianceScaling({ scale: 0.1 }),
});
const steps = 10_000;
const { model, history } = await fit(
  { network, states: level.tile([1, 2]) },
  { rows: windows },
  {
    loss,
    steps,
    batchSize: 16,
    optimizer: optim.chain(optim.clipByGlobalNorm(1), optim.adam(optim.cosineDecay(0.01, { steps }))),
    history: new History({ logEvery: steps }),
  },
);

// The hidden state at the start is not known, so both records are taken to start from the same one.
const run = jit((u) => simulate(model.network, model.states.gather(0), u).gather([1], 1));
for (const [name, record] of Object.entries({ training: train, test })) {
  const [u, y] = standardised(record);
  const error = run(u).sub(y).square().mean().mul(variance.gather(1)).sqrt().arraySync();
  console.log(`Free-running RMSE on the ${name} record: ${error.toFixed(3)} V`);
}
console.log(`(${history.engine}, ${history.trainingTime.toFixed(1)} s)`);
