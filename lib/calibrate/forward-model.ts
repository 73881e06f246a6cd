import { range } from '../array/shape.js';
import { messageOf, SurrofitError } from '../base/errors.js';
import { quote, quoteAll } from '../base/text.js';
import { TimeSlice } from '../host/time-slice.js';
import { jacobianColumn } from '../numeric/optimize/differences.js';
import { addMultiple, firstNotFinite, take } from '../numeric/points.js';
import { runAll } from '../run/batch.js';
import { inThisThread } from '../run/pool.js';
import { invalidData } from '../table/limits.js';
import { placeOfRow } from '../table/table.js';
import { type BoundLaw, InvalidModel, type Law, type Response } from './laws/law.js';
import { type CalibrationProblem, rowsByExperiment } from './problem.js';

/** A law on the rows of a table, as a function from the coordinates to the values at the problem's `kept`. */
export class ForwardModel {
  evaluations = 0;
  /** The number of points at which the model failed, and why it last did. */
  failures = 0;
  failure: { reason: string; cause?: unknown } | undefined;
  readonly law: Law;
  /** Whether the law has exact derivatives. */
  readonly isExact: boolean;
  private readonly parts: { rows: Int32Array; experiment: number; bound: BoundLaw }[];
  private readonly slice = new TimeSlice();

  constructor(
    private readonly problem: CalibrationProblem,
    public precision = problem.law.precision,
    private readonly signal?: AbortSignal,
  ) {
    const { law, space, table } = problem;
    const { by, labels, firstTimes } = problem.experiments;
    const hasLocal = space.entries.length > space.names.length;
    const isSplit = hasLocal || (by !== undefined && table.names.includes(by));
    this.parts = [...rowsByExperiment(table, isSplit ? by : undefined)].map(([label, rows]) => {
      const experiment = labels.length === 1 && !isSplit ? 0 : labels.indexOf(label);
      if (experiment < 0 && hasLocal)
        throw invalidData(
          `There are no local parameters for the experiment ${quote(label)}, only for ${quoteAll(labels)}.`,
        );
      const bound = law.bind(rows.length === table.rows ? table : table.take(rows), firstTimes[experiment]);
      return { rows, experiment: Math.max(0, experiment), bound };
    });
    this.law = law;
    this.isExact = this.parts.every(({ bound }) => bound.jacobian);
  }

  /** Gives `undefined` where the model throws, or is not finite. */
  async respond(
    point: Float64Array,
    responses: Response[] = this.parts.map(({ bound }) => bound.respond),
  ): Promise<Float64Array | undefined> {
    if (this.slice.isOver()) await this.slice.next();
    if (this.signal?.aborted)
      throw new SurrofitError('ABORTED', 'The calibration was aborted.', { cause: this.signal.reason });
    this.evaluations++;
    try {
      const results: Float64Array[] = [];
      for (const [at, { experiment }] of this.parts.entries())
        results.push(await responses[at](this.problem.space.valuesAt(point, experiment)));
      const values = this.gather(results);
      const bad = firstNotFinite(values);
      if (bad < 0) return values;
      this.failure = { reason: `it gives ${values[bad]} for ${this.placeOf(bad)}` };
    } catch (cause) {
      if (cause instanceof InvalidModel) throw cause;
      this.failure = { reason: `it fails: ${messageOf(cause)}`, cause };
    }
    this.failures++;
    return undefined;
  }

  /** The derivatives by each coordinate, given the response at `point`. A column that cannot be computed is `undefined`. */
  async jacobian(point: Float64Array, values: Float64Array): Promise<(Float64Array | undefined)[]> {
    const { space } = this.problem;
    const exact = this.isExact ? this.exactJacobian(point) : [];
    if (this.isExact && !exact.includes(undefined)) return exact;
    const frozen = this.parts.map(({ bound, experiment }) => bound.frozenAt?.(space.valuesAt(point, experiment)));
    const responses = this.parts.map(({ bound }, at) => frozen[at] ?? bound.respond);
    // On frozen steps, an integrator is as smooth as rounding allows.
    const precision = frozen.every(Boolean) && this.precision === this.law.precision ? 1e-14 : this.precision;
    const about = { point, values, precision, evaluate: (moved: Float64Array) => this.respond(moved, responses) };
    const workers = inThisThread((at: number) => exact[at] ?? jacobianColumn(about, at, space.coordinates[at]));
    return runAll(range(point.length), workers, { owner: 'The calibration', timeSlice: this.slice });
  }

  private exactJacobian(point: Float64Array): (Float64Array | undefined)[] {
    const { space, law } = this.problem;
    const { parts } = this;
    this.evaluations++;
    const columns = space.coordinates.map(() => parts.map((): Float64Array | undefined => undefined));
    parts.forEach(({ bound, experiment, rows }, part) => {
      const own = bound.jacobian!(space.valuesAt(point, experiment));
      for (const [coordinate, factors] of space.jacobianAt(point, experiment)) {
        if (space.tiedTo.size === 0 && factors.includes(1)) {
          columns[coordinate][part] = own[factors.indexOf(1)];
          continue;
        }
        const sum = (columns[coordinate][part] = new Float64Array(rows.length * law.outputs.length));
        factors.forEach((factor, parameter) => addMultiple(sum, factor, own[parameter]));
      }
    });
    // An infinite derivative, such as that of a root at 0, is better taken as a difference.
    return columns
      .map((results) => this.gather(results))
      .map((column) => (firstNotFinite(column) < 0 ? column : undefined));
  }

  /** Joins the results of the parts, and selects the measurements that count. */
  private gather(results: (Float64Array | undefined)[]): Float64Array {
    const { kept, table } = this.problem;
    const { parts } = this;
    const all = (parts.length === 1 ? results[0] : undefined) ?? new Float64Array(table.rows * this.law.outputs.length);
    if (parts.length > 1)
      parts.forEach(({ rows }, part) =>
        results[part]?.forEach(
          (value, at) => (all[Math.floor(at / rows.length) * table.rows + rows[at % rows.length]] = value),
        ),
      );
    return kept.length === all.length ? all : take(all, kept);
  }

  private placeOf(position: number): string {
    const { table, kept } = this.problem;
    const { rows, columns } = table;
    const at = kept[position];
    const gap = this.law.readsAll ? columns.find(({ values }) => Number.isNaN(values[at % rows] ?? NaN)) : undefined;
    const hint = gap ? `, where the data lacks ${quote(gap.name)}` : '';
    return `${quote(this.law.outputs[Math.floor(at / rows)])} at ${placeOfRow(table, at % rows)}${hint}`;
  }
}
