// A stencil network learns a time step of heat conduction in a plate with insulated edges. The data is simulated, with a
// conductivity that rises with the temperature. The network trains on a pool of its own earlier outputs, so it learns to
// keep its errors from growing.
import { fit, jit, nn, optim, Pool, random, scan, stream, tf } from 'surrofit';

const [SIDE, BATCH, UNROLLED] = [12, 4, 4];
const laplacian = new nn.Stencil({ dimensions: 2, kernels: ['laplacian'], padding: 'edge' });
const simulate = (field) => field.add(laplacian.call(field.mul(0.02).add(field.square().mul(0.015))));

class HeatStep extends nn.Module {
  neighbours = new nn.Stencil({ dimensions: 2, kernels: ['vonNeumann'], padding: 'edge' });
  conductance = new nn.MLP({ inSize: 'scalar', outSize: 'scalar', widthSizes: [4], finalActivation: 'sigmoid' });

  // What one cell loses its neighbour gains, so the heat is conserved whatever the weights are.
  call(field) {
    const [own, others] = tf.split(this.neighbours.call(field), [1, 4], -1);
    const flows = this.conductance.call(own.add(others)).mul(others.sub(own));
    return field.add(flows.sum(-1, true).mul(0.2));
  }
}

const rollout = (step, field, length) => scan((old) => [step(old), null], field, null, { length })[0];
const freshFields = (key, count) => random.uniform(key, [count, 3, 3, 1]).resizeNearestNeighbor([SIDE, SIDE]);

const pool = new Pool({ data: freshFields(0, 64) });
const advance = jit((model, x) => [
  x,
  ...[(old) => model.call(old), simulate].map((step) => rollout(step, x, UNROLLED)),
]);
let latest = new HeatStep();

function* batches() {
  for (let key = 1; ; key++) {
    const { indices, batch } = pool.sample(key, BATCH);
    const [x, predicted, y] = advance(latest, batch);
    pool.update(indices, predicted);
    // Now and then a field starts afresh, or all would end up uniform.
    if (key % 4 === 0) pool.update(indices.slice(0, 1), freshFields(key, 1));
    yield { x, y };
  }
}

const steps = 1500;
const { model, history } = await fit(latest, stream(batches), {
  steps,
  loss: (network, { x, y }) =>
    tf.losses.meanSquaredError(
      y,
      rollout((old) => network.call(old), x, UNROLLED),
    ),
  optimizer: optim.adam(optim.cosineDecay(0.05, { steps })),
  callbacks: [{ every: 20, onStep: (context) => void (latest = context.model) }],
});

const errorsOf = jit((network, start) => {
  const both = ([own, actual]) => [
    [network.call(own), simulate(actual)],
    network.call(own).sub(simulate(actual)).abs().max(),
  ];
  return scan(both, [start, start], null, { length: 200 })[1];
});
const errors = errorsOf(model, freshFields(-1, 16));
console.log(
  `Largest error over 200 steps: ${errors.max().arraySync().toPrecision(2)} (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
console.log(`At the last of them it is ${errors.arraySync().at(-1).toPrecision(2)}. The temperatures are from 0 to 1.`);
