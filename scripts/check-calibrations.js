// Checks calibrations of measured data against certified and published values.
// Usage: node scripts/check-calibrations.js FOLDER, which holds nist/*.dat, dynamics/lynx-hare.csv and treloar/treloar.csv.
import { join } from 'node:path';
import { calibrate, readTable } from 'surrofit';
import { check, printRow } from './bench/report.js';
import { digitsOf, functionOf, readProblems } from './nist.js';

const [folder] = process.argv.slice(2);
const least = (result, field, expected) =>
  Math.min(...Object.entries(expected).map(([name, value]) => digitsOf(result.parameters[name][field], value)));

printRow('NIST, digits that are right', 'values', 'std. errors', 'evaluations', 'by function');
const asFunctions = [];
for (const problem of readProblems(join(folder, 'nist'))) {
  const { name, formula, columns, starts, values, stderrs } = problem;
  for (const [index, start] of starts.entries()) {
    const result = await calibrate(formula, columns, { start });
    const { model, data } = functionOf(problem);
    const digits = [least(result, 'value', values), least(result, 'stderr', stderrs)];
    asFunctions.push(least(await calibrate(model, data, { start, target: 'y' }), 'value', values));
    printRow(`${name}, start ${index + 1}`, ...digits, result.evaluations, asFunctions.at(-1));
    // The residuals of Lanczos1 are at the level of rounding.
    check(
      result.converged && digits[0] >= 6 && (digits[1] >= 4 || name === 'Lanczos1'),
      `${name} from start ${index + 1}`,
    );
  }
}
check(asFunctions.length === 54, 'there are not 54 runs');
check(asFunctions.filter((digits) => digits >= 4).length >= 52, 'as functions, fewer than 52 runs reach 4 digits');

// By SciPy's least_squares.
const pelts = await calibrate(
  `hare' = (a - b * lynx) * hare; hare(start) = hare0; log(hare) ~ log(hare)
   lynx' = (d * hare - c) * lynx; lynx(start) = lynx0; log(lynx) ~ log(lynx)`,
  await readTable(join(folder, 'dynamics/lynx-hare.csv')),
  { time: 'year', start: { a: 1, b: 0.05, c: 1, d: 0.05, hare0: 30, lynx0: 4 } },
);
const agreement = [
  least(pelts, 'value', { a: 0.540159, b: 0.0271654, c: 0.796386, d: 0.0236946, hare0: 34.6024, lynx0: 5.84451 }),
  least(pelts, 'stderr', { a: 0.0595, b: 0.00384, c: 0.0839, d: 0.00329 }),
];
printRow('Lynx and hare, digits that agree', ...agreement, pelts.evaluations);
check(agreement[0] >= 4 && agreement[1] >= 2, 'lynx and hare');

const terms = [1, 2, 3].map((k) => `mu${k} * (stretch^(a${k} - 1) - stretch^(-c * a${k} - 1))`);
const rubber = await calibrate(
  ['c = if(mode == "uniaxial", 0.5, if(mode == "equibiaxial", 2, 1))', `nominal_stress_mpa ~ ${terms.join(' + ')}`],
  await readTable(join(folder, 'treloar/treloar.csv')),
  { start: { mu1: 0.5, a1: 1, mu2: 0.01, a2: 4, mu3: -0.01, a3: -2 } },
);
const rmse = Math.sqrt(rubber.rss / rubber.measurements);
printRow('Treloar by Ogden, RMSE in MPa', rmse, '', rubber.evaluations);
check(rubber.converged && rmse <= 0.062, "Ogden's law");
