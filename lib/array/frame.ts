/**
 * Reads a `danfojs-node` frame or series. Each column of a frame is also a property of it, so one named "index",
 * "columns" or "values" hides the public member of that name. The fields behind those members are read instead.
 */

/** A `danfojs-node` DataFrame or Series, by the members that surrofit uses. */
export interface DataFrame {
  readonly $isSeries: boolean;
  readonly columns: readonly string[];
  readonly index: readonly (string | number)[];
  readonly values: readonly unknown[];
}

export function isFrame(value: unknown): value is DataFrame {
  return typeof (value as Partial<DataFrame> | null | undefined)?.$isSeries === 'boolean';
}

export function namesOfFrame(frame: DataFrame): readonly string[] {
  return (frame as { $columns?: string[] }).$columns ?? frame.columns;
}

/** The labels of the frame's rows. */
export function indexOfFrame(frame: DataFrame): readonly (string | number)[] {
  return (frame as { $index?: (string | number)[] }).$index ?? frame.index;
}

/** The frame's rows. Each row of a series has one cell. */
export function cellsOfFrame(frame: DataFrame): unknown[][] {
  const rows = (frame as { $data?: unknown[] }).$data ?? frame.values;
  return frame.$isSeries ? rows.map((value) => [value]) : (rows as unknown[][]);
}
