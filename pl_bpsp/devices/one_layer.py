"""Read a tape as Hadamards, then ZZ rotations, then single-qubit gates, or say why it is not."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from jax.typing import DTypeLike
from pennylane.operation import Channel, Operator

from pl_bpsp.analytic.formula import layer_axes
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.circuits.spellings import DIAGONAL, plainly
from pl_bpsp.circuits.templates import PaintShopLayers
from pl_bpsp.devices.catalogue import CLOSED_FORM, LIGHTNING
from pl_bpsp.errors import InputError

PAULIS = "XYZ"
_PAULI_MATRICES = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_VECTORISED = (qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.Rot)


class UnsupportedCircuitError(InputError, qml.exceptions.DeviceError):
    """The closed form does not cover this tape. It is PennyLane's `DeviceError` too."""


def refuse(reason: str, other_device: str = LIGHTNING) -> NoReturn:
    raise UnsupportedCircuitError(
        f"{CLOSED_FORM} runs Hadamards, then ZZ rotations, then single-qubit gates, and returns "
        f"exact expectations of Pauli terms on one or two wires; {reason}. "
        f"Use a device such as {other_device} for that"
    )


class OneLayer:
    """A circuit of the shape that the closed form covers. Qubits are numbered as in `wires`."""

    def __init__(self, operations: list[Operator], wires: list[Hashable]) -> None:
        self.qubits = {wire: qubit for qubit, wire in enumerate(wires)}
        self._in_plus = np.zeros(len(wires), dtype=bool)
        self._closed_by: dict[int, str] = {}
        self._pairs: list[tuple[int, int]] = []
        self._thetas: list[Tensor] = []
        self._templates: list[tuple[Tensor, PaintShopLayers]] = []
        self._singles: dict[int, list[Operator]] = defaultdict(list)
        with qml.QueuingManager.stop_recording():
            for operation in plainly(operations):
                self._read(operation, operation.name)
            # A qubit that never had its Hadamard is |0⟩ = H|+⟩.
            for qubit in np.flatnonzero(~self._in_plus).tolist():
                self._singles[qubit].insert(0, qml.Hadamard(0))

    def _read(self, operation: Operator, name: str) -> None:
        qubits = [self.qubits[wire] for wire in operation.wires]
        if isinstance(operation, PaintShopLayers):
            self._read_template(operation, qubits)
        elif operation.name == "IsingZZ":
            self._read_zz(operation, qubits)
        elif len(qubits) == 1 and _is_unitary(operation):
            (qubit,) = qubits
            if operation.name == "Hadamard" and self._is_fresh(qubit):
                self._in_plus[qubit] = True
                return
            self._singles[qubit].append(operation)
            if operation.name not in DIAGONAL:  # Diagonal gates commute with later ZZ rotations.
                self._closed_by.setdefault(qubit, name)
        elif operation.has_decomposition and not isinstance(operation, qml.CNOT):
            for part in plainly(operation.decomposition()):
                self._read(part, name)
        else:
            device = "default.mixed" if isinstance(operation, Channel) else LIGHTNING
            refuse(f"it cannot run {name} on wires {operation.wires.tolist()[:8]}", device)

    def _is_fresh(self, qubit: int) -> bool:
        return not self._in_plus[qubit] and qubit not in self._singles

    def _read_zz(self, operation: Operator, qubits: list[int]) -> None:
        for qubit, wire in zip(qubits, operation.wires, strict=True):
            if not self._in_plus[qubit]:
                refuse(f"wire {wire!r} has a ZZ rotation but does not start with a Hadamard")
            if qubit in self._closed_by:
                refuse(
                    f"wire {wire!r} has a ZZ rotation after {self._closed_by[qubit]}, "
                    "which is a depth above 1"
                )
        self._pairs.append((qubits[0], qubits[1]))
        self._thetas.append(operation.data[0])

    def _read_template(self, layers: PaintShopLayers, qubits: list[int]) -> None:
        if layers.depth > 1:
            refuse(f"this {layers.label()} circuit has depth {layers.depth}, not 1")
        if not all(map(self._is_fresh, qubits)):
            refuse(f"the {layers.label()} template must come first on its wires")
        self._in_plus[qubits] = True
        self._closed_by.update(dict.fromkeys(qubits, f"the {layers.label()} template"))
        self._templates.append((np.array(qubits), layers))

    def entangler(self) -> tuple[Tensor, Tensor]:
        """The edges, each of them once, and their angles θ."""
        pairs = [np.array(self._pairs, dtype=int).reshape(-1, 2)]
        thetas = [jnp.array(self._thetas)] if self._thetas else []
        for qubits, layers in self._templates:
            pairs.append(qubits[layers.model.edges])
            thetas.append(jnp.asarray(layers.gate_angles().zz[0]))
        ends = np.concatenate(pairs)
        theta = jnp.concatenate(thetas) * 1.0 if thetas else jnp.zeros(0)
        edges, edge = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
        if len(edges) == len(ends):
            return ends, theta
        return edges, jnp.zeros(len(edges), theta.dtype).at[edge].add(theta)

    def axes(self, paulis: str, dtype: DTypeLike) -> Tensor:
        """Shape (3, paulis, qubits): what each Pauli measures, seen from before the mixer."""
        wanted = PAULIS if self._singles else paulis
        start = np.eye(3)[:, [PAULIS.index(pauli) for pauli in wanted], None]
        axes = jnp.broadcast_to(jnp.asarray(start, dtype), (3, len(wanted), len(self.qubits)))
        for qubits, layers in self._templates:
            layer, field_spins = layers.gate_angles().layer(0), layers.model.field_spins
            turned = jnp.array([layer_axes(pauli, layer, field_spins) for pauli in wanted], dtype)
            turned = turned.swapaxes(0, 1)
            is_all = np.array_equal(qubits, np.arange(len(self.qubits)))
            axes = turned if is_all else axes.at[..., qubits].set(turned)

        # The k-th gates of all qubits that are of one kind are applied together.
        batches: dict[tuple[int, type], dict[int, Operator]] = defaultdict(dict)
        for qubit, gates in self._singles.items():
            for position, gate in enumerate(gates):
                batches[position, type(gate)][qubit] = gate
        for _, batch in sorted(batches.items(), key=lambda item: item[0][0]):
            rotations = _bloch_rotations(list(batch.values())).astype(dtype)
            qubits = np.array(list(batch))
            axes = axes.at[..., qubits].set(
                jnp.einsum("kpq,aqk->apk", rotations, axes[..., qubits])
            )
        return axes[:, np.array([wanted.index(pauli) for pauli in paulis])]


def _is_unitary(operation: Operator) -> bool:
    if not operation.has_matrix:
        return False
    if type(operation) in _VECTORISED:
        return True
    matrix = operation.matrix()
    if isinstance(matrix, jax.core.Tracer):
        return isinstance(operation, qml.operation.Operation)
    matrix = np.asarray(matrix)
    return np.allclose(matrix @ matrix.conj().T, np.eye(2), atol=1e-6)


def _bloch_rotations(gates: list[Operator]) -> Tensor:
    """For each gate U, the matrix R in U† σ_p U = Σ_q R_pq σ_q."""
    if type(gates[0]) in _VECTORISED:
        columns = zip(*(gate.data for gate in gates), strict=True)
        matrices = gates[0].compute_matrix(*(jnp.array(column) * 1.0 for column in columns))
    else:
        matrices = jnp.array([gate.matrix() for gate in gates])
    paulis = _PAULI_MATRICES
    return jnp.einsum("kba,pbc,kcd,qda->kpq", matrices.conj(), paulis, matrices, paulis).real / 2
