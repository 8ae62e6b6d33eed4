"""
Gradients, with the exact answer at hand
========================================

Research on gradients is usually held to twenty qubits, because that is where exact answers end.
XQAOA at depth 1 has an exact gradient at any size. We use it to grade estimators, to look for a
barren plateau, and to examine a minimum.

A gradient that we can do by hand
---------------------------------

The line ``A A B B`` has one edge, and QAOA's expectation is 2.5 + ½ sin 4β sin γ.
"""

import jax
import matplotlib.pyplot as plt
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.sparse.linalg import LinearOperator, eigsh

import pl_bpsp as bpsp

jax.config.update("jax_enable_x64", True)

gradient = jax.grad(bpsp.qaoa_cost(bpsp.Instance("AABB")))(bpsp.Angles([0.3], [0.2]))
print(f"by hand {np.sin(0.8) * np.cos(0.3) / 2:.10f}\nby JAX  {gradient.gamma[0]:.10f}")

# %%
# Grading the estimators
# ----------------------
#
# ``compare_gradients`` runs PennyLane's estimators on one circuit, and measures each against the
# closed form.

line = bpsp.Instance.random(6, seed=0)
reports = bpsp.compare_gradients(line, bpsp.random_angles(line, seed=0), shots=1000, seed=0)
print(f"{'':>22}{'bias':>9}{'variance':>10}{'circuits':>10}{'shots':>8}{'ms':>7}")
for name, r in reports.items():
    print(
        f"{name:>22}{r.bias:9.0e}{r.variance:10.1e}{r.circuits:10}{r.shots:8}{1e3 * r.seconds:7.0f}"
    )

errors = [max(np.hypot(r.bias, np.sqrt(r.variance)), 1e-16) for r in reports.values()]
plt.figure(layout="constrained")
plt.barh(list(reports), errors, log=True)
plt.xlabel("typical error of one gradient")
plt.show()

# %%
# The first three are exact up to rounding. Parameter shift [#shift]_ pays for that with two
# circuits a gate. SPSA needs three circuits in all, and has by far the largest error.
#
# Your own estimator is a function of the angles and a random generator, and with the closed form
# it can run at any size. Here is SPSA, averaged over *k* directions, on 2,048 qubits.

large = bpsp.Instance.random(2048, seed=0)
cost, start = bpsp.xqaoa_cost(large), bpsp.random_angles(large, seed=0)
_, unravel = ravel_pytree(start)
flat_cost = jax.jit(lambda flat: cost(unravel(flat)))


def spsa(k):
    def estimate(angles, rng):
        flat = np.concatenate([angles.gamma, angles.beta])
        signs = rng.choice([-1.0, 1.0], (k, flat.size))
        slopes = [(flat_cost(flat + 1e-3 * s) - flat_cost(flat - 1e-3 * s)) / 2e-3 for s in signs]
        return unravel(np.array(slopes) @ signs / k)

    return estimate


own = bpsp.compare_gradients(large, start, {f"k = {k}": spsa(k) for k in (1, 10, 100)}, seed=0)
for name, report in own.items():
    print(f"{name:>7}: variance {report.variance:.1e}")

# %%
# Is there a barren plateau?
# --------------------------
#
# On a barren plateau [#plateau]_ the variance of a slope, over random angles, falls exponentially
# with the number of qubits. Here it stays level, since each angle touches only a few terms.

sizes, variances = [16, 64, 256, 1024, 4096], []
for n in sizes:
    instance = bpsp.Instance.random(n, seed=0)
    slope = jax.jit(jax.grad(bpsp.xqaoa_cost(instance)))
    draws = [slope(bpsp.random_angles(instance, seed=seed)) for seed in range(100)]
    variances.append([np.var([d[group] for d in draws], axis=0).mean() for group in (0, 1)])

plt.loglog(sizes, variances, "o-", label=["γ", "β"])
plt.ylim(1e-3, 10)
plt.xlabel("qubits")
plt.ylabel("variance of one slope")
plt.legend()
plt.show()

# %%
# The curvature at a minimum
# --------------------------
#
# A Hessian of 6,000 angles is large, but its product with a vector costs about as much as a few
# gradients. Lanczos iteration needs nothing more to find the extreme eigenvalues.

minimum, _ = ravel_pytree(bpsp.solve(large, seed=0).angles)
flat_gradient = jax.grad(flat_cost)
product = jax.jit(lambda vector: jax.jvp(flat_gradient, (minimum,), (vector,))[1])


def extreme(sign):
    """The shift keeps the wanted end away from zero, where a relative tolerance is too strict."""
    shifted = LinearOperator((minimum.size,) * 2, lambda v: sign * product(v) + 20 * v, dtype=float)
    values, vectors = eigsh(shifted, 1, which="LA", tol=1e-4, v0=np.ones(minimum.size))
    return sign * (values[0] - 20), vectors[:, 0]


steps = np.linspace(-1, 1, 41)
for (value, direction), style in zip((extreme(-1), extreme(1)), ("--", "-"), strict=True):
    rise = [flat_cost(minimum + step * direction) - flat_cost(minimum) for step in steps]
    plt.plot(steps, rise, style, label=f"eigenvalue {value:.2f}")
plt.xlabel("distance along the eigenvector")
plt.ylabel("extra swaps")
plt.legend()
plt.show()

# %%
# The lowest eigenvalue is zero, to the accuracy of the training. So the minimum is steep in some
# directions and flat in others. That fits the colouring: many of its models flip for free.

spins = bpsp.solve(large, seed=0).spins
flipped = large.swaps(spins * (1 - 2 * np.eye(2048, dtype=int)))
print(f"{np.sum(flipped == large.swaps(spins))} of 2,048 models flip for free")

# %%
# One warning. With the adjoint method, PennyLane returns a Hessian of zeros without complaint.
# The QNodes of this package raise an error instead.

try:
    jax.hessian(bpsp.xqaoa_qnode(line, "lightning.qubit"))(bpsp.random_angles(line, seed=0))
except bpsp.InputError as error:
    print(error)

# %%
# References
# ----------
#
# .. [#shift] M. Schuld et al., "Evaluating analytic gradients on quantum hardware",
#    `arXiv:1811.11184 <https://arxiv.org/abs/1811.11184>`_.
# .. [#plateau] J. R. McClean et al., "Barren plateaus in quantum neural network training
#    landscapes", `arXiv:1803.11173 <https://arxiv.org/abs/1803.11173>`_.
