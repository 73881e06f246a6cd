import type { TensorLike } from '../../array/arrays.js';
import { NULLABLE_KEY_OPTIONS, toKey } from '../../array/key.js';
import { is, type OptionsOf } from '../../base/options.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Initializer } from '../initializers.js';
import { toFloats } from '../inputs.js';
import { Module, registerBuiltIns } from '../module.js';
import { constructorOptions } from '../options.js';
import { makeParameter } from '../parameter.js';
import { type Masked, sequenceParts, withoutPadding } from '../sequences/mask.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';

const EMBEDDING_OPTIONS = {
  /** The number of vectors. */
  count: is.integer(1).required(),
  /** The length of each vector. */
  outSize: is.integer(1).required(),
  /** Default `'lecunNormal'`, which gives the elements the variance 1/`outSize`. */
  weightInit: is.checkedLater<Initializer>().orNull().default('lecunNormal'),
  ...NULLABLE_KEY_OPTIONS,
};

export type EmbeddingOptions = OptionsOf<typeof EMBEDDING_OPTIONS>;

/** A lookup table: maps indices `[...]`, counted from 0, to their vectors `[..., outSize]`. */
export class Embedding extends Module {
  /** `[count, outSize]`. */
  readonly weight: Parameter;

  constructor(options: EmbeddingOptions) {
    super();
    const { count, outSize, weightInit, key } = constructorOptions(new.target, EMBEDDING_OPTIONS, options, arguments);
    const fans = { fanIn: outSize, fanOut: outSize };
    const shape = [count, outSize];
    this.weight = makeParameter({ name: 'weight', shape, fans, init: weightInit }, toKey('Embedding', key));
  }

  get inSize(): 'scalar' {
    return 'scalar';
  }

  /** Steps that the mask marks as padding may hold any number. */
  call(input: TensorLike | Masked): Tensor {
    return tf.tidy(() => {
      const { x, mask } = sequenceParts<Masked>('Embedding', input, []);
      const weight = this.weight as Tensor;
      const all = toFloats(x);
      const indices = mask === undefined ? all : withoutPadding(all, mask);
      const [count, size] = weight.shape;
      const isInRange = indices.equal(indices.floor().clipByValue(0, count - 1));
      const message = `An Embedding of ${count} vectors takes whole numbers from 0 to ${count - 1}.`;
      const rows = errorUnless(indices, isInRange, 'INDEX_OUT_OF_RANGE', message);
      return tf.gather(weight, rows.cast('int32').flatten()).reshape([...indices.shape, size]);
    });
  }
}

declareMaskPolicy([Embedding], { takes: ['mask'] });
registerBuiltIns({ Embedding });
