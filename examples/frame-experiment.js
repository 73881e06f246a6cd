// How well can the strength of concrete be predicted at each age? Filters and groups a data frame, fits each group, and
// collects the scores in a frame. It needs the package danfojs-node.
// Usage: node examples/frame-experiment.js [FILE], with the columns of datasets/concrete.csv.
import danfo from 'danfojs-node';
import { fitSurrogate, readTable, splitData } from 'surrofit';

const table = await readTable(process.argv[2] ?? new URL('../datasets/concrete.csv', import.meta.url));
const mixes = table.toFrame();
const young = mixes.query(mixes.column('age').le(28)).resetIndex();
const byAge = young.groupby(['age']);

const scores = [];
for (const age of young.column('age').unique().sortValues().values) {
  const group = byAge.getGroup([age]).apply((rows) => rows);
  if (group.shape[0] < 100) continue;
  const [train, test] = splitData(group, [80, 20]);
  const surrogate = await fitSurrogate(train, { target: 'strength', model: 'mlp' });
  const predicted = surrogate.predict(test);
  const errors = predicted.column('strength_pred').sub(predicted.column('strength'));
  scores.push({ age, rows: group.shape[0], spread: test.column('strength').std(), rmse: errors.pow(2).mean() ** 0.5 });
}

const results = new danfo.DataFrame(scores);
results.round(2).print();
console.log(
  `Largest RMSE, as a share of the spread: ${results.column('rmse').div(results.column('spread')).max().toFixed(2)}`,
);
