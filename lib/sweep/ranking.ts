/** Orders trials by their losses, of which each has one for every objective. Lower is better. */

export type Losses = readonly number[];

export const dominates = (a: Losses, b: Losses): boolean =>
  a.every((loss, at) => loss <= b[at]) && a.some((loss, at) => loss < b[at]);

/** By the first loss, and ties by the next. */
export function compareLosses(a: Losses, b: Losses): number {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return a[at] < b[at] ? -1 : 1;
  return 0;
}

/** Those that no other dominates. `sorted` is in the order of `compareLosses`, in which none is dominated by a later one. */
export function frontOf<T extends { losses: Losses }>(sorted: readonly T[]): T[] {
  const front: T[] = [];
  for (const each of sorted) if (!front.findLast((other) => dominates(other.losses, each.losses))) front.push(each);
  return front;
}

/** The most isolated come first, by the crowding distance of Deb et al. (2002). */
function byIsolation<T extends { losses: Losses }>(front: readonly T[]): T[] {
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

/** The best `count` of `sorted`: front by front, and within one those that spread over it. */
export function leadersOf<T extends { losses: Losses }>(sorted: readonly T[], count: number): T[] {
  if (sorted[0]?.losses.length === 1) return sorted.slice(0, count);
  const leaders: T[] = [];
  for (let rest = sorted; leaders.length < count && rest.length > 0;) {
    const front = new Set(frontOf(rest));
    leaders.push(...byIsolation([...front]));
    rest = rest.filter((each) => !front.has(each));
  }
  return leaders.slice(0, count);
}
