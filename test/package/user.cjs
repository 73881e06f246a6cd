const assert = require('node:assert');
const { tf, grad } = require('surrofit');

assert.equal(tf, require('@tensorflow/tfjs'));
assert.equal(grad(grad((x) => x.pow(3)))(2).arraySync(), 12);
