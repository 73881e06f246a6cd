/**
 * Recognises rows of totals, means and the like by their arithmetic.
 *
 * A row is a summary if its numbers are one statistic of the rows above, and an ordinary row would seldom match by chance.
 * The chance is weighted by how far the row's label and position already set it apart.
 */
import type { Job } from '../../../host/time-slice.js';
import type { DecimalMark } from '../../cells/numbers.js';
import type { RowBlock } from '../block.js';
import { isDataKind, type Line } from '../line.js';
import { RowLabels, type RowSample } from '../sample.js';
import { rowsIn } from '../tables.js';
import { type RowNumbers, RowStatistics } from './row-statistics.js';
import { COUNT, MEAN, parseWritten, type Statistic, STATISTICS, SUM, type WrittenNumber } from './statistics.js';
import { hasStatisticWord, hintsAt, isNamedAs, isNamedStatistic } from './summary-labels.js';

/** The most summary rows that are looked for at the end of a block. */
const MAX_SUMMARY_ROWS = 15;
/** A table of up to this many rows is always searched. A longer one is searched only if a block's last row stands out. */
const ALWAYS_SEARCHED = 2000;
/** A row whose chance is at most `SURE` is left out. Up to `POSSIBLE`, it is kept with a notice. */
const SURE = 1e-3;
const POSSIBLE = 5e-3;

/** Prior odds: factors on the chance of a match, for what else is known of the row. */
const ODDS = {
  /** The row's label is the name of a sum or a moment. */
  named: 1e-3,
  /** The label only contains such a name, or could be a specimen's, as "Max" could. */
  hinted: 0.06,
  /** The label is unlike those of the other rows. */
  apart: 0.03,
  /** The same, for a further row below a summary. */
  alsoApart: 0.1,
  /** No row has a label. */
  unlabelled: 30,
  /** The row equals a measure of spread, of which many are tried. */
  spread: 5,
  /** Further rows follow. The factor is multiplied by the number of rows tested, as in a Bonferroni correction. */
  inner: 10,
};

export interface Summaries {
  sure: Line[];
  /** Rows that are labelled as a summary but do not add up, or that add up but may do so by chance. */
  possible: Line[];
}

interface StatisticMatch {
  statistic: Statistic;
  chance: number;
}

class SummarySearch {
  readonly found: Summaries = { sure: [], possible: [] };
  private readonly whole: RowStatistics;
  /** The rows since the last summary. */
  private group: RowStatistics;
  private followsSummary = false;
  /** The last row of data. */
  private previous: Line | undefined;
  /** The statistics whose names have labelled rows of data, as `Total` may beside `Dissolved`. */
  private readonly categories = new Set<Statistic>();
  private readonly labels: RowLabels | undefined;
  private readonly mayLackLabel: boolean;
  /** The numbers of the first rows. */
  private readonly firstRows: RowNumbers[];

  constructor(
    private readonly sample: RowSample,
    private readonly mark: DecimalMark,
    tail: readonly Line[],
  ) {
    this.whole = new RowStatistics(sample.numeric.length);
    this.group = new RowStatistics(sample.numeric.length);
    const ordinary = sample.run.filter((line) => !isNamedStatistic(line));
    const early = ordinary.slice(0, Math.max(2, ordinary.length - MAX_SUMMARY_ROWS, Math.ceil(ordinary.length / 2)));
    // A label that repeats in consecutive rows names a group, wherever it stands.
    const grouped = [sample.run, tail].flatMap((lines) =>
      lines.filter(
        (line, at) => at > 0 && this.labelOf(line) !== '' && this.labelOf(line) === this.labelOf(lines[at - 1]),
      ),
    );
    this.labels = sample.labels && new RowLabels([...early, ...grouped].map((line) => this.labelOf(line)));
    this.firstRows = early.slice(0, 30).map((line) => this.numbersOf(line));
    this.mayLackLabel = early.some((line) => line.kindAt(sample.firstColumn) === 'missing');
  }

  /** Goes through the rows of one block. */
  *addBlock(lines: Iterable<Line>): Job<void> {
    this.group = new RowStatistics(this.sample.numeric.length);
    const queue: Line[] = [];
    for (const line of lines) {
      if (queue.push(line) > MAX_SUMMARY_ROWS) this.addInnerRow(queue.shift()!, Math.max(100, this.whole.rows));
      yield;
    }
    let isBelowSummaries = false;
    for (; queue.length > 0; queue.shift()) {
      const chance = this.chanceOfEnd(queue);
      if (chance <= SURE) return void this.found.sure.push(...queue);
      const [line] = queue;
      // What stands below the summaries, such as limits, is seldom data.
      isBelowSummaries ||=
        this.followsSummary && (queue.length === 1 || queue.every((other) => this.hasOddLabel(other)));
      const isTotal =
        [SUM, MEAN].some((each) => isNamedAs(line, each) && !this.categories.has(each)) &&
        queue.every(isNamedStatistic) &&
        !this.whole.isOfStatistics;
      const isKept = this.addInnerRow(line, MAX_SUMMARY_ROWS);
      if (isKept && (chance <= POSSIBLE || isTotal || isBelowSummaries)) this.found.possible.push(line);
    }
  }

