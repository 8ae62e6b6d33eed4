"""
The paint shop: from a line of cars to samples
==============================================

Cars roll into a paint shop in a fixed order. Each of *n* models comes twice, once to be red and
once to be blue, and we may choose which comes first. Every change of colour, a *swap*, costs time
and paint. How few swaps will do?

In this tutorial we turn that question into a Hamiltonian, run QAOA on it, and read colourings from
the samples. We use the six-model line of Vijendran et al. [#paper]_, which is small enough to check
by trying everything.

One choice for each model
-------------------------

Once a model's first car has a colour, its second car has the other. So a colouring is *n* spins,
where +1 paints the first car red. Let's start with the laziest choice, all spins up.
"""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_bpsp as bpsp

line = bpsp.Instance("C5 C1 C1 C3 C2 C2 C5 C4 C3 C6 C6 C4".split())
print("spins, in order:", line.labels)

bpsp.plot_line(bpsp.solve(line, bpsp.RedFirst()))
plt.show()

# %%
# That takes seven swaps. There are only 2⁶ colourings, so we can count the swaps of them all.

every_choice = np.array(list(itertools.product([1, -1], repeat=6)))
swaps = line.swaps(every_choice)
print(f"the optimum is {swaps.min()} swaps, reached by {np.sum(swaps == swaps.min())} of 64")

# %%
# From swaps to a Hamiltonian
# ---------------------------
#
# Two neighbouring cars want the same colour. If both are first cars, or both second cars, their
# spins should agree; otherwise they should differ. Summing these wishes gives a signed graph.

bpsp.plot_graph(line)
plt.show()

# %%
# Put a Pauli Z on each spin, and the graph becomes an Ising Hamiltonian. Its diagonal is exactly
# the list of swap counts that we made above.

hamiltonian = bpsp.hamiltonian(line)
print(hamiltonian)
assert np.array_equal(qml.matrix(hamiltonian).diagonal(), swaps)

# %%
# A QAOA circuit
# --------------
#
# QAOA [#qaoa]_ starts in an even superposition and alternates two steps: it evolves under the
# Hamiltonian for a time γ, then turns every qubit about X by 2β. ``qaoa_circuit`` is an ordinary
# template, so it goes inside a QNode of our own.

device = qml.device("lightning.qubit", wires=6, seed=1)


@qml.qnode(device)
def expected_swaps(angles):
    bpsp.qaoa_circuit(line, angles)
    return qml.expval(hamiltonian)


best = bpsp.qaoa_angles(line)
qml.draw_mpl(expected_swaps, level="device")(best)
plt.show()

# %%
# One layer has two angles, so we can look at its whole landscape. The star is the point that
# ``qaoa_angles`` found, in closed form and without running a circuit.

gammas, betas = np.linspace(0, np.pi, 40), np.linspace(-np.pi / 4, np.pi / 4, 21)
landscape = [[expected_swaps(bpsp.Angles([gamma], [beta])) for gamma in gammas] for beta in betas]
assert expected_swaps(best) <= np.min(landscape)

plt.colorbar(plt.contourf(gammas, betas, landscape, 20), label="expected swaps")
plt.plot(best.gamma, best.beta, "w*", markersize=15)
plt.xlabel("γ")
plt.ylabel("β")
plt.show()

# %%
# Samples are colourings
# ----------------------
#
# Each shot gives six bits, and a bit of 0 is a spin of +1. More layers move the weight towards
# the optimum.


@qml.set_shots(2000)
@qml.qnode(device)
def sample(angles):
    bpsp.qaoa_circuit(line, angles)
    return qml.sample(wires=range(6))


counts = {"guessing": swaps}
for depth in (1, 4):
    counts[f"depth {depth}"] = line.swaps(1 - 2 * sample(bpsp.qaoa_angles(line, depth)))
for name, values in counts.items():
    print(f"{name}: {np.mean(values == swaps.min()):.0%} optimal")

plt.hist(list(counts.values()), np.arange(3.5, 12), density=True, label=list(counts))
plt.xlabel("swaps")
plt.ylabel("share")
plt.legend()
plt.show()

# %%
# ``solve`` does all of this in one call, and keeps the best shot.

result = bpsp.solve(line, bpsp.QAOA(depth=4), seed=1)
assert result.swaps == swaps.min()
bpsp.plot_line(result)
plt.show()

# %%
# A state vector doubles with every model. The next tutorial does without one.
#
# References
# ----------
#
# .. [#paper] V. Vijendran, D. E. Koh, P. K. Lam and S. M. Assad, "Classical and Quantum Heuristics
#    for the Binary Paint Shop Problem", `arXiv:2509.15294 <https://arxiv.org/abs/2509.15294>`_.
# .. [#qaoa] E. Farhi, J. Goldstone and S. Gutmann, "A Quantum Approximate Optimization Algorithm",
#    `arXiv:1411.4028 <https://arxiv.org/abs/1411.4028>`_.
