/** The parameters, and the coordinates in which the free ones are searched: their values, or their logarithms. */
import { invalidOption, optionError } from '../base/checks.js';
import { didYouMean, quote, quoteAll } from '../base/text.js';
import { clamp, tabulate } from '../numeric/points.js';
import { type Evaluator, evaluatorOf } from './formula/evaluate.js';
import { FormulaGraph, type FormulaNode } from './formula/graph.js';
import { parseExpression } from './formula/parse.js';
import { named } from './laws/law.js';
import type { CalibrationSettings } from './options.js';

export interface Coordinate {
  /** For a local parameter, the name includes the experiment. */
  readonly name: string;
  readonly isLog: boolean;
  /** `start`, `lower` and `upper` are logarithms if `isLog`. `start` is NaN if none was given. */
  readonly start: number;
  readonly lower: number;
  readonly upper: number;
  /** The bounds as they were given. */
  readonly ends: readonly [number, number];
}

/** A parameter as it is reported. */
export interface Entry {
  readonly name: string;
  readonly kind: 'free' | 'fixed' | 'tied';
  /** The parameter's position in the space's `names`. */
  readonly index: number;
  readonly experiment: number;
  /** The parameter's position among the coordinates, if it is free. */
  readonly coordinate: number;
}

const parameterError = (message: string): Error => optionError(`calibrate: ${message}`);
const own = <T>(values: Readonly<Record<string, T>> | undefined, name: string): T | undefined =>
  values && Object.hasOwn(values, name) ? values[name] : undefined;

export function parameterNames({ start = {}, bounds = {}, fixed = {}, tied = {} }: CalibrationSettings): string[] {
  return [...new Set([start, bounds, fixed, tied].flatMap((each) => Object.keys(each)))];
}

function coordinateOf(name: string, label: string, options: CalibrationSettings): Coordinate {
  const start = own(options.start, name) ?? NaN;
  const isLog = options.log?.includes(name) ?? false;
  const ends = own(options.bounds, name) ?? [isLog ? 0 : -Infinity, Infinity];
  if (start < ends[0] || start > ends[1])
    throw parameterError(`the start of ${quote(name)}, ${start}, is outside its bounds, ${ends[0]} to ${ends[1]}.`);
  if (isLog && (start <= 0 || ends[0] < 0))
    throw parameterError(`${quote(name)} is on a log scale, so its start and its bounds must be positive.`);
  const [first, lower, upper] = [start, ...ends].map((value) => (isLog ? Math.log(value) : value));
  if (Number.isNaN(start) && !Number.isFinite(upper - lower))
    throw parameterError(`${quote(name)} needs a start, or ${isLog ? 'positive, ' : ''}finite bounds on both sides.`);
  return { name: label, isLog, start: first, lower, upper, ends: [ends[0], ends[1]] };
}

const noSuchParameter = (name: string, names: readonly string[]): string =>
  `${quote(name)} is no parameter.${didYouMean(name, names)} They are ${quoteAll(names)}.`;

/** Turns a formula or a function of named parameters into a function of their values. */
export function quantityOf(quantity: unknown, names: readonly string[]): Evaluator {
  if (typeof quantity === 'function')
    return (values) => Float64Array.of((quantity as (parameters: object) => number)(named(names, values)));
  if (typeof quantity !== 'string') throw invalidOption('derive: the quantity', 'a formula or a function', quantity);
  const graph = new FormulaGraph();
  const root = graph.build(parseExpression(quantity), {
    source: quantity,
    resolve: (name) => (names.includes(name) ? graph.leaf('scalar', names.indexOf(name)) : undefined),
    explain: (name) => noSuchParameter(name, names),
  });
  return evaluatorOf(graph, [root]);
}

export class ParameterSpace {
  readonly names: readonly string[];
  readonly coordinates: Coordinate[] = [];
  readonly entries: Entry[] = [];
  /** The parameters that ties depend on. */
  readonly tiedTo = new Set<string>();
  /** For each experiment, the coordinate of each free parameter. */
  private readonly coordinatesOf: number[][];
  private readonly evaluate: Evaluator;
  private readonly differentiate: Evaluator;

