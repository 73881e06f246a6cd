/** Makes data frames. Those that users bring are known by their shape, so danfojs-node is needed for nothing else. */
import { SurrofitError } from '../base/errors.js';
import { requirePackage } from '../base/packages.js';
import { cellsOfFrame, type DataFrame } from '../tensor/arrays.js';
import { keepingBackend } from '../tensor/engine.js';

type FrameClass = new (rows: unknown[], options: { columns?: string[]; index?: unknown[] }) => DataFrame;

function frameClass(): FrameClass {
  try {
    requirePackage.resolve('danfojs-node');
  } catch (cause) {
    throw new SurrofitError(
      'MISSING_PACKAGE',
      'Making a data frame needs danfojs-node. Run: npm install danfojs-node',
      { cause },
    );
  }
  // It loads tfjs-node, which makes itself the current backend.
  return keepingBackend(() => requirePackage('danfojs-node') as { DataFrame: FrameClass }).DataFrame;
}

/** A frame with the class and the index of `like`, if that is given. */
export function makeFrame(names: readonly string[], rows: unknown[][], like?: DataFrame): DataFrame {
  const Frame = like && !like.$isSeries ? (like.constructor as FrameClass) : frameClass();
  return new Frame(rows, { columns: [...names], ...(like && rows.length > 0 && { index: [...like.index] }) });
}

/** A series with the index of `like`, and of the class that its columns have. */
export function makeSeries(name: string, values: unknown[], like: DataFrame): DataFrame {
  const sample = like.$isSeries
    ? like
    : (like as unknown as { column(name: string): DataFrame }).column(like.columns[0]);
  return new (sample.constructor as FrameClass)(values, { columns: [name], index: [...like.index] });
}

/** Some rows of a frame or a series. Its own `iloc` would give a class that lacks methods such as `toCSV`. */
export function takeFromFrame(frame: DataFrame, rows: Int32Array): DataFrame {
  const cells = cellsOfFrame(frame);
  return new (frame.constructor as FrameClass)(
    Array.from(rows, (row) => (frame.$isSeries ? cells[row][0] : [...cells[row]])),
    { columns: [...frame.columns], ...(rows.length > 0 && { index: Array.from(rows, (row) => frame.index[row]) }) },
  );
}
