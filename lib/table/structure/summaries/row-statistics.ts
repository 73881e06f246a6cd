/** The statistics of a set of rows, against which a possible summary row is tested. */
import { chanceOfMatch, ColumnStatistics, type Statistic, type WrittenNumber } from './statistics.js';

/** A row's numbers, by numeric column. */
export type RowNumbers = readonly (WrittenNumber | undefined)[];

/** Lower bounds on the chance of matching an extreme, a median or a count: for a copy of an earlier row, and for others. */
const ORDINAL_CHANCES = { copy: 0.5, other: 0.01 };
/** A row that matches in only some columns counts as a match up to this chance. */
const MAX_PARTIAL_CHANCE = 0.02;
/** The most rows that are remembered in order to recognise a copy. */
const MAX_REMEMBERED = 2000;

const keyOf = (numbers: RowNumbers): string => numbers.map((written) => written?.value).join();

export class RowStatistics {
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

  /** Whether `numbers` lie midway between the extremes, as one point of an even grid does. */
  isCentre(numbers: RowNumbers): boolean {
    return numbers.every((written, at) => !written || this.columns[at].isCentre(written.value));
  }

  add(numbers: RowNumbers, isNamedStatistic: boolean): void {
    numbers.forEach((written, at) => written && this.columns[at].add(written));
    if (this.rows++ < MAX_REMEMBERED) this.kept.add(keyOf(numbers));
    if (isNamedStatistic) this.namedRows++;
  }

  /**
   * The chance that an ordinary row matches `statistics` as closely as `numbers` do, or `undefined` if any does not match.
   * With `mayMiss`, it is enough that half of the numbers match.
   */
  chanceOf(numbers: RowNumbers, statistics: readonly Statistic[], mayMiss = false): number | undefined {
    const matches: number[] = [];
    let misses = 0;
    for (const [at, written] of numbers.entries()) {
      const column = this.columns[at];
      if (!written || column.count === 0) continue;
      const chance = statistics.flatMap((statistic) => chanceOfMatch(written, statistic, column) ?? []).at(0);
      // An index goes on counting in a summary row.
      const isIndex = column.max - column.min === column.count - 1 && written.value === column.max + 1;
      if (chance !== undefined) matches.push(chance);
      else if (!isIndex && (!mayMiss || ++misses > numbers.length / 2)) return undefined;
    }
    if (matches.length === 0 || matches.length < misses) return undefined;
    const product = matches.reduce((a, b) => a * b);
    // A column such as the day may repeat in any row, and must not outweigh a measurement that does not match.
    if (misses > 0 && product > MAX_PARTIAL_CHANCE) return undefined;
    if (!statistics[0].isOrdinal) return product;
    return Math.max(product, ORDINAL_CHANCES[matches.length === 1 || this.kept.has(keyOf(numbers)) ? 'copy' : 'other']);
  }
}
