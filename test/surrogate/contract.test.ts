import { describeContract, make, QUICK_KINDS } from './contract.js';

for (const model of QUICK_KINDS) describeContract(model, () => make(model));
