"""Send circuits to a device, count what they cost, and keep the best colouring seen."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from pl_bpsp.analytic.angles import Angles, Ansatz, GateAngles
from pl_bpsp.circuits.templates import circuit_gates, template
from pl_bpsp.devices.catalogue import CLOSED_FORM
from pl_bpsp.devices.records import Samples, Usage
from pl_bpsp.devices.target import Target
from pl_bpsp.errors import DeviceFailureError, InputError
from pl_bpsp.problem import Instance, IsingModel, Spins

TRIVIAL = 1e-3
"""Radians. Leaving out such a rotation changes the state's fidelity by under 3e-7."""


class Shots(NamedTuple):
    """The different spin configurations that a circuit gave, their counts and their swaps."""

    spins: Spins
    counts: NDArray[np.int64]
    swaps: NDArray[np.int64]

    @property
    def best(self) -> Spins:
        return self.spins[self.swaps.argmin()]

    @property
    def mean(self) -> float:
        return float(np.average(self.swaps, weights=self.counts))

    def correlations(self, edges: NDArray[np.int64]) -> NDArray[np.float64]:
        products = self.spins[:, edges[:, 0]] * self.spins[:, edges[:, 1]]
        return self.counts @ products / self.counts.sum()

    def samples(self, seeded: bool) -> Samples:
        totals = np.bincount(self.swaps, self.counts).astype(int).tolist()
        return Samples({swaps: total for swaps, total in enumerate(totals) if total}, seeded)


def gates_to_send(
    model: IsingModel, gates: GateAngles, wires: Sequence[Hashable]
) -> list[Operator]:
    """The circuit without its trivial gates. ZZ(π) needs no entangler: it is Z on both wires."""
    with qml.QueuingManager.stop_recording():
        sent = []
        for gate in circuit_gates(model, gates, wires):
            distance = abs((gate.data[0] + np.pi) % (2 * np.pi) - np.pi) if gate.data else np.inf
            if gate.name == "IsingZZ" and abs(distance - np.pi) < TRIVIAL:
                sent += [qml.Z(wire) for wire in gate.wires]
            elif distance >= TRIVIAL:
                sent.append(gate)
    return sent


def circuit_usage(operations: list[Operator], shots: int | None) -> Usage:
    return Usage(1, shots or 0, sum(gate.name == "IsingZZ" for gate in operations))


class Meter:
    """One run's connection to a device. Circuits go one by one, so a failure loses at most one.

    Attributes:
        usage: What has been sent so far.
        angles: Set by the caller to the angles that a failure should report.
        lift: Set by the caller if its circuits' spins are not the instance's own.
    """

    def __init__(self, instance: Instance, target: Target, seed: int, budget: int | None) -> None:
        self.usage = Usage()
        self.angles: Angles | None = None
        self.lift: Callable[[Spins], Spins] = lambda spins: spins
        self._instance, self._target, self._budget = instance, target, budget
        self._seeds = np.random.default_rng([seed, 1])
        self._reopens = target.traits.repeats and target.can_be_seeded
        self._device: Any = None
        self._best: tuple[int, Spins] | None = None

    def sample(self, model: IsingModel, gates: GateAngles) -> Shots:
        wires = self._target.wires(self._instance.n_models)[: model.n_spins]
        operations = gates_to_send(model, gates, wires)
        # Of the ways to sample, only counts on named wires works on every plugin.
        counts = self._send(operations, [qml.counts(wires=wires)], operations)
        spins = 1 - 2 * np.array([[int(bit) for bit in bits] for bits in sorted(counts)])
        swaps = np.rint(model.energy(spins)).astype(np.int64)
        shots = Shots(spins, np.array([int(counts[bits]) for bits in sorted(counts)]), swaps)
        if self._best is None or swaps.min() < self._best[0]:
            self._best = int(swaps.min()), self.lift(shots.best)
        return shots

    def correlations(
        self, model: IsingModel, ansatz: Ansatz, angles: Angles
    ) -> NDArray[np.float64]:
        """⟨ZZ⟩ on every edge from one circuit: estimated from shots if there are any."""
        gates = ansatz.gates(model, angles)
        if self._target.shots:
            return self.sample(model, gates).correlations(model.edges)
        if not len(model.edges):
            return np.zeros(0)
        wires = self._target.wires(self._instance.n_models)[: model.n_spins]
        with qml.QueuingManager.stop_recording():
            operations = singly = circuit_gates(model, gates, wires)
            if self._target.name == CLOSED_FORM:
                operations = [template(model, ansatz, angles, wires)]
            terms = [qml.expval(qml.Z(wires[u]) @ qml.Z(wires[v])) for u, v in model.edges.tolist()]
        return np.asarray(self._send(operations, terms, singly), dtype=float).reshape(-1)

    def _send(
        self, operations: list[Operator], measurements: list[Any], gates: list[Operator]
    ) -> Any:
        usage = self.usage + circuit_usage(gates, self._target.shots)
        if self._budget is not None and usage.shots > self._budget:
            raise self._failure(
                f"one more circuit would exceed the budget of {self._budget:,} shots"
            )
        if self._device is None:
            self._open()
        tape = qml.tape.QuantumScript(operations, measurements, shots=self._target.shots)
        try:
            if self._reopens and self.usage.circuits:
                self._open()
            self.usage = usage
            return qml.execute(
                [self._target.with_noise(tape)], self._device, diff_method=None, cache=False
            )[0]
        except InputError:
            raise
        except Exception as error:
            cause = self._target.explain(error, self._device)
        # Raised out here, so that the provider's unscrubbed error is not chained to ours.
        raise self._failure(
            f"the device {self._target.name} failed on circuit {usage.circuits}: {cause}"
        )

    def _open(self) -> None:
        self._device = self._target.open(self._instance.n_models, int(self._seeds.integers(2**31)))

    def _failure(self, message: str) -> DeviceFailureError:
        if self._best:
            message += f"; the best colouring so far has {self._best[0]} swaps"
        error = DeviceFailureError(message)
        error.angles, error.usage = self.angles, self.usage
        if self._best:
            error.swaps, spins = self._best
            error.spins = spins * spins[0]
            error.colouring = self._instance.colouring(error.spins)
        return error
