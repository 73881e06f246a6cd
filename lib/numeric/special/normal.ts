import { erf } from './erf.js';

export const normalDensity = (z: number): number => Math.exp(-0.5 * z * z) / Math.sqrt(2 * Math.PI);

/** To an absolute error of about 1e-16. */
export const normalCdf = (z: number): number => (1 + erf(z / Math.SQRT2)) / 2;

/** log E max(0, Z + z) for a standard normal Z. Far below 0 it is the asymptotic series, so hopeless points can be ranked. */
export function logExpectedImprovement(z: number): number {
  if (z > -5) return Math.log(z * normalCdf(z) + normalDensity(z));
  const inverse = 1 / (z * z);
  const series = inverse * (1 - 3 * inverse * (1 - 5 * inverse * (1 - 7 * inverse)));
  return -0.5 * (z * z + Math.log(2 * Math.PI)) + Math.log(series);
}
