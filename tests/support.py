"""Instances and independent answers that many tests share."""

import itertools
import os
import subprocess
import sys
import time

import jax
import numpy as np
from hypothesis import strategies as st

import pl_bpsp as bpsp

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
COMMAND = [sys.executable, "-m", "pl_bpsp"]


def instances(most=12):
    orders = st.integers(1, most).flatmap(lambda n: st.permutations([*range(n)] * 2))
    return orders.map(bpsp.Instance)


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
    gamma[..., ::2] = (np.pi / 2 / instance.ising().weights)[::2]
    return angles._replace(gamma=gamma)


def flat(tree):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def assert_close(actual, expected, tolerance=1e-10):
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
