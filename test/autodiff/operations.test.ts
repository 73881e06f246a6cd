import { describeDerivatives } from './operations.js';

describeDerivatives(2);
