/**
 * Reads a `danfojs-node` frame or series. Each column of a frame is also a property of it, so one named "index",
 * "columns" or "values" hides the public member of that name. The fields behind those members are read instead.
 */

/** A `danfojs-node` DataFrame or Series, by the members that surrofit uses. */
interface Frame {
  readonly $isSeries: boolean;
  readonly columns: readonly string[];
  readonly index: readonly (string | number)[];
  readonly values: readonly unknown[];
}

export function namesOfFrame(frame: Frame): readonly string[] {
  return (frame as { $columns?: string[] }).$columns ?? frame.columns;
}

/** The labels of its rows. */
export function indexOfFrame(frame: Frame): readonly (string | number)[] {
  return (frame as { $index?: (string | number)[] }).$index ?? frame.index;
}