  /** Whether the last of `lines` could be a summary, as far as can be told without the statistics of the whole table. */
  endsSuspiciously(lines: readonly Line[]): boolean {
    const last = lines.at(-1);
    if (!last) return false;
    if (hasStatisticWord(last) || this.hasOddLabel(last) || (last.followsGap && !lines.at(-2)?.followsGap)) return true;
    if (this.labels) return !this.labels.matches(this.labelOf(last));
    const before = [...this.firstRows, ...lines.slice(0, -1).map((line) => this.numbersOf(line))];
    const isLarge = (written: WrittenNumber | undefined, at: number): boolean =>
      before.every((others) => 5 * Math.abs(others[at]?.value ?? 0) < Math.abs(written?.value ?? 0));
    return this.numbersOf(last).some(isLarge);
  }

  private labelOf({ cells }: Line): string {
    return cells[this.sample.firstColumn] ?? '';
  }

  private numbersOf(line: Line): RowNumbers {
    return this.sample.numeric.map((column) =>
      isDataKind(line.kindAt(column)) ? parseWritten(line.cells[column], this.mark) : undefined,
    );
  }

  /** Whether `line` has a word where the rows have numbers, no label where they have one, or a label of another form. */
  private hasOddLabel(line: Line): boolean {
    const label = this.labelOf(line);
    if (label === '') return !this.mayLackLabel;
    if (line.kindAt(this.sample.firstColumn) !== 'word') return false;
    return !this.labels || (this.labels.areRegular && !this.labels.matches(label));
  }

  /** The factor for the label of the first of some summary rows. */
  private oddsOfLabel(line: Line): number {
    const followsOddRow = this.previous !== undefined && this.hasOddLabel(this.previous);
    return this.hasOddLabel(line) && !followsOddRow && line.wordsIn().length < 2 ? ODDS.apart : 1;
  }

  /** The statistics that `line` equals, the least likely by chance first. `tests` counts the rows that are tested alike. */
  private matchesOf(line: Line, tests: number): StatisticMatch[] {
    // A row with the same label as the row above it continues that row's group.
    const words = line.wordsIn().join();
    if (words !== '' && words === this.previous?.wordsIn().join()) return [];
    const numbers = this.numbersOf(line);
    const isOdd = this.hasOddLabel(line);
    const isMarked =
      isOdd || line.followsGap || (this.labels !== undefined && !this.labels.areRegular) || this.recurs(line);
    // A date, a bound or an infinity is no statistic, and a regular label is that of a row.
    const isPlain =
      line.countData(this.sample.numeric) === numbers.filter(Boolean).length && line.wordsIn().length <= 2;
    const isTried = isPlain && (isMarked || (this.labels ? tests > 1 : tests === 1));
    const hasHint = hasStatisticWord(line);
    if (!isTried && !hasHint) return [];
    const place = tests === 1 ? 1 : ODDS.inner * tests;
    const populations = this.group.rows === this.whole.rows ? [this.whole] : [this.group, this.whole];

    const chanceIn = (population: RowStatistics, statistic: Statistic): number | undefined => {
      if (population.isOfStatistics || (population.rows < 2 && !this.recurs(line))) return undefined;
      if (hasHint && this.categories.has(statistic) && !statistic.isOrdinal && isNamedAs(line, statistic))
        return undefined;
      const scaled = (chance: number | undefined, odds: number): number | undefined => chance && chance * odds;
      // A row of totals may give a mean or a count for a column whose sum would be meaningless.
      const allowed = statistic === SUM ? [SUM, MEAN, COUNT] : [statistic];
      if (hasHint && isNamedAs(line, statistic) && !statistic.isOrdinal)
        return scaled(population.chanceOf(numbers, allowed, true), ODDS.named);
      if (hasHint && hintsAt(line, statistic))
        return scaled(population.chanceOf(numbers, [statistic]), ODDS.hinted * place);
      const isUsual =
        tests === 1 || this.followsSummary ? !statistic.needsLabel : statistic === SUM || statistic === MEAN;
      if (!isTried || !isUsual || population.rows < (isMarked ? 3 : 6) || (statistic.isOrdinal && !isMarked))
        return undefined;
      if (!isOdd && !line.followsGap && population.isCentre(numbers)) return undefined;
      const chance = population.chanceOf(numbers, [statistic]);
      const isSpread = statistic !== SUM && statistic !== MEAN && !statistic.isOrdinal;
      const odds = place * (isMarked || this.labels ? 1 : ODDS.unlabelled) * (isSpread ? ODDS.spread : 1);
      return chance === 1 ? undefined : scaled(chance, odds);
    };
    return populations
      .flatMap((population) => STATISTICS.map((statistic) => ({ statistic, chance: chanceIn(population, statistic) })))
      .filter((match): match is StatisticMatch => match.chance !== undefined)
      .sort((a, b) => a.chance - b.chance);
  }

