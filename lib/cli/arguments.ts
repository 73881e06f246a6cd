import type { ReadOptions } from '../data/table/read.js';
import type { DeviceName } from '../tensor/devices/device.js';

interface Common {
  json: boolean;
  out?: string;
  device: DeviceName;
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
