/** The entry `surrofit/core`: all that works without TensorFlow.js, which it does not load. */
export { type ErrorCode, SurrofitError } from './base/errors.js';
export { calibrate } from './calibrate/calibrate.js';
export { Calibration } from './calibrate/calibration.js';
export { Chains } from './calibrate/inference/chains.js';
export type { DynamicSystem } from './calibrate/laws/dynamic-law.js';
export type { CalibrateOptions, SampleOptions } from './calibrate/options.js';
export type { CalibrationModel } from './calibrate/problem.js';
export type { Bounds } from './space/bounds.js';
export { design } from './space/design.js';
export type { DesignOptions } from './space/options.js';
export { registerModule } from './store/registry.js';
export { load, type LoadOptions, save } from './store/store.js';
export {
  minimize,
  type MinimizeOptions,
  type Proposal,
  suggest,
  type SuggestOptions,
} from './surrogate/analysis/optimize.js';
export {
  type Importance,
  type ImportanceOptions,
  permutationImportance,
  type SobolIndex,
  sobolIndices,
  type SobolOptions,
} from './surrogate/analysis/sensitivity.js';
export type { Estimator, EstimatorFitOptions, Progress } from './surrogate/estimators/arguments.js';
export { Classifier } from './surrogate/estimators/classifier.js';
export type { ClassifierOptions, RegressorOptions } from './surrogate/options.js';
export { Pipeline, type Transformer } from './surrogate/estimators/pipeline.js';
export { type Distribution, Regressor } from './surrogate/estimators/regressor.js';
export { fitSurrogate, type SurrogateOptions } from './surrogate/fit-surrogate.js';
export { Surrogate } from './surrogate/surrogate.js';
export {
  crossValidate,
  type CrossValidateOptions,
  type CrossValidation,
} from './surrogate/validation/cross-validate.js';
export * as metrics from './surrogate/validation/metrics.js';
export * as splits from './surrogate/validation/splits.js';
export { Preprocessor, type PreprocessorOptions } from './table/encoding/preprocessor.js';
export type { TableLike } from './table/forms.js';
export type { ReadOptions } from './table/options.js';
export { readTable } from './table/read/read.js';
export { type Column, Table } from './table/table.js';
export { type WriteOptions, writeTable } from './table/write.js';
