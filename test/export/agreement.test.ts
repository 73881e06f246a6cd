import { describeAgreement, runJavaScript } from './agreement.js';

// Every operation, and one model of each source. The slow and system tests take all models, and the other formats.
describeAgreement({ mjs: runJavaScript }, [
  'gp',
  'polynomial',
  'boosting',
  'mlp',
  'a formula with local, tied and logarithmic parameters',
  "a convex network's gradient",
  'nested scans that read and reshape values from outside',
]);