  constructor(options: CalibrationSettings, experiments: readonly string[]) {
    const names = (this.names = parameterNames(options));
    const kindOf = (name: string): Entry['kind'] =>
      own(options.tied, name) !== undefined ? 'tied' : own(options.fixed, name) !== undefined ? 'fixed' : 'free';
    const free = names.filter((name) => kindOf(name) === 'free');
    for (const name of [...(options.log ?? []), ...(options.local ?? [])].filter((each) => !names.includes(each)))
      throw parameterError(`${quote(name)} is no parameter.${didYouMean(name, names)} Give it a start or bounds.`);
    for (const name of Object.keys({ ...options.bounds, ...options.fixed }).filter((each) => kindOf(each) === 'tied'))
      throw parameterError(`${quote(name)} is tied, so it can be neither bounded nor fixed.`);
    if (free.length === 0)
      throw parameterError(
        'there is no parameter to estimate. Give each a start or bounds, as in start: { a: 1 } (--start a=1).',
      );

    const graph = new FormulaGraph();
    const nodes = new Map<string, FormulaNode | undefined>();
    const nodeOf = (name: string): FormulaNode | undefined => {
      if (!names.includes(name)) return undefined;
      if (kindOf(name) === 'free') return graph.leaf('scalar', free.indexOf(name));
      if (kindOf(name) === 'fixed') return graph.leaf('number', options.fixed![name]);
      if (nodes.has(name) && !nodes.get(name))
        throw parameterError(`${quote(name)} is tied to itself, through the others.`);
      if (nodes.has(name)) return nodes.get(name);
      const source = options.tied![name];
      // The empty entry marks a tie that is being built, which reveals a cycle.
      nodes.set(name, undefined);
      const node = graph.build(parseExpression(source), {
        source,
        explain: (other) => noSuchParameter(other, names),
        resolve: (other) => (this.tiedTo.add(other), nodeOf(other)),
      });
      nodes.set(name, node);
      return node;
    };
    const roots = names.map((name) => nodeOf(name)!);
    this.evaluate = evaluatorOf(graph, roots);
    const derivatives = free.flatMap((_, at) => graph.differentiate(roots, graph.leaf('scalar', at)));
    this.differentiate = evaluatorOf(graph, derivatives);

    this.coordinatesOf = experiments.map(() => []);
    names.forEach((name, index) => {
      const kind = kindOf(name);
      const isLocal = graph
        .needs([roots[index]])
        .some((node) => node.name === 'scalar' && options.local?.includes(free[node.value]));
      experiments.forEach((label, experiment) => {
        if (isLocal || experiment === 0) {
          const shown = isLocal && label !== '' ? `${name}[${label}]` : name;
          const coordinate = kind === 'free' ? this.coordinates.push(coordinateOf(name, shown, options)) - 1 : -1;
          this.entries.push({ name: shown, kind, index, experiment, coordinate });
        }
        if (kind === 'free') this.coordinatesOf[experiment].push(this.coordinates.length - 1);
      });
    });
  }

  /** The values of all parameters in an experiment. */
  valuesAt(point: Float64Array, experiment: number): Float64Array {
    return this.evaluate(this.freeAt(point, experiment));
  }

  /** The derivatives of those values by each coordinate that they depend on. */
  jacobianAt(point: Float64Array, experiment: number): [coordinate: number, derivatives: Float64Array][] {
    const free = this.freeAt(point, experiment);
    const all = this.differentiate(free);
    return this.coordinatesOf[experiment].map((coordinate, at) => {
      const column = all.subarray(at * this.names.length, (at + 1) * this.names.length);
      return [coordinate, this.coordinates[coordinate].isLog ? column.map((value) => value * free[at]) : column];
    });
  }

  /** The value of each entry. */
  reportedAt(point: Float64Array): Float64Array {
    const all = this.coordinatesOf.map((_, experiment) => this.valuesAt(point, experiment));
    return Float64Array.from(this.entries, ({ experiment, index }) => all[experiment][index]);
  }

  /** The derivatives of an entry by the coordinates. */
  gradientOf({ experiment, index }: Entry, point: Float64Array): Float64Array {
    const gradient = new Float64Array(point.length);
    for (const [coordinate, column] of this.jacobianAt(point, experiment)) gradient[coordinate] = column[index];
    return gradient;
  }

  private freeAt(point: Float64Array, experiment: number): Float64Array {
    const own = this.coordinatesOf[experiment];
    return tabulate(own.length, (at) => naturalOf(this.coordinates[own[at]], point[own[at]]));
  }
}

/** The parameter's value at a value of its coordinate. On a bound, it is exactly the bound that was given. */
export function naturalOf({ isLog, lower, upper, ends }: Coordinate, value: number): number {
  if (!isLog) return value;
  return value <= lower ? ends[0] : value >= upper ? ends[1] : clamp(Math.exp(value), ends[0], ends[1]);
}
