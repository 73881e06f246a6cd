/** Orders trials by their losses, of which each has one for every objective. Lower is better. */

export type Losses = readonly number[];

export interface RankedTrial {
  number: number;
  losses: Losses;
}

/** Whether `a` is no worse than `b` in every objective. */
export function weaklyDominates(a: Losses, b: Losses): boolean {
  for (let at = a.length - 1; at >= 0; at--) if (a[at] > b[at]) return false;
  return true;
}

const dominates = (a: Losses, b: Losses): boolean => weaklyDominates(a, b) && !weaklyDominates(b, a);

/** By the first loss, and ties by the next. */
function compareLosses(a: Losses, b: Losses): number {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return a[at] < b[at] ? -1 : 1;
  return 0;
}

/** Of trials with equal losses, the earlier comes first. */
export const bestFirst = (a: RankedTrial, b: RankedTrial): number =>
  compareLosses(a.losses, b.losses) || a.number - b.number;

/** The trials that no other dominates. `sorted` is in the order of `compareLosses`, in which none is dominated by a later one. */
function nonDominated<T extends { losses: Losses }>(sorted: readonly T[]): T[] {
  const front: T[] = [];
  for (const each of sorted) {
    // With two objectives, the last member has the lowest second loss, so it dominates a trial if any does.
    const first = each.losses.length === 2 ? Math.max(0, front.length - 1) : 0;
    let at = front.length - 1;
    while (at >= first && !dominates(front[at].losses, each.losses)) at--;
    if (at < first) front.push(each);
  }
  return front;
}

/** The most isolated come first, by the crowding distance of Deb et al. (2002). */
function byCrowdingDistance<T extends { losses: Losses }>(front: readonly T[]): T[] {
  const distances = new Map(front.map((each) => [each, 0]));
  front[0].losses.forEach((_, objective) => {
    const order = front.toSorted((a, b) => a.losses[objective] - b.losses[objective]);
    const losses = order.map((each) => each.losses[objective]);
    const span = losses.at(-1)! - losses[0] || 1;
    order.forEach((each, at) => {
      const gap =
        at === 0 || at === order.length - 1 ? front[0].losses.length : (losses[at + 1] - losses[at - 1]) / span;
      distances.set(each, distances.get(each)! + gap);
    });
  });
  return front.toSorted((a, b) => distances.get(b)! - distances.get(a)!);
}

/** The best `count` of `sorted`, by non-dominated sorting: front by front, and within a front by crowding distance. */
export function selectBest<T extends { losses: Losses }>(sorted: readonly T[], count: number): T[] {
  if (sorted[0]?.losses.length === 1) return sorted.slice(0, count);
  const best: T[] = [];
  for (let rest = sorted; best.length < count && rest.length > 0;) {
    const front = new Set(nonDominated(rest));
    best.push(...byCrowdingDistance([...front]));
    rest = rest.filter((each) => !front.has(each));
  }
  return best.slice(0, count);
}
