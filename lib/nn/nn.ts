/** Modules, wrappers, activations and initialisers. */
export { type Activation, type ActivationName, activations } from './activations.js';
export {
  BatchEnsembleLinear,
  type BatchEnsembleLinearOptions,
  type BatchEnsembleOptions,
  toBatchEnsemble,
} from './batch-ensemble.js';
export {
  ConstantMatrix,
  type ConstantMatrixOptions,
  ConstantSkewSymmetricMatrix,
  ConstantSPDMatrix,
  type ConstantSPDMatrixOptions,
} from './constant-matrices.js';
export {
  DropConnectLinear,
  type DropConnectLinearOptions,
  Dropout,
  type DropoutOptions,
  toDropConnect,
} from './dropout.js';
export { Ensemble, type EnsembleOptions } from './ensemble.js';
export { FICNN, type FICNNOptions } from './ficnn.js';
export {
  type Initializer,
  type InitializerName,
  initializers,
  varianceScaling,
  type VarianceScalingOptions,
} from './initializers.js';
export { InputSplitLinear, type InputSplitLinearOptions, Linear, type LinearOptions } from './linear.js';
export {
  Matrix,
  type MatrixOptions,
  OrthogonalMatrix,
  SkewSymmetricMatrix,
  SPDMatrix,
  type SPDMatrixOptions,
  SymmetricMatrix,
} from './matrices.js';
export { MeanVariance, type MeanVarianceOptions } from './mean-variance.js';
export { MLP, type MLPOptions } from './mlp.js';
export { type CallContext, Module } from './module.js';
export { MonotonicMLP, type MonotonicMLPOptions } from './monotonic.js';
export type { Wrap } from './parameter.js';
export { PICNN, type PICNNOptions } from './picnn.js';
export { PortHamiltonian, type PortHamiltonianOptions } from './port-hamiltonian.js';
export { PReLU, Softplus, Swish } from './trainable-activations.js';
export {
  Bounded,
  NonNegative,
  Orthogonal,
  Parameterize,
  Positive,
  SkewSymmetric,
  Symmetric,
} from './wrappers/built-in.js';
export { NonTrainable, nonTrainable } from './wrappers/frozen.js';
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
