/** Regressors, also inside surrogates, searches and pipelines. */
import { describe, quote } from '../../base/text.js';
import { type ExportSettings, notExportable, type RowProgram } from '../../graph/symbolic/row-program.js';
import { type Output, ProgramBuilder, type Value } from '../../graph/symbolic/value.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { Pipeline } from '../../surrogate/estimators/pipeline.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import type { Support } from '../../surrogate/estimators/support.js';
import { Surrogate } from '../../surrogate/surrogate.js';
import { totalWidth } from '../../table/encoding/encode.js';
import type { Encoding } from '../../table/encoding/encodings.js';
import { Preprocessor } from '../../table/encoding/preprocessor.js';
import { predictionOf } from './blend.js';
import { encodeRow, fieldOf } from './columns.js';

export const isEstimator = (model: unknown): boolean =>
  typeof (model as Partial<Regressor> | undefined)?.fit === 'function' || model instanceof Surrogate;

function unwrap(model: unknown, before?: Preprocessor): [Regressor, Preprocessor | undefined] {
  if (model instanceof Regressor) return [model as Regressor, before];
  if (model instanceof Surrogate) return unwrap(model.estimator, before);
  // A search is known by its member, because importing its class would load TensorFlow.js.
  if ('bestEstimator' in (model as object)) return unwrap((model as { bestEstimator: unknown }).bestEstimator, before);
  if (model instanceof Classifier) throw notExportable('A Classifier', 'Only models that predict numbers can.');
  if (!(model instanceof Pipeline)) throw notExportable(`An estimator that is ${describe(model)}`);
  const { steps, estimator } = model as Pipeline;
  let preprocessor = before;
  for (const [name, step] of steps.slice(0, -1)) {
    if (preprocessor || !(step instanceof Preprocessor))
      throw notExportable(
        `The step ${quote(name)} of the pipeline`,
        'Only one Preprocessor can come before the estimator.',
      );
    preprocessor = step;
  }
  return unwrap(estimator, preprocessor);
}

function distanceFrom({ ranges, landmarks }: Support, point: Value): Value {
  const known = point.builder.array(landmarks.values, [landmarks.rows, landmarks.width]);
  return point.over(ranges).minus(known).squared().sum().reduce('min').apply('sqrt');
}

/** Where the encoding of each of `names` starts in a row. */
function positionsIn(encodings: readonly Encoding[], names: readonly string[]): number[] {
  const known = encodings.map(({ name }) => name);
  return names.map((name) => totalWidth(encodings.slice(0, known.indexOf(name))));
}

export function estimatorProgram(model: unknown, { deviation, gradient, level }: ExportSettings): RowProgram {
  const [regressor, preprocessor] = unwrap(model);
  const { encodings, inputs, targets, targetEncodings, blends, support } = regressor.state;
  if (preprocessor && encodings.some(({ type }) => type === 'category'))
    throw notExportable("A pipeline whose estimator takes a Preprocessor's results for categories");
  const columns = preprocessor?.state ?? inputs.map((name) => encodings.find((each) => each.name === name)!);
  const builder = new ProgramBuilder(columns.map(fieldOf));
  const prepared = preprocessor && encodeRow(columns, builder.inputs);
  const given = prepared ? inputs.map((_, at) => prepared.point.roundedToFloat32().at(at)) : builder.inputs;
  const ordered = encodings.map(({ name }) => given[inputs.indexOf(name)]);
  const row = encodeRow(encodings, ordered);
  const distance = distanceFrom(support, row.point);
  const numeric = columns.filter(({ type }) => type !== 'category').map(({ name }) => name);
  if (gradient && numeric.length === 0) throw notExportable('The gradient of a model whose inputs are all categories');
  function byInputs(byPoint: Value): Value {
    const byEncoded = byPoint.times(row.derivatives);
    if (!prepared) return byEncoded.gather(positionsIn(encodings, numeric));
    const byPrepared = byEncoded.gather(positionsIn(encodings, inputs));
    return byPrepared.times(prepared.derivatives).gather(positionsIn(columns, numeric));
  }

  const outputs = targets.flatMap((target, at): Output[] => {
    const prediction = predictionOf(blends[at], row);
    const values = {
      pred: prediction.mean,
      ...(deviation && prediction.errorBars(distance.over(support.typical), level)),
    };
    const { unit } = fieldOf(targetEncodings[at]);
    const scalars = Object.entries(values).map(([ending, value]): Output => ({
      name: `${target}_${ending}`,
      type: 'number',
      unit,
      value,
    }));
    if (!gradient) return scalars;
    const value = byInputs(prediction.gradient());
    return [...scalars, { name: `${target}_gradient`, type: 'number', labels: numeric, value }];
  });
  const { isImputed, isValid } = prepared ?? row;
  const imputes = ((preprocessor ?? regressor).getParams().missing ?? 'impute') === 'impute';
  const conditions = [isValid, row.isValid, ...outputs.map(({ value }) => value.isFinite())];
  const isExtrapolating = row.isOutside.apply('max', distance.above(support.limit));
  outputs.push({ name: 'extrapolating', type: 'boolean', value: isExtrapolating });
  if (imputes) outputs.push({ name: 'imputed', type: 'boolean', value: isImputed });
  else conditions.push(isImputed.compare('eq', 0));
  const remarks = [
    ...(deviation
      ? [`std, lower and upper are those of a new measurement. The interval is at the level ${level}.`]
      : []),
    'Where extrapolating is set, the row is unlike the training rows, and the results may be far off.',
    imputes
      ? 'An input that is NaN is replaced by its usual value in training, and imputed is then set.'
      : 'An input that is NaN gives no result.',
  ];
  const about = { title: `a surrogate (${regressor.getParams().model})`, isTabular: true, remarks };
  return builder.finish(about, outputs, builder.concat(conditions).reduce('min'));
}
