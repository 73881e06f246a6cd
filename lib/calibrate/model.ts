/** A law on the rows of a table, as a function of the coordinates. */
import { messageOf, SurrofitError } from '../base/errors.js';
import { quote, quoteAll } from '../base/text.js';
import { TimeSlice } from '../host/time-slice.js';
import { labelAt } from '../table/encoding/encodings.js';
import { invalidData } from '../table/limits.js';
import { placeOf, placeOfRow, type Table } from '../table/table.js';
import { firstNotFinite, where } from '../numeric/points.js';
import { type Probe, slopesOf } from './search/differences.js';
import { Misuse } from './laws/function-law.js';
import type { Bound, Law, Response } from './laws/law.js';
import type { Space } from './parameters.js';

/** The experiments that were calibrated on. Without `by` there is one, with no label. */
export interface Experiments {
  readonly by: string | undefined;
  readonly labels: readonly string[];
  /** For differential equations, the time of each one's first row. */
  readonly firstTimes: readonly (number | undefined)[];
}

export function rowsByExperiment(table: Table, by: string | undefined): Map<string, Int32Array> {
  if (by === undefined) return new Map([['', where(table.rows, () => true)]]);
  const [column, rows] = [table.column(by), new Map<string, number[]>()];
  for (let row = 0; row < table.rows; row++) {
    const label = labelAt(column, row);
    if (label === null) throw invalidData(`${placeOf(table, row, by)}: the experiment is missing.`);
    if (!rows.has(label)) rows.set(label, []);
    rows.get(label)!.push(row);
  }
  return new Map([...rows].map(([label, own]) => [label, Int32Array.from(own)]));
}

export class Model {
  evaluations = 0;
  /** The number of points at which it failed, and why it last did. */
  failures = 0;
  failure: { reason: string; cause?: unknown } | undefined;
  precision: number;
  readonly isExact: boolean;
  private readonly parts: { rows: Int32Array; experiment: number; bound: Bound }[];
  private readonly slice = new TimeSlice();

  /** It gives the values at `kept`, which counts through the rows of one output after another. */
  constructor(
    readonly law: Law,
    readonly space: Space,
    private readonly table: Table,
    { by, labels, firstTimes }: Experiments,
    private readonly kept: Int32Array,
    private readonly signal?: AbortSignal,
  ) {
    const hasLocal = space.entries.length > space.names.length;
    const isParted = hasLocal || (by !== undefined && table.names.includes(by));
    this.parts = [...rowsByExperiment(table, isParted ? by : undefined)].map(([label, rows]) => {
      const experiment = labels.length === 1 && !isParted ? 0 : labels.indexOf(label);
      if (experiment < 0 && hasLocal)
        throw invalidData(
          `There are no local parameters for the experiment ${quote(label)}, only for ${quoteAll(labels)}.`,
        );
      return {
        rows,
        experiment: Math.max(0, experiment),
        bound: law.bind(rows.length === table.rows ? table : table.take(rows), firstTimes[experiment]),
      };
    });
    this.precision = law.precision;
    this.isExact = this.parts.every(({ bound }) => bound.slopes);
  }

  /** It gives nothing where the model throws, or is not finite. */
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
        results.push(await responses[at](this.space.valuesAt(point, experiment)));
      const values = this.gathered(results);
      const bad = firstNotFinite(values);
      if (bad < 0) return values;
      this.failure = { reason: `it gives ${values[bad]} for ${this.placeOf(bad)}` };
    } catch (cause) {
      if (cause instanceof Misuse) throw cause;
      this.failure = { reason: `it fails: ${messageOf(cause)}`, cause };
    }
    this.failures++;
    return undefined;
  }

  /** The derivatives by each coordinate, given the response there. One that cannot be had is left out. */
  async slopes(point: Float64Array, centre: Float64Array): Promise<(Float64Array | undefined)[]> {
    const { space, parts } = this;
    const exact = this.isExact ? this.exactSlopes(point) : [];
    const frozen = parts.map(({ bound, experiment }) => bound.frozenAt?.(space.valuesAt(point, experiment)));
    const responses = parts.map(({ bound }, at) => frozen[at] ?? bound.respond);
    const probe: Probe = (moved) => this.respond(moved, responses);
    // On frozen steps, a solver is as smooth as rounding allows.
    const precision = frozen.every(Boolean) && this.precision === this.law.precision ? 1e-14 : this.precision;
    const columns = [];
    for (const [at, coordinate] of space.coordinates.entries())
      columns.push(exact[at] ?? (await slopesOf(probe, point, centre, at, coordinate, precision)));
    return columns;
  }

  private exactSlopes(point: Float64Array): (Float64Array | undefined)[] {
    const { space, parts, law } = this;
    this.evaluations++;
    const columns = space.coordinates.map(() => parts.map((): Float64Array | undefined => undefined));
    parts.forEach(({ bound, experiment, rows }, part) => {
      const own = bound.slopes!(space.valuesAt(point, experiment));
      for (const [coordinate, factors] of space.slopesAt(point, experiment)) {
        if (space.tiedTo.size === 0 && factors.includes(1)) {
          columns[coordinate][part] = own[factors.indexOf(1)];
          continue;
        }
        const sum = (columns[coordinate][part] = new Float64Array(rows.length * law.outputs.length));
        factors.forEach((factor, parameter) => {
          const slopes = own[parameter];
          if (factor !== 0) for (let at = 0; at < sum.length; at++) sum[at] += factor * slopes[at];
        });
      }
    });
    // An infinite slope, as that of a root at 0, is better taken as a difference.
    return columns
      .map((results) => this.gathered(results))
      .map((slopes) => (firstNotFinite(slopes) < 0 ? slopes : undefined));
  }

  private gathered(results: (Float64Array | undefined)[]): Float64Array {
    const { kept, table, parts } = this;
    const all = (parts.length === 1 ? results[0] : undefined) ?? new Float64Array(table.rows * this.law.outputs.length);
    if (parts.length > 1)
      parts.forEach(({ rows }, part) =>
        results[part]?.forEach(
          (value, at) => (all[Math.floor(at / rows.length) * table.rows + rows[at % rows.length]] = value),
        ),
      );
    return kept.length === all.length ? all : Float64Array.from(kept, (at) => all[at]);
  }

  private placeOf(position: number): string {
    const { rows, columns } = this.table;
    const at = this.kept[position];
    const gap = this.law.readsAll ? columns.find(({ values }) => Number.isNaN(values[at % rows] ?? NaN)) : undefined;
    const hint = gap ? `, where the data lacks ${quote(gap.name)}` : '';
    return `${quote(this.law.outputs[Math.floor(at / rows)])} at ${placeOfRow(this.table, at % rows)}${hint}`;
  }
}
