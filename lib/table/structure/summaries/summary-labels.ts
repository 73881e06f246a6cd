/** What the label of a row says of the statistic that it may hold. */
import type { Line } from '../line.js';
import { type Statistic, STATISTICS } from './statistics.js';

/** A row with more cells of words than this is a record, whatever they are. */
const MAX_LABELS = 2;
const MAX_WORDS = 4;

const ALL_LABELS = STATISTICS.flatMap(({ labels }) => labels.replaceAll('\\p{L}', '.').split(' '));
/**
 * Matches every label, and little else. Compiling `\p{L}` without regard to case takes milliseconds each time it occurs,
 * so this ASCII approximation spares a table without summaries the exact expressions of `labelPattern`.
 */
const POSSIBLE_LABEL = new RegExp(String.raw`(?<![a-z\d])(?:${ALL_LABELS.join('|')})(?![a-z\d])`, 'iu');

const patterns = new Map<string, RegExp>();

/** Matches a label of the statistic as a whole word. */
function labelPattern({ labels }: Statistic): RegExp {
  if (!patterns.has(labels)) {
    const source = String.raw`(?<![\p{L}\d])(?:${labels.replaceAll(' ', '|')})(?![\p{L}\d]|[./]\p{L})`;
    patterns.set(labels, new RegExp(source, 'iu'));
  }
  return patterns.get(labels)!;
}

const hasAnyLabel = (word: string): boolean =>
  POSSIBLE_LABEL.test(word) && STATISTICS.some((statistic) => labelPattern(statistic).test(word));

/** The cells of `line` that have the name of any statistic in them. */
function labelsIn(line: Line): string[] {
  // pandas labels the quartiles 25%, 50% and 75%.
  const words = line.key.endsWith('%') ? [line.key] : line.wordsIn();
  const isLabel = (word: string): boolean =>
    word.length < 40 && hasAnyLabel(word) && word.split(/[\s_:/-]+/).length <= MAX_WORDS;
  return words.length > MAX_LABELS ? [] : words.filter(isLabel);
}

/** Whether a label of `line` contains the name of `statistic`, as `Mean of group A` does. */
export const hintsAt = (line: Line, statistic: Statistic): boolean =>
  labelsIn(line).some((word) => labelPattern(statistic).test(word));

export const hasStatisticWord = (line: Line): boolean => labelsIn(line).length > 0;

/** Whether a label of `line` is the name of `statistic`, with at most an addition such as `(n = 5)` or `± SD`. */
export function isNamedAs(line: Line, statistic: Statistic): boolean {
  const bare = labelsIn(line).map((word) => word.replace(/^grand |[.:]$| ?\(.*\)$| ?(?:±|\+\/-).*/gi, ''));
  return bare.some((word) => labelPattern(statistic).exec(word)?.[0] === word);
}

export const isNamedStatistic = (line: Line): boolean =>
  hasStatisticWord(line) && STATISTICS.some((statistic) => isNamedAs(line, statistic));
