/** Registers the classes that a sweep's data may hold. */
import '../table/encoding/preprocessor.js';
import '../nn/nn.js';
import '../surrogate/fit-surrogate.js';
import './estimators/search.js';
