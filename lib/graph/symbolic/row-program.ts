/** A model's prediction for one row, as a graph. Every kind of model is turned into one, and every format is written from it. */
import { type Shape, sizeOf } from '../../array/shape.js';
import { SurrofitError } from '../../base/errors.js';
import type { Node } from '../node.js';

export interface ProgramField {
  readonly name: string;
  /** A category is given by its position, and a date by the milliseconds since 1970. */
  readonly type: 'number' | 'boolean' | 'date' | 'category';
  readonly shape: Shape;
  readonly unit?: string;
  /** Whether the input may be left out, or be NaN. */
  readonly isOptional?: boolean;
  /** Whether the model takes the input's logarithm. */
  readonly isPositive?: boolean;
  /** The categories, or what each element of a list belongs to. */
  readonly labels?: readonly string[];
}

/** One row's computation. Its inputs and outputs are float64. */
export interface RowProgram {
  /** The kind of model, such as "a calibrated formula". It holds no text of the user's. */
  readonly title: string;
  /** Whether the inputs are columns of a table, or else the tensors of a module. */
  readonly isTabular: boolean;
  readonly inputs: readonly ProgramField[];
  readonly outputs: readonly ProgramField[];
  /** The nodes, each after its inputs. Input 0 has all inputs end to end, and `result` all outputs. */
  readonly nodes: Node[];
  readonly result: Node;
  /** Notes for whoever calls the exported code. */
  readonly remarks: readonly string[];
}

/** Which outputs are wanted besides the prediction. */
export interface ExportSettings {
  deviation: boolean;
  gradient: boolean;
  level: number;
}

export const totalSize = (fields: readonly ProgramField[]): number =>
  fields.reduce((sum, { shape }) => sum + sizeOf(shape), 0);

/** Each field with its place among the values of all. */
export function withOffsets(fields: readonly ProgramField[]): (ProgramField & { start: number; size: number })[] {
  let end = 0;
  return fields.map((field) => {
    const size = sizeOf(field.shape);
    end += size;
    return { ...field, start: end - size, size };
  });
}

export function notExportable(what: string, advice = ''): SurrofitError {
  return new SurrofitError('NOT_EXPORTABLE', `${what} cannot be exported.${advice && ` ${advice}`}`);
}
