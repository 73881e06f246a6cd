/** Differentiable linear algebra on batches of small matrices, `[..., n, n]`. */
export { cholesky, det, logDet, solve, trace } from './matrices.js';
