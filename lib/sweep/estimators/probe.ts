import { messageOf } from '../../base/errors.js';
import { rowOf } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import type { SearchSpace } from '../../space/space.js';
import type { Estimator } from '../../surrogate/estimators/arguments.js';

const PROBES = 128;

/** Tries some configurations as options, without fitting. Throws if all are refused, and returns a notice if some are. */
export function probeSpace(estimator: Estimator, space: SearchSpace): string | undefined {
  const points = sobolPoints(PROBES, space.dimensions.length, new Rng([0, 0]));
  const errors: unknown[] = [];
  for (let row = 0; row < PROBES; row++) {
    try {
      estimator.clone().setParams(space.paramsAt(rowOf(points, row)));
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length === PROBES) throw errors[0];
  if (errors.length === 0) return undefined;
  return `Part of the space is not valid, and its trials will fail. ${messageOf(errors[0])} A range can be made conditional with "when".`;
}
