/** The JavaScript functions that a program may call. They come first in the module's numbering of functions. */
import type { ScalarFunction } from '../../graph/node.js';
import type { ValueType } from './instructions.js';

const { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, asinh, acosh, atanh, pow } = Math;

export const SCALAR_FUNCTIONS: Record<ScalarFunction, (a: number, b: number) => number> = {
  ...{ sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, asinh, acosh, atanh, pow },
  // The remainder takes the sign of the divisor.
  mod: (a, b) => (a < 0 === b < 0 ? a % b : ((a % b) + b) % b),
  floorDiv: (a, b) => Math.floor(a / b) | 0,
};

export interface Signature {
  parameters: ValueType[];
  results: ValueType[];
}

export const IMPORTS: (Signature & { name: string })[] = [
  { name: 'hostCall', parameters: ['i32'], results: [] },
  { name: 'badIndex', parameters: ['i32', 'i32'], results: [] },
  ...Object.entries(SCALAR_FUNCTIONS).map(([name, fn]) => ({
    name,
    parameters: new Array<ValueType>(fn.length).fill('f64'),
    results: ['f64' as const],
  })),
];

export function importIndex(name: ScalarFunction | 'hostCall' | 'badIndex'): number {
  return IMPORTS.findIndex((entry) => entry.name === name);
}
