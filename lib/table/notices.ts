/** Says once what holds for many files. */
import { groupBy } from '../base/groups.js';
import { counted } from '../base/text.js';

/** A sentence about one file. */
export interface Notice {
  source: string;
  text: string;
}

/** A notice names no more files than this, and no more files get their own notices of one kind. */
const MOST_NAMED = 3;

function listed(sources: readonly string[]): string {
  const rest = sources.length - MOST_NAMED;
  return sources.slice(0, MOST_NAMED).join(', ') + (rest > 0 ? ` and ${counted(rest, 'more file')}` : '');
}

const wordingOf = ({ source, text }: Notice): string => text.replace(source, '');

/** The wording without its names and numbers. */
const kindOf = (notice: Notice): string => wordingOf(notice).replace(/(?:"[^"]*"|\S*[\d./\\]\S+|[\d,\s])+/g, ' ');

const sourcesOf = (notices: readonly Notice[]): string[] => [...new Set(notices.map(({ source }) => source))];

/** Notices that differ only in their file become one. Of those that differ in names or numbers too, the first few are kept. */
export function condense(notices: readonly Notice[]): string[] {
  return [...groupBy(notices, kindOf).values()].flatMap((similar) => {
    const groups = [...groupBy(similar, wordingOf).values()];
    const named = sourcesOf(groups.map(([first]) => first)).slice(0, MOST_NAMED);
    const isShown = ([first]: Notice[]): boolean => named.includes(first.source);
    const texts = groups.filter(isShown).map((same) => {
      const others = sourcesOf(same).slice(1);
      return same[0].text + (others.length > 0 ? ` The same holds for ${listed(others)}.` : '');
    });
    const rest = sourcesOf(groups.filter((same) => !isShown(same)).flat());
    return rest.length > 0 ? [...texts, `There are notices like the last for ${listed(rest)}.`] : texts;
  });
}
