"""Prints test/fixtures/optax.json: where Optax takes some parameters, and what its schedules give, in float64."""
import json

import jax
import jax.numpy as jnp
import optax

jax.config.update("jax_enable_x64", True)

STEPS = 30
START = {
    name: jnp.round(jnp.sin(1.0 + index + 1.7 * jnp.arange(size)), 3).reshape(shape)
    for index, (name, size, shape) in enumerate([("cube", 24, (2, 4, 3)), ("matrix", 12, (3, 4)), ("vector", 3, (3,))])
}


def loss(p):
    return jnp.sum((jnp.tanh(p["cube"] @ p["matrix"]) - 0.3) ** 2) + jnp.sum((p["vector"] @ p["matrix"] - 1) ** 2)


OPTIMIZERS = {
    "sgd": optax.sgd(0.02),
    "momentum": optax.sgd(0.01, momentum=0.8),
    "nesterov": optax.sgd(0.01, momentum=0.8, nesterov=True),
    "adam": optax.adam(0.03, b1=0.8, b2=0.99, eps=1e-3),
    "adamw": optax.adamw(0.03, weight_decay=0.2),
    "rmsprop": optax.rmsprop(0.01),
    "rmspropMomentum": optax.rmsprop(optax.cosine_decay_schedule(0.01, 25), decay=0.95, momentum=0.5),
    "adafactor": optax.adafactor(0.03),
    "adafactorFactored": optax.adafactor(0.03, min_dim_size_to_factor=3),
    "sm3": optax.sm3(0.1),
    "clip": optax.chain(optax.clip(0.5), optax.sgd(0.02)),
    "clipByGlobalNorm": optax.chain(optax.clip_by_global_norm(4.0), optax.sgd(0.02)),
    "partition": optax.partition({"a": optax.sgd(0.02), "b": optax.adam(0.03)}, {"cube": "b", "matrix": "a", "vector": "b"}),
}

SCHEDULES = {
    "constant": optax.constant_schedule(0.3),
    "warmup": optax.warmup_constant_schedule(0.1, 0.5, 8),
    "cosineDecay": optax.cosine_decay_schedule(0.5, 20, alpha=0.1),
    "warmupCosine": optax.warmup_cosine_decay_schedule(0.0, 0.5, 5, 25),
    "exponentialDecay": optax.exponential_decay(0.5, 7, 0.3),
    "staircase": optax.exponential_decay(0.5, 7, 0.3, staircase=True),
    "piecewiseConstant": optax.piecewise_constant_schedule(0.5, {10: 0.1, 20: 3.0}),
}


def run(optimizer):
    params, state, losses = START, optimizer.init(START), []
    for _ in range(STEPS):
        updates, state = optimizer.update(jax.grad(loss)(params), state, params)
        params = optax.apply_updates(params, updates)
        losses.append(loss(params))
    return {"losses": losses, "end": params}


result = {
    "optax": optax.__version__,
    "start": START,
    "optimizers": {name: run(optimizer) for name, optimizer in OPTIMIZERS.items()},
    "schedules": {name: [schedule(step) for step in range(STEPS)] for name, schedule in SCHEDULES.items()},
}
print(json.dumps(result, default=lambda array: jnp.round(array, 8).tolist()))
