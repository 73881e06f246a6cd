/** Scaling in float64, before values are narrowed to float32. */

export const SCALES = ['standard', 'minmax', 'log'] as const;
export type Scale = (typeof SCALES)[number];

export interface Moments {
  min: number;
  max: number;
  mean: number;
  deviation: number;
}

export function momentsOf(values: Float64Array): Moments {
  let min = Infinity;
  let max = -Infinity;
  for (const value of values) {
    min = Math.min(min, value);
    max = Math.max(max, value);
  }
  if (!(min < max)) return { min, max, mean: min, deviation: 0 };
  // Sums are in units of the range, so that neither 1e9 + small nor 1e-200 loses digits. Halving avoids overflow.
  const half = max / 2 - min / 2 || max - min;
  const unit = (value: number): number => (value / 2 - min / 2) / half;
  let sum = 0;
  let squares = 0;
  for (const value of values) sum += unit(value);
  const centre = sum / values.length;
  for (const value of values) squares += (unit(value) - centre) ** 2;
  return { min, max, mean: 2 * (min / 2 + centre * half), deviation: 2 * Math.sqrt(squares / values.length) * half };
}

/** A value becomes (value − centre) / spread, after its logarithm is taken for `'log'`. Scalers are stored in model files. */
export interface Scaler {
  readonly scale: Scale;
  readonly centre: number;
  /** 0 for a constant column, which then always scales to 0. */
  readonly spread: number;
}

export function fitScaler(scale: Scale, values: Float64Array): Scaler {
  const { min, max, mean, deviation } = momentsOf(scale === 'log' ? values.map(Math.log) : values);
  return scale === 'minmax' ? { scale, centre: min, spread: max - min } : { scale, centre: mean, spread: deviation };
}

export function scaled({ scale, centre, spread }: Scaler, value: number): number {
  return spread === 0 ? 0 : ((scale === 'log' ? Math.log(value) : value) - centre) / spread;
}

export function unscaled({ scale, centre, spread }: Scaler, value: number): number {
  return scale === 'log' ? Math.exp(centre + spread * value) : centre + spread * value;
}
