"""Prints test/fixtures/scipy.json: SciPy's values for the distributions of prob, at float32 arguments."""
import json

import numpy as np
from scipy import stats

exact = lambda values: np.float32(values).astype(float)
shown = lambda values: [f"{value:.8g}".replace("inf", "Infinity") for value in np.ravel(values)]
LEVELS = exact([0, 1e-30, 1e-8, 1e-3, 0.2, 0.5, 0.51, 0.9, 0.999999, 1])
WIDE = [-1e4, -30, -6, -1.5, 0, 0.25, 1, 2.5, 9, 1e3]
CASES = [
    ("Normal", dict(loc=0.5, scale=2), stats.norm(0.5, 2), WIDE),
    ("LogNormal", dict(loc=0.5, scale=0.75), stats.lognorm(0.75, scale=np.exp(0.5)), [-1, 0, 1e-20, 0.01, 1, 3, 500, 1e20]),
    *[("StudentT", dict(df=df, loc=1, scale=0.5), stats.t(df, 1, 0.5), WIDE + [1e12]) for df in (0.25, 1, 2.5, 7)],
    *[("StudentT", dict(df=df), stats.t(df), [-30, -6, -0.01, 0, 1, 3, 12]) for df in (100, 1e6)],
    ("Uniform", dict(low=-1, high=3), stats.uniform(-1, 4), [-2, -1, -0.999, 0, 2.9999, 3, 4]),
    ("Exponential", dict(rate=4), stats.expon(scale=0.25), [-1, 0, 1e-12, 0.1, 2, 100]),
    ("Bernoulli", dict(probs=0.25), stats.bernoulli(0.25), [-1, 0, 0.5, 1, 2]),
    *[("Geometric", dict(probs=p), stats.geom(p, loc=-1), [-1, 0, 1, 7, 300]) for p in (0.375, 2**-12)],
    ("Categorical", dict(probs=[0.125, 0, 0.5, 0.375]), stats.rv_discrete(values=([0, 2, 3], [0.125, 0.5, 0.375])), [-1, 0, 1, 2, 2.5, 3, 4]),
]


def case(name, options, law, x):
    is_discrete = hasattr(law, "pmf")
    x = exact(x)
    values = dict(logProb=(law.logpmf if is_discrete else law.logpdf)(x), cdf=law.cdf(x), survival=law.sf(x), logCdf=law.logcdf(x), logSurvival=law.logsf(x))
    quantiles = np.maximum(law.ppf(LEVELS), 0 if is_discrete else -np.inf)
    with np.errstate(over="ignore"):
        quantiles = exact(quantiles)
    # For moments that are not defined, SciPy gives NaN or infinity where prob raises an error.
    statistics = dict(mean=law.mean(), variance=law.var(), stddev=law.std(), entropy=law.entropy())
    if options.get("df", 2) <= 1:
        statistics = dict(entropy=law.entropy())
    return dict(
        name=name, options=options, x=shown(x), levels=shown(LEVELS), quantile=shown(quantiles),
        values={key: shown(value) for key, value in values.items()},
        statistics={key: shown(value) for key, value in statistics.items()},
    )


loc, covariance, points = [1, -1, 0], [[2, 0.5, -0.25], [0.5, 1, 0.25], [-0.25, 0.25, 0.5]], [[0, 0, 0], [40, -30, 25]]
joint = stats.multivariate_normal(loc, covariance)
with np.errstate(divide="ignore"):
    scalars = [case(*each) for each in CASES]
print(json.dumps(dict(scalars=scalars, joint=dict(loc=loc, covariance=covariance, x=points, logProb=list(joint.logpdf(points)), entropy=joint.entropy()))))
