r"""
Learn 1: QAOA for a paint shop
==============================

**You will** turn a line of cars into a Hamiltonian, train ``qml.qaoa`` on it, and read colourings
from its samples. You need only PennyLane's first tutorial. It runs in 15 seconds.

Cars roll into a paint shop in a fixed order. Each of :math:`n` models comes twice, once to be
painted red and once to be painted blue, and we may choose which comes first. Every change of colour
along the line, a *swap*, costs time and paint. How few swaps will do?

Below, ``qml.qaoa`` does the quantum part, just as it would for MaxCut. This package supplies the
Hamiltonian, and then shorter ways to the same circuit. We use the six-model line of Vijendran et
al. [#paper]_, which is small enough to check by trying everything.

One choice for each model
-------------------------

Once a model's first car has a colour, its second car must have the other one. So each model needs
only one *spin* :math:`z = \pm 1`, and we let :math:`z = +1` paint its first car red.

.. image:: /images/encoding.svg
   :alt: Three spins decide the colours of six cars.
   :align: center

A line of cars is an :class:`~pl_bpsp.Instance`. Let's start with the laziest choice, which paints
every first car red.
"""

import itertools

import matplotlib.pyplot as plt
import pennylane as qml
from pennylane import numpy as np

import pl_bpsp as bpsp

line = bpsp.Instance("C5 C1 C1 C3 C2 C2 C5 C4 C3 C6 C6 C4".split())
print("The models, in the order of their spins:", line.labels)

lazy = bpsp.solve(line, bpsp.RedFirst())
bpsp.plot_line(lazy)
plt.show()

# %%
# That takes seven swaps. There are only :math:`2^6 = 64` choices of spins, so we can count the
# swaps of them all.

every_choice = list(itertools.product([1, -1], repeat=6))
every_count = line.swaps(every_choice)
optimum = every_count.min()
print("The fewest swaps:", optimum)

# %%
# From swaps to a Hamiltonian
# ---------------------------
#
# Write a car's colour as :math:`c = +1` for red and :math:`c = -1` for blue. Two neighbouring cars
# then cost :math:`(1 - c_i c_{i+1}) / 2` swaps. A first car has the colour :math:`+z` of its model,
# and a second car has :math:`-z`. If we replace each spin by the Pauli operator :math:`Z` on that
# model's qubit, the number of swaps becomes an observable,
#
# .. math:: H = \sum_{i=1}^{2n-1} \frac{1 - s_i s_{i+1} Z_{m(i)} Z_{m(i+1)}}{2},
#
# where :math:`m(i)` is the model of car :math:`i`, and :math:`s_i` is :math:`+1` for a first car
# and :math:`-1` for a second. We can write this sum down as it stands.

models = line.models.tolist()
signs = np.where(line.is_first, 1, -1).tolist()

terms = []
for i in range(line.n_cars - 1):
    colour_product = signs[i] * signs[i + 1] * qml.Z(models[i]) @ qml.Z(models[i + 1])
    terms.append(0.5 * (qml.Identity(0) - colour_product))

by_hand = qml.Hamiltonian(*qml.sum(*terms).simplify().terms())
print(by_hand)

# %%
# Collecting the terms has left a constant and one *coupling* :math:`J_{uv}` for some pairs of
# models:
#
# .. math:: H = \text{offset} + \sum_{(u, v)} J_{uv} Z_u Z_v.
#
# :func:`~pl_bpsp.hamiltonian` builds the same operator, as an ordinary ``qml.Hamiltonian``. Its
# diagonal should be the list of swap counts that we made above.

wires = range(line.n_models)
hamiltonian = bpsp.hamiltonian(line)
matrix = qml.matrix(hamiltonian, wires)
diagonal = matrix.diagonal().real

print("The same as ours:", np.allclose(matrix, qml.matrix(by_hand, wires)))
print("The diagonal starts with:   ", diagonal[:8])
print("The swap counts start with: ", every_count[:8])

# %%
# The pairs with a coupling form a graph. A solid edge wants its two spins to agree, and a dashed
# edge wants them to differ. The picture's weights are :math:`W = 2J`.

bpsp.plot_graph(line)
plt.show()

# %%
# PennyLane's QAOA
# ----------------
#
# The quantum approximate optimisation algorithm, QAOA [#qaoa]_, starts in the even superposition
# and applies :math:`p` layers:
#
# .. math::
#
#    |\gamma, \beta\rangle = e^{-i \beta_p B} e^{-i \gamma_p H} \cdots
#    e^{-i \beta_1 B} e^{-i \gamma_1 H} \, |+\rangle^{\otimes n},
#    \qquad B = \sum_u X_u.
#
# :math:`H` is the *cost Hamiltonian*, and :math:`B` is the *mixer*. ``qml.qaoa`` has a function for
# each half of a layer, so this circuit has nothing of our package in it but :math:`H`.

