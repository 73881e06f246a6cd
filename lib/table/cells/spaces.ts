/** Labels that differ only in their kinds of space, which nobody can see. */

/** Anything but single plain spaces. U+200B and U+2060 have no width. */
const ODD_SPACE = /[^\S \r\n]|[\u200b\u2060]| {2}/;

export const withPlainSpaces = (text: string): string =>
  text
    .replace(/[\u200b\u2060\ufeff]/g, '')
    .replace(/[^\S\r\n]+/g, ' ')
    .trim();

/** `labels` with one spelling for those that differ only in spaces: the plain one if it occurs, and else the first. */
export function unifySpaces(labels: readonly (string | null)[]): readonly (string | null)[] {
  const isOdd = (label: string | null): label is string => label !== null && ODD_SPACE.test(label);
  const spellings = new Map<string, string>();
  for (const label of labels)
    if (isOdd(label) && !spellings.has(withPlainSpaces(label))) spellings.set(withPlainSpaces(label), label);
  if (spellings.size === 0) return labels;
  for (const label of labels) if (label !== null && spellings.has(label)) spellings.set(label, label);
  return labels.map((label) => (isOdd(label) ? spellings.get(withPlainSpaces(label))! : label));
}
