import { invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { quote, quoteAll } from '../../base/text.js';
import { checkArgumentCount, limitArguments } from '../../host/arguments.js';
import { registerModule } from '../../store/registry.js';
import { save } from '../../store/store.js';
import { MODULE } from '../../tree/structure.js';
import type { Data, Estimator, EstimatorFitOptions } from './arguments.js';

/** A step that learns from the training rows, as a `Preprocessor` does. */
export interface Transformer {
  fit(x: never, y: never): unknown;
  transform(x: never): Data;
  getParams(): object;
  setParams(params: never): unknown;
  clone(): Transformer;
}

type Step = Transformer | ((x: never) => Data);
export type Final = Estimator & { predictDistribution?(x: Data, options?: object): unknown };

export type DistributionOf<Last extends Final> = ReturnType<NonNullable<Last['predictDistribution']>>;

const hasMethods = (step: unknown, names: string[]): boolean =>
  [...names, 'fit', 'getParams', 'setParams', 'clone'].every(
    (name) => typeof (step as Record<string, unknown> | null)?.[name] === 'function',
  );

export function checkEstimator(where: string, estimator: unknown): void {
  if (!hasMethods(estimator, ['predict'])) throw invalidOption(where, 'an estimator', estimator);
}

const applyStep = (x: Data, step: Step): Data =>
  typeof step === 'function' ? step(x as never) : step.transform(x as never);

/** Functions or transformers, and then an estimator. It is an estimator itself, so cross-validation refits all of it. */
export class Pipeline<Last extends Final = Final> implements Estimator {
  declare readonly [MODULE]: true;

  /** Each step is a pair of its name and itself. */
  constructor(readonly steps: readonly [...(readonly [string, Step])[], readonly [string, Last]]) {
    checkArgumentCount('Pipeline', arguments, 1);
    const isNamed = (step: unknown): boolean =>
      Array.isArray(step) && typeof step[0] === 'string' && /^[^.]+$/.test(step[0]);
    const given: unknown = steps;
    const isList = Array.isArray(given) && steps.length > 0 && steps.every(isNamed);
    if (!isList || new Set(steps.map(([name]) => name)).size !== steps.length)
      throw invalidOption('Pipeline: the steps', 'a list of [name, step], whose names differ and have no dot', steps);
    for (const [name, step] of this.transformers)
      if (typeof step !== 'function' && !hasMethods(step, ['transform']))
        throw invalidOption(`Pipeline: the step ${quote(name)}`, 'a function or a transformer', step);
    checkEstimator('Pipeline: the last step', this.estimator);
  }

  /** The last step. */
  get estimator(): Last {
    return this.steps.at(-1)![1] as Last;
  }

  private get transformers(): (readonly [string, Step])[] {
    return this.steps.slice(0, -1) as [string, Step][];
  }

  async fit(x: Data, y: Data, options?: EstimatorFitOptions): Promise<this> {
    let data = x;
    for (const [, step] of this.transformers) {
      if (typeof step !== 'function') await step.fit(data as never, y as never);
      data = applyStep(data, step);
    }
    await this.estimator.fit(data, y, options);
    return this;
  }

  predict(x: Data, options?: object | number): ReturnType<Last['predict']> {
    const estimator = this.estimator as { predict(x: Data, options?: object): unknown };
    // As the callback of `map`, this method gets an index in place of options.
    const given = isPlainObject(options) ? options : undefined;
    return estimator.predict(this.transform(x), given) as ReturnType<Last['predict']>;
  }

  /** `undefined` if the last step has no such method. */
  predictDistribution(x: Data, options?: object): DistributionOf<Last> {
    return this.estimator.predictDistribution?.(this.transform(x), options) as DistributionOf<Last>;
  }

  score(x: Data, y: Data, options?: Pick<EstimatorFitOptions, 'weights'>): number {
    return this.estimator.score(this.transform(x), y, options);
  }

  /** The options of all steps, named as in `model.kernel`. */
  getParams(): Record<string, unknown> {
    return Object.fromEntries(
      this.steps.flatMap(([name, step]) =>
        typeof step === 'function'
          ? []
          : Object.entries(step.getParams()).map(([key, value]) => [`${name}.${key}`, value]),
      ),
    );
  }

  setParams(params: object): this {
    if (!isPlainObject(params)) throw invalidOption('Pipeline.setParams: the argument', 'an object', params);
    const steps = this.steps.filter(([, step]) => typeof step !== 'function') as [string, Transformer][];
    const stray = Object.keys(params).find((key) => !steps.some(([name]) => key.startsWith(`${name}.`)));
    if (stray !== undefined)
      throw optionError(
        `Pipeline: ${quote(stray)} must start with one of ${quoteAll(steps.map(([name]) => `${name}.`))}.`,
      );
    for (const [name, step] of steps) {
      const stepParams = Object.entries(params).flatMap(([key, value]) =>
        key.startsWith(`${name}.`) ? [[key.slice(name.length + 1), value]] : [],
      );
      // Unchanged steps are set too, because those after a changed step must forget their fits.
      step.setParams(Object.fromEntries(stepParams) as never);
    }
    return this;
  }

  clone(): this {
    const steps = this.steps.map(([name, step]) => [name, typeof step === 'function' ? step : step.clone()]);
    return new (this.constructor as new (steps: unknown) => this)(steps);
  }

  /** Writes a file for `load`, which needs a template if a step is a function. */
  save(path: string | URL): Promise<void> {
    return save(this, path);
  }

  private transform(x: Data): Data {
    return this.transformers.reduce((data, [, step]) => applyStep(data, step), x);
  }
}

limitArguments(Pipeline, { getParams: 0, setParams: 1, clone: 0, save: 1 });

Object.defineProperty(Pipeline.prototype, MODULE, { value: true });
registerModule(Pipeline, 'surrofit.Pipeline');
