/** Ways to split rows for cross-validation. */
import { checkArgumentCount, warnIfIgnored } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkHeap, listBytes } from '../../host/limits.js';
import { checkBoolean, checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { counted } from '../../base/text.js';
import { Stream } from '../../numeric/random/rng.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { type Data, vectorOf } from '../estimators/arguments.js';
import { groupedFolds, randomFolds } from './folds.js';

/** Rows, counted from 0. */
export interface Split {
  train: number[];
  test: number[];
}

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
    throw new SurrofitError(
      'INVALID_OPTION',
      `${owner}: these splits need ${counted(least, 'row')}, but there are ${rows}.`,
    );
}

/** Each row is tested once. By default there are 5 folds, drawn at random. Without `shuffle` they are consecutive. */
export function kFold(rows: number, options: { folds?: number; shuffle?: boolean; key?: KeyLike } = {}): Split[] {
  checkOptions('kFold', options, ['folds', 'shuffle', 'key']);
  const count = checkInteger('kFold: folds', options.folds ?? 5, 2);
  checkRows('kFold', rows, count);
  checkSize('kFold', rows, count);
  if (options.shuffle === false) warnIfIgnored('kFold', options, ['key'], 'without shuffle');
  const folds = checkBoolean('kFold: shuffle', options.shuffle ?? true)
    ? randomFolds(rows, count, new Stream(seedOf('kFold', options.key)))
    : range(rows).map((row) => Math.floor((row * count) / rows));
  return splitsOf(folds, count);
}

/** Rows with the same label are never on both sides. */
export function grouped(groups: Data, options: { folds?: number; key?: KeyLike } = {}): Split[] {
  checkOptions('grouped', options, ['folds', 'key']);
  const [labels, count] = [vectorOf(groups), checkInteger('grouped: folds', options.folds ?? 5, 2)];
  if (!labels) throw invalidOption('grouped: the groups', 'a list with a label for each row', groups);
  const folds = groupedFolds(labels, count, new Stream(seedOf('grouped', options.key)));
  checkSize('grouped', labels.length, count);
  return splitsOf(folds, count);
}

/** For rows in the order of time: each of the last `folds` blocks is tested by all rows before it, less a `gap`. */
export function timeOrdered(rows: number, options: { folds?: number; gap?: number } = {}): Split[] {
  checkOptions('timeOrdered', options, ['folds', 'gap']);
  const [count, gap] = [
    checkInteger('timeOrdered: folds', options.folds ?? 5, 1),
    checkInteger('timeOrdered: gap', options.gap ?? 0, 0),
  ];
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
