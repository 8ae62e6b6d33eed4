"""
XQAOA in closed form, on 4,096 qubits
=====================================

XQAOA [#xqaoa]_ gives every gate of QAOA its own angle, and adds Y rotations to the mixer. At depth
1 each ⟨ZZ⟩ depends only on an edge's nearest neighbours, so the expectation has a formula that
takes linear time. We check that formula against a simulator, then train with it far beyond one.

The same number, two ways
-------------------------

``xqaoa_qnode`` simulates the circuit, and ``xqaoa_cost`` evaluates the formula. Both are functions
of the same ``Angles``, and JAX can differentiate both.
"""

import jax
import jaxopt
import matplotlib.pyplot as plt
import numpy as np

import pl_bpsp as bpsp

jax.config.update("jax_enable_x64", True)

small = bpsp.Instance.random(12, seed=0)
angles = bpsp.random_angles(small, seed=0)
simulated, simulated_gradient = jax.value_and_grad(bpsp.xqaoa_qnode(small, "lightning.qubit"))(
    angles
)
formula, formula_gradient = jax.value_and_grad(bpsp.xqaoa_cost(small))(angles)
print(f"Lightning {simulated:.12f}\nformula   {formula:.12f}")

# %%
# The gradients agree too, angle by angle.

for group, marker in (("gamma", "o"), ("beta", "s")):
    x, y = getattr(simulated_gradient, group), getattr(formula_gradient, group)
    assert np.abs(x - y).max() < 1e-10
    plt.plot(x, y, marker, label=group)
plt.axline((0, 0), slope=1, color="grey", linewidth=1)
plt.xlabel("Lightning's gradient")
plt.ylabel("the formula's gradient")
plt.legend()
plt.show()

# %%
# Gradient descent on 4,096 qubits
# --------------------------------
#
# The cost is a plain JAX function, and ``Angles`` is a pytree. So gradient descent is the usual
# three lines. We follow the *ratio*, swaps / n.

large = bpsp.Instance.random(4096, seed=0)
cost, start = bpsp.xqaoa_cost(large), bpsp.random_angles(large, seed=0)
print(f"{start.gamma.size + start.beta.size:,} angles")


@jax.jit
def descend(angles):
    return jax.tree.map(lambda angle, slope: angle - 0.1 * slope, angles, jax.grad(cost)(angles))


angles, descent = start, []
for _ in range(150):
    descent.append(cost(angles) / 4096)
    angles = descend(angles)

# %%
# The paper [#paper]_ uses L-BFGS, which jaxopt provides. It reports a ratio of about 0.357.

solver = jaxopt.LBFGS(cost, history_size=10)
update = jax.jit(solver.update)
angles, state, lbfgs = start, solver.init_state(start), []
for _ in range(150):
    lbfgs.append(state.value / 4096)
    angles, state = update(angles, state)
print(f"gradient descent {descent[-1]:.3f}, L-BFGS {lbfgs[-1]:.3f}")

plt.plot(descent, label="gradient descent")
plt.plot(lbfgs, "--", label="L-BFGS")
plt.axhline(0.357, color="grey", linewidth=1, label="the paper")
plt.xlabel("step")
plt.ylabel("expected ratio")
plt.legend()
plt.show()

# %%
# What did the training make? ``xqaoa_observables`` gives the correlation on every edge. They begin
# near zero and most end at ±1, so the trained state is close to a single colouring.

observables = bpsp.xqaoa_observables(large)
before, after = observables(start).zz, observables(angles).zz
print(f"edges with |⟨ZZ⟩| > 0.99: {np.mean(np.abs(after) > 0.99):.0%}")

plt.hist([before, after], 21, label=["before", "after"])
plt.xlabel("⟨ZZ⟩")
plt.ylabel("edges")
plt.legend()
plt.show()

# %%
# The four mixers
# ---------------
#
# The mixer is RX(2β) and then RY(2α). ``"x=y"`` ties the two angles, ``"xy"`` frees both, ``"y"``
# drops RX, and ``"x"`` drops RY. Let's train each by the paper's protocol.

medium, ratios = bpsp.Instance.random(512, seed=0), {}
for mixer in ("x=y", "xy", "y", "x"):
    method = bpsp.XQAOA(mixer=mixer, training=bpsp.LBFGS(), restarts=8)
    result = bpsp.solve(medium, method, seed=0)
    ratios[mixer] = result.restart_swaps / 512
    print(f"{mixer:>3}: colouring {result.ratio:.3f}, expectation {result.expectation / 512:.3f}")

plt.boxplot(list(ratios.values()), tick_labels=list(ratios))
plt.xlabel("mixer")
plt.ylabel("ratio of each restart")
plt.show()

# %%
# The mixer ``"x"`` is far behind. It has no way to prepare one definite colouring, because without
# RY every ⟨Z⟩ is zero whatever the angles:

assert not bpsp.xqaoa_observables(medium, "x")(result.angles).z.any()

# %%
# References
# ----------
#
# .. [#xqaoa] V. Vijendran et al., "An Expressive Ansatz for Low-Depth Quantum Approximate
#    Optimisation", `arXiv:2302.04479 <https://arxiv.org/abs/2302.04479>`_.
# .. [#paper] V. Vijendran, D. E. Koh, P. K. Lam and S. M. Assad, "Classical and Quantum Heuristics
#    for the Binary Paint Shop Problem", `arXiv:2509.15294 <https://arxiv.org/abs/2509.15294>`_.