mixer = qml.qaoa.x_mixer(wires)


def layer(gamma, beta):
    qml.qaoa.cost_layer(gamma, hamiltonian)
    qml.qaoa.mixer_layer(beta, mixer)


def circuit(gammas, betas):
    for wire in wires:
        qml.Hadamard(wire)
    for gamma, beta in zip(gammas, betas, strict=True):
        layer(gamma, beta)


device = qml.device("lightning.qubit", wires=wires, seed=1)


@qml.qnode(device)
def expected_swaps(gammas, betas):
    circuit(gammas, betas)
    return qml.expval(hamiltonian)


print(f"{expected_swaps([0.5], [-0.4]):.3f} swaps, where guessing has {every_count.mean():.3f}")

# %%
# The same circuit as a template
# ------------------------------
#
# The terms of :math:`H` commute, so the cost layer is one ``IsingZZ`` gate for each edge. The mixer
# is one ``RX`` gate for each qubit. The template :func:`~pl_bpsp.qaoa_circuit` writes these gates,
# and takes :math:`\gamma` and :math:`\beta` together as :class:`~pl_bpsp.Angles`.


@qml.qnode(device)
def by_template(gammas, betas):
    bpsp.qaoa_circuit(line, bpsp.Angles(gammas, betas))
    return qml.expval(hamiltonian)


print(f"qml.qaoa:     {expected_swaps([0.5], [-0.4]):.10f}")
print(f"The template: {by_template([0.5], [-0.4]):.10f}")

qml.draw_mpl(by_template)([0.5], [-0.4])
plt.show()

# %%
# Training the circuit
# --------------------
#
# The QNode returns the mean number of swaps that we would measure. Let's take three layers, and
# lower that mean with one of PennyLane's optimisers.

gammas = np.array([0.1, 0.2, 0.3], requires_grad=True)
betas = np.array([-0.3, -0.2, -0.1], requires_grad=True)
optimiser = qml.AdamOptimizer(stepsize=0.05)

for step in range(61):
    (gammas, betas), value = optimiser.step_and_cost(expected_swaps, gammas, betas)
    if step % 15 == 0:
        print(f"Step {step:2}: {value:.3f} expected swaps")

# %%
# Samples are colourings
# ----------------------
#
# Each shot gives six bits, where a bit of 0 is a spin of :math:`+1`. So every shot is a valid
# colouring, and we can count its swaps.


@qml.set_shots(2000)
@qml.qnode(device)
def sample(gammas, betas):
    circuit(gammas, betas)
    return qml.sample(wires=wires)


spins = 1 - 2 * sample(gammas, betas)
sampled_counts = line.swaps(spins)

print(f"Optimal among guesses: {np.mean(every_count == optimum):.0%}")
print(f"Optimal among shots:   {np.mean(sampled_counts == optimum):.0%}")

bins = np.arange(3.5, 12)
plt.hist([every_count, sampled_counts], bins, density=True, label=["guessing", "QAOA"])
plt.xlabel("swaps")
plt.ylabel("share")
plt.legend()
plt.show()

# %%
# The same in fewer lines
# -----------------------
#
# :func:`~pl_bpsp.qaoa_qnode` is a *ready QNode*: the template, the Hamiltonian and a device in one.

qnode = bpsp.qaoa_qnode(line)
print(f"Our own circuit: {expected_swaps(gammas, betas):.6f}")
print(f"The ready QNode: {qnode(gammas, betas):.6f}")

# %%
# Finally, :func:`~pl_bpsp.solve` chooses good angles, samples the circuit and keeps the best shot,
# all in one call.

result = bpsp.solve(line, bpsp.QAOA(depth=3), seed=1)
print(result)
bpsp.plot_line(result)
plt.show()

# %%
# A simulator's memory doubles with every model, so this approach ends at about thirty. The
# :doc:`next tutorial <02_learn_closed_form>` does without a simulator. To go on to a processor,
# take the :doc:`hardware track <07_hardware_campaign>`.
#
# References
# ----------
#
# .. [#paper] V. Vijendran, D. E. Koh, P. K. Lam and S. M. Assad, "Classical and Quantum Heuristics
#    for the Binary Paint Shop Problem", `arXiv:2509.15294 <https://arxiv.org/abs/2509.15294>`_.
# .. [#qaoa] E. Farhi, J. Goldstone and S. Gutmann, "A Quantum Approximate Optimization Algorithm",
#    `arXiv:1411.4028 <https://arxiv.org/abs/1411.4028>`_.

# sphinx_gallery_thumbnail_number = 5
