/** Modules, activations and initialisers. */
export { type Activation, type ActivationName, activations } from './activations.js';
export {
  type Initializer,
  type InitializerName,
  initializers,
  varianceScaling,
  type VarianceScalingOptions,
} from './initializers.js';
export { Linear, type LinearOptions } from './linear.js';
export { MLP, type MLPOptions } from './mlp.js';
export { type CallContext, Module } from './module.js';
