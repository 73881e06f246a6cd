// Microseconds per Adam step of a small convolutional network and a GRU. As a script, it takes one measurement.
// Usage: node layers.js surrofit|tfjs conv|gru
import { fit, nn, random, tf } from 'surrofit';
import { check, medians, node, printRow, pythonScript } from './report.js';

const [ROWS, BATCH] = [1024, 32];
const WINDOW = { kernelSize: [3, 3], padding: 'same' };

const NETWORKS = {
  conv: {
    label: '16×16×1, 8 and 16 channels',
    shape: [16, 16, 1],
    steps: { surrofit: 1500, tfjs: 10, jax: 100 },
    surrofit: () => [
      ...[
        [1, 8],
        [8, 16],
      ].flatMap(([inSize, outSize]) => [
        new nn.Conv({ inSize, outSize, ...WINDOW }),
        'relu',
        new nn.MaxPool({ kernelSize: [2, 2] }),
      ]),
      new nn.Flatten({ axes: 3 }),
      new nn.Linear({ inSize: 256, outSize: 1 }),
    ],
    tfjs: () => [
      ...[8, 16].flatMap((filters) => [
        tf.layers.conv2d({ filters, ...WINDOW, activation: 'relu' }),
        tf.layers.maxPooling2d({ poolSize: 2 }),
      ]),
      tf.layers.flatten(),
      tf.layers.dense({ units: 1 }),
    ],
  },
  gru: {
    label: '32 steps of 4, 32 units',
    shape: [32, 4],
    steps: { surrofit: 1500, tfjs: 10, jax: 1000 },
    surrofit: () => [
      new nn.GRU({ inSize: 4, hiddenSize: 32, output: 'last' }),
      new nn.Linear({ inSize: 32, outSize: 1 }),
    ],
    tfjs: () => [tf.layers.gru({ units: 32, recurrentActivation: 'sigmoid' }), tf.layers.dense({ units: 1 })],
  },
};

/** Each gives a function that trains for so many steps. */
const TRAINERS = {
  surrofit: (layers, _, data) => async (steps) => {
    const { history } = await fit(new nn.Sequential({ layers }), data, { steps, batchSize: BATCH, device: 'wasm' });
    if (history.engineNotes.length > 0) throw new Error(history.engineNotes.join(' '));
  },
  tfjs(layers, inputShape, { x, y }) {
    const model = tf.sequential({ layers: [tf.layers.inputLayer({ inputShape }), ...layers] });
    model.compile({ optimizer: 'adam', loss: 'meanSquaredError' });
    return (steps) => model.fit(x.slice(0, steps * BATCH), y.slice(0, steps * BATCH), { batchSize: BATCH, verbose: 0 });
  },
};

async function measure(library, name) {
  const { shape, steps, [library]: make } = NETWORKS[name];
  const train = TRAINERS[library](make(), shape, {
    x: random.normal(0, [ROWS, ...shape]),
    y: random.normal(1, [ROWS, 1]),
  });
  await train(Math.ceil(steps[library] / 5));
  const start = performance.now();
  await train(steps[library]);
  return (1000 * (performance.now() - start)) / steps[library];
}

export function layers() {
  printRow('Microseconds per Adam step', 'fit', 'tf.layers', 'ratio', 'JAX', 'JAX / fit');
  for (const [name, { label, shape, steps }] of Object.entries(NETWORKS)) {
    const of = (library) => () => JSON.parse(node([import.meta.filename, library, name]));
    const jax = () => pythonScript('layers-peer.py', { name, shape, rows: ROWS, batch: BATCH, steps: steps.jax });
    const times = medians({ own: of('surrofit'), tfjs: of('tfjs'), jax });
    printRow(
      `${name} (${label})`,
      times.own,
      times.tfjs,
      times.tfjs / times.own,
      times.jax,
      times.jax && times.jax / times.own,
    );
    check(times.tfjs / times.own >= 10, `${name} is less than 10 times as fast as tf.layers`);
  }
}

if (process.argv[1] === import.meta.filename) console.log(await measure(...process.argv.slice(2)));
