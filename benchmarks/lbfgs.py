"""Why our L-BFGS ratios differ from the paper's: the optimiser, or the decoder?

Both optimisers run from the same random starts, and both decoders read every trained state. The
authors' optimiser and decoder are written anew from their description in the authors' repository.
"""

import itertools
from collections import defaultdict

import jax
import jax.numpy as jnp
import numpy as np
import optax

import pl_bpsp as bpsp
from benchmarks.measure import interval, published_folder, published_rows

RESTARTS = {128: 40, 256: 20, 512: 10, 1024: 5}
POLES = np.pi / 4, 3 * np.pi / 4  # The two values of β that make a basis state.
evaluate = jax.jit(lambda cost, gamma, beta: cost(gamma, beta))


@jax.jit
def authors_optimiser(cost, angles):
    """Optax's L-BFGS on Σ W ⟨ZZ⟩, for 500 steps or until a step is shorter than 0.001."""

    def loss(angles):
        return 2 * (cost(angles) - cost.offset)

    def step(carry):
        count, angles, state, _ = carry
        value, slope = optax.value_and_grad_from_state(loss)(angles, state=state)
        move, state = solver.update(slope, state, angles, value=value, grad=slope, value_fn=loss)
        return count + 1, optax.apply_updates(angles, move), state, optax.tree.norm(move)

    solver = optax.lbfgs(memory_size=10)
    first = 0, angles, solver.init(angles), jnp.inf
    return jax.lax.while_loop(lambda carry: (carry[0] < 500) & (carry[3] >= 1e-3), step, first)[1]


def authors_decoder(line, cost, angles):
    """Set each γ to 0 in turn, and try all four basis states of its two spins to make up for it."""
    gamma, beta = np.float32(angles.gamma % (2 * np.pi)), np.float32(angles.beta % np.pi)
    edges = line.ising().edges

    def energy():
        return float(evaluate(cost, gamma, beta))

    def remove(edge, only_if_worse):
        lowest, best = energy() + 1e-4, beta[edges[edge]]
        gamma[edge] = 0
        if only_if_worse and energy() <= lowest:
            return
        for poles in itertools.product(POLES, repeat=2):
            beta[edges[edge]] = poles
            if (value := energy()) <= lowest:
                lowest, best = value + 1e-4, poles
        beta[edges[edge]] = best

    for edge in range(len(edges)):
        distances = np.abs(gamma[edge] - np.pi * np.arange(3))
        if np.any(distances <= [0.1, 0.01, 0.01]):
            gamma[edge] = np.pi * (distances.argmin() % 2)
        else:
            remove(edge, only_if_worse=False)
    for edge in np.flatnonzero(gamma[: len(edges)]):
        remove(edge, only_if_worse=True)
    return line.swaps(np.where(np.abs(beta - POLES[0]) <= 1e-3, 1, -1))


def ratios(line, cost, restarts):
    """The mean over restarts, for each optimiser and each way to judge its angles."""
    swaps, n_edges = defaultdict(list), len(line.ising().edges)
    for seed in range(restarts):
        start = bpsp.random_angles(line, seed=seed)
        ours = bpsp.solve(line, bpsp.XQAOA(training=bpsp.LBFGS(), start=start)).angles

        def padded(angles):
            return angles._replace(gamma=np.pad(angles.gamma, (0, len(cost.couplings) - n_edges)))

        theirs = jax.tree.map(np.asarray, authors_optimiser(cost, padded(start)))
        for optimiser, angles in (("our", padded(ours)), ("their", theirs)):
            read = bpsp.read_out(line, angles._replace(gamma=angles.gamma[:n_edges]))
            swaps[optimiser, "expectation"].append(read.expectation)
            swaps[optimiser, "our decoder"].append(read.swaps)
            swaps[optimiser, "their decoder"].append(authors_decoder(line, cost, angles))
    return {key: np.mean(values) / line.n_models for key, values in swaps.items()}


if __name__ == "__main__":
    rows = published_rows(published_folder(__doc__))
    for n, restarts in RESTARTS.items():
        own = [row for row in rows if int(row["n"]) == n]
        costs = bpsp.stack([bpsp.xqaoa_cost(row["instance"]) for row in own])  # One shape for all.
        excess = defaultdict(list)
        for k, row in enumerate(own):
            cost = jax.tree.map(lambda leaf, k=k: leaf[k], costs)
            for key, ratio in ratios(row["instance"], cost, restarts).items():
                excess[key].append(ratio - float(row["xqaoa_mean"]) / n)
        print(f"n = {n}: the mean ratio less the paper's on the same ten lines")
        for (optimiser, judge), values in excess.items():
            print(f"    {optimiser} optimiser, {judge}: {interval(values)}", flush=True)
