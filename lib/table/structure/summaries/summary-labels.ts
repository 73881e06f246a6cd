/** What the label of a row says of the statistic that it may hold. */
import type { Line } from '../line.js';
import { type Statistic, STATISTICS } from './statistics.js';

/** A row with more cells of words than this is a record, whatever they are. */
const MOST_LABELS = 2;
const MOST_WORDS = 4;

const ANY_LABEL = new RegExp(STATISTICS.map(({ label }) => label.source).join('|'), 'iu');

/** The cells of `line` that have the name of any statistic in them. */
function labelsIn(line: Line): string[] {
  // pandas labels the quartiles 25%, 50% and 75%.
  const words = line.key.endsWith('%') ? [line.key] : line.wordsIn();
  const isLabel = (word: string): boolean =>
    word.length < 40 && ANY_LABEL.test(word) && word.split(/[\s_:/-]+/).length <= MOST_WORDS;
  return words.length > MOST_LABELS ? [] : words.filter(isLabel);
}

/** Whether a label of `line` contains the name of `statistic`, as `Mean of group A` does. */
export const hintsAt = (line: Line, { label }: Statistic): boolean => labelsIn(line).some((word) => label.test(word));

export const isHinted = (line: Line): boolean => labelsIn(line).length > 0;

/** Whether a label of `line` is the name of `statistic`, with at most an addition such as `(n = 5)` or `± SD`. */
export function names(line: Line, { label }: Statistic): boolean {
  const bare = labelsIn(line).map((word) => word.replace(/^grand |[.:]$| ?\(.*\)$| ?(?:±|\+\/-).*/gi, ''));
  return bare.some((word) => label.exec(word)?.[0] === word);
}

export const isNamed = (line: Line): boolean =>
  isHinted(line) && STATISTICS.some((statistic) => names(line, statistic));
