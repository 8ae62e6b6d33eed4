r"""
From simulator to hardware
==========================

One argument moves an experiment from an exact formula to a simulator, and on to a provider's
plugin. We take one circuit down that road, as far as a noisy model of an IBM processor. Nothing
here needs an account, and no real processor is used.

One circuit, three devices
--------------------------

``bpsp.closedform`` is a PennyLane device that evaluates shallow circuits by formula, so Lightning
must agree with it. The third device is IBM's plugin [#plugin]_ on a *fake backend*, which simulates
the noise and the wiring of a real chip. :func:`~pl_bpsp.qaoa_qnode` takes any of them.
"""

import matplotlib.pyplot as plt
import pennylane as qml

import pl_bpsp as bpsp

line = bpsp.Instance.random(10, seed=0)
angles = bpsp.qaoa_angles(line)
ibm = {
    "device": "qiskit.remote",
    "device_options": {"backend": "fake_guadalupe"},
    "shots": 1000,
}

by_formula = bpsp.qaoa_qnode(line, "bpsp.closedform")
simulated = bpsp.qaoa_qnode(line, "lightning.qubit")
noisy = bpsp.qaoa_qnode(line, **ibm, seed=0)

print(f"The formula: {by_formula(angles):.6f}")
print(f"Lightning:   {simulated(angles):.6f}")
print(f"Noisy IBM:   {noisy(angles):.2f}")

# %%
# A processor returns the mean of :math:`N` shots, whose statistical error is
#
# .. math:: \sigma = \sqrt{\frac{\langle H^2 \rangle - \langle H \rangle^2}{N}}.
#
# That is about 0.07 swaps here. The gap above is far larger, so it comes from the noise.
#
# What would a run cost?
# ----------------------
#
# There are two ways to find a circuit's angles. We can train on our own computer and send only the
# final circuit, or we can train on the device itself.
#
# .. image:: /images/workflows.svg
#    :alt: Local training sends one circuit. Training on the device sends circuits at every step.
#    :align: center
#
# Hardware is paid for by the shot, so ask before you send. :func:`~pl_bpsp.dry_run` reports what a
# method would send, and opens no device.

shallow = bpsp.QAOA(depth=1, **ibm)
deep = bpsp.QAOA(depth=3, **ibm)
trained_locally = bpsp.XQAOA(training=bpsp.Annealed(), **ibm)
trained_by_spsa = bpsp.XQAOA(training=bpsp.SPSA(), **ibm)

print("QAOA, depth 1:   ", bpsp.dry_run(line, shallow))
print("QAOA, depth 3:   ", bpsp.dry_run(line, deep))
print("XQAOA, local:    ", bpsp.dry_run(line, trained_locally, seed=0))
print("XQAOA, on device:", bpsp.dry_run(line, trained_by_spsa))

# %%
# The chip couples only some pairs of qubits, so each circuit is *routed*: states are moved until
# every pair has met. That multiplies the two-qubit gates several times over.
#
# Training on the device takes hundreds of circuits. A shot budget stops such a run before its first
# circuit is sent.

try:
    bpsp.solve(line, bpsp.XQAOA(training=bpsp.SPSA(), shot_budget=50_000, **ibm))
except bpsp.InputError as error:
    print(error)

# %%
# Sampling through the noise
# --------------------------
#
# Now we run the three cheap methods. In each picture, the distance from the dashed line to the
# solid one is what the noise costs.

optimum = bpsp.solve(line, bpsp.Exact()).swaps
methods = {"QAOA, depth 1": shallow, "QAOA, depth 3": deep, "XQAOA": trained_locally}

figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
for ax, name in zip(axes, methods, strict=True):
    result = bpsp.solve(line, methods[name], seed=0)
    optimal_shots = result.samples.histogram.get(optimum, 0)
    bpsp.plot_shots(result, ax=ax)
    ax.set_title(f"{name}: {optimal_shots} optimal shots")
plt.show()

# %%
# Three layers are better than one without noise, but they also have three times as many gates to go
# wrong. XQAOA fares best, but look at its dry run again: hardly any two-qubit gate is left in it.
# Training has turned them to angles at which they do nothing, and such gates are not sent. Our own
# computer solved the problem, and the device only
# :ref:`reads out the answer <results:No quantum advantage>`.
#
# Light cones: 500 models on 8 qubits
# -----------------------------------
#
# Only some of a circuit's gates can affect one term :math:`Z_u Z_v`. They form its *light cone*
# [#qaoa]_. At depth 1 the cone holds :math:`u`, :math:`v` and their neighbours, which is at most
# eight qubits. The transform :func:`~pl_bpsp.light_cones` gives each term a small circuit of its
# own, and runs equal circuits only once.

device = qml.device("lightning.qubit", wires=8)


@bpsp.light_cones
@qml.qnode(device)
def expected_swaps(long_line):
    bpsp.qaoa_circuit(long_line, angles)
    return qml.expval(bpsp.hamiltonian(long_line))


for n in [20, 100, 500]:
    long_line = bpsp.Instance.random(n, seed=0)
    with qml.Tracker(device) as tracker:
        value = expected_swaps(long_line)
    exact = bpsp.qaoa_qnode(long_line, "bpsp.closedform")(angles)
    terms = len(long_line.ising().edges)
    circuits = tracker.totals["executions"]
    print(f"n = {n}: {terms} terms in {circuits} circuits")
    print(f"    {value:.4f} swaps, and {exact:.4f} by formula")

# %%
# The number of terms grows with the line, and the number of circuits does not. To go on to a real
# processor, see :doc:`../devices`.
#
# References
# ----------
#
# .. [#plugin] `The PennyLane-Qiskit plugin <https://docs.pennylane.ai/projects/qiskit/>`_.
# .. [#qaoa] E. Farhi, J. Goldstone and S. Gutmann, "A Quantum Approximate Optimization Algorithm",
#    `arXiv:1411.4028 <https://arxiv.org/abs/1411.4028>`_.
