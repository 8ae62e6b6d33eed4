"""Instances and independent answers that many tests share."""

import itertools
import os
import subprocess
import sys
import time

import autograd
import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import strategies as st
from jax.flatten_util import ravel_pytree

import pl_bpsp as bpsp
from pl_bpsp.problem import model_of

MIXERS = ("x=y", "xy", "y", "x")
PAPER = bpsp.Instance([5, 1, 1, 3, 2, 2, 5, 4, 3, 6, 6, 4])
AWKWARD = {
    "one model": bpsp.Instance([0, 0]),
    "a double edge": bpsp.Instance([0, 1, 1, 0]),
    "an isolated model": bpsp.Instance([0, 1, 0, 2, 1, 2]),
    "triangles": bpsp.Instance([0, 1, 2, 0, 1, 2, 3, 4, 5, 3, 4, 5]),
    "a complete graph": bpsp.Instance([0, 1, 2, 3, 4, 0, 2, 4, 1, 3]),
    "random": bpsp.Instance.random(7, seed=3),
}


def random_model(n, n_edges, seed=0, scale=1.0, fields=0.6):
    """Real weights, and a field on about that share of the spins."""
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.combinations(range(n), 2)))[:n_edges]
    h = rng.normal(size=n) * (rng.random(n) < fields)
    weights = scale * rng.normal(size=len(pairs))
    return bpsp.IsingModel.from_terms(n, pairs, weights, 0.3 * scale, fields=scale * h)


_SPOKES = [(0, spin) for spin in range(1, 10)] + [(1, 2), (2, 5), (8, 9)]
MODELS = {
    "one free spin": bpsp.IsingModel.from_terms(1, [], [], 1.5),
    "fields alone": bpsp.IsingModel.from_terms(3, [], [], fields=[0.7, 0, -2]),
    "no fields": random_model(6, 8, fields=0),
    "a hub": bpsp.IsingModel.from_terms(10, _SPOKES, np.cos(range(12)), fields=np.eye(10)[0]),
    "dense": random_model(9, 36, seed=1),
    "tiny": random_model(5, 7, seed=2, scale=1e-9),
    "huge": random_model(5, 7, seed=3, scale=1e9),
    "heavy integers": bpsp.IsingModel.from_terms(
        4, [(0, 1), (1, 2), (0, 2), (2, 3)], [40_000, -70_000, 35_001, 90_000]
    ),
}
COMMAND = [sys.executable, "-m", "pl_bpsp"]


def instances(most=12):
    orders = st.integers(1, most).flatmap(lambda n: st.permutations([*range(n)] * 2))
    return orders.map(bpsp.Instance)


def models(most=8):
    return st.builds(
        random_model,
        n=st.integers(1, most),
        n_edges=st.integers(0, 30),
        seed=st.integers(0, 10**6),
        scale=st.sampled_from([1e-30, 1e-7, 0.7, 1, 4e4, 1e20]),
        fields=st.sampled_from([0, 0.5, 1]),
    )


def size_of(model):
    """The scale against which an energy's error counts."""
    return np.abs(model.couplings).sum() + np.abs(model.fields).sum() + abs(model.offset) or 1


def energy_by_hand(model, spins):
    edges = zip(model.edges.tolist(), model.weights.tolist(), strict=True)
    of_edges = sum(weight / 2 * spins[u] * spins[v] for (u, v), weight in edges)
    return model.offset + of_edges + sum(h * z for h, z in zip(model.fields, spins, strict=True))


def ground_energy(model):
    return np.min(energy_by_hand(model, every_spin_vector(model.n_spins).T))


