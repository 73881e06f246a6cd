"""Flax's microseconds per Adam step of a network of layers.js, in one compiled scan or step by step, whichever is faster: null if it is not installed."""

import json
import sys
import time

job = json.load(sys.stdin)
try:
    import flax.linen as nn
    import jax
    import optax
except ModuleNotFoundError:
    print("null")
    sys.exit()


class Network(nn.Module):
    @nn.compact
    def __call__(self, x):
        if job["name"] == "gru":
            return nn.Dense(1)(nn.RNN(nn.GRUCell(32))(x)[:, -1])
        for channels in (8, 16):
            x = nn.max_pool(nn.relu(nn.Conv(channels, (3, 3))(x)), (2, 2), (2, 2))
        return nn.Dense(1)(x.reshape(len(x), -1))


keys = jax.random.split(jax.random.key(0), 4)
x, y = jax.random.normal(keys[0], (job["rows"], *job["shape"])), jax.random.normal(keys[1], (job["rows"], 1))
network, optimizer = Network(), optax.adam(1e-3)


def step(carry, rows):
    params, state = carry
    updates, state = optimizer.update(jax.grad(lambda at: ((network.apply(at, x[rows]) - y[rows]) ** 2).mean())(params), state)
    return (optax.apply_updates(params, updates), state), None


params, batches = network.init(keys[2], x[:1]), jax.random.randint(keys[3], (job["steps"], job["batch"]), 0, job["rows"])
start = (params, optimizer.init(params))
scanned, single = jax.jit(lambda: jax.lax.scan(step, start, batches)), jax.jit(step)


def looped():
    carry = start
    for rows in listed:
        carry, _ = single(carry, rows)
    return carry


def microseconds(run):
    jax.block_until_ready(run())
    began = time.perf_counter()
    jax.block_until_ready(run())
    return (time.perf_counter() - began) * 1e6 / job["steps"]


listed = list(batches)
print(min(microseconds(scanned), microseconds(looped)))
