// Writes the simulated tables in datasets/, or in the folder given as argument. The same seed gives the same files.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { random } from 'surrofit';

const SETS = {
  // Water flow through a borehole between two aquifers, without noise.
  'borehole-simulated': {
    rows: 400,
    inputs: {
      radius_m: [0.05, 0.15],
      influence_radius_m: [100, 50000],
      upper_transmissivity_m2_yr: [63070, 115600],
      upper_head_m: [990, 1110],
      lower_transmissivity_m2_yr: [63.1, 116],
      lower_head_m: [700, 820],
      length_m: [1120, 1680],
      conductivity_m_yr: [9855, 12045],
    },
    outputs([radius, influence, upper, upperHead, lower, lowerHead, length, conductivity]) {
      const log = Math.log(influence / radius);
      const resistance = log * (1 + (2 * length * upper) / (log * radius ** 2 * conductivity) + upper / lower);
      return { flow_m3_yr: (2 * Math.PI * upper * (upperHead - lowerHead)) / resistance };
    },
  },
  // An Euler–Bernoulli cantilever of rectangular section under a tip load, with 2% noise on each output.
  'cantilever-simulated': {
    rows: 600,
    inputs: {
      length_m: [0.8, 1.5],
      width_mm: [30, 60],
      height_mm: [50, 90],
      modulus_gpa: [70, 210],
      load_n: [200, 1500],
    },
    outputs([length, widthMm, heightMm, modulusGpa, load], noise) {
      const [width, height] = [widthMm / 1e3, heightMm / 1e3];
      const inertia = (width * height ** 3) / 12;
      return {
        deflection_mm: ((1e3 * load * length ** 3) / (3 * modulusGpa * 1e9 * inertia)) * (1 + 0.02 * noise[0]),
        stress_mpa: ((load * length * (height / 2)) / inertia / 1e6) * (1 + 0.02 * noise[1]),
      };
    },
  },
};

const folder = process.argv[2] ?? join(import.meta.dirname, '../datasets');
const round = (value) => Number(value.toPrecision(5));

Object.entries(SETS).forEach(([name, { rows, inputs, outputs }], seed) => {
  const ranges = Object.values(inputs);
  const [inputKey, noiseKey] = random.split(seed);
  const noise = random.normal(noiseKey, [rows, 2]).arraySync();
  const records = random
    .uniform(inputKey, [rows, ranges.length])
    .arraySync()
    .map((fractions, row) => {
      const values = ranges.map(([low, high], column) => round(low + fractions[column] * (high - low)));
      return { values, results: outputs(values, noise[row]) };
    });
  const header = [...Object.keys(inputs), ...Object.keys(records[0].results)];
  const lines = records.map(({ values, results }) => [...values, ...Object.values(results).map(round)].join());
  writeFileSync(join(folder, `${name}.csv`), `${[header.join(), ...lines].join('\n')}\n`);
});
