// A GRU surrogate of a hysteretic spring, whose force depends on the path of its displacement. The data is simulated,
// by the Bouc–Wen law.
import { fit, losses, nn, optim, random, splitData, tf } from 'surrofit';

const [PATHS, STEPS, PARTS] = [600, 50, 20];

function forcesAlong(displacements) {
  let [last, hysteretic] = [0, 0];
  return displacements.map((displacement) => {
    const move = (displacement - last) / PARTS;
    for (let part = 0; part < PARTS; part++)
      hysteretic += 2 * move - 1.5 * Math.abs(move) * hysteretic - 0.5 * move * Math.abs(hysteretic);
    last = displacement;
    return 0.2 * displacement + hysteretic;
  });
}

const moves = random.normal(0, [PATHS, STEPS]).mul(0.3);
const displacements = moves.cumsum(1);
const data = { x: tf.stack([displacements, moves], -1), y: displacements.arraySync().map(forcesAlong) };
const [train, test] = splitData(data, [85, 15]);

const start = new nn.Sequential({
  layers: [new nn.GRU({ inSize: 2, hiddenSize: 12 }), new nn.Linear({ inSize: 12, outSize: 'scalar' })],
});
const steps = 4000;
const { model, history } = await fit(start, train, {
  steps,
  batchSize: 16,
  optimizer: optim.adam(optim.cosineDecay(0.02, { steps })),
});

const [error, spread] = [losses.mse(model, test), tf.moments(test.y).variance].map((each) =>
  each.sqrt().arraySync().toFixed(3),
);
console.log(
  `RMSE of the force on the test paths: ${error} (${history.engine}, ${history.trainingTime.toFixed(1)} s), where its spread is ${spread}`,
);

const loop = [0.3, 0.6, 0.9, 0.6, 0.3, 0];
const back = model
  .call(loop.map((each, at) => [each, each - (loop[at - 1] ?? 0)]))
  .arraySync()
  .at(-1);
console.log(
  `Stretched and brought back, it has a force of ${back.toFixed(2)}, and truly ${forcesAlong(loop).at(-1).toFixed(2)}.`,
);
