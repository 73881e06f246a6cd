export * from '../numeric/random/sampler.js';
