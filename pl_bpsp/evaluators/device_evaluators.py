"""Evaluate a circuit on a PennyLane device: from its shots, or from its exact expectations."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qml
from jax.tree_util import Partial

from pl_bpsp.ansatz.angles import Angles, Ansatz
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.ansatz.gates import GateAngles
from pl_bpsp.circuits.hamiltonian import term_observables
from pl_bpsp.circuits.rewriting import count_two_qubit_gates, trim_gates
from pl_bpsp.devices.connection import Connection, Request
from pl_bpsp.devices.qnodes import build_circuit, build_qnode
from pl_bpsp.evaluators.evaluator import Evaluator, Measurement
from pl_bpsp.evaluators.objectives import Objective
from pl_bpsp.problem import Problem, Spins
from pl_bpsp.problem.ising import term_pairs
from pl_bpsp.records.samples import Samples, find_best_shot, measure_correlations


class Sampled(Evaluator):
    """The evaluator that takes shots. It tells `on_best` the best shot of every circuit."""

    def __init__(
        self,
        instance: Problem,
        ansatz: Ansatz,
        depth: int,
        connection: Connection,
        on_best: Callable[[Spins], object],
    ) -> None:
        super().__init__(instance, ansatz, depth)
        self._connection, self._on_best = connection, on_best

    def cost(self, angles: Angles) -> float:
        return self.measure(angles).energy

    def measure(self, angles: Angles) -> Measurement:
        (shots,) = self.sample([self.ansatz.gates(self.model, angles)])
        return Measurement(shots.mean, measure_correlations(shots, term_pairs(self.model)), shots)

    def sample(
        self, circuits: Iterable[GateAngles], keeps_edges: bool = False
    ) -> Iterator[Samples]:
        """Sample circuits in batches. Each is given by its gates, which may be shifted singly.

        Trivial gates are left out. With `keeps_edges`, no ZZ gate is, so all are routed alike.
        """
        wires = self._connection.wires[: self.model.n_spins]
        trimmed = (trim_gates(self.model, gates, wires, keeps_edges) for gates in circuits)
        # Of the ways to sample, only counts on named wires works on every plugin.
        requests = (
            Request(sent, [qml.counts(wires=wires)], count_two_qubit_gates(sent))
            for sent in trimmed
        )
        for counts in self._connection.send(requests):
            shots = Samples.from_counts(self.instance, counts)
            self._on_best(find_best_shot(shots))
            yield shots


class Simulated(Evaluator):
    """The evaluator that asks a device for exact expectations. It connects at its first use."""

    def __init__(
        self, instance: Problem, ansatz: Ansatz, depth: int, connect: Callable[[], Connection]
    ) -> None:
        super().__init__(instance, ansatz, depth)
        self._connect = connect

    def cost(self, angles: Angles) -> Tensor:
        return self._qnode(angles)

    def objective(self, in_any_layout: bool = False) -> Objective:
        return Objective(Partial(self._qnode))

    def measure(self, angles: Angles) -> Measurement:
        wires = self._connection.wires[: self.model.n_spins]
        with qml.QueuingManager.stop_recording():
            gates = build_circuit(self._connection.target, self.model, self.ansatz, angles, wires)
            terms = [qml.expval(term) for term in term_observables(self.model, wires)]
        request = Request(gates, terms, self.depth * len(self.model.edges))
        values = list(self._connection.send(iter([request]))) if terms else []
        return Measurement.of(self.model, np.asarray(values, dtype=float).reshape(-1))

    @cached_property
    def _connection(self) -> Connection:
        return self._connect()

    @cached_property
    def _qnode(self) -> qml.QNode:
        return _build_shared_qnode(self.instance, self.ansatz, self._connection.target)


# JAX knows a QNode by its identity, so a second run must get the same one to find its code.
_build_shared_qnode = lru_cache(maxsize=4)(build_qnode)
