import { describeDerivatives } from './operations.js';

describeDerivatives(8);
