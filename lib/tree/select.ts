import { invalidOption, optionError } from '../base/checks.js';
import { didYouMean, quoteAll } from '../base/text.js';

/**
 * Picks leaves by path. A string picks everything at or below it, and in it `*` stands for one key and `**` for any
 * number: `layers.0`, `layers.*.bias`, `**.weight`.
 */
export type PathPattern = string | RegExp | readonly (string | RegExp)[];

function matches(pattern: readonly string[], keys: readonly string[]): boolean {
  const [first, ...rest] = pattern;
  if (first === undefined) return true;
  if (first === '**') return matches(rest, keys) || (keys.length > 0 && matches(pattern, keys.slice(1)));
  return keys.length > 0 && (first === '*' || first === keys[0]) && matches(rest, keys.slice(1));
}

/** Which of `paths` the pattern picks. A pattern that picks no path is an error. */
export function select(where: string, pattern: PathPattern, paths: readonly string[]): boolean[] {
  const picks = [pattern].flat().map((one) => {
    if (typeof one !== 'string' && typeof one?.test !== 'function')
      throw invalidOption(where, 'a path, a regular expression or a list of them', one);
    const picked = paths.map((path) =>
      typeof one === 'string' ? matches(one.split('.'), path.split('.')) : path.search(one) >= 0,
    );
    if (picked.includes(true)) return picked;
    throw optionError(
      `${where}: "${String(one)}" matches no parameter.${didYouMean(String(one), paths)} The paths that can be chosen here are ${quoteAll(paths)}.`,
    );
  });
  return paths.map((_, index) => picks.some((picked) => picked[index]));
}
