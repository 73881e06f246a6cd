export interface Metrics {
  rmse: number;
  mae: number;
  /** `null` if the measured values are all the same. */
  r2: number | null;
}

export function metricsOf(measured: Float64Array, predicted: Float64Array): Metrics {
  const mean = (values: Float64Array): number => values.reduce((sum, value) => sum + value, 0) / values.length;
  const rootMeanSquare = (values: Float64Array): number =>
    values.reduce((sum, value) => Math.hypot(sum, value), 0) / Math.sqrt(values.length);
  const errors = measured.map((value, row) => Math.abs(predicted[row] - value));
  const rmse = rootMeanSquare(errors);
  const centre = mean(measured);
  const spread = rootMeanSquare(measured.map((value) => value - centre));
  return {
    rmse,
    mae: mean(errors),
    r2: measured.every((value) => value === measured[0]) ? null : 1 - (rmse / spread) ** 2,
  };
}
