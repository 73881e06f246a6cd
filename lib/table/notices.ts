/** Merges the notices that many files have in common. */
import { groupBy } from '../base/groups.js';
import { counted } from '../base/text.js';

/** A sentence about one file. */
export interface FileNotice {
  source: string;
  text: string;
}

/** The most files that one notice names, and the most that get notices of their own of one kind. */
const MAX_NAMED = 3;

function listed(sources: readonly string[]): string {
  const rest = sources.length - MAX_NAMED;
  return sources.slice(0, MAX_NAMED).join(', ') + (rest > 0 ? ` and ${counted(rest, 'more file')}` : '');
}

const wordingOf = ({ source, text }: FileNotice): string => text.replace(source, '');

/** The wording without its names and numbers. */
const kindOf = (notice: FileNotice): string => wordingOf(notice).replace(/(?:"[^"]*"|\S*[\d./\\]\S+|[\d,\s])+/g, ' ');

const sourcesOf = (notices: readonly FileNotice[]): string[] => [...new Set(notices.map(({ source }) => source))];

/** Merges notices that differ only in their file. Of notices that also differ in names or numbers, it keeps the first few. */
export function condense(notices: readonly FileNotice[]): string[] {
  return [...groupBy(notices, kindOf).values()].flatMap((similar) => {
    const groups = [...groupBy(similar, wordingOf).values()];
    const named = sourcesOf(groups.map(([first]) => first)).slice(0, MAX_NAMED);
    const isShown = ([first]: FileNotice[]): boolean => named.includes(first.source);
    const texts = groups.filter(isShown).map((same) => {
      const others = sourcesOf(same).slice(1);
      return same[0].text + (others.length > 0 ? ` The same holds for ${listed(others)}.` : '');
    });
    const rest = sourcesOf(groups.filter((same) => !isShown(same)).flat());
    return rest.length > 0 ? [...texts, `There are notices like the last for ${listed(rest)}.`] : texts;
  });
}
