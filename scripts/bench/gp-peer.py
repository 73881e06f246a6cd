"""scikit-learn's Gaussian process with a Matérn 5/2 kernel, on { x, y, test, noisy, restarts } from standard input.

It prints { seconds, logLikelihood, predictions } as JSON, or null if scikit-learn is not installed.
"""

import json
import sys
import time
import warnings

try:
    import numpy as np
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
except ModuleNotFoundError:
    print("null")
    sys.exit()

warnings.simplefilter("ignore")
job = json.load(sys.stdin)
x, test = np.array(job["x"]), np.array(job["test"])
centre, spread = x.mean(0), x.std(0)
kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5)
if job["noisy"]:
    kernel += WhiteKernel(0.1)
gp = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=job["restarts"], random_state=0)
start = time.perf_counter()
gp.fit((x - centre) / spread, job["y"])
seconds = time.perf_counter() - start
predictions = gp.predict((test - centre) / spread).tolist()
print(json.dumps({"seconds": seconds, "logLikelihood": gp.log_marginal_likelihood_value_, "predictions": predictions}))
