/** One target of a fitted model, as a function on the unit cube. */
import { KEY_OPTIONS } from '../../array/key.js';
import { invalidOption, optionError } from '../../base/checks.js';
import { is, type OptionsOf } from '../../base/options.js';
import { quoteAll } from '../../base/text.js';
import type { Points } from '../../numeric/points.js';
import { type Bounds, columnsAt, type Level, parseBounds, type Range } from '../../space/bounds.js';
import type { Dimension } from '../../space/dimension.js';
import { showDate } from '../../table/cells/dates.js';
import type { Encoding, NumberEncoding } from '../../table/encoding/encodings.js';
import { toTable } from '../../table/forms.js';
import { findNames } from '../../table/names.js';
import type { Table } from '../../table/table.js';
import type { Regression } from '../estimators/regression.js';
import { predictMeans, Regressor } from '../estimators/regressor.js';
import { Surrogate } from '../surrogate.js';

export const SURFACE_OPTIONS = {
  /** Needed if the model has several targets. */
  target: is.checkedLater<string>(),
  /** For some or all inputs. By default each input has its range or its categories in training. */
  bounds: is.checkedLater<Bounds>(),
  ...KEY_OPTIONS,
  /** Aborts the work. */
  signal: is.signal,
};

export type SurfaceOptions = OptionsOf<typeof SURFACE_OPTIONS>;

/** Gives a value for each of some points of the unit cube. */
export type Evaluate = (points: Points) => Float64Array;

export interface Surface {
  /** The fitted state, reduced to the one target. */
  state: Regression;
  target: NumberEncoding;
  dimensions: Dimension<Level>[];
  tableAt(this: void, points: Points): Table;
  /** The predicted mean. */
  evaluate: Evaluate;
}

function trainingRange(encoding: Encoding): Range {
  if (encoding.type === 'category') return { choice: encoding.categories };
  return encoding.isBoolean ? { choice: [false, true] } : [encoding.min, encoding.max];
}

export function surfaceOf(owner: string, model: Surrogate | Regressor, options: SurfaceOptions): Surface {
  const estimator = model instanceof Surrogate ? model.estimator : model;
  if (!(estimator instanceof Regressor))
    throw invalidOption(`${owner}: the model`, 'a surrogate or a Regressor that predicts numbers', estimator);
  const { state } = estimator;
  const { inputs, targets } = state;
  if (options.target === undefined && targets.length > 1)
    throw optionError(`${owner}: the model has the targets ${quoteAll(targets)}. Name one as target.`);
  const [index] = findNames('The list of targets', targets, [String(options.target ?? targets[0])]);
  const given = options.bounds === undefined ? [] : parseBounds(`${owner}: the bounds`, options.bounds);
  const bounded = given.map(({ name }) => name);
  const positions = findNames('The list of inputs', inputs, bounded);
  const dimensions = inputs.map((name, at): Dimension<Level> => {
    if (positions.includes(at)) return { ...given[positions.indexOf(at)], name };
    const encoding = state.encodings.find((each) => each.name === name)!;
    const [dimension] = parseBounds(owner, Object.fromEntries([[name, trainingRange(encoding)]]));
    if (encoding.type !== 'date') return dimension;
    return { ...dimension, at: (position) => showDate(dimension.at(position) as number) };
  });
  const reduced = { ...state, targets: [targets[index]], blends: [state.blends[index]] };
  const tableAt = (points: Points): Table => toTable(columnsAt(dimensions, points), 'The bounds');
  const evaluate: Evaluate = (points) => predictMeans(reduced, tableAt(points), { missing: 'error' })[0];
  return { state: reduced, target: state.targetEncodings[index] as NumberEncoding, dimensions, tableAt, evaluate };
}
