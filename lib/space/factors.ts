export type { Bounds } from './bounds.js';