  /** Whether a summary with the label of `line` has been found above. */
  private recurs(line: Line): boolean {
    return (
      this.labelOf(line) !== '' && this.found.sure.slice(-MAX_SUMMARY_ROWS).some((other) => other.key === line.key)
    );
  }

  /** The chance that ordinary rows would pass for summaries as well as `lines`, the last of a block, do together. */
  private chanceOfEnd(lines: readonly Line[]): number {
    const [first] = lines;
    // Below numbers, a row that starts with "Total" is no data, whether it adds up or not.
    const startsWithWord = (line: Line): boolean => line.kindAt(this.sample.firstColumn) === 'word';
    if (!this.labels && lines.every(startsWithWord) && isNamedStatistic(first)) return 0;
    // A named mean and deviation are no data either, even if they leave out an outlier or are out of date.
    const moments = STATISTICS.filter(
      (each) => !each.isOrdinal && !this.categories.has(each) && lines.some((line) => isNamedAs(line, each)),
    );
    const areAllNamed =
      moments.length > 1 && moments.some((each) => isNamedAs(first, each)) && lines.every(isNamedStatistic);
    if (areAllNamed && moments.includes(MEAN) && !this.whole.isOfStatistics && this.whole.rows > lines.length) return 0;
    const used = new Set<Statistic>();
    let product = this.followsSummary ? SURE : this.oddsOfLabel(first);
    for (const line of lines) {
      const match = this.matchesOf(line, 1).find(({ statistic }) => !used.has(statistic));
      const isLeading = line === first && !this.followsSummary;
      const named = STATISTICS.find((statistic) => isNamedAs(line, statistic) && !used.has(statistic));
      if (!match && (isLeading || !named)) return 1;
      // A row that matches by chance must not be left out on the evidence of the true summaries below it.
      if (isLeading && lines.length > 1 && match!.chance > POSSIBLE && product === 1 && !isNamedStatistic(line))
        return 1;
      used.add(match?.statistic ?? named!);
      product *= Math.min(1, match?.chance ?? 1) * (!isLeading && this.hasOddLabel(line) ? ODDS.alsoApart : 1);
    }
    return product;
  }

  /** Takes a row that is not among the summaries at the end, and tells whether it is data. */
  private addInnerRow(line: Line, tests: number): boolean {
    const isWorthTrying =
      this.whole.rows < ALWAYS_SEARCHED || hasStatisticWord(line) || this.hasOddLabel(line) || this.recurs(line);
    const chance = isWorthTrying ? this.matchesOf(line, tests).at(0)?.chance : undefined;
    const isExpected = this.recurs(line) || (this.followsSummary && (this.hasOddLabel(line) || isNamedStatistic(line)));
    if (chance !== undefined && (chance * this.oddsOfLabel(line) <= SURE || isExpected)) {
      this.found.sure.push(line);
      this.followsSummary = true;
      return false;
    }
    if (this.followsSummary) this.group = new RowStatistics(this.sample.numeric.length);
    this.followsSummary = false;
    this.previous = line;
    const numbers = this.numbersOf(line);
    const isStatistic = this.group.rows < 100 && isNamedStatistic(line);
    // A statistic's name counts as a category of data only until a true summary has been found.
    if (isStatistic && this.found.sure.length === 0)
      for (const each of STATISTICS) if (isNamedAs(line, each)) this.categories.add(each);
    for (const population of [this.group, this.whole]) population.add(numbers, isStatistic);
    return true;
  }
}

/** Summaries that stand before the rows of a short table. They are tried as if they stood last. */
function* leadingSummaries({ sample, rows }: RowBlock, mark: DecimalMark, known: readonly Line[]): Job<Line[]> {
  const count = sample.run.findIndex((line) => !isNamedStatistic(line));
  if (count <= 0 || rows !== sample.run.length) return [];
  const others = sample.run.slice(count).filter((line) => known.every(({ number }) => number !== line.number));
  const search = new SummarySearch(sample, mark, []);
  yield* search.addBlock([...others, ...sample.run.slice(0, count)]);
  return search.found.sure.filter(({ number }) => number < sample.run[count].number);
}

/** The summary rows of the table that `blocks` make up. `linesOf` reads the rows of each block in turn. */
export function* findSummaries(
  blocks: readonly RowBlock[],
  linesOf: () => Iterable<Iterable<Line>>,
  mark: DecimalMark,
): Job<Summaries> {
  const [{ sample }] = blocks;
  const search = new SummarySearch(sample, mark, blocks.at(-1)!.tail);
  const isShort = rowsIn(blocks) <= ALWAYS_SEARCHED;
  if (sample.numeric.length === 0 || !(isShort || blocks.some(({ tail }) => search.endsSuspiciously(tail))))
    return search.found;
  for (const lines of linesOf()) yield* search.addBlock(lines);
  const { sure, possible } = search.found;
  const leading = blocks.length === 1 ? yield* leadingSummaries(blocks[0], mark, sure) : [];
  return { sure: [...leading, ...sure], possible };
}
