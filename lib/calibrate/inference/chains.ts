import { range, shapeMismatch } from '../../array/shape.js';
import { checkInteger, invalidOption } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, readOptions } from '../../base/options.js';
import { counted, quoteAll } from '../../base/text.js';
import { limitArguments } from '../../host/arguments.js';
import { quantileOf, tabulate } from '../../numeric/points.js';
import { convergenceOf } from '../../numeric/random/mcmc.js';
import { registerModule } from '../../store/registry.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { MODULE } from '../../tree/structure.js';
import { LEVEL_OPTIONS } from '../options.js';

interface Chain {
  /** One sample after another. */
  readonly values: Float64Array;
  /** The log posterior of each sample. */
  readonly logs: Float64Array;
}

/** What decides whether a calibration's chains have an evidence, and can be compared. It is stored in files. */
export interface Basis {
  /** Why the log posteriors lack their normalising constant, if they do. */
  readonly obstacle: string | null;
  readonly notices?: readonly string[];
  readonly isNoiseKnown: boolean;
  /** A hash of the measured values. */
  readonly measurements: string;
}

export interface ChainSummary {
  mean: number;
  std: number;
  median: number;
  /** The central interval. */
  lower: number;
  upper: number;
  /** Near 1 if the chains agree. Above about 1.05, run them longer. */
  rHat: number;
  /** The effective sample size: the number of independent samples that the chains are worth. */
  ess: number;
}

const isList = (value: unknown): value is ArrayLike<unknown> =>
  typeof value === 'object' && value !== null && 'length' in value;

/** Samples of a posterior, in chains that may differ in length. It is immutable: its methods give new `Chains`. */
export class Chains {
  declare readonly [MODULE]: true;

  readonly names: readonly string[];
  private readonly chains: readonly Chain[] = [];
  /** @internal `null` for samples that a user added. Files whose log posteriors have no constant may lack it. */
  basis?: Basis | null = null;

  /** Starts with no chain. `add` supplies them. */
  constructor(options: { names: readonly string[] }) {
    const { names } = readOptions('Chains', { names: is.names.required() }, options);
    if (new Set(names).size !== (names.length || NaN))
      throw invalidOption('Chains: names', 'one or more that differ', names);
    this.names = [...names];
  }

  /** The number of samples in each chain. */
  get lengths(): number[] {
    return this.chains.map(({ logs }) => logs.length);
  }

  /** `[chain][sample][parameter]`. */
  get samples(): number[][][] {
    const { length } = this.names;
    return this.chains.map(({ values, logs }) =>
      Array.from(logs, (_, at) => [...values.subarray(at * length, (at + 1) * length)]),
    );
  }

  /** `[chain][sample]`: the logarithms of the likelihood times the prior. */
  get logPosteriors(): number[][] {
    return this.chains.map(({ logs }) => [...logs]);
  }

  /** With one more chain, `[sample][parameter]`, or with several, `[chain][sample][parameter]`. */
  add(
    samples: ArrayLike<ArrayLike<number>> | ArrayLike<ArrayLike<ArrayLike<number>>>,
    logPosteriors: ArrayLike<number> | ArrayLike<ArrayLike<number>>,
  ): Chains {
    const mismatch = (problem: string): Error => shapeMismatch(`Chains.add: ${problem}.`);
    if (!isList(samples) || !isList(samples[0]) || !isList(logPosteriors))
      throw mismatch('it takes a 2-D or 3-D array of samples, and their log posteriors');
    const isOneChain = !isList(samples[0][0]);
    const all = (isOneChain ? [samples] : samples) as number[][][];
    const logs = (isOneChain ? [logPosteriors] : logPosteriors) as number[][];
    if (all.length !== logs.length)
      throw mismatch(`there are ${counted(all.length, 'chain')}, but log posteriors for ${logs.length}`);
    const chains = Array.from(all, (rows, chain): Chain => {
      if (rows.length !== logs[chain].length || rows.length === 0)
        throw mismatch(`chain ${chain} has ${counted(rows.length, 'sample')}, and needs as many log posteriors`);
      const flat = Array.from(rows).flatMap((row) => {
        if (row.length === this.names.length) return Array.from(row);
        throw mismatch(`each sample must have a value for each of ${quoteAll(this.names)}`);
      });
      if (!flat.every(Number.isFinite) || !Array.from(logs[chain]).every(Number.isFinite))
        throw new SurrofitError('INVALID_DATA', `Chains.add: chain ${chain} has a value that is not a finite number.`);
      return { values: Float64Array.from(flat), logs: Float64Array.from(logs[chain]) };
    });
    return this.withChains([...this.chains, ...chains]);
  }

