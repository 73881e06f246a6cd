// The problems that samplers are compared on. sweep-peer.py has the same.
const { cos, exp, log10, log2, PI } = Math;
const sum = (values) => values.reduce((a, b) => a + b);

export const HARTMANN = [
  [1, [10, 3, 17, 3.5, 1.7, 8], [1312, 1696, 5569, 124, 8283, 5886]],
  [1.2, [0.05, 10, 17, 0.1, 8, 14], [2329, 4135, 8307, 3736, 1004, 9991]],
  [3, [3, 3.5, 1.7, 10, 17, 8], [2348, 1451, 3522, 2883, 3047, 6650]],
  [3.2, [17, 8, 0.05, 10, 0.1, 14], [4047, 8828, 8732, 5743, 1091, 381]],
];

export const PROBLEMS = {
  branin: {
    space: { a: { uniform: [-5, 10] }, b: { uniform: [0, 15] } },
    objective: ({ a, b }) =>
      (b - (5.1 / (4 * PI ** 2)) * a ** 2 + (5 / PI) * a - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * cos(a) + 10,
  },
  hartmann: {
    space: Object.fromEntries([0, 1, 2, 3, 4, 5].map((at) => [`x${at}`, { uniform: [0, 1] }])),
    objective: (x) =>
      -sum(HARTMANN.map(([c, a, p]) => c * exp(-sum(a.map((each, at) => each * (x[`x${at}`] - p[at] / 1e4) ** 2))))),
  },
  // Shaped like the tuning of a network. Its least value is 0.
  mixed: {
    space: {
      rate: { log: [1e-5, 1] },
      width: { integer: [4, 512], log: true },
      depth: { integer: [1, 6] },
      activation: { choice: ['relu', 'tanh', 'silu', 'gelu'] },
      optimizer: { choice: ['adam', 'sgd'] },
      momentum: { uniform: [0, 1], when: { optimizer: 'sgd' } },
    },
    objective: ({ rate, width, depth, activation, optimizer, momentum }) =>
      (log10(rate) + (optimizer === 'sgd' ? 1.5 : 2.5) + 0.1 * depth) ** 2 +
      0.1 * (log2(width) - 6) ** 2 +
      0.15 * (depth - 3) ** 2 +
      { relu: 0.3, tanh: 0.6, silu: 0, gelu: 0.1 }[activation] +
      (optimizer === 'sgd' ? 2 * (momentum - 0.8) ** 2 : 0.2),
  },
};
