"""Compile a PennyLane circuit for a processor whose own compiler we do not have."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from pl_bpsp.noise.noisy_circuit import NativeGate, merge_pulses
from pl_bpsp.processors.processor import Processor
from pl_bpsp.processors.routed_gates import NamedGate, list_pairs, place_gates
from pl_bpsp.records.usage import Usage

_NAMES = {"Hadamard": "h", "PauliZ": "z", "RX": "rx", "RY": "ry", "RZ": "rz", "IsingZZ": "rzz"}
_KINDS = {short: getattr(qml, name) for name, short in _NAMES.items()} | {"cz": qml.CZ}


class Compiled(NamedTuple):
    """One circuit on a processor's qubits: as its compiler wrote it, as gates, and in figures."""

    circuit: Any
    gates: list[NativeGate]
    usage: Usage


def read_gates(operations: Sequence[Operator]) -> list[NamedGate] | None:
    """Return a circuit on the wires 0, 1, 2, … as our router takes it, or None if it cannot."""
    if not all(operation.name in _NAMES for operation in operations):
        return None
    return [
        NamedGate(_NAMES[o.name], tuple(o.wires), tuple(map(float, o.data))) for o in operations
    ]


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
    return Compiled(tape, gates, Usage(1, 0, 0, *figures, tuple(sorted(depths)), tuple(measured)))