  merge(other: Chains): Chains {
    if (!(other instanceof Chains) || JSON.stringify(other.names) !== JSON.stringify(this.names))
      throw invalidOption('Chains.merge: the argument', `chains of ${quoteAll(this.names)}`, other);
    const merged = this.withChains([...this.chains, ...other.chains]);
    if (this.chains.length === 0) merged.basis = other.basis;
    else if (other.chains.length > 0 && JSON.stringify(other.basis) !== JSON.stringify(this.basis))
      merged.basis = { obstacle: 'they were merged from different posteriors', isNoiseKnown: false, measurements: '' };
    return merged;
  }

  /** The chains at these positions, counted from 0. */
  subset(positions: readonly number[]): Chains {
    if (!Array.isArray(positions) || positions.some((position) => typeof position !== 'number'))
      throw invalidOption('Chains.subset: the positions', 'an array of numbers', positions);
    if (!positions.every((at) => at in this.chains))
      throw invalidOption('Chains.subset: the positions', `whole numbers below ${this.chains.length}`, positions);
    return this.withChains(positions.map((at: number) => this.chains[at]));
  }

  /** Without the first `count` samples of each chain. */
  dropBurnIn(count: number): Chains {
    const shortest = Math.min(...this.lengths);
    if (checkInteger('Chains.dropBurnIn: count', count, 0) >= shortest)
      throw invalidOption('Chains.dropBurnIn: count', `below the shortest length, ${shortest}`, count);
    return this.withChains(this.chains.map((chain) => this.part(chain, count, chain.logs.length)));
  }

  /** The same samples as `count` chains, which are consecutive blocks of these, as even in length as they can be. */
  splitIntoBlocks(count: number): Chains {
    const { lengths } = this;
    const total = lengths.reduce((a, b) => a + b, 0);
    if (checkInteger('Chains.splitIntoBlocks: count', count, lengths.length) > total)
      throw invalidOption('Chains.splitIntoBlocks: count', `at most the ${total} samples`, count);
    const blocks = lengths.map(() => 1);
    for (let more = count - lengths.length; more > 0; more--)
      blocks[range(lengths.length).reduce((a, b) => (lengths[b] / blocks[b] > lengths[a] / blocks[a] ? b : a))]++;
    const edge = (at: number, block: number): number => Math.round((block * lengths[at]) / blocks[at]);
    return this.withChains(
      this.chains.flatMap((chain, at) =>
        range(blocks[at]).map((block) => this.part(chain, edge(at, block), edge(at, block + 1))),
      ),
    );
  }

  summary(options: { level?: number } = {}): Record<string, ChainSummary> {
    const { level } = readOptions('Chains.summary', LEVEL_OPTIONS, options);
    const { names, chains } = this;
    if (chains.length === 0) throw new SurrofitError('INVALID_DATA', 'There is no chain to summarise.');
    return Object.fromEntries(
      names.map((name, at) => {
        const series = chains.map(({ values, logs }) =>
          tabulate(logs.length, (sample) => values[sample * names.length + at]),
        );
        const sorted = Float64Array.from(series.flatMap((values) => [...values])).sort();
        const { mean, deviation: std } = momentsOf(sorted);
        const [lower, median, upper] = [(1 - level) / 2, 0.5, (1 + level) / 2].map((p) => quantileOf(sorted, p));
        const standardised = series.map((values) => values.map((value) => (value - mean) / (std || 1)));
        return [name, { mean, std, median, lower, upper, ...convergenceOf(standardised) }];
      }),
    );
  }

  private part({ values, logs }: Chain, from: number, to: number): Chain {
    return { values: values.slice(from * this.names.length, to * this.names.length), logs: logs.slice(from, to) };
  }

  private withChains(chains: readonly Chain[]): Chains {
    return Object.assign(new Chains({ names: this.names }), { chains, basis: this.basis });
  }
}

limitArguments(Chains, { add: 2, merge: 1, subset: 1, dropBurnIn: 1, splitIntoBlocks: 1, summary: 1 });

Object.defineProperty(Chains.prototype, MODULE, { value: true });
registerModule(Chains, 'surrofit.Chains');
