/** Modules, wrappers, activations and initialisers. */
export { type Activation, activations } from './activations.js';
export type { ActivationName } from '../base/names.js';
export {
  BatchEnsembleLinear,
  type BatchEnsembleLinearOptions,
  type BatchEnsembleOptions,
  toBatchEnsemble,
} from './ensembles/batch-ensemble.js';
export {
  ConstantMatrix,
  type ConstantMatrixOptions,
  ConstantSkewSymmetricMatrix,
  ConstantSPDMatrix,
  type ConstantSPDMatrixOptions,
} from './matrices/constant-matrices.js';
export {
  Branch,
  type BranchOptions,
  Flatten,
  Identity,
  Lambda,
  type Layer,
  Parallel,
  Residual,
  Sequential,
} from './containers.js';
export {
  DropConnectLinear,
  type DropConnectLinearOptions,
  Dropout,
  type DropoutOptions,
  toDropConnect,
} from './layers/dropout.js';
export { Embedding, type EmbeddingOptions } from './layers/embedding.js';
export { Ensemble, type EnsembleOptions } from './ensembles/ensemble.js';
export { FICNN, type FICNNOptions } from './perceptrons/ficnn.js';
export { ConvDecoder, type ConvDecoderOptions, ConvEncoder, type ConvEncoderOptions } from './grids/autoencoding.js';
export { Conv, type ConvOptions, ConvTranspose } from './grids/conv.js';
export { AvgPool, MaxPool, type PoolOptions } from './grids/pool.js';
export { Stencil, type StencilOptions } from './grids/stencil.js';
export {
  type Initializer,
  type InitializerName,
  initializers,
  varianceScaling,
  type VarianceScalingOptions,
} from './initializers.js';
export { mark } from './inspect/capture.js';
export { InputSplitLinear, type InputSplitLinearOptions, Linear, type LinearOptions } from './layers/linear.js';
export {
  Matrix,
  type MatrixOptions,
  OrthogonalMatrix,
  SkewSymmetricMatrix,
  SPDMatrix,
  type SPDMatrixOptions,
  SymmetricMatrix,
} from './matrices/matrices.js';
export { MeanVariance, type MeanVarianceOptions } from './ensembles/mean-variance.js';
export { MLP, type MLPOptions } from './perceptrons/mlp.js';
export { type CallContext, Module } from './module.js';
export { MonotonicMLP, type MonotonicMLPOptions } from './perceptrons/monotonic.js';
export { MovingAverage } from './layers/moving-average.js';
export { BatchNorm, GroupNorm, LayerNorm, type NormOptions } from './layers/normalization.js';
export type { Wrap } from './parameter.js';
export { PICNN, type PICNNOptions } from './perceptrons/picnn.js';
export { PortHamiltonian, type PortHamiltonianOptions } from './dynamics/port-hamiltonian.js';
export {
  type AttentionOptions,
  MultiHeadAttention,
  PositionalEncoding,
  TransformerBlock,
  type TransformerBlockOptions,
} from './sequences/attention.js';
export { GRU, LSTM, type RecurrentOptions } from './sequences/recurrent.js';
export { PReLU, Softplus, Swish } from './layers/trainable-activations.js';
export {
  Bounded,
  NonNegative,
  Orthogonal,
  Parameterize,
  Positive,
  SkewSymmetric,
  Symmetric,
} from './wrappers/built-in.js';
export { freeze, unfreeze } from './wrappers/freeze.js';
export { NonTrainable, nonTrainable } from './wrappers/frozen.js';
export { State, update, withState } from './wrappers/state.js';
export { tie } from './wrappers/tied.js';
export {
  applyConstraints,
  Constraint,
  containsConstraints,
  containsWrappers,
  finalize,
  type Parameter,
  unwrap,
  type Unwrapped,
  Wrapper,
} from './wrappers/wrapper.js';
