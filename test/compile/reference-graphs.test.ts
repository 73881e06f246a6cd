import { EIGHT_LANES } from '../codegen/reference-target.js';
import { testRandomGraphsOn } from './graphs/suite.js';

testRandomGraphsOn(EIGHT_LANES, 1, 3);
