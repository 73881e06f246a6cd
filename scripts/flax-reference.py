"""Writes Flax's weights, outputs and gradients for each layer, and a network trained by Flax, to the folder given.

In flax-layers.safetensors, each case has NAME/params/..., NAME/x, NAME/y, and the gradients NAME/dx and NAME/grads/... of
the sum of y times cos(0, 1, 2, ...).
"""
import sys
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import optax
from flax.traverse_util import flatten_dict
from jax import numpy as jnp
from safetensors.numpy import save_file

random = np.random.default_rng(0)
normal = lambda *shape: random.standard_normal(shape).astype("float32")
named = lambda prefix, tree: {prefix + name: np.array(value) for name, value in flatten_dict(tree, sep="/").items()}
LENGTHS = jnp.array([4, 2])
REAL = jnp.arange(4) < LENGTHS[:, None]


class Of(nn.Module):
    """A function that makes its layers and calls them."""

    fn: callable

    @nn.compact
    def __call__(self, x):
        return self.fn(x)


def both_ways(cell):
    cells = [nn.RNN(cell(3, name=name)) for name in ("forward", "backward")]
    return lambda x: nn.Bidirectional(*cells)(x, seq_lengths=LENGTHS) * REAL[..., None]


def block(x):
    mask = nn.make_causal_mask(x[..., 0])
    x = x + nn.MultiHeadDotProductAttention(2, name="attention")(nn.LayerNorm()(x), mask=mask)
    hidden = nn.gelu(nn.Dense(6)(nn.LayerNorm()(x)), approximate=False)
    return x + nn.Dense(4)(hidden)


LINE, PLANE, STEPS = (2, 8, 2), (2, 5, 6, 2), (2, 4, 4)
CASES = {
    **{f"conv1-{padding}": (nn.Conv(2, (4,), 2, padding.upper(), kernel_dilation=2), LINE) for padding in ("same", "valid", "circular", "reflect", "causal")},
    **{f"conv2-{padding}": (nn.Conv(2, (3, 2), (1, 2), padding.upper()), PLANE) for padding in ("same", "valid", "circular", "reflect")},
    "conv-groups": (nn.Conv(4, (3, 3), kernel_dilation=(2, 1), feature_group_count=2), (1, 5, 4, 4)),
    "conv3": (nn.Conv(1, (2, 3, 2)), (1, 3, 3, 3, 1)),
    **{f"transpose1-{padding}": (nn.ConvTranspose(1, (2,), (3,), padding.upper()), LINE) for padding in ("same", "valid")},
    **{f"transpose2-{padding}": (nn.ConvTranspose(1, (4, 3), (2, 2), padding.upper(), kernel_dilation=(1, 2)), (1, 3, 3, 2)) for padding in ("same", "valid")},
    "max-pool": (Of(lambda x: nn.max_pool(x, (2, 2), (2, 2))), PLANE),
    "max-pool-same": (Of(lambda x: nn.max_pool(x, (3,), (2,), "SAME")), LINE),
    "avg-pool": (Of(lambda x: nn.avg_pool(x, (3, 3), (2, 2), "SAME", count_include_pad=False)), PLANE),
    "layer-norm": (nn.LayerNorm(), STEPS),
    "group-norm": (nn.GroupNorm(2), (2, 3, 2, 4)),
    "batch-norm": (nn.BatchNorm(use_running_average=False, momentum=0.9), STEPS),
    "embedding": (Of(lambda x: nn.Embed(5, 4)(jnp.array([[4, 0, 4, 1], [2, 2, 0, 4]])) * x), STEPS),
    "gru": (Of(lambda x: nn.RNN(nn.GRUCell(3, name="forward"))(x)), STEPS),
    "lstm": (Of(lambda x: nn.RNN(nn.LSTMCell(3, name="forward"))(x)), STEPS),
    "gru-both": (Of(lambda x: both_ways(nn.GRUCell)(x)), STEPS),
    "lstm-both": (Of(lambda x: both_ways(nn.LSTMCell)(x)), STEPS),
    "attention": (Of(lambda x: nn.MultiHeadDotProductAttention(2, name="attention")(x[:, :3], x, mask=REAL[:, None, None])), STEPS),
    "transformer": (Of(block), STEPS),
}


def case(name, layer, shape):
    x = normal(*shape)
    variables = layer.init(jax.random.key(0), x)
    params = jax.tree.map(lambda leaf: 0.5 * normal(*leaf.shape), variables.get("params", {}))
    run = lambda params, x: layer.apply(variables | {"params": params}, x, mutable=["batch_stats"])
    y, state = run(params, x)
    grads, dx = jax.grad(lambda params, x: run(params, x)[0].ravel() @ jnp.cos(jnp.arange(y.size)), (0, 1))(params, x)
    return named(f"{name}/", dict(params=params, grads=grads, x=x, y=y, dx=dx, **state))


class Trained(nn.Module):
    @nn.compact
    def __call__(self, x, training=False):
        x = nn.BatchNorm(not training, momentum=0.9, name="norm")(nn.Conv(4, (3,), name="conv")(x))
        x = nn.avg_pool(nn.tanh(x), (2,), (2,))
        return nn.Dense(1, name="head")(x.reshape(len(x), -1))


def trained():
    """It learns the mean square of the differences between neighbours."""
    network, optimizer, x = Trained(), optax.adam(0.02), normal(512, 6, 1)
    y = (np.diff(x, axis=1) ** 2).mean(1)
    variables = network.init(jax.random.key(0), x)

    def loss(params, stats):
        predicted, stats = network.apply({"params": params} | stats, x, True, mutable=["batch_stats"])
        return jnp.square(predicted - y).mean(), stats

    def step(carry, _):
        params, stats, state = carry
        grads, stats = jax.grad(loss, has_aux=True)(params, stats)
        updates, state = optimizer.update(grads, state)
        return (optax.apply_updates(params, updates), stats, state), None

    start = (variables["params"], {"batch_stats": variables["batch_stats"]}, optimizer.init(variables["params"]))
    (params, stats, _), _ = jax.lax.scan(step, start, length=1000)
    variables = {"params": params} | stats
    return named("", variables | {"x": x[:8], "y": network.apply(variables, x[:8])})


folder = Path(sys.argv[1])
save_file({key: value for name, each in CASES.items() for key, value in case(name, *each).items()}, folder / "flax-layers.safetensors")
save_file(trained(), folder / "flax-trained.safetensors")
values = np.array([1.5, -2, 2**-20, 0])
kinds = {"f64": values, "f16": values.astype("float16"), "bf16": np.array(jnp.array(values, jnp.bfloat16)), "i64": np.array([7, -1])}
save_file(kinds | {"torch.weight": np.arange(12, dtype="float32").reshape(3, 2, 2)}, folder / "foreign.safetensors")
