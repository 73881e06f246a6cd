import { is, type Option } from '../base/options.js';
import { checkCount } from '../host/limits.js';

/** An option that counts samples, repeats or members, each of which is computed and kept. */
export const countOption = (least: number): Option<number> =>
  is.checkedBy((where, count) => checkCount(where, count, least), { kind: 'integer' });
