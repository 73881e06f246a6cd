import type { Shape } from '../array/shape.js';
import { is, type OptionsOf } from '../base/options.js';

export const EXPORT_FORMATS = ['js', 'c', 'onnx'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

export type InputShape = Shape | Readonly<Record<string, Shape>>;

/** What both C and Fortran allow, with room for endings such as `_predict`. */
const isIdentifier = (name: unknown): boolean => typeof name === 'string' && /^[a-z]\w{0,49}$/i.test(name);

export const EXPORT_OPTIONS = {
  /** By default what the path's ending says. */
  to: is.oneOf(EXPORT_FORMATS).orNull().flag('The format', 'what the ending of --out says'),
  /** What the names in C start with. By default it is made from the path. */
  name: is
    .satisfying<string>('a letter, and then up to 49 letters, digits or underscores', isIdentifier, is.text.form)
    .flag('What the names in C start with', "the file's name"),
  /** Whether the derivatives by the inputs are outputs too. Default false. */
  gradient: is.boolean.orNull().default(false).flag('Also give the derivatives by the inputs'),
  /** Whether error bars are outputs too, where the model has them. Default true. */
  deviation: is.boolean.orNull().default(true),
  /** The level of the intervals. Default 0.95. */
  level: is.level.flag('The share of measurements that an interval holds'),
  /** For a module or a function: the shape of one row, or of each part of one, as in `{ x: [2], u: [1] }`. By default from its `inSize`. */
  inputShape: is
    .checkedLater<InputShape>()
    .flag('For a module with no inSize, the shape of a row: 3, 3x3, scalar or x=2,u=1'),
};

export type ExportOptions = OptionsOf<typeof EXPORT_OPTIONS>;
