/** Event location: the times at which formulas jump. An integrator that did not stop there could step over a short pulse. */
import type { FormulaGraph, FormulaNode } from '../formula/graph.js';
import { OPERATIONS } from '../formula/operations.js';

/** The tests and roundings under `roots` that depend on the scalar `time`, and otherwise only on the first `parameters` scalars. */
export function switchesOf(
  graph: FormulaGraph,
  roots: readonly FormulaNode[],
  parameters: number,
  time: number,
): FormulaNode[] {
  return graph.needs(roots).filter((node) => {
    if (node.operands.length === 0 || OPERATIONS.get(node.name)!.partials) return false;
    const scalars = graph.needs([node]).flatMap(({ name, value }) => (name === 'scalar' ? value : []));
    return scalars.includes(time) && scalars.every((at) => at < parameters || at === time);
  });
}

/** For each interval between rows. A test that turns back between two samples, as one on a fast sine may, goes unseen. */
const SAMPLES = 16;
const MAX_SWITCHES = 10_000;

/** Where `branchesAt` changes between the first of `times` and the last, by sampling and bisection. */
export function switchTimes(branchesAt: (t: number) => string, times: readonly number[]): number[] {
  const found: number[] = [];
  let low = times[0];
  let branches = branchesAt(low);
  for (let sample = 1; sample <= SAMPLES * (times.length - 1); sample++) {
    const at = Math.ceil(sample / SAMPLES);
    const end = times[at] - (times[at] - times[at - 1]) * (at - sample / SAMPLES);
    const rounding = 1e-15 * Math.max(Math.abs(end), times[at] - times[at - 1]);
    for (const last = branchesAt(end); branches !== last; branches = branchesAt(low)) {
      let high = end;
      while (high - low > rounding / 2) {
        const middle = (low + high) / 2;
        if (branchesAt(middle) === branches) low = middle;
        else high = middle;
      }
      low = high;
      if (high - times[at - 1] > 2 * rounding && times[at] - high > 2 * rounding) found.push(high);
      if (found.length > MAX_SWITCHES) throw new Error(`the equations jump over ${MAX_SWITCHES} times`);
    }
    low = end;
  }
  return found;
}
