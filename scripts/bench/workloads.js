export const ROWS = 4096;

/** Softplus networks, trained by Adam on the mean squared error. `steps` is how many each side takes in one timing. */
export const WORKLOADS = {
  small: { sizes: [2, 16, 16, 1], batchSize: 32, steps: { surrofit: 100_000, eager: 1000 } },
  medium: { sizes: [8, 64, 64, 1], batchSize: 128, steps: { surrofit: 10_000, eager: 150 } },
};

/** The median over five timings, after one to warm up, in microseconds per step. */
export async function timePerStep(steps, run) {
  const times = [];
  for (let repeat = 0; repeat <= 5; repeat++) {
    const start = performance.now();
    await run();
    times.push(((performance.now() - start) * 1000) / steps);
  }
  return times.slice(1).sort((a, b) => a - b)[2];
}
