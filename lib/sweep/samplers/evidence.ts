/** Chooses the trials that TPE learns from, at a cost that does not grow with the study. */
import { byMerit, leadersOf, type Ranked } from '../ranking.js';
import type { Point } from '../../space/space.js';
import { type Evidence, goodCount } from './tpe.js';

/** Of the trials that do not lead, only so many of the latest count. */
const MOST_OTHERS = 1000;
/** The leaders are sought in an archive of the best trials. When that passes this size, its worse half is dropped. */
const ARCHIVE_SIZE = 1000;

function insertByMerit(sorted: Ranked[], trial: Ranked): void {
  sorted.splice(sorted.findLastIndex((other) => byMerit(other, trial) < 0) + 1, 0, trial);
}

/** What it gives follows from the order in which trials were completed, so a resumed sweep gets the same. */
export class EvidenceSelector {
  /** Both are best first. */
  private archive: Ranked[] = [];
  private recent: Ranked[] = [];
  private taken = 0;

  constructor(private readonly objectives: number) {}

  /** `points` has those of all trials, by number, and `completed` has the complete trials in the order that they ended. */
  select(points: readonly Point[], completed: readonly Ranked[]): Evidence {
    const { objectives } = this;
    const firstRecent = Math.max(0, points.length - MOST_OTHERS);
    this.recent = this.recent.filter(({ number }) => number >= firstRecent);
    for (const trial of completed.slice(this.taken)) {
      if (trial.number >= firstRecent) insertByMerit(this.recent, trial);
      insertByMerit(this.archive, trial);
      if (this.archive.length > ARCHIVE_SIZE) this.archive = leadersOf(this.archive, ARCHIVE_SIZE / 2).sort(byMerit);
    }
    this.taken = completed.length;
    const leaders = leadersOf(this.archive, goodCount(points.length, objectives));
    const numbers = new Set([...leaders, ...this.recent].map(({ number }) => number));
    for (let number = firstRecent; number < points.length; number++) numbers.add(number);
    return { points: [...numbers].map((number) => points[number]), complete: completed.length, objectives };
  }
}
