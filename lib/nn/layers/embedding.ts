import { checkOnlyOptions } from '../../host/arguments.js';
import { checkInteger, checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { insist } from '../../tensor/kernels/assertions.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Initializer } from '../initializers.js';
import { Module } from '../module.js';
import { makeParameter } from '../parameter.js';
import { type Masked, partsIn, withoutPadding } from '../sequences/mask.js';
import { declareRole } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';

export interface EmbeddingOptions {
  /** The number of vectors. */
  count: number;
  outSize: number;
  /** By default the elements have the variance 1/`outSize`. */
  weightInit?: Initializer;
  /** Default 0. */
  key?: KeyLike;
}

/** Maps whole numbers `[...]`, from 0, to their vectors `[..., outSize]`. */
export class Embedding extends Module {
  /** `[count, outSize]`. */
  readonly weight: Parameter;

  constructor(options: EmbeddingOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('Embedding', options, ['count', 'outSize', 'weightInit', 'key']);
    const shape = (['count', 'outSize'] as const).map((name) => checkInteger(`Embedding: ${name}`, options[name], 1));
    const [fans, init] = [{ fanIn: shape[1], fanOut: shape[1] }, options.weightInit ?? 'lecunNormal'];
    this.weight = makeParameter({ name: 'weight', shape, fans, init }, toKey('Embedding', options.key ?? 0));
  }

  get inSize(): 'scalar' {
    return 'scalar';
  }

  /** Padding may hold any number. */
  call(input: TensorLike | Masked): Tensor {
    return tf.tidy(() => {
      const { x, mask } = partsIn<Masked>('Embedding', input, []);
      const [weight, all] = [this.weight as Tensor, asFloat(toTensor(x, 'The input'))];
      const given = mask === undefined ? all : withoutPadding(all, mask);
      const [count, size] = weight.shape;
      const isKnown = given.equal(given.floor().clipByValue(0, count - 1));
      const rows = insist(
        given,
        isKnown,
        'INDEX_OUT_OF_RANGE',
        `An Embedding of ${count} vectors takes whole numbers from 0 to ${count - 1}.`,
      );
      return tf.gather(weight, rows.cast('int32').flatten()).reshape([...given.shape, size]);
    });
  }
}

declareRole([Embedding], { takes: ['mask'] });
registerModule(Embedding, 'surrofit.Embedding');
