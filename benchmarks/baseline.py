"""The unit of every speed figure: the closed form on padded neighbour tables in plain JAX."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

import pl_bpsp as bpsp

INSTANCE = bpsp.Instance.random(4096, seed=0)
ANGLES = jax.tree.map(jnp.float32, bpsp.random_angles(INSTANCE, seed=0))


def plain_cost(instance):
    """XQAOA₁'s expectation for the mixer x=y, with its gradient left to autodiff.

    Sines and cosines are taken once for each edge and then gathered. Gathering the angles first
    is closer to the printed formula but slower, and would flatter every comparison.
    """
    model = instance.ising()
    spare = len(model.edges)
    edge_to = [{} for _ in range(instance.n_models)]
    for edge, (u, v) in enumerate(model.edges.tolist()):
        edge_to[u][v] = edge_to[v][u] = edge
    from_u, from_v = np.full((2, spare, 6), spare, dtype=np.int32)
    for edge, (u, v) in enumerate(model.edges.tolist()):
        for column, w in enumerate((edge_to[u].keys() | edge_to[v].keys()) - {u, v}):
            from_u[edge, column] = edge_to[u].get(w, spare)
            from_v[edge, column] = edge_to[v].get(w, spare)
    u, v = model.edges.T
    couplings = model.couplings.astype(np.float32)

    def cost(angles):
        theta = jnp.append(2 * angles.gamma * couplings, 0)
        sin, cos = jnp.sin(theta), jnp.cos(theta)
        even, odd = cos[from_u] * cos[from_v], sin[from_u] * sin[from_v]
        p_u, p_v = cos[from_u].prod(1), cos[from_v].prod(1)
        p_plus, p_minus = (even - odd).prod(1), (even + odd).prod(1)
        turn_sin, turn_cos = jnp.sin(2 * angles.beta), jnp.cos(2 * angles.beta)
        x, y, z = -turn_sin, turn_cos * turn_sin, turn_cos**2
        zz = (
            x[u] * x[v] * (p_minus + p_plus) / 2
            + y[u] * y[v] * (p_minus - p_plus) / 2
            + sin[:-1] * (y[u] * z[v] * p_u + z[u] * y[v] * p_v)
        )
        return model.offset + couplings @ zz

    return cost


@cache
def _compiled():
    function = jax.jit(jax.value_and_grad(plain_cost(INSTANCE)))
    np.testing.assert_allclose(function(ANGLES)[0], bpsp.xqaoa_cost(INSTANCE)(ANGLES), rtol=1e-5)
    return function


def baseline_call():
    return _compiled()(ANGLES)
