/** Calibrated formulas. This mirrors `calibrate/bands`. */
import { range } from '../../array/shape.js';
import { isPlainObject } from '../../base/checks.js';
import type { Calibration } from '../../calibrate/calibration.js';
import type { FormulaNode } from '../../calibrate/formula/graph.js';
import { factorsFor } from '../../calibrate/inference/bands.js';
import type { Optimum } from '../../calibrate/inference/statistics.js';
import { UNDETERMINED } from '../../calibrate/inference/uncertainty.js';
import { formulaOf, weightColumns } from '../../calibrate/problem.js';
import {
  type ExportSettings,
  notExportable,
  type ProgramField,
  type RowProgram,
} from '../../graph/symbolic/row-program.js';
import { type Output, ProgramBuilder, total, type Value } from '../../graph/symbolic/value.js';
import { studentWidth } from '../../numeric/special/student.js';
import { fitCategories } from '../../table/encoding/encodings.js';
import { toTable } from '../../table/forms.js';
import { unitIn } from '../../table/table.js';
import { valuesOf } from './formula.js';

/** The standard deviation of the curve, given its gradient by the coordinates. */
function deviationOf({ axes, flats, scales, idle, scatter }: Optimum, gradient: Value): Value {
  const { builder } = gradient;
  const lengthOf = (vector: Value): Value => {
    const unit = vector.apply('abs').reduce('max').apply('max', Number.MIN_VALUE);
    return vector.over(unit).squared().sum().apply('sqrt').times(unit);
  };
  const along = (vectors: readonly Float64Array[], vector: Value): Value =>
    vectors.length > 0 ? lengthOf(builder.concat(vectors.map((each) => vector.times(each).sum()))) : builder.of(0);
  const deviation = along(axes, gradient).times(scatter);
  if (flats.length + idle.length === 0) return deviation;
  const scaled = gradient.times(scales.map((scale, at) => (idle.includes(at) ? 0 : 1 / scale)));
  const sizeAt = (at: number): Value => gradient.at(at).apply('abs');
  const isUndetermined = total([
    along(flats, scaled).above(lengthOf(scaled).times(UNDETERMINED.share)),
    ...idle.map((at) => sizeAt(at).above(UNDETERMINED.slope * scales[at] + 1e-300)),
  ]);
  return isUndetermined.select(Infinity, deviation);
}

