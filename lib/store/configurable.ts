import { limitArguments } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { invalidOption, isPlainObject } from '../base/checks.js';
import { save } from './store.js';
import { MODULE } from '../tree/structure.js';

/** Something that is constructed with options, and then learns from data, in the manner of scikit-learn. */
export abstract class Configurable<Params extends object, Fitted = unknown> {
  declare readonly [MODULE]: true;

  private params: Params;
  private fitted: Fitted | null = null;

  constructor(params: Params) {
    this.params = this.checked(params);
  }

  /** Its options, with the defaults filled in. */
  getParams(): Params {
    return { ...this.defaultsFor(this.params), ...this.params };
  }

  /** Changes some options, and forgets any fit. `undefined` restores a default. */
  setParams(params: Partial<Params>): this {
    if (!isPlainObject(params))
      throw invalidOption(`${this.constructor.name}.setParams: the argument`, 'an object', params);
    this.params = this.checked({ ...this.params, ...params });
    this.fitted = null;
    return this;
  }

  /** One with the same options that is not fitted. */
  clone(): this {
    return new (this.constructor as new (params: Params) => this)(this.params);
  }

  /** `load` reads it back. */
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

  /** It throws if the options are not sound. */
  protected abstract defaultsFor(params: Params): Partial<Params>;

  private checked(params: Params): Params {
    if (!isPlainObject(params)) throw invalidOption(`${this.constructor.name}: the options`, 'an object', params);
    const given = Object.fromEntries(Object.entries(params).filter(([, value]) => value !== undefined)) as Params;
    this.defaultsFor(given);
    return given;
  }
}

limitArguments(Configurable, { getParams: 0, setParams: 1, clone: 0, save: 1 });

Object.defineProperty(Configurable.prototype, MODULE, { value: true });
