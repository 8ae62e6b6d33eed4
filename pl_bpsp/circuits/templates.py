"""QAOA and XQAOA as PennyLane templates."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operation, Operator

from pl_bpsp.analytic.angles import MIXERS, QAOA_ANSATZ, Angles, Ansatz, GateAngles, Mixer
from pl_bpsp.circuits.wires import spin_wires
from pl_bpsp.problem import Instance, IsingModel, check_instance


def xqaoa_circuit(
    instance: Instance,
    angles: Angles,
    mixer: Mixer = "x=y",
    wires: Sequence[Hashable] | None = None,
) -> Operation:
    """Prepare the XQAOA state inside a QNode. The angles' shape sets the depth.

    After Hadamards, each layer applies ``IsingZZ(2 γ_uv J_uv)`` on every edge, then ``RX(2 β_u)``
    and ``RY(2 α_u)`` on every wire. The mixer ``"x=y"`` has α = β, ``"xy"`` frees both, ``"y"`` has
    no RX gates and ``"x"`` no RY gates.

    >>> import pennylane as qml, pl_bpsp as bpsp
    >>> instance = bpsp.Instance("ABCABC")
    >>> @qml.qnode(qml.device("lightning.qubit", wires=3))
    ... def probabilities(angles):
    ...     bpsp.xqaoa_circuit(instance, angles)
    ...     return qml.probs()
    >>> probabilities(bpsp.random_angles(instance, depth=2, seed=0)).shape
    (8,)
    """
    check_instance(instance)
    return template(instance.ising(), Ansatz(mixer), angles, wires)


def qaoa_circuit(
    instance: Instance, angles: Angles, wires: Sequence[Hashable] | None = None
) -> Operation:
    """Prepare the QAOA state inside a QNode: the mixer ``"x"`` with one γ and one β a layer."""
    check_instance(instance)
    return template(instance.ising(), QAOA_ANSATZ, angles, wires)


def template(
    model: IsingModel, ansatz: Ansatz, angles: Angles, wires: Sequence[Hashable] | None
) -> Operation:
    angles, _ = ansatz.checked(model, angles)
    arrays = (getattr(angles, group) for group in ansatz.groups)
    return PaintShopLayers(
        *arrays, wires=spin_wires(model.n_spins, wires), model=model, ansatz=ansatz
    )


class Rotation(NamedTuple):
    """One gate of a template. It turns by `scale` times one `entry` of the angles `group`."""

    gate: type[Operator]
    wires: tuple[Hashable, ...]
    group: str
    entry: tuple[int, ...]
    scale: int


class PaintShopLayers(Operation):
    """A whole circuit as one operation, so that a device can take its angles as arrays."""

    grad_method = None

    def __init__(
        self, *arrays: Any, wires: Any, model: IsingModel, ansatz: Ansatz, id: str | None = None
    ) -> None:
        self._hyperparameters = {"model": model, "ansatz": ansatz}
        super().__init__(*arrays, wires=wires, id=id)

    @property
    def model(self) -> IsingModel:
        return self.hyperparameters["model"]

    @property
    def ansatz(self) -> Ansatz:
        return self.hyperparameters["ansatz"]

    @property
    def angles(self) -> Angles:
        return Angles(**dict(zip(self.ansatz.groups, self.data, strict=True)))

    def gate_angles(self) -> GateAngles:
        return self.ansatz.gates(self.model, self.angles)

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        return base_label or ("QAOA" if self.ansatz.shared else "XQAOA")

    def decomposition(self) -> list[Operator]:
        return circuit_gates(self.model, self.gate_angles(), self.wires)

    def rotations(self) -> Iterator[Rotation]:
        """The gates after the Hadamards, each with the angle that drives it."""
        angles, depth = self.ansatz.checked(self.model, self.angles)
        groups = dict(zip(_GATES, ("gamma", *MIXERS[self.ansatz.mixer]), strict=True))
        for layer, gate, position, wires in _places(self.model, depth, self.wires):
            if group := groups[gate]:
                index = (layer,) if self.ansatz.shared else (layer, position)[-angles.gamma.ndim :]
                scale = int(self.model.weights[position]) if gate is qml.IsingZZ else 2
                yield Rotation(gate, wires, group, index, scale)


_GATES = (qml.IsingZZ, qml.RX, qml.RY)


def circuit_gates(
    model: IsingModel, gates: GateAngles, wires: Sequence[Hashable]
) -> list[Operator]:
    """The circuit as single gates, which are also queued."""
    angles = dict(zip(_GATES, gates, strict=True))
    return [qml.Hadamard(wire) for wire in wires] + [
        gate(angles[gate][layer, position], wires=on)
        for layer, gate, position, on in _places(model, len(gates.zz), wires)
        if angles[gate] is not None
    ]


def _places(
    model: IsingModel, depth: int, wires: Sequence[Hashable]
) -> Iterator[tuple[int, type[Operator], int, tuple[Hashable, ...]]]:
    """In circuit order: each rotation's layer, kind, edge or spin, and wires."""
    wires = list(wires)
    for layer in range(depth):
        for edge, (u, v) in enumerate(model.edges.tolist()):
            yield layer, qml.IsingZZ, edge, (wires[u], wires[v])
        for gate in (qml.RX, qml.RY):
            for spin, wire in enumerate(wires):
                yield layer, gate, spin, (wire,)
