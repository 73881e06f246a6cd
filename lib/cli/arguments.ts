import type { ReadOptions } from '../data/table/read.js';

interface Common {
  json: boolean;
  out?: string;
  decimal?: 'point' | 'comma';
}

export interface FitArguments extends Common {
  data: string;
  target: string[];
  inputs?: string[];
  test?: string;
  seed: number;
}

export interface PredictArguments extends Common {
  model: string;
  data: string;
}

export function readOptions({ decimal }: Common): ReadOptions {
  return { decimal: decimal && ({ point: '.', comma: ',' } as const)[decimal] };
}
