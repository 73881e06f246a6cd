export const LOSS_NAMES = ['squared', 'huber', 'soft-l1', 'cauchy'] as const;

/** The methods take z, the square of a residual in units of the scale. */
export interface RobustLoss {
  /** The scale, in standard deviations, at which the loss is 95% as efficient as least squares on normal errors. */
  readonly tuning: number;
  /** ρ, which is z where z is small. */
  cost(this: void, z: number): number;
  /** dρ/dz, which is the weight of a residual. */
  weight(this: void, z: number): number;
  /** ψ′, the derivative of the influence function ψ(r) = weight × r. */
  influenceSlope(this: void, z: number): number;
}

export const ROBUST_LOSSES: Partial<Record<(typeof LOSS_NAMES)[number], RobustLoss>> = {
  huber: {
    tuning: 1.345,
    cost: (z) => (z <= 1 ? z : 2 * Math.sqrt(z) - 1),
    weight: (z) => Math.min(1, z ** -0.5),
    influenceSlope: (z) => Number(z <= 1),
  },
  'soft-l1': {
    tuning: 1.287,
    cost: (z) => (2 * z) / (Math.sqrt(1 + z) + 1),
    weight: (z) => (1 + z) ** -0.5,
    influenceSlope: (z) => (1 + z) ** -1.5,
  },
  cauchy: {
    tuning: 2.385,
    cost: Math.log1p,
    weight: (z) => 1 / (1 + z),
    influenceSlope: (z) => (1 - z) / (1 + z) ** 2,
  },
};
