export { EXPORT_FORMATS } from './options.js';
