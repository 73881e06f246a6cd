/** Chooses new configurations. Each follows from the key and the earlier trials, so resuming changes nothing. */
import { optionError } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { type Points, rowOf, tabulate } from '../../numeric/points.js';
import { foldSeed, Rng, type Seed } from '../../numeric/random/rng.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { canonical, isDiscrete } from '../../space/dimension.js';
import type { Params, SearchSpace } from '../../space/space.js';
import type { SamplerName } from '../options.js';
import { type Observations, tpeCandidates } from './tpe.js';

export class Sampler {
  readonly size: number;
  private readonly seen = new Set<string>();
  private readonly grid: Iterator<Params, undefined>;
  private sequence: Points = { rows: 0, width: 0, values: new Float64Array() };
  /** All points of the sequence before this one have been used. */
  private cursor = 0;

  constructor(
    private readonly space: SearchSpace,
    private readonly method: SamplerName,
    private readonly seed: Seed,
  ) {
    const continuous = space.dimensions.find((each) => !isDiscrete(each));
    if (method === 'grid' && continuous)
      throw optionError(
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
    const random = new Rng(foldSeed(this.seed, number));
    const draws = Object.keys(fixed).length === this.space.dimensions.length ? 1 : 100 + 4 * this.seen.size;
    for (let draw = 0; draw < draws; draw++) {
      const positions = tabulate(this.space.dimensions.length, () => random.unit());
      const params = this.space.paramsAt(positions, fixed);
      if (this.isNew(params)) return params;
    }
    return undefined;
  }

  /** A new configuration, if any is left. A method that finds only used ones falls back on a simpler method. */
  next(number: number, observe: () => Observations | undefined): Params | undefined {
    if (this.seen.size >= this.size) return undefined;
    if (this.method === 'grid') return this.fromGrid();
    const observations = this.method === 'tpe' ? observe() : undefined;
    const random = new Rng(foldSeed(this.seed, -1 - number));
    for (const params of observations ? tpeCandidates(this.space, observations, random) : [])
      if (this.isNew(params)) return params;
    return (
      (this.method === 'random' ? undefined : this.fromSobolSequence()) ?? this.complete(number, {}) ?? this.fromGrid()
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

  private fromSobolSequence(): Params | undefined {
    for (; this.cursor < 256 + 8 * this.seen.size; this.cursor++) {
      if (this.cursor === this.sequence.rows)
        this.sequence = sobolPoints(2 * this.cursor || 64, this.space.dimensions.length, new Rng(this.seed));
      const params = this.space.paramsAt(rowOf(this.sequence, this.cursor));
      if (this.isNew(params)) return params;
    }
    return undefined;
  }
}
