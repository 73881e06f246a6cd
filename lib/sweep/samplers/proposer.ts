/** Chooses configurations, and never one twice. Each follows from the key and the trials before it, so a resumed sweep goes on alike. */
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { type Points, rowOf, tabulate } from '../../numeric/points.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { foldSeed, type Seed, Stream } from '../../numeric/random/rng.js';
import { canonical } from '../../space/dimension.js';
import type { Params, SearchSpace } from '../../space/space.js';
import type { SamplerName } from '../options.js';
import { type Evidence, tpeCandidates } from './tpe.js';

export class Proposer {
  readonly size: number;
  private readonly seen = new Set<string>();
  private readonly grid: Iterator<Params, undefined>;
  private sequence: Points = { rows: 0, width: 0, values: new Float64Array() };
  /** All points of the sequence before this one have been used. */
  private cursor = 0;

  constructor(
    private readonly space: SearchSpace,
    private readonly sampler: SamplerName,
    private readonly seed: Seed,
  ) {
    const continuous = space.dimensions.find(({ levels }) => levels === Infinity);
    if (sampler === 'grid' && continuous)
      throw new SurrofitError(
        'INVALID_OPTION',
        `A grid needs a finite number of values for ${quote(continuous.name)}. Give its range levels: 5, or list them in { choice: […] }.`,
      );
    this.size = space.size();
    this.grid = space.grid();
  }

  markUsed(params: Params): void {
    this.seen.add(canonical(params));
  }

  /** A new configuration that has the `fixed` values, with any others at random. */
  complete(number: number, fixed: Params): Params | undefined {
    const random = new Stream(foldSeed(this.seed, number));
    const draws = Object.keys(fixed).length === this.space.dimensions.length ? 1 : 100 + 4 * this.seen.size;
    for (let draw = 0; draw < draws; draw++) {
      const places = tabulate(this.space.dimensions.length, () => random.unit());
      const params = this.space.paramsAt(places, fixed);
      if (this.isNew(params)) return params;
    }
    return undefined;
  }

  /** Nothing once all have been used. A sampler that finds only used ones gives way to a simpler one. */
  next(number: number, evidence: () => Evidence | undefined): Params | undefined {
    if (this.seen.size >= this.size) return undefined;
    if (this.sampler === 'grid') return this.fromGrid();
    const known = this.sampler === 'tpe' ? evidence() : undefined;
    const random = new Stream(foldSeed(this.seed, -1 - number));
    for (const params of known ? tpeCandidates(this.space, known, random) : []) if (this.isNew(params)) return params;
    return (
      (this.sampler === 'random' ? undefined : this.fromSequence()) ?? this.complete(number, {}) ?? this.fromGrid()
    );
  }

  private isNew(params: Params): boolean {
    return !this.seen.has(canonical(params));
  }

  private fromGrid(): Params | undefined {
    for (;;) {
      const { value } = this.grid.next();
      if (!value || this.isNew(value)) return value;
    }
  }

  private fromSequence(): Params | undefined {
    for (; this.cursor < 256 + 8 * this.seen.size; this.cursor++) {
      if (this.cursor === this.sequence.rows)
        this.sequence = sobolPoints(2 * this.cursor || 64, this.space.dimensions.length, new Stream(this.seed));
      const params = this.space.paramsAt(rowOf(this.sequence, this.cursor));
      if (this.isNew(params)) return params;
    }
    return undefined;
  }
}
