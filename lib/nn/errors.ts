import { SurrofitError } from '../base/errors.js';

export const shapeMismatch = (message: string): SurrofitError => new SurrofitError('SHAPE_MISMATCH', message);
export const invalidModel = (message: string): SurrofitError => new SurrofitError('INVALID_MODEL', message);

/** For a module that is to draw `what`, such as "its mask", under a context whose `flag` is set but that has no key. */
export const missingKey = ({ constructor }: object, what: string, flag: string): SurrofitError =>
  new SurrofitError('INVALID_OPTION', `${constructor.name} needs a key to draw ${what}: call(x, { key, ${flag} }).`);
