/** What every kind of model is turned into, and every kind of file is written from. */
import { SurrofitError } from '../../base/errors.js';
import type { Node } from '../node.js';
import { type Shape, sizeOf } from '../../array/shape.js';

export interface Field {
  readonly name: string;
  /** A category is given by its position, and a date by the milliseconds since 1970. */
  readonly type: 'number' | 'boolean' | 'date' | 'category';
  readonly shape: Shape;
  readonly unit?: string;
  /** It may be left out, or NaN. */
  readonly isOptional?: boolean;
  /** The model takes its logarithm. */
  readonly isPositive?: boolean;
  /** The categories, or what each element of a list belongs to. */
  readonly labels?: readonly string[];
}

/** One row's computation. Its inputs and outputs are float64. */
export interface Program {
  /** Says what model it is, in words of ours. */
  readonly title: string;
  /** Whether the inputs are columns of a table, or else the tensors of a module. */
  readonly isTabular: boolean;
  readonly inputs: readonly Field[];
  readonly outputs: readonly Field[];
  /** Each after its inputs. Input 0 has all inputs end to end, and `result` all outputs. */
  readonly nodes: readonly Node[];
  readonly result: Node;
  /** For those who call it. */
  readonly remarks: readonly string[];
}

/** What is asked for, besides the value. */
export interface Wishes {
  deviation: boolean;
  gradient: boolean;
  level: number;
}

export const totalSize = (fields: readonly Field[]): number =>
  fields.reduce((sum, { shape }) => sum + sizeOf(shape), 0);

/** Each field with its place among the values of all. */
export function placed<Each extends Field>(fields: readonly Each[]): (Each & { start: number; size: number })[] {
  let end = 0;
  return fields.map((field) => {
    const size = sizeOf(field.shape);
    return { ...field, start: (end += size) - size, size };
  });
}

export function refusal(what: string, advice = ''): SurrofitError {
  return new SurrofitError('NOT_EXPORTABLE', `${what} cannot be exported.${advice && ` ${advice}`}`);
}
