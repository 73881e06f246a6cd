/**
 * The Pareto front of the trials so far. The front may hold nearly all of them, so its members are kept in k-d trees
 * whose bounding boxes spare a new trial most comparisons. Each tree is under half the size of the one before, as in a
 * binary counter.
 */
import { bestFirst, type Losses, type RankedTrial, weaklyDominates } from './ranking.js';

const LEAF_SIZE = 16;

/** A leaf has members, and any other node has two children. The box may be wider than the members that are left. */
interface Node {
  lowest: Losses;
  highest: Losses;
  size: number;
  members: RankedTrial[];
  children: Node[];
}

/** Of equal trials, the first is on the front. */
const displaces = (a: RankedTrial, b: RankedTrial): boolean =>
  weaklyDominates(a.losses, b.losses) && bestFirst(a, b) < 0;

function buildTree(members: RankedTrial[], depth = 0): Node {
  const [{ losses }] = members;
  const size = members.length;
  const corner = (extreme: (a: number, b: number) => number): Losses =>
    losses.map((first, at) => members.reduce((bound, each) => extreme(bound, each.losses[at]), first));
  const box = { lowest: corner(Math.min), highest: corner(Math.max) };
  if (size <= LEAF_SIZE) return { ...box, size, members, children: [] };
  const axis = depth % losses.length;
  const sorted = members.toSorted((a, b) => a.losses[axis] - b.losses[axis]);
  const halves = [sorted.slice(0, size >> 1), sorted.slice(size >> 1)];
  return { ...box, size, members: [], children: halves.map((half) => buildTree(half, depth + 1)) };
}

const membersOf = ({ members, children }: Node): RankedTrial[] => members.concat(...children.map(membersOf));

function isDisplacedIn(node: Node, trial: RankedTrial): boolean {
  if (node.size === 0 || !weaklyDominates(node.lowest, trial.losses)) return false;
  return (
    node.members.some((each) => displaces(each, trial)) || node.children.some((child) => isDisplacedIn(child, trial))
  );
}

/** Moves the members that `trial` displaces to `removed`. */
function removeDisplaced(node: Node, trial: RankedTrial, removed: RankedTrial[]): void {
  if (node.size === 0 || !weaklyDominates(trial.losses, node.highest)) return;
  const before = removed.length;
  removed.push(...node.members.filter((each) => displaces(trial, each)));
  node.members = node.members.filter((each) => !displaces(trial, each));
  for (const child of node.children) removeDisplaced(child, trial, removed);
  node.size -= removed.length - before;
}

export class ParetoFront {
  private readonly trees: Node[] = [];

  /** Best first. */
  members(): RankedTrial[] {
    return this.trees.flatMap(membersOf).sort(bestFirst);
  }

  admits(trial: RankedTrial): boolean {
    return !this.trees.some((tree) => isDisplacedIn(tree, trial));
  }

  /** Adds a trial that `admits` has accepted, and returns the members that leave. */
  add(trial: RankedTrial): RankedTrial[] {
    const { trees } = this;
    const removed: RankedTrial[] = [];
    for (const tree of trees) removeDisplaced(tree, trial, removed);
    let merged = [trial];
    while (trees.length > 0 && trees.at(-1)!.size < 2 * merged.length) merged = merged.concat(membersOf(trees.pop()!));
    trees.push(buildTree(merged));
    return removed;
  }
}
