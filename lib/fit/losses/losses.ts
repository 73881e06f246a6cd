export { betaNll, binaryCrossEntropy, categoricalCrossEntropy, gaussianNll, huber, mae, mse } from './supervised.js';
export { l1, l2, sobolev, weightedSum } from './terms.js';
