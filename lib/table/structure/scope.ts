/** The statistics of a set of rows, against which a possible summary row is tested. */
import { chanceOfMatch, ColumnStatistics, type Figure, type Statistic } from './summaries/statistics.js';

/** A row's numbers, by numeric column. */
export type Figures = readonly (Figure | undefined)[];

/** Lower bounds on the chance of matching an extreme, a median or a count: for a copy of an earlier row, and for others. */
const ORDINAL_CHANCES = { copy: 0.5, other: 0.01 };
/** A row that matches in only some columns counts as a match up to this chance. */
const MOST_WITH_MISSES = 0.02;
/** The most rows that are remembered in order to recognise a copy. */
const MOST_KEPT = 2000;

const keyOf = (figures: Figures): string => figures.map((figure) => figure?.value).join();

export class Scope {
  rows = 0;
  private readonly columns: ColumnStatistics[];
  private namedRows = 0;
  private readonly kept = new Set<string>();

  constructor(width: number) {
    this.columns = Array.from({ length: width }, () => new ColumnStatistics());
  }

  /** Whether most rows are themselves labelled as statistics, so that another such row is no summary of them. */
  get isOfStatistics(): boolean {
    return 3 * this.namedRows >= 2 * this.rows;
  }

  /** Whether `figures` lie midway between the extremes, as one point of an even grid does. */
  isCentre(figures: Figures): boolean {
    return figures.every((figure, at) => !figure || this.columns[at].isCentre(figure.value));
  }

  add(figures: Figures, isNamed: boolean): void {
    figures.forEach((figure, at) => figure && this.columns[at].add(figure));
    if (this.rows++ < MOST_KEPT) this.kept.add(keyOf(figures));
    if (isNamed) this.namedRows++;
  }

  /**
   * The chance that an ordinary row matches `statistics` as closely as `figures` do, or `undefined` if any does not match.
   * With `mayMiss`, it is enough that half of the numbers match.
   */
  chanceOf(figures: Figures, statistics: readonly Statistic[], mayMiss = false): number | undefined {
    const matches: number[] = [];
    let misses = 0;
    for (const [at, figure] of figures.entries()) {
      const column = this.columns[at];
      if (!figure || column.count === 0) continue;
      const chance = statistics.flatMap((statistic) => chanceOfMatch(figure, statistic, column) ?? []).at(0);
      // An index goes on counting in a summary row.
      const isIndex = column.max - column.min === column.count - 1 && figure.value === column.max + 1;
      if (chance !== undefined) matches.push(chance);
      else if (!isIndex && (!mayMiss || ++misses > figures.length / 2)) return undefined;
    }
    if (matches.length === 0 || matches.length < misses) return undefined;
    const product = matches.reduce((a, b) => a * b);
    // A column such as the day may repeat in any row, and must not outweigh a measurement that does not match.
    if (misses > 0 && product > MOST_WITH_MISSES) return undefined;
    if (!statistics[0].isOrdinal) return product;
    return Math.max(product, ORDINAL_CHANCES[matches.length === 1 || this.kept.has(keyOf(figures)) ? 'copy' : 'other']);
  }
}
