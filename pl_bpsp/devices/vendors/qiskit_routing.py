"""Compile circuits for a Qiskit backend, by whichever router keeps more signal."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane_qiskit.converter import circuit_to_qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2
from qiskit.transpiler import TranspilerError

from pl_bpsp.devices.compiled import Compiled, read_gates
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.noise.noisy_circuit import NativeGate, add_errors
from pl_bpsp.noise.propagation import estimate_terms
from pl_bpsp.processors.calibrations import read_qiskit_target
from pl_bpsp.processors.processor import Processor, find_couplers
from pl_bpsp.processors.routed_gates import NamedGate, list_pairs, place_gates
from pl_bpsp.records.usage import Usage

_PLACING = {"initial_layout", "layout_method", "routing_method", "coupling_map", "target"}
_WORK_TO_CHOOSE = 3e7
_is_ours_better: dict[Any, bool] = {}
"""The latest choice, so that a training makes it once."""


def compile_circuits(
    circuits: Sequence[Sequence[Operator]],
    n_wires: int,
    backend: BackendV2,
    settings: Mapping[str, Any],
) -> list[QuantumCircuit]:
    """Compile circuits by the router that does best on the first. Wire i is read into bit i."""
    figures = read_qiskit_target(backend)
    processor = Processor(**{name: value for name, value in figures.items() if value is not None})
    settings = {"seed_transpiler": 0, **settings}  # So a forecast is of the circuit that is sent.
    readable = [gates for gates in map(read_gates, circuits) if gates is not None]

    def by_qiskit(operations: Sequence[Operator], **defaults: Any) -> QuantumCircuit:
        circuit = QuantumCircuit(n_wires, n_wires)
        tape = qml.tape.QuantumScript(operations)
        circuit.compose(circuit_to_qiskit(tape, n_wires, False, measure=False), inplace=True)
        circuit.measure(range(n_wires), range(n_wires))
        return _transpile(circuit, backend, {**defaults, **settings})

    is_ideal = processor.couplers is None and figures["readout_error"] is None
    if is_ideal or _PLACING & set(settings) or len(readable) < len(circuits):
        compiled = [*map(by_qiskit, circuits)]
        if dead := _list_dead_parts(processor, compiled[0]):
            notice = f"with these options, Qiskit uses dead parts of {backend.name}: {dead}"
            warnings.warn(f"{notice}. Our own routing avoids them", BPSPWarning, stacklevel=2)
        return compiled

    def by_us(gates: Sequence[NamedGate]) -> QuantumCircuit:
        physical, measured = place_gates(processor, gates, n_wires, pairs)
        circuit = _build_circuit(physical, measured, backend.num_qubits)
        # From level 2 on, or with a routing method, Qiskit would undo our swaps and route again.
        kept = {"routing_method": "none", "initial_layout": list(range(backend.num_qubits))}
        return _transpile(circuit, backend, {**settings, **kept, "optimization_level": 1})

    pairs = list_pairs(readable)
    first = by_us(readable[0])
    key = processor, pairs, sum(gate.name == "rzz" for gate in readable[0]), repr(settings)
    if pairs and key not in _is_ours_better:
        theirs = by_qiskit(circuits[0], optimization_level=3)
        _is_ours_better.clear()
        _is_ours_better[key] = bool(_list_dead_parts(processor, theirs)) or (
            _measure_signal(processor, first, pairs) >= _measure_signal(processor, theirs, pairs)
        )
    if not pairs or _is_ours_better[key]:
        return [first, *map(by_us, readable[1:])]
    theirs_all = [by_qiskit(operations, optimization_level=3) for operations in circuits]
    return [
        by_us(gates) if _list_dead_parts(processor, circuit) else circuit
        for gates, circuit in zip(readable, theirs_all, strict=True)
    ]


def describe_circuit(circuit: QuantumCircuit) -> Compiled:
    """Read a compiled circuit's gates and figures."""
    gates = []
    for step in circuit.data:
        if step.name not in ("barrier", "delay", "measure"):
            # Qiskit's matrices have their first qubit last.
            qubits = tuple(circuit.find_bit(qubit).index for qubit in reversed(step.qubits))
            gates.append(NativeGate(qubits, step.matrix, int(step.name not in ("rz", "u1", "p"))))
    return Compiled(circuit, gates, count_circuits([circuit]))


def count_circuits(circuits: Sequence[QuantumCircuit]) -> Usage:
    """Count compiled circuits' gates and depth, and list the qubits that they use."""

    def count(circuit: QuantumCircuit) -> Usage:
        steps = [step for step in circuit.data if step.name not in ("barrier", "delay")]
        used = {circuit.find_bit(qubit).index for qubit in {q for s in steps for q in s.qubits}}
        read = {step.clbits[0]: step.qubits[0] for step in steps if step.name == "measure"}
        measured = tuple(circuit.find_bit(read[bit]).index for bit in circuit.clbits)
        gates = sum(len(step.qubits) == 2 for step in steps)
        return Usage(1, 0, 0, gates, circuit.depth(), tuple(sorted(used)), measured)

    return sum(map(count, circuits), Usage())


def _transpile(circuit: QuantumCircuit, backend: BackendV2, settings: Any) -> QuantumCircuit:
    try:
        return transpile(circuit, backend, **settings)
    except (TranspilerError, ValueError) as error:
        raise InputError(f"Qiskit cannot compile for {backend.name}: {error}") from error


def _build_circuit(
    gates: Sequence[NamedGate], measured: Sequence[int], width: int
) -> QuantumCircuit:
    circuit = QuantumCircuit(width, len(measured))
    for name, qubits, angles in gates:
        getattr(circuit, name)(*angles, *qubits)
    circuit.measure(list(measured), range(len(measured)))
    return circuit


def _measure_signal(processor: Processor, circuit: QuantumCircuit, pairs: Any) -> float:
    """Return the sum of the pairs' noisy correlations, all of which noise can only shrink."""
    _, gates, usage = describe_circuit(circuit)
    noisy, weights = add_errors(processor, gates, usage.measured_qubits or ()), np.ones(len(pairs))
    estimate = estimate_terms(noisy, pairs, weights, 0.002 * len(pairs), _WORK_TO_CHOOSE)
    return float(abs(estimate.values[:, 0]).sum())


def _list_dead_parts(processor: Processor, circuit: QuantumCircuit) -> str:
    steps = {step.qubits for step in circuit.data if step.name not in ("barrier", "delay")}
    places = sorted({tuple(sorted(circuit.find_bit(q).index for q in step)) for step in steps})
    dead = [f"qubit {q}" for q, *rest in places if not rest and processor.dead_qubits[q]]
    pairs = np.array([place for place in places if len(place) == 2]).reshape(-1, 2)
    for (a, b), coupler in zip(pairs.tolist(), find_couplers(processor, pairs), strict=True):
        if processor.couplers is not None and coupler >= 0 and processor.dead_couplers[coupler]:
            dead.append(f"coupler {a}–{b}")
    return ", ".join(dead)
