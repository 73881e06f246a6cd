/** The models that need no tensors, and so can be fitted in a thread that starts quickly. */
import type { Job } from '../../host/time-slice.js';
import { type BoostingParams, fitBoosting } from '../learners/boosting.js';
import { fitGp, type GpParams } from '../learners/gp.js';
import type { Learned, Task } from '../learners/learner.js';
import { fitPolynomial, type PolynomialParams } from '../learners/polynomial.js';

export interface Order {
  model: string;
  params: object;
  task: Task;
}

export type Reply = { learned: Learned<unknown> } | { code: string | undefined; message: string };

export const isPlain = ({ model }: Pick<Order, 'model'>): boolean => ['gp', 'boosting', 'polynomial'].includes(model);

export function plainJob({ model, params, task }: Order): Job<Learned<unknown>> {
  if (model === 'gp') return fitGp(task, params as GpParams);
  return model === 'boosting'
    ? fitBoosting(task, params as BoostingParams)
    : fitPolynomial(task, params as PolynomialParams);
}
