import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Softplus networks, trained by Adam on a mean squared error. `floor` is the least ratio of JAX's time to ours. */
export const { rows: ROWS, workloads: WORKLOADS } = JSON.parse(
  readFileSync(join(import.meta.dirname, 'workloads.json'), 'utf8'),
);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function microseconds(run) {
  const start = performance.now();
  await run();
  return (performance.now() - start) * 1000;
}

/** The time of the second call. */
export async function warmMicroseconds(run) {
  await run();
  return microseconds(run);
}
