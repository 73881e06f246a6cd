import { invalidOption, isPlainObject } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { limitArguments } from '../host/arguments.js';
import { MODULE } from '../tree/structure.js';
import { save } from './store.js';

const ALIASES = new Map(Object.entries({ seed: 'key', timeLimit: 'budget' }));

/** The name under which `getParams` and model files have an option. */
export const mainName = (name: string): string => ALIASES.get(name) ?? name;

/** Something that is constructed with options, and then learns from data, in the manner of scikit-learn. */
export abstract class Configurable<Params extends object, Fitted = unknown> {
  declare readonly [MODULE]: true;

  private params: Params;
  private fitted: Fitted | null = null;

  constructor(params: Params) {
    this.params = this.checked(params);
  }

  /** The options under their main names, with the defaults filled in. */
  getParams(): Params {
    return { ...this.defaultsFor(this.params), ...this.params };
  }

  /** Changes some options, and forgets any fit. `undefined` restores a default. */
  setParams(params: Partial<Params>): this {
    if (!isPlainObject(params))
      throw invalidOption(`${this.constructor.name}.setParams: the argument`, 'an object', params);
    const replaced = Object.fromEntries(Object.keys(params).map((name) => [mainName(name), undefined]));
    this.params = this.checked({ ...this.params, ...replaced, ...params });
    this.fitted = null;
    return this;
  }

  /** A copy with the same options that is not fitted. */
  clone(): this {
    return new (this.constructor as new (params: Params) => this)(this.params);
  }

  /** Writes a file that `load` reads. */
  save(path: string | URL): Promise<void> {
    return save(this, path);
  }

  /** @internal */
  get state(): Fitted {
    if (this.fitted) return this.fitted;
    throw new SurrofitError(
      'NOT_FITTED',
      `This ${this.constructor.name} is not fitted. Call its fit method first, and await it.`,
    );
  }

  /** @internal */
  set state(fitted: Fitted) {
    this.fitted = fitted;
  }

  /** Gives the defaults that go with these options, and throws if the options are not valid. */
  protected abstract defaultsFor(params: Params): Partial<Params>;

  private checked(params: Params): Params {
    if (!isPlainObject(params)) throw invalidOption(`${this.constructor.name}: the options`, 'an object', params);
    const given = Object.entries(params).filter(([, value]) => value !== undefined);
    this.defaultsFor(Object.fromEntries(given) as Params);
    return Object.fromEntries(given.map(([name, value]) => [mainName(name), value])) as Params;
  }
}

limitArguments(Configurable, { getParams: 0, setParams: 1, clone: 0, save: 1 });

Object.defineProperty(Configurable.prototype, MODULE, { value: true });
