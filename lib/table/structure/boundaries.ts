/** Where a table or a block starts. */
import type { RowBlock } from './block.js';
import type { TableHead } from './head/head.js';
import { hasDistinctNames } from './head/header.js';
import { isDataKind, isValue, type Line } from './line.js';
import type { RowSample } from './sample.js';

/** No list of settings is longer than this without a break in its form. */
export const MAX_SETTINGS = 100;
/** Settings seldom have so many numbers in a row, even below a line that looks like a header. */
const MANY_ROWS = 15;
/** With fewer rows than this, lines of text can look like a table by chance. */
const FEW_ROWS = 5;

/** Whether each numeric column of `rows` holds one kind of data, which a list of settings seldom does. */
const areAlike = (rows: readonly Line[], { numeric }: RowSample): boolean =>
  numeric.every((column) => new Set(rows.map((line) => line.kindAt(column)).filter(isDataKind)).size < 2);

/** Whether labelled rows under a header are a table. Settings look alike: `Rate,2` under `Operator,Ann`. */
function isLabelledTable(head: TableHead, sample: RowSample, rows: readonly Line[]): boolean {
  const { header, names, units, above } = head;
  if (!areAlike(rows, sample)) return false;
  if (rows.length >= MANY_ROWS) return true;
  // LabVIEW repeats a setting for each channel: X_Dimension, Time, Time.
  if (new Set(names).size < names.length && units.length === 0 && rows.length < FEW_ROWS) return false;
  const title = above.at(-1);
  const standsAlone = !title || header!.followsGap || title.width === 1 || title.isComment || units.length > 0;
  if (sample.numeric.length > 1) return rows.length > 1 || sample.numeric.length > 2 || standsAlone;

  const { next } = sample;
  const goesOnInWords = next && !next.followsGap && next.width === sample.width && next.cells[0] !== names[0];
  if (!standsAlone || goesOnInWords || rows[0].number > head.start + 1) return false;
  return rows.length >= (sample.labels!.areRegular ? 3 : sample.width > 2 ? 2 : FEW_ROWS);
}

/** Whether a run of rows is a table, as opposed to settings or a few numbers in a title. */
export function isTable(head: TableHead, sample: RowSample): boolean {
  const { labels, width, next } = sample;
  const rows = sample.run.filter(({ number }) => number >= head.start);
  if (rows.length === 0) return false;
  const [first] = rows;
  if (first.isDirective || (labels && rows.every(({ key }) => /[:=]$/.test(key)))) return false;
  if (rows.length > MAX_SETTINGS) return true;
  // Words and settings directly above plain numbers, as in `Volt,Volt,0,1e-5`, are part of a head.
  if (labels && rows.length === 1 && next && !next.followsGap && next.wordsIn().length === 0) return false;

  const numbers = sample.numeric.length;
  const words = first.cells.filter((cell) => !isValue(cell)).length;
  const isProse = first.style.isSpaced && rows.length < FEW_ROWS && words >= numbers && head.units.length === 0;
  if (isProse) return false;
  if (head.header) return labels ? isLabelledTable(head, sample, rows) : rows.length > 1 || numbers > 1;
  if (words === 0) return rows.length >= (width > 1 ? 2 : 3);
  return rows.length >= FEW_ROWS && areAlike(rows, sample) && numbers >= (labels ? 2 : 1);
}

export const sameNames = (a: TableHead, b: TableHead): boolean =>
  a.header !== undefined && b.header !== undefined && a.names.join('\0') === b.names.join('\0');

/** Whether `head` ends the block `current`, as opposed to being a faulty row or a remark in it. */
export function startsAnother(head: TableHead, sample: RowSample, current: RowBlock): boolean {
  if (sameNames(head, current.first.head)) return true;
  if (!isTable(head, sample)) return false;
  const { header, above, names } = head;
  const top = header ?? sample.run[0];
  const isApart = top.followsGap || above.some((line) => line.followsGap || line.isRule || current.isText(line));

  // The rows themselves show the change: they have another width, or no labels any more.
  if (!current.fits(sample.run[0]) && (isApart || (header && sample.classify(header) === 'names'))) return true;
  if (!header) return false;
  const isLabelled = current.sample.labels !== undefined;
  const endsLabels = isLabelled && !sample.labels && current.tail.every((line) => line.kindAt(0) === 'word');
  if (endsLabels && hasDistinctNames(header, names.length)) return true;

  // The rows would fit `current`, so only the header can tell.
  if (current.isTitle(header) || (current.sample.isFaultyRow(header) && sample.classify(header) !== 'data'))
    return false;
  if (header.isComment) return isApart && current.first.head.header?.isComment === true;
  if (head.units.length > 0 && (isApart || !isLabelled)) return true;
  if (!hasDistinctNames(header, names.length)) return false;
  if (header.countData() > 0) {
    // A summary is a word and numbers too, but no plain numbers follow it.
    const isAboveNumbers = isApart && current.width > 2 && !sample.labels;
    return isAboveNumbers || header.key === current.first.head.header?.key;
  }
  return isApart || (isLabelled ? names.length > current.width : current.width > 1);
}

/** Whether `texts`, between the rows of `current` and the row `line`, are the title of a further block. */
export function startsBlock(current: RowBlock, texts: readonly Line[], line: Line): boolean {
  if (texts.some((text) => current.isTitle(text))) return true;
  const plain = texts.filter(({ isComment }) => !isComment);
  if (plain.length === 0 || current.sample.labels?.matches(line.key) === false) return false;
  const firstHasTitle = current.first.head.between.some(({ isComment }) => !isComment);
  const isCaption = (text: Line): boolean => text.countData() === 0 && (text.width === 1 || text.style.isSpaced);
  return firstHasTitle || (plain[0].followsGap && plain.every(isCaption));
}
