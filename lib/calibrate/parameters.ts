/** The parameters, and the coordinates in which the free ones are searched: their values, or their logarithms. */
import { SurrofitError } from '../base/errors.js';
import { didYouMean, quote, quoteAll } from '../base/text.js';
import { clamp, tabulate } from '../numeric/points.js';
import { evaluatorOf, type Evaluator } from './formula/evaluate.js';
import { Graph, type Node } from './formula/graph.js';
import { parseExpression } from './formula/parse.js';
import type { Settings } from './options.js';

export interface Coordinate {
  /** With its experiment, if it is local. */
  readonly name: string;
  readonly isLog: boolean;
  /** These three are logarithms if it is. With no start, that is NaN. */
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
  readonly index: number;
  readonly experiment: number;
  /** Its position among the coordinates, if it is free. */
  readonly coordinate: number;
}

const wrong = (message: string): Error => new SurrofitError('INVALID_OPTION', `calibrate: ${message}`);
const own = <T>(values: Readonly<Record<string, T>> | undefined, name: string): T | undefined =>
  values && Object.hasOwn(values, name) ? values[name] : undefined;

export function parameterNames({ start = {}, bounds = {}, fixed = {}, tied = {} }: Settings): string[] {
  return [...new Set([start, bounds, fixed, tied].flatMap((each) => Object.keys(each)))];
}

function coordinateOf(name: string, label: string, options: Settings): Coordinate {
  const [start = NaN, isLog] = [own(options.start, name), options.log?.includes(name) ?? false];
  const ends = own(options.bounds, name) ?? [isLog ? 0 : -Infinity, Infinity];
  if (start < ends[0] || start > ends[1])
    throw wrong(`the start of ${quote(name)}, ${start}, is outside its bounds, ${ends[0]} to ${ends[1]}.`);
  if (isLog && (start <= 0 || ends[0] < 0))
    throw wrong(`${quote(name)} is on a log scale, so its start and its bounds must be positive.`);
  const [first, lower, upper] = [start, ...ends].map((value) => (isLog ? Math.log(value) : value));
  if (Number.isNaN(start) && !Number.isFinite(upper - lower))
    throw wrong(`${quote(name)} needs a start, or ${isLog ? 'positive, ' : ''}finite bounds on both sides.`);
  return { name: label, isLog, start: first, lower, upper, ends: [ends[0], ends[1]] };
}

export class Space {
  readonly names: readonly string[];
  readonly coordinates: Coordinate[] = [];
  readonly entries: Entry[] = [];
  /** The parameters that ties depend on. */
  readonly tiedTo = new Set<string>();
  /** For each experiment, the coordinate of each free parameter. */
  private readonly places: number[][];
  private readonly evaluate: Evaluator;
  private readonly differentiate: Evaluator;

  constructor(options: Settings, experiments: readonly string[]) {
    const names = (this.names = parameterNames(options));
    const kindOf = (name: string): Entry['kind'] =>
      own(options.tied, name) !== undefined ? 'tied' : own(options.fixed, name) !== undefined ? 'fixed' : 'free';
    const free = names.filter((name) => kindOf(name) === 'free');
    for (const name of [...(options.log ?? []), ...(options.local ?? [])].filter((each) => !names.includes(each)))
      throw wrong(`${quote(name)} is no parameter.${didYouMean(name, names)} Give it a start or bounds.`);
    for (const name of names.filter(
      (each) =>
        kindOf(each) === 'tied' &&
        [options.bounds, options.fixed].some((given) => own<unknown>(given, each) !== undefined),
    ))
      throw wrong(`${quote(name)} is tied, so it can be neither bounded nor fixed.`);
    if (free.length === 0)
      throw wrong(
        'there is no parameter to estimate. Give each a start or bounds, as in start: { a: 1 } (--start a=1).',
      );

    const graph = new Graph();
    const nodes = new Map<string, Node | undefined>();
    const nodeOf = (name: string): Node | undefined => {
      if (!names.includes(name)) return undefined;
      if (kindOf(name) !== 'tied')
        return kindOf(name) === 'free'
          ? graph.leaf('scalar', free.indexOf(name))
          : graph.leaf('number', options.fixed![name]);
      if (nodes.has(name) && !nodes.get(name)) throw wrong(`${quote(name)} is tied to itself, through the others.`);
      if (nodes.has(name)) return nodes.get(name);
      const source = options.tied![name];
      const explain = (other: string): string =>
        `${quote(other)} is no parameter.${didYouMean(other, names)} They are ${quoteAll(names)}.`;
      nodes.set(name, undefined);
      return nodes
        .set(
          name,
          graph.build(parseExpression(source), {
            source,
            explain,
            resolve: (other) => (this.tiedTo.add(other), nodeOf(other)),
          }),
        )
        .get(name);
    };
    const roots = names.map((name) => nodeOf(name)!);
    this.evaluate = evaluatorOf(graph, roots);
    this.differentiate = evaluatorOf(
      graph,
      free.flatMap((_, at) => graph.differentiate(roots, graph.leaf('scalar', at))),
    );

    this.places = experiments.map(() => []);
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
        if (kind === 'free') this.places[experiment].push(this.coordinates.length - 1);
      });
    });
  }

  /** All parameters in an experiment. */
  valuesAt(point: Float64Array, experiment: number): Float64Array {
    return this.evaluate(this.freeAt(point, experiment));
  }

  /** Their derivatives by each coordinate that they depend on. */
  slopesAt(point: Float64Array, experiment: number): [coordinate: number, slopes: Float64Array][] {
    const [free, { length }] = [this.freeAt(point, experiment), this.names];
    const all = this.differentiate(free);
    return this.places[experiment].map((place, at) => [
      place,
      all
        .subarray(at * length, (at + 1) * length)
        .map((slope) => slope * (this.coordinates[place].isLog ? free[at] : 1)),
    ]);
  }

  /** The value of each entry. */
  reportedAt(point: Float64Array): Float64Array {
    const all = this.places.map((_, experiment) => this.valuesAt(point, experiment));
    return Float64Array.from(this.entries, ({ experiment, index }) => all[experiment][index]);
  }

  /** The derivatives of an entry by the coordinates. */
  gradientOf({ experiment, index }: Entry, point: Float64Array): Float64Array {
    const gradient = new Float64Array(point.length);
    for (const [coordinate, slopes] of this.slopesAt(point, experiment)) gradient[coordinate] = slopes[index];
    return gradient;
  }

  private freeAt(point: Float64Array, experiment: number): Float64Array {
    const places = this.places[experiment];
    return tabulate(places.length, (at) => naturalOf(this.coordinates[places[at]], point[places[at]]));
  }
}

export function naturalOf({ isLog, lower, upper, ends }: Coordinate, value: number): number {
  return !isLog
    ? value
    : value <= lower
      ? ends[0]
      : value >= upper
        ? ends[1]
        : clamp(Math.exp(value), ends[0], ends[1]);
}

/** A change of this size is a large one. */
export function magnitudeOf({ isLog }: Coordinate, value: number): number {
  return isLog ? 1 : Math.abs(value);
}
