/** The columns that tell the blocks of a table apart, made from their titles. */
import { type DecimalMark, normalizeNumber } from '../cells/numbers.js';
import type { RowBlock } from './block.js';
import { blockWordIn } from './head/vocabulary.js';
import type { Line } from './line.js';
import type { TableBlocks } from './tables.js';

export interface BlockColumn {
  name: string;
  /** One value for each block. */
  values: readonly (number | string)[];
  /** Whether the column only counts the blocks, and says nothing of their conditions. */
  isCounting: boolean;
}

const titlesOf = ({ head }: RowBlock): Line[] =>
  [...head.above, ...head.between].filter(({ isRule, text }) => !isRule && /^(?!@).*[\p{L}\d]/u.test(text));

const wordsOf = (text: string): string[] => text.match(/"[^"]*"|[+-]?\d+,\d+(?![\w.,])|[^\s,;=:()]+/g) ?? [];

/** LTspice writes `Step Information: R=1K (Run: 1/2)`, of which `R=1K` says all. */
const labelOf = (title: string): string =>
  title.replace(/^Step Information: (.+?)\s*\(\w+: \d+\/\d+\)$/, '$1').replace(/\s+/g, ' ');

/** For each block, the title lines that differ between blocks. Titles are aligned from their last line upwards. */
function differingTitles(blocks: TableBlocks): string[][] {
  const titles = blocks.map(titlesOf);
  const shared = titles.reduce((least, { length }) => Math.min(least, length), 20);
  const rows = titles.map((lines) => lines.slice(lines.length - shared));
  const isTitle = (at: number): boolean =>
    rows.some((lines) => lines[at].text !== rows[0][at].text) &&
    (at === shared - 1 || rows.every((lines) => wordsOf(lines[at].text)[0] === wordsOf(rows[0][at].text)[0]));
  const kept = rows[0].map((_, at) => isTitle(at));
  return rows.map((lines) => lines.flatMap(({ text }, at) => (kept[at] ? labelOf(text) : [])));
}

/** The value of `word`, unless it is no number, or one such as 1,234 that has two readings. */
function valueOf(word: string, mark: DecimalMark): number {
  return /^[+-]?\d{1,3},\d{3}$/.test(word) ? NaN : Number(normalizeNumber(word, mark));
}

/** The settings in which the titles differ, if all are named numbers, as in `Temperature = 300 K`. */
function settingsIn(titles: readonly string[], mark: DecimalMark): BlockColumn[] | undefined {
  const words = titles.map(wordsOf);
  if (words.some(({ length }) => length !== words[0].length)) return undefined;
  const differing = [...words[0].keys()].filter((at) => words.some((each) => each[at] !== words[0][at]));
  const columns = differing.map((at) => {
    const name = words[0][at - 1] ?? '';
    const values = words.map((each) => valueOf(each[at], each[at].includes('.') ? 'point' : mark));
    return { name, values, isCounting: blockWordIn(name) === name.toLowerCase() };
  });
  const isSetting = ({ name, values }: BlockColumn): boolean =>
    /^\p{L}[\p{L}\d_]*$/u.test(name) && values.every(Number.isFinite);
  return columns.length > 0 && columns.every(isSetting) ? columns : undefined;
}

/** The columns that tell `blocks` apart, under names that are none of `taken`. */
export function blockColumnsOf(blocks: TableBlocks, taken: readonly string[], mark: DecimalMark): BlockColumn[] {
  if (blocks.length === 1) return [];
  const titles = differingTitles(blocks).map((lines) => lines.join('; '));
  const areDistinct = new Set(titles).size === titles.length;
  const settings = settingsIn(titles, mark);
  const name =
    titlesOf(blocks[1])
      .map(({ text }) => blockWordIn(text))
      .find(Boolean) ?? 'block';
  const labels = { name, values: areDistinct ? titles : blocks.map((_, at) => at + 1), isCounting: !areDistinct };
  // Blocks that repeat a setting need a count as well.
  const columns = settings && areDistinct ? settings : [...(settings ?? []), labels];
  const used = new Set(taken.map((each) => each.toLowerCase()));
  return columns.map((column) => {
    let free = column.name;
    for (let count = 2; used.has(free.toLowerCase()); count++) free = `${column.name}_${count}`;
    used.add(free.toLowerCase());
    return { ...column, name: free };
  });
}
