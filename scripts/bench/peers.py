"""One measurement of a Python peer in microseconds, as JSON: null if the peer is not installed.

Usage: peers.py jax|sklearn|sklearn-predict WORKLOAD [ACTIVATION]
"""

import json
import sys
import time
import warnings
from pathlib import Path

SPEC = json.loads(Path(__file__).with_name("workloads.json").read_text())
ROWS = SPEC["rows"]


def warm_microseconds(run):
    run()
    start = time.perf_counter()
    run()
    return (time.perf_counter() - start) * 1e6


def noise(*shape):
    import numpy

    return numpy.random.default_rng(shape).standard_normal(shape, dtype="float32")


def jax_step(model, sizes, batchSize, steps, **_):
    """JAX at its best: the whole loop is one compiled `scan`. Its batches are drawn beforehand, and it keeps no history."""
    import jax
    import optax
    from jax import numpy as jnp

    is_convex = model == "convex"
    layers = [
        {"weight": noise(m, n) * m**-0.5, "bias": jnp.zeros(n)}
        | ({"skip": noise(sizes[0], n)} if is_convex and index > 0 else {})
        for index, (m, n) in enumerate(zip(sizes, sizes[1:]))
    ]

    def network(layers, x):
        z = x
        for index, layer in enumerate(layers):
            z = (jax.nn.softplus(z) if index > 0 else z) @ layer["weight"] + layer["bias"]
            if "skip" in layer:
                z += x @ layer["skip"]
        return z

    def predict(layers, x):
        if is_convex:
            return jax.grad(lambda at: network(layers, at).sum())(x)
        if model == "mlp":
            return network(layers, x)
        side = round(sizes[-1] ** 0.5)
        factor = network(layers, x).reshape(len(x), side, side)
        return factor @ factor.swapaxes(1, 2) + 1e-6 * jnp.identity(side)

    inputs = jnp.asarray(noise(ROWS, sizes[0]))
    targets = jnp.asarray(noise(*predict(layers, inputs).shape))
    optimizer = optax.adam(1e-3)

    def advance(carry, batch):
        layers, state = carry
        gradient = jax.grad(lambda at: jnp.square(predict(at, inputs[batch]) - targets[batch]).mean())(layers)
        updates, state = optimizer.update(gradient, state)
        layers = optax.apply_updates(layers, updates)
        projected = [each | {"weight": each["weight"].clip(min=0)} if "skip" in each else each for each in layers]
        return (projected, state), None

    train = jax.jit(lambda layers, batches: jax.lax.scan(advance, (layers, optimizer.init(layers)), batches))
    batches = jax.random.randint(jax.random.key(0), (steps, batchSize), 0, ROWS)
    return warm_microseconds(lambda: jax.block_until_ready(train(layers, batches))) / steps


def regressor(sizes, activation, **options):
    """The function that fits an MLPRegressor to noise, in float32."""
    from sklearn.neural_network import MLPRegressor

    warnings.simplefilter("ignore")
    estimator = MLPRegressor(hidden_layer_sizes=sizes[1:-1], activation=activation, alpha=0, **options)
    x, y = noise(ROWS, sizes[0]), noise(ROWS, sizes[-1]).squeeze()
    return lambda: estimator.fit(x, y)


def sklearn_step(sizes, batchSize, **_):
    """With tanh, for scikit-learn has no softplus."""
    epochs = 20
    fit = regressor(sizes, "tanh", batch_size=batchSize, max_iter=epochs, n_iter_no_change=epochs)
    return warm_microseconds(fit) / (epochs * ROWS / batchSize)


def sklearn_predict(activation, sizes, **_):
    estimator, x = regressor(sizes, activation, max_iter=1)(), noise(1_000_000, sizes[0])
    return warm_microseconds(lambda: estimator.predict(x))


peer, name, *arguments = sys.argv[1:]
measure = {"jax": jax_step, "sklearn": sklearn_step, "sklearn-predict": sklearn_predict}[peer]
try:
    print(json.dumps(measure(*arguments, **SPEC["workloads"][name])))
except ModuleNotFoundError:
    print("null")
