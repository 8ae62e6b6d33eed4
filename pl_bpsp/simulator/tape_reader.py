"""Read a tape as layers of ZZ rotations and single-qubit operations, or say why it is not."""

from collections import defaultdict
from collections.abc import Hashable

import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from pl_bpsp.analytic.layers import Layers, unitaries
from pl_bpsp.analytic.one_layer.formula import spread_over_spins
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.circuits.rewriting import DIAGONAL, respell_gates
from pl_bpsp.circuits.templates import PaintShopLayers
from pl_bpsp.noise.operations import append_operations, is_step
from pl_bpsp.noise.superoperators import as_complex
from pl_bpsp.problem.adjacency import Indices
from pl_bpsp.simulator.refusals import refuse

_COMMUTING_WITH_ZZ = {*DIAGONAL, "PhaseFlip", "PhaseDamping"}


class Layering:
    """Sorts gates into layers, each as early as possible. Qubits are numbered as in `wires`."""

    def __init__(self, operations: list[Operator], wires: list[Hashable]) -> None:
        self.qubits = {wire: qubit for qubit, wire in enumerate(wires)}
        self._is_fresh = np.ones(len(wires), bool)
        self._layer = np.zeros(len(wires), int)
        self._has_left_layer = np.zeros(len(wires), bool)  # Its next ZZ belongs to a later one.
        self._zz_places: list[tuple[int, int, int]] = []
        self._thetas: list[Tensor] = []
        self._templates: list[tuple[Indices, PaintShopLayers]] = []
        self._singles: dict[tuple[int, int], list[Operator]] = defaultdict(list)
        with qml.QueuingManager.stop_recording():
            for operation in respell_gates(operations):
                self._read(operation, operation.name)
            self._start_at_zero(np.flatnonzero(self._is_fresh).tolist())

    def _read(self, operation: Operator, name: str) -> None:
        qubits = [self.qubits[wire] for wire in operation.wires]
        if isinstance(operation, PaintShopLayers) and self._is_fresh[qubits].all():
            self._templates.append((np.array(qubits), operation))
            self._is_fresh[qubits], self._has_left_layer[qubits] = False, True
            self._layer[qubits] = operation.depth - 1
        elif operation.name == "Hadamard" and self._is_fresh[qubits[0]]:
            self._is_fresh[qubits[0]] = False
        elif operation.name == "IsingZZ":
            self._start_at_zero(qubits)
            layer = max(self._layer[qubit] + self._has_left_layer[qubit] for qubit in qubits)
            self._layer[qubits], self._has_left_layer[qubits] = layer, False
            self._zz_places.append((layer, min(qubits), max(qubits)))
            self._thetas.append(operation.data[0])
        elif is_step(operation):
            self._start_at_zero(qubits)
            self._add_single(qubits[0], operation)
        elif operation.has_decomposition and not isinstance(operation, qml.CNOT):
            for part in respell_gates(operation.decomposition()):
                self._read(part, name)
        else:
            reason = f"it cannot run {name} on wires {operation.wires.tolist()[:8]}"
            refuse(reason, is_noisy=isinstance(operation, Channel))

    def _start_at_zero(self, qubits: list[int]) -> None:
        """Put untouched qubits in |0⟩ by a Hadamard, because `Layers` starts from |+⟩."""
        for qubit in qubits:
            if self._is_fresh[qubit]:
                self._is_fresh[qubit] = False
                self._add_single(qubit, qml.Hadamard(0))

    def _add_single(self, qubit: int, operation: Operator) -> None:
        self._singles[self._layer[qubit], qubit].append(operation)
        self._has_left_layer[qubit] |= operation.name not in _COMMUTING_WITH_ZZ

    def read_one_layer(self) -> tuple[Indices, Tensor, dict[int, list[Operator]]]:
        """Return the edges, their angles in NumPy, and each qubit's operations after them."""
        assert not self._templates
        if depth := self._layer.max(initial=0):
            refuse(
                f"it samples one layer, and this circuit has {depth + 1} (a wire's layer starts "
                "with its first Hadamard, and ends with its first other gate or noise channel that "
                "is not diagonal, so noise among the ZZ gates makes more layers)"
            )
        _, u, v = np.array(self._zz_places, int).reshape(-1, 3).T
        keys, edge = np.unique(u * len(self.qubits) + v, return_inverse=True)
        theta = np.bincount(edge, np.array(self._thetas, float), len(keys))
        edges = np.column_stack(np.divmod(keys, len(self.qubits)))
        singles = {qubit: operations for (_, qubit), operations in self._singles.items()}
        return edges[theta != 0], theta[theta != 0], singles

    def layers(self) -> tuple[Indices, Layers]:
        """Return the distinct edges, and the circuit on them as `Layers`."""
        depth, n_qubits = self._layer.max(initial=0) + 1, len(self.qubits)
        places = [np.array(self._zz_places, int).reshape(-1, 3)]
        thetas = [jnp.array(self._thetas) * 1.0] if self._thetas else []
        for qubits, template in self._templates:
            pairs = np.sort(qubits[template.model.edges], axis=1)
            places += [np.insert(pairs, 0, layer, axis=1) for layer in range(template.depth)]
            thetas.append(jnp.ravel(template.gate_angles().zz))
        layer, u, v = np.concatenate(places).T
        keys, edge = np.unique(u * n_qubits + v, return_inverse=True)
        given = jnp.concatenate(thetas) if thetas else jnp.zeros(0)
        theta = jnp.zeros((depth, len(keys)), given.dtype).at[layer, edge].add(given)

        steps = jnp.tile(as_complex(theta, np.eye(2)), (depth, n_qubits, 1, 1))
        for qubits, template in self._templates:
            steps = steps.at[: template.depth, qubits].set(as_complex(theta, _read_steps(template)))
        edges = np.column_stack(np.divmod(keys, n_qubits))
        return edges, Layers(theta, append_operations(steps, self._singles))


def _read_steps(template: PaintShopLayers) -> Tensor:
    gates, model = template.gate_angles(), template.model
    if gates.rz is not None:
        gates = gates._replace(rz=spread_over_spins(gates.rz.T, model.field_spins, model.n_spins).T)
    return unitaries(gates)
