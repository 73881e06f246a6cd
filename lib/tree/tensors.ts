export { flattenTensors } from './flatten.js';
