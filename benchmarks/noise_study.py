"""At what error rate does one more layer of QAOA stop paying?

The noise is depolarising, on every qubit after every layer. The angles are optimised for each rate
on the infinite line. The rate at which two depths tie is then found on real lines too.
"""

import warnings
from functools import cache

import jax
import networkx as nx
import numpy as np
from scipy.optimize import brentq, minimize, newton

import pl_bpsp as bpsp
from benchmarks.measure import interval

LINES = [bpsp.Instance.random(4096, seed) for seed in range(5)]
DEEPEST, DEEPEST_EXACT = 6, 3
# Unrolled into a tree, any graph of degree 4 without triangles is the infinite line.
EIGHT = bpsp.IsingModel.from_terms(8, list(nx.complete_bipartite_graph(4, 4).edges), np.ones(16))
TREE_COST = bpsp.qaoa_cost(EIGHT, approximation="tree")


@jax.jit
@jax.value_and_grad
def infinite_ratio(angles, rate):
    return 1 + TREE_COST(angles, noise=bpsp.Noise(depolarising=rate)) / 8


@cache
def optimum(depth, rate):
    start = np.concatenate(bpsp.infinite_size_angles(depth)[:2])
    return minimize(infinite_ratio, start, args=(rate,), jac=True)


def tie(depth):
    """The rate at which this depth is as good as one layer less."""
    return brentq(lambda r: optimum(depth, r).fun - optimum(depth - 1, r).fun, 0, 0.2, xtol=1e-6)


def tie_on(line, depth, rate):
    cost = bpsp.qaoa_cost(line)

    def gain(own_rate):
        noise = bpsp.Noise(depolarising=own_rate)
        deeper, shallower = (cost(optimum(p, rate).x, noise=noise) for p in (depth, depth - 1))
        return float(shallower - deeper)

    return newton(gain, rate, tol=1e-6)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", bpsp.BPSPWarning)
    for depth in range(2, DEEPEST + 1):
        rate = tie(depth)
        print(f"layer {depth} pays below {rate:.2%}, at a ratio of {optimum(depth, rate).fun:.4f}")
        if depth <= DEEPEST_EXACT:
            rates = [100 * tie_on(line, depth, rate) for line in LINES]
            print(f"    on lines of 4,096 models: {interval(rates, 2)} %", flush=True)
