import { SurrofitError } from '../base/errors.js';

export const shapeMismatch = (message: string): SurrofitError => new SurrofitError('SHAPE_MISMATCH', message);
export const invalidModel = (message: string): SurrofitError => new SurrofitError('INVALID_MODEL', message);
