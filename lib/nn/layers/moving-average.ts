import { SurrofitError } from '../../base/errors.js';
import { checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { showType } from '../../array/host-array.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { unflattenTree } from '../../tree/flatten.js';
import { find } from '../../tree/instances.js';
import { flattenTensors } from '../../tree/tensors.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { Drawn } from '../calls/drawn.js';
import type { Size } from '../inputs.js';
import { type CallContext, Module } from '../module.js';
import { declareRole } from '../sequences/routing.js';
import { Orthogonal, Parameterize } from '../wrappers/built-in.js';
import { frozenMask, NonTrainable } from '../wrappers/frozen.js';
import { isFrozenState, State, update } from '../wrappers/state.js';
import { finalize, unwrap } from '../wrappers/wrapper.js';

const outdated = (problem: string): Error =>
  new SurrofitError(
    'INVALID_MODEL',
    `${problem} Take the model from the MovingAverage with averaged(), change that, and wrap it anew.`,
  );

/** Trains `model`, and otherwise computes with the exponential moving average of its weights. */
export class MovingAverage<Model extends Module = Module> extends Module {
  readonly model: Model;
  /** Of the weights that the steps began with, of which there were `count`. */
  readonly average: State<Model>;
  readonly count: State;
  readonly decay: number;

  /** A step keeps the share `decay` of the average, by default 0.99. The first steps count as in a plain mean. */
  constructor(options: { model: Model; decay?: number }) {
    super();
    checkOptions('MovingAverage', options, ['model', 'decay']);
    const { model, decay = 0.99 } = options;
    if (!(model instanceof Module)) throw invalidOption('MovingAverage: model', 'a module', model);
    [this.model, this.average, this.count] = [
      model,
      new State<Model>(finalize(model) as Model),
      new State(tf.scalar(0, 'int32')),
    ];
    this.decay = decay;
    this.validate();
  }

  get inSize(): Size | undefined {
    return (this.model as { inSize?: Size }).inSize;
  }

  override validate(): void {
    const { model, average, count } = this;
    checkNumber('MovingAverage: decay', this.decay, 'at least 0 and below 1');
    if ([Drawn, Orthogonal, Parameterize].some((kind) => find<unknown>(model, kind).length > 0))
      throw invalidOption(
        'MovingAverage: model',
        'a module with no posterior, Orthogonal or Parameterize, which an average would break',
        model,
      );
    if (find([average, count], NonTrainable).length > 0 && frozenMask(model).includes(false))
      throw outdated('The average is frozen, and would not follow the weights that are not.');
  }

  /** The model with the averaged weights. */
  averaged(): Model {
    return tidyTree(() => {
      const { model, average, count } = unwrap(this as object) as { model: Model; average: Model; count: Tensor };
      const [[latest, structure], [earlier]] = [model, average].map((each) => flattenTensors(each));
      if (latest.map(showType).join() !== earlier.map(showType).join())
        throw outdated('The tensors of the model are no longer those of its average.');
      const logDecay = Math.log(Math.max(this.decay, 1e-30));
      const weightOf = (steps: number): Tensor => count.cast('float32').add(steps).mul(logDecay).expm1();
      const kept = weightOf(0).div(weightOf(1)).mul(this.decay);
      return unflattenTree(
        structure,
        latest.map((each, at) => (each.dtype === 'float32' ? each.add(earlier[at].sub(each).mul(kept)) : each)),
      ) as Model;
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

declareRole<MovingAverage>([MovingAverage], { inner: ({ model }) => model });
registerModule(MovingAverage, 'surrofit.MovingAverage');
