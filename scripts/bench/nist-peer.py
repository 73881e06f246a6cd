"""SciPy's least_squares on the problems from standard input, set up for full accuracy: complex-step derivatives, and
tolerances of 1e-15. It prints { seconds, values } as JSON, or null if SciPy is not installed."""

import json
import sys
import time

try:
    import numpy as np
    from scipy.optimize import least_squares
except ModuleNotFoundError:
    print("null")
    sys.exit()

np.seterr(all="ignore")
FUNCTIONS = {name: getattr(np, name) for name in ["exp", "log", "sin", "cos", "arctan", "pi"]}


def solve(problem, start):
    scope = FUNCTIONS | {name: np.array(values) for name, values in problem["columns"].items()}
    left, right = problem["formula"].split("~")
    measured, model = eval(left, scope), eval(f"lambda {', '.join(start)}: {right}", scope)
    tight = dict(xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=10_000)
    return least_squares(lambda b: model(*b) - measured, list(start.values()), jac="cs", **tight).x.tolist()


problems = json.load(sys.stdin)
began = time.perf_counter()
values = [solve(problem, start) for problem in problems for start in problem["starts"]]
print(json.dumps({"seconds": time.perf_counter() - began, "values": values}))
