r"""
Before you pay for a processor
==============================

We want to run QAOA for 100 models on one of IBM's chips of 156 qubits. Would the shots be worth
their price, and how many layers should we use? We can find out beforehand. Nothing here needs an
account, and no real processor is used.

The chip
--------

A *fake backend* is a snapshot of a real chip's calibration, which comes with Qiskit [#plugin]_.
:class:`~pl_bpsp.Processor` holds its couplers and its errors.
"""

import warnings

import matplotlib.pyplot as plt

import pl_bpsp as bpsp

print(bpsp.Processor.from_backend("fake_fez"))

# %%
# Each qubit is coupled to three others at most, and our line needs gates between pairs all over the
# chip. So the circuit is *routed*: states are swapped along the couplers until every pair has met.
# :func:`~pl_bpsp.forecast` does that as a real run would, and then carries the errors through the
# routed circuit. No simulator could hold 100 qubits, and none is needed.

line = bpsp.Instance.random(100, seed=0)
fez = {"device": "qiskit.remote", "device_options": {"backend": "fake_fez"}}

seen = bpsp.forecast(line, bpsp.QAOA(**fez))
print(seen)
bpsp.plot_processor(seen)
plt.show()

# %%
# The route avoids the dead couplers and the worst qubits. Noise moves the mean number of swaps from
# its ideal value towards that of random bits. The *signal* says how much of the gain is left:
#
# .. math:: \text{signal} = \frac{\text{random} - \text{noisy}}{\text{random} - \text{ideal}}.
#
# How many layers?
# ----------------
#
# More layers gain more on a perfect machine, and have more gates to go wrong. At depth 3 the ideal
# value for this line is out of reach, so we let it be :doc:`approximated <../depth>`.

with warnings.catch_warnings(action="ignore", category=bpsp.BPSPWarning):
    forecasts = [
        seen,
        bpsp.forecast(line, bpsp.QAOA(depth=2, **fez)),
        bpsp.forecast(line, bpsp.QAOA(depth=3, approximation="tree", **fez)),
    ]

depths = [1, 2, 3]
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.plot(depths, [one.with_idling for one in forecasts], "^-", label="and with idle decay")
ax.plot(depths, [one.expectation for one in forecasts], "s-", label="with gate and readout errors")
ax.plot(depths, [one.ideal for one in forecasts], "o-", label="ideal")
ax.axhline(seen.random, color="grey", ls="dotted", label="random bits")
ax.axhline(bpsp.solve(line, bpsp.Greedy()).swaps, color="black", ls="dashed", label="greedy")
ax.set(xlabel="layers", ylabel="expected swaps", xticks=depths)
figure.legend(loc="outside right upper", frameon=False)
plt.show()

# %%
# Only the ideal curve keeps falling. Qubits also decay while they wait for their turn, and with
# that one layer is the best choice. The simple greedy heuristic stays far ahead of every depth, so
# this run would be an experiment on the chip, and :ref:`no way to paint cars
# <results:No quantum advantage>`.
#
# A rehearsal
# -----------
#
# Can we trust the forecast? A fake backend also simulates its chip's noise, as long as the circuit
# is small. We run a line of twelve models, and compare. The simulation has no idle decay.

small, method = bpsp.Instance.random(12, seed=0), bpsp.QAOA(shots=2000, **fez)
expected, result = bpsp.forecast(small, method), bpsp.solve(small, method, seed=0)
print(f"Ideal:    {expected.ideal:.2f}")
print(f"Forecast: {expected.expectation:.2f}")
print(f"Measured: {result.samples.mean:.2f} ± {result.samples.standard_error:.2f}")
print(f"Sent:     {result.usage}")

# %%
# What are the shots worth?
# -------------------------
#
# It is common to *polish* each shot, by flipping single spins for as long as that helps. The result
# looks impressive, but polishing does most of the work by itself. So the fair control is random
# bits that are polished in the same way.

bpsp.plot_shots(result, polished=True)
plt.show()

# %%
# Whatever the circuit adds is the difference between the two polished means, and here it adds
# nothing. To go on to a real processor, name it in place of ``fake_fez``, and give the run a budget
# and a checkpoint, as :doc:`../devices` and :doc:`../paid-runs` describe.
#
# References
# ----------
#
# .. [#plugin] `The PennyLane-Qiskit plugin <https://docs.pennylane.ai/projects/qiskit/>`_.
