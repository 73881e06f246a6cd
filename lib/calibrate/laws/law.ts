/** What every kind of model offers to a calibration. */
import type { Table } from '../../table/table.js';
import type { Graph, Node } from '../formula/graph.js';

/** From the values of all parameters to each output on each row, one output after another. */
export type Response = (parameters: Float64Array) => Float64Array | Promise<Float64Array>;

/** A law on the rows of one experiment. */
export interface Bound {
  readonly respond: Response;
  /** The exact derivatives by each parameter, if it has them. They may be changed, and hold until the next call. */
  readonly slopes?: (parameters: Float64Array) => Float64Array[];
  /** A response for differences about these parameters, which makes the same discrete choices as it does there, if that is sound. */
  readonly frozenAt?: (parameters: Float64Array) => Response | undefined;
}

export interface Law {
  /** The names of what is measured. */
  readonly outputs: readonly string[];
  /** The columns that it cannot do without, and those that the measurements are in. */
  readonly inputs: readonly string[];
  readonly measuredIn: readonly string[];
  /** Whether it may also read any other column. */
  readonly readsAll?: boolean;
  /** The columns that it takes as numbers. For a function, these are the columns of dates that it has read so far. */
  readonly operands?: Iterable<string>;
  /** The relative accuracy of a response. */
  readonly precision: number;
  /** Whether a response is known to take little time. */
  readonly isCheap: boolean;
  /** For differential equations: the column of time. Their rows depend on each other. */
  readonly time?: string;
  /** For plain formulas: a root for each output, and what each of the graph's columns is. One with a label is an indicator. */
  readonly formula?: { graph: Graph; roots: readonly Node[]; columns: readonly { name: string; label?: string }[] };
  readonly notices?: readonly string[];
  /** For each output, with NaN where it is missing. */
  measured(table: Table): Float64Array[];
  /** `firstTime` is that of the experiment's first row when it was calibrated. */
  bind(table: Table, firstTime: number | undefined): Bound;
}

export function named(names: readonly string[], values: ArrayLike<number>): Record<string, number> {
  return Object.fromEntries(names.map((name, at) => [name, values[at]]));
}
