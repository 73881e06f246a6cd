/** Chooses the trials that TPE learns from, at a cost that does not grow with the study. */
import type { Point } from '../../space/space.js';
import { bestFirst, type RankedTrial, selectBest } from '../ranking.js';
import { goodCount, type Observations } from './tpe.js';

/** Of the trials that are not among the best, only so many of the latest count. */
const MAX_OTHERS = 1000;
/** The best trials are chosen from an archive. When the archive passes this size, its worse half is dropped. */
const ARCHIVE_SIZE = 1000;

function insertSorted(sorted: RankedTrial[], trial: RankedTrial): void {
  sorted.splice(sorted.findLastIndex((other) => bestFirst(other, trial) < 0) + 1, 0, trial);
}

/** The selection follows from the order in which trials were completed, so a resumed sweep gets the same. */
export class ObservationSelector {
  /** Both lists have the best trial first. */
  private archive: RankedTrial[] = [];
  private recent: RankedTrial[] = [];
  private taken = 0;

  constructor(private readonly objectives: number) {}

  /** `points` has the points of all trials, by number, and `completed` has the complete trials in the order that they ended. */
  select(points: readonly Point[], completed: readonly RankedTrial[]): Observations {
    const { objectives } = this;
    const firstRecent = Math.max(0, points.length - MAX_OTHERS);
    this.recent = this.recent.filter(({ number }) => number >= firstRecent);
    for (const trial of completed.slice(this.taken)) {
      if (trial.number >= firstRecent) insertSorted(this.recent, trial);
      insertSorted(this.archive, trial);
      if (this.archive.length > ARCHIVE_SIZE) this.archive = selectBest(this.archive, ARCHIVE_SIZE / 2).sort(bestFirst);
    }
    this.taken = completed.length;
    const best = selectBest(this.archive, goodCount(points.length, objectives));
    const numbers = new Set([...best, ...this.recent].map(({ number }) => number));
    for (let number = firstRecent; number < points.length; number++) numbers.add(number);
    return { points: [...numbers].map((number) => points[number]), complete: completed.length, objectives };
  }
}