export function calibrationProgram(
  calibration: Calibration,
  { deviation, gradient, level }: ExportSettings,
): RowProgram {
  const { optimum, settings, model, units } = calibration.posed;
  const source = formulaOf(model);
  if (source === undefined)
    throw notExportable('A calibration of a function or a surrogate', 'Only one of formulas can.');
  const problem = calibration.problem();
  const { law, space, table, experiments } = problem;
  if (!law.formula) throw notExportable('A calibration of differential equations', 'Only one of plain formulas can.');
  if (!calibration.converged) throw notExportable('A calibration that has not converged', calibration.reason);
  const { graph, roots, columns } = law.formula;
  const by = space.entries.length > space.names.length ? experiments.by : undefined;
  const numeric = columns.flatMap(({ name, label }) => (label === undefined ? name : []));
  const hasBars = deviation && Number.isFinite(optimum.noise);
  const noisy = hasBars ? table.select(weightColumns(settings)).names : [];
  const required = [...law.inputs, ...(by === undefined ? [] : [by])];
  const inputs = [...new Set([...required, ...noisy])].map((name): ProgramField => {
    const column = table.column(name);
    if (numeric.includes(name) || noisy.includes(name))
      return {
        name,
        type: column.type === 'text' ? 'number' : column.type,
        shape: [],
        unit: unitIn(units, name),
        ...(!required.includes(name) && { isOptional: true }),
      };
    return { name, type: 'category', shape: [], labels: fitCategories(table, column).categories };
  });
  if (inputs.length === 0) throw notExportable('A formula that reads no column');
  if (gradient && numeric.length === 0)
    throw notExportable('The gradient of a formula whose inputs are all categories');

  const builder = new ProgramBuilder(inputs);
  function read({ name, label }: (typeof columns)[number]): Value {
    const at = inputs.findIndex((input) => input.name === name);
    if (label === undefined) return builder.inputs[at];
    const { labels, type } = inputs[at];
    const own = type === 'boolean' ? Number(label === 'true') : type === 'date' ? Date.parse(label) : Number(label);
    return builder.inputs[at].compare('eq', labels?.indexOf(label) ?? own);
  }
  const hits = by === undefined ? [builder.of(1)] : experiments.labels.map((label) => read({ name: by, label }));
  const ofExperiment = (valuesAt: (experiment: number) => ArrayLike<number>): Value =>
    total(hits.map((hit, experiment) => hit.times(valuesAt(experiment))));
  const parameters = ofExperiment((experiment) => space.valuesAt(optimum.point, experiment));
  const leaves = { scalar: space.names.map((_, at) => parameters.at(at)), column: columns.map(read) };
  function derivativesOf(root: FormulaNode, variables: FormulaNode[]): Value {
    const derivatives = variables.flatMap((leaf) => graph.differentiate([root], leaf));
    return builder.concat(valuesOf(builder, graph, derivatives, leaves));
  }

  // The derivatives of the parameters by the coordinates. Ties and logarithms are in them.
  const shape = [space.names.length, space.coordinates.length];
  const jacobian = ofExperiment((experiment) => {
    const values = new Float64Array(shape[0] * shape[1]);
    for (const [coordinate, derivatives] of space.jacobianAt(optimum.point, experiment))
      derivatives.forEach((derivative, parameter) => (values[parameter * shape[1] + coordinate] = derivative));
    return values;
  }).reshape(shape);
  const factors = factorsFor(problem, toTable({ '': [0] }, 'A row'), settings);
  function noiseOf(output: number): Value {
    const usual = builder.of(optimum.noise / factors[output]);
    const given = settings.sigma ?? settings.weights;
    const name = isPlainObject(given) ? given[law.outputs[output]] : given;
    if (typeof name !== 'string') return usual;
    const own = builder.inputs[inputs.findIndex((input) => input.name === table.column(name).name)];
    const noise =
      settings.sigma === undefined ? builder.of(optimum.noise).over(own.apply('sqrt')) : own.times(optimum.noise);
    return own.compare('ne', own).select(usual, own.below(0).select(NaN, noise));
  }
  const width = hasBars ? studentWidth(level, optimum.freedom) : NaN;
  const means = valuesOf(builder, graph, roots, leaves);
  const outputs = law.outputs.flatMap((name, at): Output[] => {
    const output = (ending: string, value: Value): Output => ({
      name: `${name}_${ending}`,
      type: 'number',
      value,
      unit: ending === 'gradient' ? undefined : unitIn(units, name),
    });
    const band = (prefix: string, std: Value): Output[] => [
      output(`${prefix}std`, std),
      output(`${prefix}lower`, means[at].minus(std.times(width))),
      output(`${prefix}upper`, means[at].plus(std.times(width))),
    ];
    const own = [output('pred', means[at])];
    if (hasBars) {
      const scalars = range(shape[0]).map((position) => graph.leaf('scalar', position));
      const ofCurve = deviationOf(optimum, derivativesOf(roots[at], scalars).matMul(jacobian));
      own.push(...band('', ofCurve.hypot(noiseOf(at))), ...band('fit_', ofCurve));
    }
    if (gradient) {
      const varied = columns.flatMap(({ label }, position) =>
        label === undefined ? graph.leaf('column', position) : [],
      );
      own.push({ ...output('gradient', derivativesOf(roots[at], varied)), labels: numeric });
    }
    return own;
  });
  const remarks = [
    ...source.split(/\r?\n/).map((line) => line.trim()),
    ...Object.entries(calibration.values).map(([name, value]) => `${name} = ${value}`),
  ];
  const ofBars = `std, lower and upper are those of a new measurement, and with fit_ of the curve. The level is ${level}.`;
  const ofNoise = `Where ${noisy.join(' or ')} is NaN or left out, a new measurement is taken to have the mean noise of the data.`;
  if (hasBars) remarks.push(ofBars);
  if (noisy.length > 0) remarks.push(ofNoise);
  const needed = builder.concat([...builder.inputs.filter((_, at) => !inputs[at].isOptional), ...means]);
  const isSound = builder.concat([needed.isFinite(), total(hits)]).reduce('min');
  return builder.finish({ title: 'a calibrated formula', isTabular: true, remarks }, outputs, isSound);
}
