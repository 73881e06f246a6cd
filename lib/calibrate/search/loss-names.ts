/** Apart from the losses themselves, so that the command line can list them without loading those. */
export const LOSS_NAMES = ['squared', 'huber', 'soft-l1', 'cauchy'] as const;

export type LossName = (typeof LOSS_NAMES)[number];
