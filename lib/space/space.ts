/** The parameters that a sweep varies, and the conditions under which each exists. */
import { invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { didYouMean, quote } from '../base/text.js';
import { type Condition, conditionOf, countConfigurations } from './conditions.js';
import { canonical, type Dimension, isDiscrete, type Value } from './dimension.js';
import { type Ends, type LongRange, parseRange } from './range.js';

type Range = LongRange<Value> & {
  /** The parameter exists only if each parameter named here has the value given, or one of a list of values. */
  readonly when?: Readonly<Record<string, Value>>;
};

/** For each parameter a range, `[least, most]` for a uniform one, or a fixed value. */
export type Space = Readonly<Record<string, Range | Ends | number | string | boolean | null>>;

type ValueOf<R> = R extends { readonly choice: readonly (infer Choice)[] } ? Choice : R extends object ? number : R;

/** One configuration of a space. */
export type Params<S extends Space = Space> = string extends keyof S
  ? Record<string, Value>
  : { -readonly [Name in keyof S as S[Name] extends { readonly when: object } ? never : Name]: ValueOf<S[Name]> } & {
      -readonly [Name in keyof S as S[Name] extends { readonly when: object } ? Name : never]?: ValueOf<S[Name]>;
    };

/** A position from 0 to 1 for each dimension, or NaN for a dimension that the configuration lacks. */
export type Point = Float64Array;

export class SearchSpace {
  /** In the order that they were given in, except that each comes after those it depends on. */
  readonly dimensions: Dimension[] = [];
  private readonly conditions: Condition[] = [];

  constructor(
    private readonly owner: string,
    space: unknown,
  ) {
    if (!isPlainObject(space) || Object.keys(space).length === 0)
      throw invalidOption(`${owner}: space`, 'an object such as { rate: { log: [1e-4, 0.1] } }', space);
    const whereIs = (name: string): string => `${owner}: the range of ${quote(name)}`;
    const all = Object.entries(space).map(([name, range]) => parseRange(whereIs(name), name, range, 'sweep'));
    const waiting = all.map((dimension) => {
      const { when } = (space[dimension.name] ?? {}) as { when?: unknown };
      return { dimension, condition: conditionOf(`${whereIs(dimension.name)}: when`, when, all) };
    });
    while (waiting.length > 0) {
      const next = waiting.findIndex(({ condition }) => condition.every(([parent]) => this.names.includes(parent)));
      if (next < 0)
        throw optionError(`${whereIs(waiting[0].dimension.name)} has a condition that leads round in a circle.`);
      const [{ dimension, condition }] = waiting.splice(next, 1);
      this.dimensions.push(dimension);
      this.conditions.push(condition);
    }
  }

  get names(): string[] {
    return this.dimensions.map(({ name }) => name);
  }

  /** A description that is the same for spaces that differ only in how they were written. */
  describe(): Record<string, Value> {
    return Object.fromEntries(
      this.dimensions.map(({ name, range }, at) => {
        const when = this.conditions[at].map(([parent, texts]) => [parent, JSON.parse(`[${texts.join()}]`) as Value]);
        return [name, when.length > 0 ? { ...range, when: Object.fromEntries(when) as Value } : range];
      }),
    );
  }

  /** The configuration at these positions, except for the parameters that are `fixed`. */
  paramsAt(positions: ArrayLike<number>, fixed: Params = {}): Params {
    const values = new Map<string, Value>();
    this.dimensions.forEach((dimension, at) => {
      const { name } = dimension;
      if (this.exists(at, values))
        values.set(name, Object.hasOwn(fixed, name) ? fixed[name] : dimension.at(positions[at]));
    });
    return Object.fromEntries(values);
  }

  pointOf(params: Params): Point {
    return Float64Array.from(this.dimensions, (each) =>
      Object.hasOwn(params, each.name) ? each.positionOf(params[each.name]) : NaN,
    );
  }

  /** Whether `params` is a whole configuration of this space. */
  holds(params: Params): boolean {
    const point = this.pointOf(params);
    const isKnown = point.filter((position) => position >= 0).length === Object.keys(params).length;
    return isKnown && Object.keys(this.paramsAt(point, params)).length === Object.keys(params).length;
  }

  /** Every configuration, with the last parameter changing fastest. A continuous parameter is at its middle. */
  *grid(at = 0, values = new Map<string, Value>()): Generator<Params> {
    if (at === this.dimensions.length) yield Object.fromEntries(values);
    else if (!this.exists(at, values)) yield* this.grid(at + 1, values);
    else {
      const dimension = this.dimensions[at];
      const isContinuous = !isDiscrete(dimension);
      for (let index = 0; index < (isContinuous ? 1 : dimension.levels); index++)
        yield* this.grid(at + 1, values.set(dimension.name, dimension.level(isContinuous ? 0.5 : index)));
      values.delete(dimension.name);
    }
  }

  /** The number of configurations. */
  size(): number {
    return countConfigurations(this.dimensions, this.conditions);
  }

  /** Checks some or all of a configuration, and adds the values that its conditions force. */
  checked(given: unknown): Params {
    const where = `${this.owner}: a queued trial`;
    if (!isPlainObject(given)) throw invalidOption(where, 'an object of parameters', given);
    const values = new Map(Object.entries(given) as [string, Value][]);
    for (const [name, value] of values) {
      const dimension = this.dimensions.find((each) => each.name === name);
      if (!dimension)
        throw optionError(`${where} has ${quote(name)}, which is not in the space.${didYouMean(name, this.names)}`);
      if (Number.isNaN(dimension.positionOf(value)))
        throw invalidOption(`${where}'s ${quote(name)}`, `within ${canonical(dimension.range)}`, value);
    }
    for (const [at, { name }] of [...this.dimensions.entries()].reverse()) {
      if (!values.has(name)) continue;
      for (const [parent, allowed] of this.conditions[at]) {
        if (!values.has(parent) && allowed.length === 1) values.set(parent, JSON.parse(allowed[0]) as Value);
        if (!allowed.includes(canonical(values.get(parent))))
          throw optionError(`${where} has ${quote(name)}, so it needs ${quote(parent)} to be ${allowed.join(' or ')}.`);
      }
    }
    return structuredClone(Object.fromEntries(values));
  }

  private exists(at: number, values: ReadonlyMap<string, Value>): boolean {
    return this.conditions[at].every(([parent, allowed]) => allowed.includes(canonical(values.get(parent))));
  }
}
