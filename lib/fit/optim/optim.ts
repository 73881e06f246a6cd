/** Optimizers in the manner of Optax: pure functions of trees, which `fit` compiles together with the loss. */
export { chain, partition } from './combine.js';
export { lbfgs } from './lbfgs.js';
export { adafactor, adam, adamw, rmsprop, sgd, sm3 } from './methods.js';
export type { Objective, Optimizer, OptimizerLike, Params } from './optimizer.js';
export {
  constant,
  cosineDecay,
  exponentialDecay,
  inverseSqrtDecay,
  type LearningRate,
  piecewiseConstant,
  type Schedule,
  warmup,
} from './schedules.js';
export { addDecayedWeights, clip, clipByGlobalNorm, scaleByAdam, scaleByLearningRate } from './transforms.js';
