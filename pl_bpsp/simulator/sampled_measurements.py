"""Take shots of a tape of one layer, for the device ``bpsp.closedform``."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    ExpectationMP,
)
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from pl_bpsp._checks import quote
from pl_bpsp.analytic.choice import Approximation
from pl_bpsp.circuits.measuring import OF_SHOTS, choose_letters, summarise_shots
from pl_bpsp.circuits.rewriting import expand_templates
from pl_bpsp.noise.pull_back import PAULIS, find_transfer_matrix
from pl_bpsp.simulator.refusals import refuse
from pl_bpsp.simulator.shots.sampler import (
    NeedsApproximationError,
    OneLayerState,
    Sampler,
    choose_sampler,
)
from pl_bpsp.simulator.tape_reader import Layering

_PAULI_CHANNELS = {"BitFlip", "PhaseFlip", "PhaseDamping", "DepolarizingChannel", "PauliError"}
_READOUT_CHANNELS = {"QubitChannel", "GeneralizedAmplitudeDamping"}  # If they come last on a wire.
_ROTATIONS = {"RX": 1, "RY": 2, "RZ": 3}


def check_sampled_measurements(tape: QuantumScript) -> None:
    for measurement in tape.measurements:
        is_known = isinstance(measurement, OF_SHOTS) and measurement.mv is None
        if not is_known or (measurement.obs is not None and measurement.obs.pauli_rep is None):
            refuse(f"with shots it measures bits and Pauli words, not {quote(measurement)}")
        if not isinstance(measurement, ExpectationMP) and choose_letters([measurement]) is None:
            refuse("with shots, the terms of one measurement must agree on each wire's Pauli")


def build_sampler(
    operations: Sequence[Operator],
    wires: list[Hashable],
    letters: dict[Hashable, str],
    approximation: Approximation,
) -> Sampler:
    with qml.QueuingManager.stop_recording():
        edges, theta, singles = Layering(list(expand_templates(operations)), wires).read_one_layer()
    readings = np.eye(4)[[PAULIS.index(letters.get(wire, "Z")) for wire in wires]].tolist()
    for qubit, own in singles.items():
        for operation in reversed(own):
            readings[qubit] = _move_before(readings[qubit], operation, operation is own[-1])
    try:
        return choose_sampler(
            OneLayerState(edges, theta, np.array(readings).T), bool(approximation)
        )
    except NeedsApproximationError as error:
        refuse(f"{error}, which checks its own shots")


def _move_before(reading: list[float], operation: Operator, is_last: bool) -> list[float]:
    """Move an observable's parts (w, x, y, z) from after an operation to before it."""
    if axis := _ROTATIONS.get(operation.name):  # Thousands of matrices would take too long.
        first, second, angle = axis % 3 + 1, (axis + 1) % 3 + 1, float(operation.data[0])
        turned = complex(reading[first], reading[second]) * np.exp(-1j * angle)
        reading[first], reading[second] = turned.real, turned.imag
        return reading
    if not isinstance(operation, Channel):
        operators = np.array([operation.matrix()])
    elif operation.name in _PAULI_CHANNELS or (is_last and operation.name in _READOUT_CHANNELS):
        operators = np.array(operation.kraus_matrices())
    else:
        refuse(f"it samples Pauli noise and readout error, not {operation.name}", is_noisy=True)
    return (reading @ find_transfer_matrix(operators + 0j)).tolist()


def sample_tape(tape: QuantumScript, approximation: Approximation, rng: np.random.Generator) -> Any:
    """Return the tape's results, which all come from the same shots."""
    tape = qml.transforms.convert_to_numpy_parameters(tape)[0][0] if _has_tensors(tape) else tape
    wires, letters = tape.wires.tolist(), choose_letters(tape.measurements) or {}
    sampler = build_sampler(tape.operations, wires, letters, approximation)
    return summarise_shots(tape, sampler(tape.shots.total_shots, rng), wires)


def _has_tensors(tape: QuantumScript) -> bool:
    plain = float, np.float64, np.ndarray
    return any(
        type(value) not in plain for operation in tape.operations for value in operation.data
    )
