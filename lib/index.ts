/** The whole public surface of surrofit. */
export { gradient, hessian, jacobian } from './autodiff/derivatives.js';
export { grad, stopGradient, valueAndGrad } from './autodiff/grad.js';
export { type ErrorCode, SurrofitError } from './base/errors.js';
export { calibrate } from './calibrate/calibrate.js';
export type { Calibration } from './calibrate/calibration.js';
export { Chains } from './calibrate/inference/chains.js';
export type { DynamicSystem } from './calibrate/laws/dynamic-law.js';
export type { CalibrateOptions } from './calibrate/options.js';
export type { SampleOptions } from './calibrate/inference/posterior.js';
export type { CalibrationModel } from './calibrate/problem.js';
export { jit, type Jitted } from './compile/jit.js';
export { scan, type ScanOptions } from './compile/scan.js';
export { vmap, type VmapOptions } from './compile/vmap.js';
export { batchData, type BatchOptions } from './data/batch.js';
export type { Batch, BatchAxis } from './data/dataset.js';
export type { Bounds } from './space/factors.js';
export type { TableLike } from './table/forms.js';
export { Preprocessor, type PreprocessorOptions } from './table/encoding/preprocessor.js';
export { splitData, type SplitOptions } from './data/split.js';
export { Pool, RingBuffer } from './data/structured/buffers.js';
export { type DataStream, stream } from './data/structured/data-stream.js';
export { HashTable } from './data/structured/hash-table.js';
export { PriorityQueue } from './data/structured/priority-queue.js';
export { type Field, Schema } from './data/structured/schema.js';
export type { ReadOptions } from './table/options.js';
export { readTable } from './table/read/read.js';
export type { Column, Table } from './table/table.js';
export { type WriteOptions, writeTable } from './table/write.js';
export { exportModel, type ExportOptions } from './export/export.js';
export type { Callback, CallbackContext, EndContext } from './fit/callbacks/callback.js';
export { checkpoint, type CheckpointOptions } from './fit/callbacks/checkpoint.js';
export { earlyStopping, type EarlyStoppingOptions } from './fit/callbacks/early-stopping.js';
export { progress, type ProgressOptions } from './fit/callbacks/progress.js';
export { reduceOnPlateau, type ReduceOnPlateauOptions } from './fit/callbacks/reduce-on-plateau.js';
export { timeLimit } from './fit/callbacks/time-limit.js';
export { FitError } from './fit/fit-error.js';
export { fit, type FitResult } from './fit/fit.js';
export { History, type HistoryOptions } from './fit/history.js';
export type { Loss, LossContext } from './fit/losses/loss.js';
export * as losses from './fit/losses/losses.js';
export * as optim from './fit/optim/optim.js';
export type { Batcher, FitOptions } from './fit/options.js';
export { capture, type Captured, type CaptureOptions } from './nn/inspect/capture.js';
export { summary, type Summary } from './nn/inspect/summary.js';
export { type LoadedWeights, loadWeights, type LoadWeightsOptions } from './nn/load-weights.js';
export * as nn from './nn/nn.js';
export { odeint, type OdeintOptions } from './nn/dynamics/odeint.js';
export { predict, type PredictOptions } from './nn/predict/predict.js';
export * as prob from './prob.js';
export { plot, type PlotOptions, type ReportOptions, writeReport } from './report/report.js';
export { registerModule } from './store/registry.js';
export { load, type LoadOptions, save } from './store/store.js';
export type { Estimator, EstimatorFitOptions, Progress } from './surrogate/estimators/arguments.js';
export { Classifier } from './surrogate/estimators/classifier.js';
export {
  crossValidate,
  type CrossValidateOptions,
  type CrossValidation,
} from './surrogate/validation/cross-validate.js';
export { design, type DesignOptions } from './space/design.js';
export { fitSurrogate, type SurrogateOptions } from './surrogate/fit-surrogate.js';
export * as metrics from './surrogate/validation/metrics.js';
export {
  minimize,
  type MinimizeOptions,
  type Proposal,
  suggest,
  type SuggestOptions,
} from './surrogate/analysis/optimize.js';
export type { ClassifierOptions, RegressorOptions } from './surrogate/estimators/params.js';
export { Pipeline, type Transformer } from './surrogate/estimators/pipeline.js';
export { type Distribution, Regressor } from './surrogate/estimators/regressor.js';
export {
  type Importance,
  type ImportanceOptions,
  permutationImportance,
  type SobolIndex,
  sobolIndices,
  type SobolOptions,
} from './surrogate/analysis/sensitivity.js';
export * as splits from './surrogate/validation/splits.js';
export type { Surrogate } from './surrogate/surrogate.js';
export { GridSearch, RandomizedSearch, type SearchOptions } from './sweep/estimators/search.js';
export type { Objective, TrialContext } from './sweep/running/attempt.js';
export type { Params, Space } from './space/space.js';
export { Study, type StudyOptions } from './sweep/study.js';
export { sweep, SweepError, type SweepOptions, type SweepProgress } from './sweep/sweep.js';
export type { Trial } from './sweep/trial.js';
export type { TensorLike } from './array/arrays.js';
export type { DeviceName } from './tensor/devices/device.js';
export { cholesky, det, logDet, solve, trace } from './tensor/linalg.js';
export { fromMatrix, toMatrix } from './array/matrix.js';
export * as random from './tensor/random.js';
export { tf } from './tensor/tf.js';
export * as tree from './tensor/trees/tree.js';
