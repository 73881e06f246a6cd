/** One target of a fitted model, as a function on the unit cube. */
import { SurrofitError } from '../../base/errors.js';
import { invalidOption } from '../../base/checks.js';
import { quoteAll } from '../../base/text.js';
import type { NumberEncoding } from '../../table/encoding/encodings.js';
import { type Bounds, columnsAt, type Factor, factorsOf, type Range } from '../../space/factors.js';
import { toTable } from '../../table/forms.js';
import { showDate } from '../../table/cells/dates.js';
import { findNames } from '../../table/names.js';
import type { Table } from '../../table/table.js';
import type { Points } from '../../numeric/points.js';
import type { Regression } from '../estimators/regression.js';
import { Regressor } from '../estimators/regressor.js';
import { Surrogate } from '../surrogate.js';

export interface LandscapeOptions {
  /** Needed if the model has several. */
  target?: string;
  /** For some or all inputs. By default each has its range or its categories in training. */
  bounds?: Bounds;
}

export interface Landscape {
  /** With that target alone. */
  state: Regression;
  target: NumberEncoding;
  factors: Factor[];
  tableAt(this: void, points: Points): Table;
}

export function landscapeOf(owner: string, model: Surrogate | Regressor, options: LandscapeOptions): Landscape {
  const estimator = model instanceof Surrogate ? model.estimator : model;
  if (!(estimator instanceof Regressor))
    throw invalidOption(`${owner}: the model`, 'a surrogate or a Regressor that predicts numbers', estimator);
  const { state } = estimator;
  const { inputs, targets } = state;
  if (options.target === undefined && targets.length > 1)
    throw new SurrofitError(
      'INVALID_OPTION',
      `${owner}: the model has the targets ${quoteAll(targets)}. Name one as target.`,
    );
  const [index] = findNames('The list of targets', targets, [String(options.target ?? targets[0])]);
  const given = options.bounds === undefined ? [] : factorsOf(`${owner}: the bounds`, options.bounds);
  const places = findNames(
    'The list of inputs',
    inputs,
    given.map(({ name }) => name),
  );
  const factors = inputs.map((name, at): Factor => {
    if (places.includes(at)) return { ...given[places.indexOf(at)], name };
    const each = state.encodings.find((encoding) => encoding.name === name)!;
    const range: Range =
      each.type === 'category'
        ? { choice: each.categories }
        : each.isBoolean
          ? { choice: [false, true] }
          : [each.min, each.max];
    const [factor] = factorsOf(owner, Object.fromEntries([[name, range]]));
    return each.type === 'date' ? { ...factor, at: (place) => showDate(factor.at(place) as number) } : factor;
  });
  return {
    state: { ...state, targets: [targets[index]], blends: [state.blends[index]] },
    target: state.targetEncodings[index] as NumberEncoding,
    factors,
    tableAt: (points) => toTable(columnsAt(factors, points), 'The bounds'),
  };
}
