"""Compile a PennyLane circuit for a processor whose own compiler we do not have."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.math.decomposition import zyz_rotation_angles
from pennylane.operation import Operator

from pl_bpsp.circuits.rewriting import DIAGONAL, expand_templates, respell_gates
from pl_bpsp.noise.noisy_circuit import NativeGate, merge_pulses
from pl_bpsp.processors.processor import Processor
from pl_bpsp.processors.routed_gates import NamedGate, list_pairs, place_gates, sort_into_layers
from pl_bpsp.records.usage import Usage

_NAMES = {"Hadamard": "h", "PauliZ": "z", "RX": "rx", "RY": "ry", "RZ": "rz", "IsingZZ": "rzz"}
_KINDS = {short: getattr(qml, name) for name, short in _NAMES.items()} | {"cz": qml.CZ}


class Compiled(NamedTuple):
    """One circuit on a processor's qubits: as its compiler wrote it, as gates, and in figures."""

    circuit: Any
    gates: list[NativeGate]
    usage: Usage


def read_gates(operations: Sequence[Operator]) -> list[NamedGate] | None:
    """Return a circuit on the wires 0, 1, 2, … as our router takes it, or None if it cannot.

    It takes layers of ZZ rotations and single-qubit gates, in any spelling and any order.
    """
    with qml.QueuingManager.stop_recording():
        plain = list(expand_templates(respell_gates(operations)))
    if not all(o.name == "IsingZZ" or (len(o.wires) == 1 and o.has_matrix) for o in plain):
        return None
    return sort_into_layers([gate for operation in plain for gate in _name_gate(operation)])


def _name_gate(operation: Operator) -> list[NamedGate]:
    wires = tuple(operation.wires)
    if operation.name in _NAMES:
        return [NamedGate(_NAMES[operation.name], wires, tuple(map(float, operation.data)))]
    first, tilt, last = map(float, zyz_rotation_angles(operation.matrix() + 0j)[:3])
    if operation.name in DIAGONAL:
        return [NamedGate("rz", wires, (first + last,))]
    return [NamedGate(name, wires, (a,)) for name, a in (("rz", first), ("ry", tilt), ("rz", last))]


def compile_generically(
    processor: Processor, operations: Sequence[Operator], n_wires: int
) -> Compiled:
    """Route a circuit of ours, and write it with CZ gates or with the processor's ZZ gate."""
    logical = read_gates(operations) or []
    physical, measured = place_gates(processor, logical, n_wires, list_pairs([logical]))
    gates, depths = list(merge_pulses(physical)), dict.fromkeys(measured, 0)
    for qubits, _, pulses in gates:
        depths |= dict.fromkeys(qubits, max(depths.get(qubit, 0) for qubit in qubits) + pulses)
    figures = sum(len(gate.qubits) == 2 for gate in gates), 1 + max(depths.values())
    with qml.QueuingManager.stop_recording():
        written = [_KINDS[name](*angles, wires=qubits) for name, qubits, angles in physical]
        tape = qml.tape.QuantumScript(written, [qml.counts(wires=measured)])
    places = tuple(sorted(depths)), tuple(measured)
    return Compiled(tape, gates, Usage(1, 0, 0, *figures, *places))