def state_vector_energy(model, angles, mixer="x=y", couplings=None, fields=None):
    """⟨H⟩, straight from the circuit's definition. The mixer "qaoa" shares its angles.

    Autograd differentiates it without compiling anything. JAX can too.
    """
    is_jax = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves((angles, couplings)))
    xp = jnp if is_jax else autograd.numpy
    n, m, z = model.n_spins, len(model.edges), every_spin_vector(model.n_spins)
    couplings = model.couplings if couplings is None else couplings
    fields = model.fields if fields is None else fields
    terms = xp.concatenate([z[:, model.edges].prod(axis=2) * couplings, z * fields], axis=1)
    gamma, beta, alpha = angles
    if mixer == "qaoa":
        gammas, beta = gamma[:, None] * np.ones(m + n), beta[:, None] * np.ones(n)
    else:
        driven = [*range(m), *(m + np.flatnonzero(model.fields))]
        gammas = xp.atleast_2d(gamma) @ np.eye(m + n)[driven]
    alpha = beta if mixer == "x=y" else alpha
    state = xp.full(2**n, 2 ** (-n / 2), complex)
    for layer in range(len(gammas)):
        state = state * xp.exp(-1j * (terms @ gammas[layer]))
        for turns, pauli in ((beta, [[0, 1], [1, 0]]), (alpha, [[0, -1j], [1j, 0]])):
            for spin in range(n) if turns is not None else ():
                turn = xp.atleast_2d(turns)[layer, spin]
                gate = xp.cos(turn) * np.eye(2) - 1j * xp.sin(turn) * np.array(pauli)
                state = xp.ravel(gate @ xp.reshape(state, (2**spin, 2, -1)))
    return model.offset + xp.real(xp.conj(state) * state) @ xp.sum(terms, axis=1)


def by_autograd(function, point):
    """The value and the gradient along a pytree, with none of JAX's time for compiling."""
    leaves, tree = jax.tree.flatten(point)
    of_leaves = autograd.value_and_grad(lambda leaves: function(tree.unflatten(list(leaves))))
    value, slopes = of_leaves([np.asarray(leaf, float) for leaf in leaves])
    return value, tree.unflatten(slopes)


def hessian_by_autograd(function, point):
    """As one matrix, in the order of `flat`."""
    leaves, tree = jax.tree.flatten(point)
    ends = np.cumsum([0, *map(len, leaves)])

    def of_vector(x):
        return function(tree.unflatten(x[a:b] for a, b in itertools.pairwise(ends)))

    return autograd.hessian(of_vector)(flat(point))


def hessian_by_jax(function, point):
    vector, unravel = ravel_pytree(point)
    return jax.jit(jax.hessian(lambda x: function(unravel(x))))(vector)


def count_by_hand(sequence, spins):
    """The swaps, straight from the definition."""
    spin_of = dict(zip(dict.fromkeys(sequence), spins, strict=True))
    colours = [spin_of[car] * (-1 if car in sequence[:k] else 1) for k, car in enumerate(sequence)]
    return sum(a != b for a, b in itertools.pairwise(colours))


def every_spin_vector(n):
    """In the order of the computational basis."""
    return np.array(list(itertools.product([1, -1], repeat=n)))


def optimum(instance):
    return instance.swaps(every_spin_vector(instance.n_models)).min()


def at_right_angles(instance, angles):
    """Every other edge has θ = π/2, where its cosine is zero."""
    gamma = np.array(angles.gamma)
    weights = model_of(instance).weights
    gamma[..., : len(weights) : 2] = (np.pi / 2 / weights)[::2]
    return angles._replace(gamma=gamma)


def flat(tree):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def shapes_of(tree):
    """A list of numbers counts as one array, and so has that array's shape."""

    def is_array(node):
        return isinstance(node, list) and all(np.ndim(leaf) == 0 for leaf in jax.tree.leaves(node))

    return [np.shape(leaf) for leaf in jax.tree.leaves(tree, is_leaf=is_array)]


def assert_close(actual, expected, tolerance=1e-10):
    assert shapes_of(actual) == shapes_of(expected)
    np.testing.assert_allclose(flat(actual), flat(expected), atol=tolerance, rtol=0)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
