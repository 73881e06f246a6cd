/** Ways to split rows for cross-validation. */
import { KEY_OPTIONS, seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { checkInteger, invalidOption, optionError } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { counted } from '../../base/text.js';
import { checkArgumentCount, warnIfIgnored } from '../../host/arguments.js';
import { checkHeap, listBytes } from '../../host/limits.js';
import { Rng } from '../../numeric/random/rng.js';
import { type Data, vectorOf } from '../estimators/arguments.js';
import { groupedFolds, randomFolds } from './folds.js';

/** Rows, counted from 0. */
export interface Split {
  train: number[];
  test: number[];
}

const GROUPED_OPTIONS = {
  /** Default 5. */
  folds: is.integer(2).orNull().default(5),
  ...KEY_OPTIONS,
};

const K_FOLD_OPTIONS = {
  ...GROUPED_OPTIONS,
  /** Whether the folds are drawn at random, as they are by default, or consecutive. */
  shuffle: is.boolean.orNull().default(true),
};

const TIME_ORDERED_OPTIONS = {
  /** Default 5. */
  folds: is.integer(1).orNull().default(5),
  /** The number of rows that are left out before each tested block. Default 0. */
  gap: is.integer(0).orNull().default(0),
};

/** Each of `count` splits lists its rows, on average at least half of all. */
function checkSize(owner: string, rows: number, count: number): void {
  checkHeap(`${owner}: ${counted(count, 'split')} of ${counted(rows, 'row')}`, count * listBytes(rows / 2));
}

function splitsOf(folds: ArrayLike<number>, count: number): Split[] {
  const rows = range(folds.length);
  return range(count).map((fold) => ({
    train: rows.filter((row) => folds[row] !== fold),
    test: rows.filter((row) => folds[row] === fold),
  }));
}

function checkRows(owner: string, rows: number, least: number): void {
  if (checkInteger(`${owner}: the number of rows`, rows, 0) < least)
    throw optionError(`${owner}: these splits need ${counted(least, 'row')}, but there are ${rows}.`);
}

/** Each row is tested once. */
export function kFold(rows: number, options: OptionsOf<typeof K_FOLD_OPTIONS> = {}): Split[] {
  const { folds: count, shuffle, key } = readOptions('kFold', K_FOLD_OPTIONS, options);
  checkRows('kFold', rows, count);
  checkSize('kFold', rows, count);
  if (!shuffle) warnIfIgnored('kFold', options, ['key', 'seed'], 'without shuffle');
  const folds = shuffle
    ? randomFolds(rows, count, new Rng(seedOf('kFold', key)))
    : range(rows).map((row) => Math.floor((row * count) / rows));
  return splitsOf(folds, count);
}

/** Rows with the same label are never on both sides. */
export function grouped(groups: Data, options: OptionsOf<typeof GROUPED_OPTIONS> = {}): Split[] {
  const { folds: count, key } = readOptions('grouped', GROUPED_OPTIONS, options);
  const labels = vectorOf(groups);
  if (!labels) throw invalidOption('grouped: the groups', 'a list with a label for each row', groups);
  const folds = groupedFolds(labels, count, new Rng(seedOf('grouped', key)));
  checkSize('grouped', labels.length, count);
  return splitsOf(folds, count);
}

/** For rows in the order of time: each of the last `folds` blocks is tested after training on all rows before it, less a `gap`. */
export function timeOrdered(rows: number, options: OptionsOf<typeof TIME_ORDERED_OPTIONS> = {}): Split[] {
  const { folds: count, gap } = readOptions('timeOrdered', TIME_ORDERED_OPTIONS, options);
  checkRows('timeOrdered', rows, count + 1 + gap);
  checkSize('timeOrdered', rows, count);
  const size = Math.floor((rows - gap) / (count + 1));
  return range(count).map((fold) => {
    const start = rows - (count - fold) * size;
    return { train: range(start - gap), test: range(size).map((row) => start + row) };
  });
}

export function leaveOneOut(rows: number): Split[] {
  checkArgumentCount('splits.leaveOneOut', arguments, 1);
  checkRows('leaveOneOut', rows, 2);
  checkSize('leaveOneOut', rows, rows);
  return splitsOf(range(rows), rows);
}
