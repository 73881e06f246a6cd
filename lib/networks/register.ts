/** Importing this module lets the estimators fit, load and run networks. */
import { registerLearner } from '../surrogate/learners/registry.js';
import { registerNetworkSupport } from '../surrogate/network-support.js';
import { openDevice } from '../tensor/devices/open.js';
import { classProbabilities, fitClassifier } from './classifier.js';
import { NETWORK_LEARNERS } from './learners.js';

for (const [kind, learner] of Object.entries(NETWORK_LEARNERS)) registerLearner(kind, learner);
registerNetworkSupport({ fitClassifier, classProbabilities, openDevice });
