/** What every kind of model offers to a calibration. */
import { SurrofitError } from '../../base/errors.js';
import type { Table } from '../../table/table.js';
import type { FormulaGraph, FormulaNode } from '../formula/graph.js';

/** From the values of all parameters to each output on each row, one output after another. */
export type Response = (parameters: Float64Array) => Float64Array | Promise<Float64Array>;

/** A law on the rows of one experiment. */
export interface BoundLaw {
  readonly respond: Response;
  /** The exact derivatives by each parameter, if the law has them. The caller may overwrite them, as the next call will. */
  readonly jacobian?: (parameters: Float64Array) => Float64Array[];
  /** For finite differences about these parameters: a response that reuses the integrator's steps, where that is sound. */
  readonly frozenAt?: (parameters: Float64Array) => Response | undefined;
}

export interface Law {
  /** The names of what is measured. */
  readonly outputs: readonly string[];
  /** The columns that the law cannot do without. */
  readonly inputs: readonly string[];
  /** The parameters that the law depends on, where that can be told. */
  readonly used?: readonly string[];
  /** The columns that hold the measurements. */
  readonly measuredIn: readonly string[];
  /** Whether the law may also read any other column. */
  readonly readsAll?: boolean;
  /** The columns that the law takes as numbers. For a function, these are the columns of dates that it has read so far. */
  readonly operands?: Iterable<string>;
  /** The relative accuracy of a response. */
  readonly precision: number;
  /** Whether a response is known to take little time. */
  readonly isCheap: boolean;
  /** For differential equations: the column of time. The rows then depend on each other. */
  readonly time?: string;
  /** For plain formulas: a root for each output, and what each of the graph's columns is. One with a label is an indicator. */
  readonly formula?: {
    graph: FormulaGraph;
    roots: readonly FormulaNode[];
    columns: readonly { name: string; label?: string }[];
  };
  readonly notices?: readonly string[];
  /** The measurements of each output, with NaN where it is missing. */
  measured(table: Table): Float64Array[];
  /** `firstTime` is that of the experiment's first row when it was calibrated. */
  bind(table: Table, firstTime: number | undefined): BoundLaw;
}

/** A mistake in the model, which ends the calibration. Any other error only rejects the point where it occurs. */
export class InvalidModel extends SurrofitError {
  constructor(message: string) {
    super('INVALID_MODEL', message);
  }
}

export function named(names: readonly string[], values: ArrayLike<number>): Record<string, number> {
  return Object.fromEntries(names.map((name, at) => [name, values[at]]));
}
