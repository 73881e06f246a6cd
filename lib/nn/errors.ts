export { invalidModel } from '../base/errors.js';
