"""Optuna at its defaults, on the problems of sweep-problems.js, or tuning scikit-learn's MLP. The job is on standard input."""
import json
import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
try:
    import numpy as np
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage
    from sklearn.compose import TransformedTargetRegressor
    from sklearn.model_selection import cross_val_predict
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
except ImportError:
    print("null")
    sys.exit()

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.simplefilter("ignore")
job = json.load(sys.stdin)


def suggest(trial):
    params = {}
    for name, given in job["space"].items():
        if any(params.get(parent) != value for parent, value in given.get("when", {}).items()):
            continue
        if "choice" in given:
            params[name] = given["choice"][trial.suggest_categorical(name, range(len(given["choice"])))]
        elif "integer" in given:
            params[name] = trial.suggest_int(name, *given["integer"], log=given.get("log", False))
        else:
            params[name] = trial.suggest_float(name, *(given.get("uniform") or given["log"]), log="log" in given)
    return params


def branin(a, b):
    return (b - 5.1 / (4 * math.pi**2) * a**2 + 5 / math.pi * a - 6) ** 2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10


def hartmann(**x):
    return -sum(c * math.exp(-sum(a[i] * (x[f"x{i}"] - p[i] / 1e4) ** 2 for i in range(6))) for c, a, p in job["constants"])


def mixed(rate, width, depth, activation, optimizer, momentum=None):
    return (
        (math.log10(rate) + (1.5 if optimizer == "sgd" else 2.5) + 0.1 * depth) ** 2
        + 0.1 * (math.log2(width) - 6) ** 2
        + 0.15 * (depth - 3) ** 2
        + {"relu": 0.3, "tanh": 0.6, "silu": 0, "gelu": 0.1}[activation]
        + (2 * (momentum - 0.8) ** 2 if optimizer == "sgd" else 0.2)
    )


def network(learningRate, widthSizes, activation, weightDecay):
    mlp = MLPRegressor(
        hidden_layer_sizes=widthSizes, activation=activation, learning_rate_init=learningRate, alpha=weightDecay,
        random_state=0, **job["settings"],
    )
    model = TransformedTargetRegressor(make_pipeline(StandardScaler(), mlp), transformer=StandardScaler())
    x, y = np.array(job["x"]), np.array(job["y"])
    splits = [(split["train"], split["test"]) for split in job["splits"]]
    return float(np.sqrt(np.mean((cross_val_predict(model, x, y, cv=splits) - y) ** 2)))


def optimize(seed, trials, file=None):
    storage = file and JournalStorage(JournalFileBackend(file))
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(study_name="sweep", storage=storage, sampler=sampler, load_if_exists=True)
    study.optimize(lambda trial: globals()[job["name"]](**suggest(trial)), n_trials=trials)
    return study.best_value


if job["name"] == "network":
    start, workers = time.perf_counter(), job["workers"]
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("fork").Pool(workers) as pool:
        shares = [(seed, len(range(seed, job["trials"], workers)), f"{folder}/journal") for seed in range(workers)]
        print(json.dumps({"best": min(pool.starmap(optimize, shares)), "seconds": time.perf_counter() - start}))
else:
    print(json.dumps([optimize(seed, job["trials"]) for seed in range(job["seeds"])]))
