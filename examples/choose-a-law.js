// Chooses between two laws of cooling by their evidence. The readings are simulated from the simpler, whose residuals are
// the larger all the same, and then from the other.
import { calibrate, prob, random } from 'surrofit';

const LAWS = {
  'one time constant': ['excess ~ a * exp(-t / tau)', { a: [0, 100], tau: [1, 100] }],
  'two time constants': [
    'excess ~ a * exp(-t / tau) + b * exp(-t / fast)',
    { a: [0, 100], tau: [8, 100], b: [0, 100], fast: [1, 8] },
  ],
};
const t = Array.from({ length: 60 }, (_, at) => at);
const noise = random.normal(0, [60]).mul(0.5).arraySync();
const START = { a: 50, tau: 20, b: 5, fast: 3 };

async function compare(truth) {
  const data = { t, excess: t.map((time) => truth(time) + noise[time]) };
  const results = [];
  for (const [name, [formula, bounds]] of Object.entries(LAWS)) {
    const start = Object.fromEntries(Object.keys(bounds).map((each) => [each, START[each]]));
    // The bounds make the flat priors proper, which the evidence needs.
    const law = await calibrate(formula, data, { start, bounds, sigma: 0.5 });
    const result = await prob.evidence(await law.sample());
    console.log(
      `  ${name}: χ² ${law.rss.toFixed(1)}, log evidence ${result.logEvidence.toFixed(2)} ± ${result.stderr.toFixed(2)}`,
    );
    results.push(result);
  }
  const { probability, notices } = prob.bayesFactor(...results);
  for (const notice of notices) console.log(`  ${notice}`);
  return probability;
}

console.log('With one time constant in the data:');
const first = await compare((time) => 60 * Math.exp(-time / 20));
console.log('With two:');
const second = await compare((time) => 55 * Math.exp(-time / 20) + 8 * Math.exp(-time / 3));
console.log(`The highest probability of a wrong law: ${Math.max(1 - first, second).toPrecision(2)}`);
