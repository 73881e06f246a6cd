// Tunes a network for a simulated surface, on every core, and ends poor trials early.
// Usage: node examples/sweep.js [JOURNAL]. With a journal, running it again goes on where it stopped.
import { random, splitData, sweep } from 'surrofit';

const x = random.uniform(0, [1000, 2], -2, 2);
const [train, validation, test] = splitData({ x, y: x.mul(1.5).sin().prod(1) }, [60, 20, 20]);

const study = await sweep({
  space: {
    widthSizes: { choice: [[32], [16, 16], [32, 32]] },
    rate: { log: [1e-4, 0.3] },
    optimizer: { choice: ['adam', 'sgd'] },
    momentum: { uniform: [0.5, 0.99], when: { optimizer: 'sgd' } },
  },
  objective: new URL('./sweep-objective.js', import.meta.url),
  data: [train, validation],
  trials: 30,
  pruner: 'median',
  journal: process.argv[2],
  onProgress: ({ done, total, message }) => done % 10 === 0 && console.log(`${done} of ${total}. ${message}`),
});

const model = await study.loadModel();
console.log('Importances:', study.importances());
console.log(`RMSE on the test rows: ${model.call(test.x).sub(test.y).square().mean().sqrt().arraySync().toFixed(4)}`);
