/** Registers the classes that a sweep's data may hold, and the networks that fitted estimators among them need. */
import '../networks/register.js';
import '../table/encoding/preprocessor.js';
import '../nn/nn.js';
import '../surrogate/fit-surrogate.js';
import './estimators/search.js';
