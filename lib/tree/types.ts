import type { MatrixLike } from '../array/arrays.js';
import type { DataFrame } from '../array/frame.js';
import type { Tensor } from '../array/tensors.js';
import type { ModuleLike } from './structure.js';

type AnyFunction = (...args: never[]) => unknown;

/** Objects that are leaves. Other class instances are leaves too, but types cannot tell them from plain objects. */
export type Opaque = Tensor | ArrayBufferView | AnyFunction | Date | RegExp | Set<unknown> | MatrixLike | DataFrame;

/** The union of the types of a tree's leaves. */
export type Leaf<T> = unknown extends T
  ? unknown
  : T extends null | undefined
    ? never
    : T extends ModuleLike
      ? Tensor
      : T extends Opaque
        ? T
        : T extends ReadonlyMap<unknown, infer Child> | readonly (infer Child)[]
          ? Leaf<Child>
          : T extends object
            ? { [K in keyof T]-?: Leaf<T[K]> }[keyof T]
            : T;

/** A module's field once its tensors have become `R`. */
type MappedField<T, R> = T extends Tensor
  ? R
  : T extends Opaque
    ? T
    : T extends ReadonlyMap<infer K, infer Child>
      ? Map<K, MappedField<Child, R>>
      : T extends object
        ? { [K in keyof T]: MappedField<T[K], R> }
        : T;

/** The tree `T` with each leaf replaced by an `R`. */
export type Mapped<T, R> = unknown extends T
  ? unknown
  : T extends null | undefined
    ? T
    : T extends ModuleLike
      ? [R] extends [Tensor]
        ? T
        : MappedField<T, R>
      : T extends Opaque
        ? R
        : T extends ReadonlyMap<infer K, infer Child>
          ? Map<K, Mapped<Child, R>>
          : T extends object
            ? { -readonly [K in keyof T]: Mapped<T[K], R> }
            : R;

/** A tree that may stop short of another's leaves, with one `V` standing for a whole subtree. */
export type Prefix<V> =
  V | readonly Prefix<V>[] | ReadonlyMap<unknown, Prefix<V>> | { readonly [key: string]: Prefix<V> };
