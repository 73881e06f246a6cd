import { describeOperations } from './operations.js';

describeOperations(1);
