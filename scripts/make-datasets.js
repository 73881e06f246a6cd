// Writes the simulated tables in datasets/, or in the folder given as argument. The same seed gives the same files.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { random } from 'surrofit';

const SETS = {
  // Water flow through a borehole between two aquifers, without noise.
  borehole: {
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
  cantilever: {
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

const round = (value) => Number(value.toPrecision(5));
const count = (length) => Array.from({ length }, (_, index) => index);
const noiseFor = (key, rows) => random.normal(key, [rows, 2]).arraySync();

function sampled({ rows, inputs, outputs }, seed) {
  const ranges = Object.entries(inputs);
  const [inputKey, noiseKey] = random.split(seed);
  const noise = noiseFor(noiseKey, rows);
  const records = random.uniform(inputKey, [rows, ranges.length]).arraySync();
  return records.map((fractions, row) => {
    const values = ranges.map(([name, [low, high]], column) => [name, round(low + fractions[column] * (high - low))]);
    return {
      ...Object.fromEntries(values),
      ...outputs(
        values.map(([, value]) => value),
        noise[row],
      ),
    };
  });
}

// Incompressible rubber with the energy W = 0.16·I₁ + 0.00002·I₁³ + 0.1·√I₂ MPa, and noise of 0.01 MPa.
function rubber() {
  const noise = noiseFor(2, 60);
  const modes = Object.entries({ uniaxial: [-0.5, 7], equibiaxial: [1, 4], pure_shear: [0, 5] });
  return modes.flatMap(([mode, [power, most]], index) =>
    count(20).map((step) => {
      const stretch = round(1 + ((most - 1) * step) / 19);
      const [a, b, c] = [stretch, stretch ** power, stretch ** (-1 - power)].map((each) => each ** 2);
      const [w1, w2] = [0.16 + 0.00006 * (a + b + c) ** 2, 0.05 / Math.sqrt(a * b + b * c + c * a)];
      return {
        mode,
        stretch,
        nominal_stress_mpa: (2 * (a - c) * (w1 + b * w2)) / stretch + 0.01 * noise[20 * index + step][0],
      };
    }),
  );
}

/** The states before each of `inputs`, which is held for `interval`, by the midpoint rule in 100 parts. */
function trajectory(rate, start, inputs, interval) {
  const move = (from, slope, h) => from.map((value, index) => value + h * slope[index]);
  let state = start;
  return inputs.map((u) => {
    const before = state;
    for (let part = 0; part < 100; part++)
      state = move(state, rate(move(state, rate(state, u), interval / 200), u), interval / 100);
    return before;
  });
}

// A mass of 1 kg on a hardening spring, with a damper and a force: q̈ = −q − q³ − 0.2·q̇ + F. Noise is 0.005.
function oscillator() {
  const forces = count(800).map((row) => round(0.6 * Math.sin(0.07 * row) + 0.5 * Math.sin(0.19 * row + 1)));
  const states = trajectory(([q, v], force) => [v, -q - q ** 3 - 0.2 * v + force], [1.5, 0], forces, 0.1);
  return noiseFor(3, 800).map((noise, row) => ({
    time_s: row / 10,
    force_n: forces[row],
    position_m: states[row][0] + 0.005 * noise[0],
    velocity_m_s: states[row][1] + 0.005 * noise[1],
  }));
}

// A pump fills one tank, which drains into another, each by Torricelli's law. The lower level has noise of 0.02 V.
function tanks(seed) {
  const [levelKey, noiseKey] = random.split(seed);
  const levels = random.uniform(levelKey, [32], 1, 5).arraySync();
  const pump = count(1024).map((row) => round(levels[Math.floor(row / 32)]));
  const rate = ([upper, lower], u) => [
    0.04 * u - 0.05 * Math.sqrt(upper),
    0.05 * (Math.sqrt(upper) - Math.sqrt(lower)),
  ];
  const states = trajectory(rate, [5, 5], pump, 4);
  return noiseFor(noiseKey, 1024).map(([noise], row) => ({
    time_s: 4 * row,
    pump_v: pump[row],
    level_v: states[row][1] + 0.02 * noise,
  }));
}

// The tangent stiffness of a joint on three hardening springs at 0°, 45° and 90°, with 1% noise on each spring.
function stiffness() {
  const [placeKey, noiseKey] = random.split(6);
  const noise = random.normal(noiseKey, [300, 3]).arraySync();
  return random
    .uniform(placeKey, [300, 2], -2, 2)
    .arraySync()
    .map((place, row) => {
      const [x, y] = place.map(round);
      const [a, b, c] = [x, (x + y) / Math.SQRT2, y].map(
        (stretch, spring) => (1 + 0.5 * stretch ** 2) * (1 + 0.01 * noise[row][spring]),
      );
      return { x_mm: x, y_mm: y, kxx_kn_mm: a + b / 2, kxy_kn_mm: b / 2, kyy_kn_mm: c + b / 2 };
    });
}

// The exact steady temperature along a fin, θ″ = 4θ with θ(0) = 1 and θ′(1) = 0, without dimensions.
const fin = () =>
  count(21).map((row) => ({ position: row / 20, temperature: Math.cosh(2 * (1 - row / 20)) / Math.cosh(2) }));

const TABLES = {
  borehole: sampled(SETS.borehole, 0),
  cantilever: sampled(SETS.cantilever, 1),
  rubber: rubber(),
  oscillator: oscillator(),
  'tanks-train': tanks(4),
  'tanks-test': tanks(5),
  stiffness: stiffness(),
  fin: fin(),
};

const folder = process.argv[2] ?? join(import.meta.dirname, '../datasets');
for (const [name, records] of Object.entries(TABLES)) {
  const lines = records.map((record) =>
    Object.values(record).map((value) => (typeof value === 'number' ? round(value) : value)),
  );
  writeFileSync(join(folder, `${name}-simulated.csv`), `${[Object.keys(records[0]), ...lines].join('\n')}\n`);
}
