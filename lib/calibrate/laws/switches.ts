/** Finds the times at which formulas jump, so that a solver stops there. It could else step over a short pulse. */
import type { Graph, Node } from '../formula/graph.js';
import { OPERATIONS } from '../formula/operations.js';

/** The tests and roundings under `roots` that depend on the scalar `time`, and else only on the first `parameters` scalars. */
export function switchesOf(graph: Graph, roots: readonly Node[], parameters: number, time: number): Node[] {
  return graph.needs(roots).filter((node) => {
    if (node.operands.length === 0 || OPERATIONS.get(node.name)!.slopes) return false;
    const scalars = graph.needs([node]).flatMap(({ name, value }) => (name === 'scalar' ? value : []));
    return scalars.includes(time) && scalars.every((at) => at < parameters || at === time);
  });
}

/** A test that turns back between two looks, as one on a fast sine may, goes unseen. */
const LOOKS = 16;
const MOST_SWITCHES = 10_000;

/** Where `settingAt` changes, from the first of `times` to the last. */
export function switchTimes(settingAt: (t: number) => string, times: readonly number[]): number[] {
  const found: number[] = [];
  let [low, setting] = [times[0], settingAt(times[0])];
  for (let look = 1; look <= LOOKS * (times.length - 1); look++) {
    const at = Math.ceil(look / LOOKS);
    const end = times[at] - (times[at] - times[at - 1]) * (at - look / LOOKS);
    const rounding = 1e-15 * Math.max(Math.abs(end), times[at] - times[at - 1]);
    for (const last = settingAt(end); setting !== last; setting = settingAt(low)) {
      let high = end;
      while (high - low > rounding / 2) {
        const middle = (low + high) / 2;
        if (settingAt(middle) === setting) low = middle;
        else high = middle;
      }
      low = high;
      if (high - times[at - 1] > 2 * rounding && times[at] - high > 2 * rounding) found.push(high);
      if (found.length > MOST_SWITCHES) throw new Error(`the equations jump over ${MOST_SWITCHES} times`);
    }
    low = end;
  }
  return found;
}
