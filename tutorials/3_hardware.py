"""
From simulator to hardware
==========================

One argument moves an experiment between an exact formula, a state vector and a provider's plugin.
We take one circuit down that road, as far as a noisy model of an IBM processor. Nothing here needs
an account, and no real processor is used.

One circuit, three devices
--------------------------

``bpsp.closedform`` is a PennyLane device that evaluates depth-1 circuits exactly. Lightning must
agree with it. The third device is IBM's plugin [#plugin]_ on a fake backend, which has the noise
and the wiring of a real chip.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_bpsp as bpsp

line = bpsp.Instance.random(10, seed=0)
optimum = bpsp.solve(line, bpsp.Exact()).swaps
angles = bpsp.qaoa_angles(line)
ibm = {"device": "qiskit.remote", "device_options": {"backend": "fake_guadalupe"}, "shots": 1000}

print("the optimum:", optimum)
print(f"closed form: {bpsp.qaoa_qnode(line, 'bpsp.closedform')(angles):.6f}")
print(f"Lightning:   {bpsp.qaoa_qnode(line, 'lightning.qubit')(angles):.6f}")
print(f"noisy IBM:   {bpsp.qaoa_qnode(line, **ibm, seed=0)(angles):.2f}")

# %%
# What would a run cost?
# ----------------------
#
# Hardware is paid for by the shot, so ask before you send. A dry run opens no device.

plans = {
    "QAOA, depth 1": bpsp.QAOA(**ibm),
    "QAOA, depth 3": bpsp.QAOA(depth=3, **ibm),
    "XQAOA, trained locally": bpsp.XQAOA(training=bpsp.Annealed(), **ibm),
    "XQAOA, by SPSA": bpsp.XQAOA(training=bpsp.SPSA(), **ibm),
    "XQAOA, by parameter shift": bpsp.XQAOA(training=bpsp.ParameterShift(), **ibm),
}
for name, method in plans.items():
    print(f"{name:>26}: {bpsp.dry_run(line, method, seed=0)}")

# %%
# Training on the device takes hundreds or thousands of circuits, where training in closed form
# leaves just one. A shot budget stops an expensive run before its first circuit.

try:
    bpsp.solve(line, bpsp.XQAOA(training=bpsp.SPSA(), shot_budget=50_000, **ibm))
except bpsp.InputError as error:
    print(error)

# %%
# Sampling through the noise
# --------------------------
#
# Now we run the three cheap plans. In each picture, the distance from the dashed line to the solid
# one is what the noise costs.

figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
for ax, (name, method) in zip(axes, plans.items(), strict=False):
    result = bpsp.solve(line, method, seed=0)
    share = result.samples.histogram.get(optimum, 0) / result.samples.shots
    bpsp.plot_shots(result, ax=ax).set_title(f"{name}: {share:.0%} optimal")
plt.show()

# %%
# XQAOA fares best, but look at the dry run again: few two-qubit gates are left in it, if any.
# Training turned them to trivial angles, and trivial gates are not sent. The laptop solved the
# problem, and the device reads out the answer.
#
# Light cones: 500 models on 8 qubits
# -----------------------------------
#
# At depth 1, an edge's term sees only its two qubits and their neighbours [#qaoa]_. The transform
# ``light_cones`` gives each term a circuit of its own, and runs equal circuits once.

device = qml.device("lightning.qubit", wires=8)


@bpsp.light_cones
@qml.qnode(device)
def expected_swaps(instance, angles):
    bpsp.qaoa_circuit(instance, angles)
    return qml.expval(bpsp.hamiltonian(instance))


sizes, terms, circuits = [20, 50, 100, 200, 500], [], []
for n in sizes:
    instance = bpsp.Instance.random(n, seed=0)
    with qml.Tracker(device) as tracker:
        value = expected_swaps(instance, angles)
    assert np.isclose(value, bpsp.qaoa_qnode(instance, "bpsp.closedform")(angles))
    terms.append(len(instance.ising().edges))
    circuits.append(tracker.totals["executions"])

plt.loglog(sizes, terms, "o-", label="terms in the Hamiltonian")
plt.loglog(sizes, circuits, "s--", label="circuits run")
plt.xticks(sizes, sizes)
plt.minorticks_off()
plt.xlabel("models n")
plt.legend()
plt.show()

# %%
# The terms grow with the line, and the circuits do not. To go on to a real processor, see
# :doc:`../devices`.
#
# References
# ----------
#
# .. [#plugin] `The PennyLane-Qiskit plugin <https://docs.pennylane.ai/projects/qiskit/>`_.
# .. [#qaoa] E. Farhi, J. Goldstone and S. Gutmann, "A Quantum Approximate Optimization Algorithm",
#    `arXiv:1411.4028 <https://arxiv.org/abs/1411.4028>`_.
