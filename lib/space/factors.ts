import { type Level, parseBounds } from './bounds.js';
import { type Dimension, isDiscrete } from './dimension.js';

export { type Bounds, columnsAt, type Range } from './bounds.js';

/** A dimension whose `levels` are left out if it is continuous. */
export type Factor = Omit<Dimension<Level>, 'levels'> & { levels?: number };

export const factorsOf = (where: string, bounds: unknown): Factor[] =>
  parseBounds(where, bounds).map((each) => ({ ...each, levels: isDiscrete(each) ? each.levels : undefined }));
