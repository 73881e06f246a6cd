import { showType } from '../../array/host-array.js';
import { invalidOption } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { find } from '../../tree/instances.js';
import { RandomParameter } from '../calls/random-parameter.js';
import type { Size } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { checkFields, moduleOption } from '../options.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import { Orthogonal, Parameterize } from '../wrappers/built-in.js';
import { frozenMask, NonTrainable } from '../wrappers/frozen.js';
import { isFrozenState, State, update } from '../wrappers/state.js';
import { finalize, unwrap } from '../wrappers/wrapper.js';

const MOVING_AVERAGE_OPTIONS = {
  model: moduleOption.required(),
  /** The fraction of the average that a step keeps. The first steps are weighted as in a plain mean. Default 0.99. */
  decay: is.number('at least 0 and below 1').default(0.99),
};

const outdated = (problem: string): Error =>
  invalidModel(`${problem} Take the model from the MovingAverage with averaged(), change it, and wrap it again.`);

/** Calls `model` in training. Outside training it computes with the exponential moving average of its weights. */
export class MovingAverage<Model extends Module = Module> extends Module {
  readonly model: Model;
  /** The average of the weights at the start of each step so far. `count` is the number of those steps. */
  readonly average: State<Model>;
  readonly count: State;
  readonly decay: number;

  constructor(options: { model: Model } & Omit<OptionsOf<typeof MOVING_AVERAGE_OPTIONS>, 'model'>) {
    super();
    const { model, decay } = readOptions('MovingAverage', MOVING_AVERAGE_OPTIONS, options);
    this.model = model as Model;
    this.average = new State<Model>(finalize(model) as Model);
    this.count = new State(tf.scalar(0, 'int32'));
    this.decay = decay;
    this.validate();
  }

  get inSize(): Size | undefined {
    return (this.model as { inSize?: Size }).inSize;
  }

  override validate(): void {
    const { model, average, count } = this;
    checkFields(this, MOVING_AVERAGE_OPTIONS, ['decay']);
    const expected = 'a module with no posterior, Orthogonal or Parameterize, which an average would break';
    if ([RandomParameter, Orthogonal, Parameterize].some((kind) => find<unknown>(model, kind).length > 0))
      throw invalidOption('MovingAverage: model', expected, model);
    if (find([average, count], NonTrainable).length > 0 && frozenMask(model).includes(false))
      throw outdated('The average is frozen, and would not follow the weights that are not.');
  }

  /** The model with the averaged weights. */
  averaged(): Model {
    return tidyTree(() => {
      const { model, average, count } = unwrap(this as object) as { model: Model; average: Model; count: Tensor };
      const [latest, structure] = flattenTensors(model);
      const [earlier] = flattenTensors(average);
      if (latest.map(showType).join() !== earlier.map(showType).join())
        throw outdated('The tensors of the model are no longer those of its average.');
      const logDecay = Math.log(Math.max(this.decay, 1e-30));
      const weightOf = (steps: number): Tensor => count.cast('float32').add(steps).mul(logDecay).expm1();
      // With bias correction, the earlier average has the weight d·(1 − dⁿ)/(1 − dⁿ⁺¹) after n steps.
      const kept = weightOf(0).div(weightOf(1)).mul(this.decay);
      const blended = latest.map((each, at) =>
        each.dtype === 'float32' ? each.add(earlier[at].sub(each).mul(kept)) : each,
      );
      return unflattenTree(structure, blended) as Model;
    });
  }

  call(x: unknown, context: CallContext = {}): ReturnType<Model['call']> {
    return tidyTree(() => {
      const averaged = this.averaged();
      const count = this.count as unknown as Tensor;
      if (!context.training || isFrozenState(count)) return averaged.call(x, { ...context, training: false });
      const [next] = flattenTensors(averaged);
      flattenTensors(this.average)[0].forEach((state, at) => update(state, () => next[at]));
      update(count, () => count.add(tf.scalar(1, 'int32')));
      return this.model.call(x, context);
    }) as ReturnType<Model['call']>;
  }
}

declareMaskPolicy<MovingAverage>([MovingAverage], { inner: ({ model }) => model });
registerBuiltIns({ MovingAverage });
