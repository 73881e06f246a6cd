/** These are loaded when a model is first exported. */
export { calibrationProgram } from './calibration.js';
export { estimatorProgram, isEstimator } from './estimator.js';
export { moduleProgram } from './module.js';
