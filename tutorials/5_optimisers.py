"""
Why the optimiser matters
=========================

The paper [#paper]_ finds that XQAOA₁ needs about 0.357 swaps a model at every size, and takes that
for a property of the circuit. We keep the circuit and the cost, change only the training, and
watch the figure fall.

A line whose optimum we know
----------------------------

At 60 models ``Exact`` can prove the optimum. Let's see how often each training's restarts reach it.
"""

import matplotlib.pyplot as plt
import numpy as np
import optax

import pl_bpsp as bpsp

small = bpsp.Instance.random(60, seed=0)
exact = bpsp.solve(small, bpsp.Exact())
print(f"the optimum is {exact.swaps} swaps; proven: {exact.proven_optimal}")

trainings = {"L-BFGS": bpsp.LBFGS(), "annealed": bpsp.Annealed()}
restarts = [
    bpsp.solve(small, bpsp.XQAOA(training=t, restarts=96), seed=0).restart_swaps
    for t in trainings.values()
]
plt.hist(restarts, np.arange(exact.swaps - 0.5, np.max(restarts) + 1), label=list(trainings))
plt.xticks(range(exact.swaps, np.max(restarts) + 1, 2))
plt.xlabel("swaps")
plt.ylabel("restarts")
plt.legend()
plt.show()

# %%
# L-BFGS stops in whichever minimum is near its random start. Annealed training starts at the even
# superposition, and shakes the angles with noise while a transverse field fades out.
#
# A thousand models
# -----------------
#
# On a long line the restarts cluster tightly, and the gap is plain.

line = bpsp.Instance.random(1024, seed=1)
results = {
    name: bpsp.solve(line, bpsp.XQAOA(training=t, restarts=16), seed=0)
    for name, t in trainings.items()
}
for name, result in results.items():
    print(f"{name:>8}: mean {result.restart_swaps.mean() / 1024:.3f}, best {result.ratio:.3f}")

# %%
# Your own optimiser
# ------------------
#
# Any Optax [#optax]_ optimiser is a training. We try Adam, and then momentum with noise that cools.

steps = 2000
cooling = optax.chain(
    optax.add_noise(eta=0.3, gamma=0.25, key=0),
    optax.sgd(optax.linear_schedule(0.12, 0.0, 200, transition_begin=steps - 200), momentum=0.9),
)
for name, optimiser in {"Adam": optax.adam(0.1), "noisy momentum": cooling}.items():
    method = bpsp.XQAOA(training=bpsp.Optax(optimiser, steps), restarts=4)
    results[name] = bpsp.solve(line, method, seed=0)
    print(f"{name}: best {results[name].ratio:.3f}")

# %%
# Every result carries the history of its best restart. The yardstick is plain simulated annealing
# on the spins.

yardstick = bpsp.solve(line, bpsp.SimulatedAnnealing(sweeps=20_000), seed=0)
for (name, result), style in zip(results.items(), ("-", "-", "--", ":"), strict=True):
    plt.plot(result.history.cost / 1024, style, label=name)
plt.axhline(yardstick.ratio, color="black", linewidth=1, label="simulated annealing")
plt.ylim(0.25, 0.75)
plt.xlabel("step")
plt.ylabel("expected ratio")
plt.legend()
plt.show()

# %%
# The noisy trainings look worse until they settle, and then they end lower.
#
# Is the gain quantum?
# --------------------
#
# Freeze every γ at zero, and the circuit has no entangling gates left: it is 1,024 separate qubits.
# ``MeanField``, the package's default, trains just that circuit, and is a classical algorithm.

product = bpsp.solve(line, bpsp.XQAOA(training=bpsp.MeanField(), restarts=16), seed=0)
assert not product.angles.gamma.any()
for name, result in {
    "XQAOA": results["annealed"],
    "γ = 0": product,
    "annealing": yardstick,
}.items():
    print(f"{name:>10}: {result.ratio:.3f}")

# %%
# The product state does at least as well, and so does the classical yardstick. So 0.357 belongs to
# L-BFGS, and our better figures belong to annealing. None is evidence of a quantum advantage.
#
# References
# ----------
#
# .. [#paper] V. Vijendran, D. E. Koh, P. K. Lam and S. M. Assad, "Classical and Quantum Heuristics
#    for the Binary Paint Shop Problem", `arXiv:2509.15294 <https://arxiv.org/abs/2509.15294>`_.
# .. [#optax] `Optax <https://optax.readthedocs.io>`_, a library of optimisers for JAX.
