/** A finished calibration, set up again for further evaluations. */
import { SurrofitError } from '../../base/errors.js';
import type { Variable } from '../../numeric/optimize/differences.js';
import { type Termination, trustRegion } from '../../numeric/optimize/trust-region.js';
import { ForwardModel } from '../forward-model.js';
import type { CalibrationProblem } from '../problem.js';
import { type Candidate, CostFunction } from '../search/cost.js';
import { ROBUST_LOSSES } from '../search/losses.js';
import type { Optimum } from './statistics.js';

export interface Solved {
  problem: CalibrationProblem;
  costs: CostFunction;
  optimum: Optimum;
  best: Candidate;
}

export async function solvedAt(problem: CalibrationProblem, optimum: Optimum, signal?: AbortSignal): Promise<Solved> {
  const model = new ForwardModel(problem, optimum.precision, signal);
  const loss = ROBUST_LOSSES[problem.settings.loss ?? 'squared'];
  const robust = loss && { loss, scale: optimum.robustScale! };
  const costs = new CostFunction(model, problem.measured, problem.factors, robust);
  const best = await costs.at(optimum.point);
  if (best) return { problem, costs, optimum, best };
  const message = `The model cannot be evaluated at the fitted parameters: ${model.failure!.reason}.`;
  throw new SurrofitError('INVALID_MODEL', message, model.failure);
}

/** A local search from a point near the optimum. It gives `undefined` if the model fails at that point. */
export async function refit(
  costs: CostFunction,
  point: Float64Array,
  variables: readonly Variable[],
): Promise<(Candidate & Termination) | undefined> {
  const start = await costs.at(point);
  return start && trustRegion(costs, start, variables, { iterations: 300, tolerance: 1e-11 });
}
